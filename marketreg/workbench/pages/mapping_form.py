"""The table in which a user says what each column of an upload holds."""

from collections.abc import Mapping
from typing import Any

from marketreg.core import cim
from marketreg.core.files.tables import Column
from marketreg.core.kinds import KINDS
from marketreg.core.values import folded
from marketreg.workbench.imports import units
from marketreg.workbench.imports.mapping import LEFT_OUT, ColumnMapping
from marketreg.workbench.imports.tables import columns_of
from resources.readers.table import PARTS

# In a wider table, such as an export, a column that is understood offers no other fields: the page would be huge.
MOST_COLUMNS_WITH_EVERY_CHOICE = 40
# What every field reads as a blank.
BLANK = "-"


def _known(column: Mapping[str, Any]) -> dict[str, Column]:
    return columns_of(PARTS[folded(column["part"])] if column["part"] else KINDS[column["kind"]])


def _parser(column: Mapping[str, Any], field: str) -> Any:
    known = _known(column).get(field)
    return known and known.parser


def _label(name: str, parser: cim.Member | None) -> str:
    label = getattr(parser, "label", name.replace("_", " ").capitalize())
    return f"{label} ({parser.unit})" if parser and parser.unit else label


def rows(columns: list[dict[str, Any]]) -> list[dict[str, Any]]:
    shown = []
    for index, column in enumerate(columns):
        known, parser = _known(column), _parser(column, column["field"])
        open_question = (
            column["unknown"] or column["field"] != column["own_field"] or column["unit"] or column["values"]
        )
        names = [name for name, each in known.items() if each.parser or name == column["field"]]
        if not open_question and len(columns) > MOST_COLUMNS_WITH_EVERY_CHOICE:
            names = [name for name in names if name == column["field"]]
        fields = sorted(((name, _label(name, known[name].parser)) for name in names), key=lambda pair: pair[1].lower())
        labels = parser.labels if isinstance(parser, cim.Choice) else {"Yes": "Yes", "No": "No"}
        shown.append(
            column
            | {
                "index": index,
                "open_question": bool(open_question),
                "selected": column["field"] or column["suggestion"],
                "fields": fields,
                "own_unit": parser and parser.unit,
                "units": units.others(parser.unit) if parser else [],
                "literals": {**labels, BLANK: "Blank"} if isinstance(parser, cim.Choice | cim.YesNo) else None,
                "is_link": isinstance(parser, cim.Link),
            }
        )
    return shown


def read(columns: list[dict[str, Any]], earlier: ColumnMapping, data: Mapping[str, Any]) -> ColumnMapping:
    """The mapping as the form leaves it. What it does not show, such as values of last month's file, is kept."""
    mapping = dict(earlier)
    for index, column in enumerate(columns):
        field = data.get(f"field-{index}", column["field"])
        old = mapping.pop(column["key"], {})
        parser = _parser(column, field)
        if field == LEFT_OUT:
            mapping[column["key"]] = {"field": LEFT_OUT}
        if not parser:
            continue
        entry = {"field": field, "unit": units.named_in(column["title"], parser.unit), "values": {}}
        if field == column["field"]:
            unit = data.get(f"unit-{index}", column["unit"])
            entry["unit"] = unit if unit in units.others(parser.unit) else ""
            typed = {
                value["text"]: data.get(f"value-{index}-{number}", value["read_as"]).replace("\0", "").strip()
                for number, value in enumerate(column["values"])
            }
            entry["values"] = {text: read_as for text, read_as in (old.get("values", {}) | typed).items() if read_as}
        if field != column["own_field"] or entry["unit"] or entry["values"]:
            mapping[column["key"]] = entry
    return mapping
