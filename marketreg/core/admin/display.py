"""Values as pages show them."""

from itertools import zip_longest
from typing import Any

from django.template.loader import render_to_string
from django.urls import NoReverseMatch, reverse
from django.utils.html import format_html, format_html_join
from django.utils.http import urlencode
from django.utils.safestring import SafeString

from marketreg.core import cim
from marketreg.core.schema import Part, Values
from marketreg.core.values import plain

BLANK = SafeString('<span class="mr-blank">blank</span>')


def badge(text: str) -> SafeString:
    """A status, coloured by the style sheet according to its word."""
    return format_html('<span class="mr-badge" data-word="{}">{}</span>', text.lower(), text)


def page_of(member: cim.Member, mrid: str) -> str | None:
    """The address of the record that a link names, if the member is a link and such records have pages."""
    if not isinstance(member, cim.Link | cim.Links):
        return None
    target = cim.target_of(member)._meta
    try:
        return f"{reverse(f'admin:{target.app_label}_{target.model_name}_find')}?{urlencode({'mrid': mrid})}"
    except NoReverseMatch:
        return None


def shown_linked(member: cim.Member, value: Any) -> SafeString:
    """As `shown`, but a link leads to its record's page."""
    mrids = value if isinstance(member, cim.Links) else [value]
    if not (mrids and mrids[0] and page_of(member, mrids[0])):
        return shown(member, value)
    return format_html_join("; ", '<a href="{}">{}</a>', ((page_of(member, mrid), mrid) for mrid in mrids))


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
