"""Inputs for declared members. Each holds text as typed, which the member itself then parses."""

import re
from collections.abc import Mapping
from typing import Any

from django import forms
from django.template.loader import render_to_string
from django.urls import reverse
from django.utils.html import format_html, format_html_join
from django.utils.http import urlencode
from django.utils.safestring import SafeString

from marketreg.core import cim
from marketreg.core.schema import Part
from marketreg.core.values import plain


def as_typed(member: Any, value: Any) -> Any:
    """A value as the inputs hold it: text, or for a part a list of dicts of text."""
    if isinstance(member, Part):
        fields = member.schema.fields
        return [{name: as_typed(fields[name], cell) for name, cell in entry.items()} for entry in member.entries(value)]
    if isinstance(member, cim.Points):
        return [["" if cell is None else plain(cell) for cell in point] for point in value]
    return "" if value is None else member.typed(value)


def control(member: Any, name: str, text: str | None, **attributes: Any) -> SafeString:
    """One input, select or text area."""
    text = text or ""
    attributes = {"name": name, "id": f"id_{name}", "class": "mr-input", **attributes}
    if isinstance(member, cim.Choice | cim.YesNo):
        labels = member.labels if isinstance(member, cim.Choice) else {"Yes": "Yes", "No": "No"}
        options = format_html_join(
            "",
            '<option value="{}"{}>{}</option>',
            ((value, " selected" if value == text else "", label) for value, label in {"": "", **labels}.items()),
        )
        return format_html("<select{}>{}</select>", forms.utils.flatatt(attributes), options)
    if isinstance(member, cim.LongText) or "\n" in text:
        return format_html('<textarea rows="1"{}>\n{}</textarea>', forms.utils.flatatt(attributes), text)
    if isinstance(member, cim.Link):
        source: Any = {"app_label": member.model._meta.app_label, "model_name": member.model._meta.model_name}
        attributes["data-suggest"] = (
            f"{reverse('admin:autocomplete')}?{urlencode({**source, 'field_name': member.name})}"
        )
        attributes["placeholder"] = "Type to search"
    elif isinstance(member, cim.DateTime):
        attributes.setdefault("placeholder", "YYYY-MM-DD HH:MM")
    return format_html('<input type="text" autocomplete="off" value="{}"{}>', text, forms.utils.flatatt(attributes))


class MemberWidget(forms.Widget):
    def __init__(self, member: Any) -> None:
        super().__init__()
        self.member = member

    def render(self, name: str, value: Any, attrs: Any = None, renderer: Any = None) -> SafeString:
        return control(self.member, name, value, **(attrs or {}))


class PartWidget(MemberWidget):
    """A part's entries. Inputs are named `part-ENTRY-field`, and a curve's `part-ENTRY-points-POINT-AXIS`."""

    def value_omitted_from_data(self, data: Mapping[str, Any], files: Any, name: str) -> bool:
        return name not in data

    def value_from_datadict(self, data: Mapping[str, Any], files: Any, name: str) -> list[dict[str, Any]]:
        entries: dict[str, dict[str, Any]] = {}
        pattern = re.compile(rf"{name}-(\d+)-(?:(\w+)|points-(\d+)-\d+)")
        for key in data:
            if match := pattern.fullmatch(key):
                entry = entries.setdefault(match[1], {})
                if match[3]:
                    entry.setdefault("points", {}).setdefault(match[3], []).append(data[key])
                elif match[2] != "points":
                    entry[match[2]] = data[key]
        for entry in entries.values():
            if "points" in entry:
                entry["points"] = [point for point in entry["points"].values() if "".join(point).strip()]
        return list(entries.values())

    def render(self, name: str, value: Any, attrs: Any = None, renderer: Any = None) -> SafeString:
        points = self.member.schema.fields.get("points")
        context = {
            "name": name,
            "part": self.member,
            "axes": points.axes if points else None,
            "entries": [self._entry(f"{name}-{index}", entry) for index, entry in enumerate(value or ())],
            "blank": self._entry(f"{name}-__entry__", {"points": [[]]}),
        }
        return render_to_string("marketreg/widgets/part.html", context)

    def _entry(self, prefix: str, entry: dict[str, Any]) -> dict[str, Any]:
        fields = dict(self.member.schema.fields)
        declared = fields.pop("points", None)
        inputs = [(field, control(field, f"{prefix}-{name}", entry.get(name))) for name, field in fields.items()]
        if declared is None:
            return {"inputs": inputs}

        def point(index: int | str, cells: list[str]) -> list[SafeString]:
            return [
                control(None, f"{prefix}-points-{index}-{column}", cell, **{"aria-label": str(axis)})
                for column, (axis, cell) in enumerate(zip(declared.axes, [*cells, "", "", ""], strict=False))
            ]

        points = [point(index, cells) for index, cells in enumerate(entry.get("points", ()))]
        return {"inputs": inputs, "points": points, "blank_point": point("__point__", [])}
