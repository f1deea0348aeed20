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
from marketreg.core.admin.display import page_of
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
    elif isinstance(member, cim.Links):
        attributes.setdefault("placeholder", "mrid; mrid")
    elif isinstance(member, cim.DateTime):
        attributes.setdefault("placeholder", "YYYY-MM-DD HH:MM")
    return format_html('<input type="text" autocomplete="off" value="{}"{}>', text, forms.utils.flatatt(attributes))


class MemberWidget(forms.Widget):
    def __init__(self, member: Any) -> None:
        super().__init__()
        self.member = member

    def render(self, name: str, value: Any, attrs: Any = None, renderer: Any = None) -> SafeString:
        return self.with_way_there(control(self.member, name, value, **(attrs or {})), value)

    def with_way_there(self, shown: SafeString, mrid: str | None) -> SafeString:
        """A link's input, with a way to the page of the record that it names."""
        if not (mrid and (page := page_of(self.member, mrid))):
            return shown
        return format_html('{}<a class="mr-help" href="{}">Open {}</a>', shown, page, mrid)


class LinksWidget(MemberWidget):
    """An input for each link, named `links-NUMBER`."""

    def value_from_datadict(self, data: Mapping[str, Any], files: Any, name: str) -> list[str]:
        return [data[key] for key in data if re.fullmatch(rf"{name}-\d+", key)]

    def render(self, name: str, value: Any, attrs: Any = None, renderer: Any = None) -> SafeString:
        label, target = self.member.label, self.member.target._meta
        suggest = reverse(f"admin:{target.app_label}_{target.model_name}_suggest")
        attributes = {
            **(attrs or {}),
            "aria-label": label,
            "placeholder": "Type to search",
            "data-suggest": f"{suggest}?",
        }

        def one(number: int | str, mrid: str) -> SafeString:
            return self.with_way_there(control(None, f"{name}-{number}", mrid, **attributes), mrid)

        mrids = self.member.parse(value) if isinstance(value, str) else value
        controls = [one(*pair) for pair in enumerate(mrids or ())]
        context = {"name": name, "label": label, "controls": controls, "blank": one("__link__", "")}
        return render_to_string("marketreg/widgets/links.html", context)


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
        described: dict[str, Any] = {"inputs": [], "folded": []}
        for name, field in fields.items():
            shown = control(field, f"{prefix}-{name}", entry.get(name))
            described["folded" if field.minor and not entry.get(name) else "inputs"].append((field, shown))
        if declared is None:
            return described

        def point(index: int | str, cells: list[str]) -> list[SafeString]:
            return [
                control(None, f"{prefix}-points-{index}-{column}", cell, **{"aria-label": str(axis)})
                for column, (axis, cell) in enumerate(zip(declared.axes, [*cells, "", "", ""], strict=False))
            ]

        points = [point(index, cells) for index, cells in enumerate(entry.get("points", ()))]
        return described | {"points": points, "blank_point": point("__point__", [])}


def widget_for(member: cim.Member) -> MemberWidget:
    if isinstance(member, Part):
        return PartWidget(member)
    return LinksWidget(member) if isinstance(member, cim.Links) else MemberWidget(member)
