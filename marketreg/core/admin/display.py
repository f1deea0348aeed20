"""Values as pages show them."""

from itertools import zip_longest
from typing import Any

from django.template.loader import render_to_string
from django.utils.html import format_html
from django.utils.safestring import SafeString

from marketreg.core import cim
from marketreg.core.schema import Part, Values
from marketreg.core.values import plain

BLANK = SafeString('<span class="mr-blank">blank</span>')


def badge(text: str) -> SafeString:
    """A status, coloured by the style sheet according to its word."""
    return format_html('<span class="mr-badge" data-word="{}">{}</span>', text.lower(), text)


def shown(member: cim.Member, value: Any, *, beside: Any = None) -> SafeString:
    """A value. In a part, the cells that differ from the value `beside` it are marked."""
    if value is None:
        return BLANK
    if not isinstance(member, Part):
        return format_html("{}", member.show(value))
    pairs = zip(member.entries(value), [*member.entries(beside), *[{}] * member.MOST], strict=False)
    entries = [_entry(member, entry, entry if beside is None else other) for entry, other in pairs]
    return render_to_string("marketreg/widgets/part_value.html", {"entries": entries})


def _entry(part: Part, entry: Values, other: Values) -> dict[str, Any]:
    fields = part.schema.fields
    described: dict[str, Any] = {
        "cells": [
            (field.label, field.show(entry[name]), entry[name] != other.get(name))
            for name, field in fields.items()
            if name in entry and name != "points"
        ]
    }
    if "points" in entry:
        described["axes"] = fields["points"].axes
        described["points"] = [
            [("" if cell is None else plain(cell), cell != twin) for cell, twin in zip_longest(point, counterpart)]
            for point, counterpart in zip_longest(entry["points"], other.get("points", ()), fillvalue=())
            if point
        ]
    return described
