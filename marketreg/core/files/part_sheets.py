"""A part as a sheet of its own: a row for each entry, or for each point of a curve, beside its owner's mrid."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import Any

from marketreg.core import cim
from marketreg.core.files.options import ImportOptions
from marketreg.core.files.sources import Sheet
from marketreg.core.files.tables import Record, Table, declared_columns
from marketreg.core.findings import Finding, error, has_errors
from marketreg.core.schema import Part, Values, unreadable, without_blanks
from marketreg.core.values import BadValue


def title(part: Part) -> str:
    return part.name[:31]


@cache
def _axes(part: Part) -> dict[str, cim.Member]:
    axes = part.schema.fields["points"].axes if "points" in part.schema.fields else ()
    return cim.detached(
        **{
            axis.label.lower().replace(" ", "_"): cim.Number(None, "One point to a row.", unit=axis.unit)
            for axis in axes
        }
    )


@cache
def _fields(part: Part) -> dict[str, str]:
    """The name of the field in each column that is not an axis."""
    return {"own_mrid" if name == "mrid" else name: name for name in part.schema.fields if name != "points"}


@cache
def columns(part: Part) -> dict[str, cim.Member]:
    keys: dict[str, Any] = {"mrid": cim.Identifier(None, "The record that this row belongs to.")}
    if part.many and _axes(part):
        keys["entry"] = cim.Count(None, "Which of the record's curves this point is on: 1, 2 and so on.")
    fields = {column: part.schema.fields[name] for column, name in _fields(part).items()}
    return cim.detached(**keys) | _axes(part) | dict(sorted(fields.items(), key=lambda pair: pair[1].minor))


def rows(part: Part, mrid: str, value: Any) -> Iterator[Values]:
    """A curve's own fields stand beside its first point."""
    for number, entry in enumerate(part.entries(value), 1):
        own = {column: entry.get(name) for column, name in _fields(part).items()}
        for point in entry.get("points") or [()]:
            yield {"mrid": mrid, "entry": number, **own, **dict(zip(_axes(part), point, strict=False))}
            own = {}


class _PartTable(Table):
    # A record may be called Total, and here nothing else in its rows would tell it from a sum.
    may_have_totals = False


def read(
    part: Part, sheet: Sheet, header: int, options: ImportOptions, findings: list[Finding], *, range_rule: str
) -> dict[str, Record] | None:
    """The part's value for each mrid on the sheet; None if its header is wrong. Adds to `findings` about the sheet."""
    table = _PartTable(sheet, header, declared_columns(columns(part)), options, range_rule=range_rule)
    owned: dict[str, list[Record]] = defaultdict(list)
    mrid = None
    for record in table.records():
        if record.values.get("mrid") is None and not any(each.field == "mrid" for each in record.findings):
            record.findings.append(error("value.required", "The row has no mrid.", field="mrid", place=record.place))
        # It was most likely meant for the record above, which must not be stored without it.
        if mrid := record.values.pop("mrid", None) or mrid:
            owned[mrid].append(record)
        else:
            findings += record.findings
    findings += table.findings
    if has_errors(table.findings):
        return None
    return {mrid: _value(part, records, range_rule) for mrid, records in owned.items()}


def _value(part: Part, records: list[Record], range_rule: str) -> Record:
    findings = [finding for record in records for finding in record.findings]
    entries: dict[Any, Values] = {}
    for index, record in enumerate(records):
        row = without_blanks(record.values)
        if "entry" in columns(part) and "entry" not in row and len(entries) > 1:
            message = "The record has several curves, so the row must say which it is on."
            findings.append(error("value.required", message, field="entry", place=record.place))
        entry = entries.setdefault(row.get("entry", 1) if _axes(part) or not part.many else index, {})
        if row.keys() & _axes(part).keys():
            entry.setdefault("points", []).append([row.get(name) for name in _axes(part)])
        for column, name in _fields(part).items():
            if column in row and entry.setdefault(name, row[column]) != row[column]:
                message = f"An earlier row of this entry gives another {column}. Keep one of them."
                findings.append(error("value.invalid", message, field=part.name, place=record.place))
    values = {}
    if not has_errors(findings):
        ordered = [entries[number] for number in sorted(entries)]
        try:
            values[part.name] = part.parse(ordered if part.many else ordered[0])
        except BadValue as problem:
            findings.append(unreadable(part.name, problem, range_rule).about(None, records[0].place))
    return Record(records[0].place, values, findings)
