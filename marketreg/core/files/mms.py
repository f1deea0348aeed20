"""AEMO's MMS files: `C` rows are comments, and an `I` row heads the `D` rows after it."""

from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from itertools import islice, takewhile
from typing import Any
from zoneinfo import ZoneInfo

from marketreg.core import cim, values
from marketreg.core.files import spelling
from marketreg.core.files.options import ImportOptions
from marketreg.core.files.sources import Sheet, Source
from marketreg.core.files.tables import EVIDENCE_ROWS, Record
from marketreg.core.files.unreadable import Unreadable
from marketreg.core.findings import Finding, error, warning
from marketreg.core.schema import unreadable

# UTC+10 all year, whatever zone the market that reads the file is in.
ZONE = ZoneInfo("Etc/GMT-10")


class Time(cim.DateTime):
    @staticmethod
    def convert(raw: Any) -> Any:  # type: ignore[override]
        return values.parse_time(raw, ZONE)


class _Column:
    """A spreadsheet that saves the file again spells dates and numbers its own way, which the column then shows."""

    def __init__(self, member: cim.Member, sheet: Sheet, header: int, at: int, options: ImportOptions) -> None:
        self.member, self.sheet, self.header, self.at, self.options = member, sheet, header, at, options

    def parse(self, cell: Any) -> Any:
        try:
            return self.member.parse(cell)
        except values.BadValue:
            if not (isinstance(cell, str) and isinstance(self.member, cim.Bounded | Time)):
                raise
        return self.member.parse(self._respell(cell))

    @cached_property
    def _respell(self) -> spelling.Respell:
        below = islice(self.sheet.rows(), self.header + 1, self.header + EVIDENCE_ROWS)
        cells = [row[self.at] for row in takewhile(lambda row: _tag(row) != "I", below) if len(row) > self.at]
        mark, order = self.options.decimal_mark, self.options.date_order
        if isinstance(self.member, Time):
            return spelling.date_speller({order} if order else spelling.date_orders(cells))
        marks = {mark} if mark else spelling.decimal_marks(cells)
        return spelling.number_speller(marks, point_is_usual=self.sheet.delimiter != ";")


def _tag(row: list[Any]) -> str:
    return str(row[0]).strip().upper() if row else ""


def _table_name(header: list[Any]) -> str:
    """A report that is all one table leaves its own name to stand for it."""
    return (str(header[2]).strip() or str(header[1]).strip()).upper()


def _tables_near_top(source: Source) -> Iterator[str]:
    rows = source.sheets[0].head if source.sheets else []
    return (_table_name(row) for row in rows if _tag(row) == "I" and len(row) > 4)


def table_names(source: Source) -> set[str]:
    """The tables that begin near the top of an MMS file. Any other file has none."""
    return set(_tables_near_top(source))


def first_table(source: Source) -> str | None:
    """The name of the first table, if this is an MMS file."""
    return next(_tables_near_top(source), None)


def read(
    sheet: Sheet,
    tables: Mapping[str, Mapping[str, cim.Member]],
    findings: list[Finding],
    *,
    required: Mapping[str, Collection[str]],
    key: str = "DUID",
    only: tuple[str, str] | None = None,
    options: ImportOptions | None = None,
) -> Iterator[tuple[str, Record | None]]:
    """Each data row, with its table's name. Rows that are not wanted come as None.

    `tables` gives the parser of each wanted column. Columns move between versions, so they are found by name.
    `only` is a column and the one value of it that is wanted, in the tables that have it.
    """
    table, width, count, footer = "", 0, 0, None
    readers: list[tuple[str, int, _Column, dict[Any, Any]]] = []
    sieve: int | None = None
    for index, row in enumerate(sheet.rows()):
        tag = _tag(row)
        count += bool(tag)
        if tag == "I" and len(row) > 4:
            titles = [str(title).strip().upper() for title in row]
            table, width = _table_name(row), max(at for at, title in enumerate(titles) if title) + 1
            if missing := [name for name in required.get(table, ()) if name not in titles[4:]]:
                raise Unreadable(f"Table {table} lacks {', '.join(missing)}.", sheet.at(index), "file.missing-column")
            wanted = tables.get(table, {}).items()
            found = [(name, titles.index(name, 4), parser) for name, parser in wanted if name in titles[4:]]
            readers = [
                (name, at, _Column(parser, sheet, index, at, options or ImportOptions()), {})
                for name, at, parser in found
            ]
            sieve = titles.index(only[0], 4) if only and only[0] in titles[4:] else None
            if table not in tables:
                findings.append(warning("file.skipped", f"Table {table} is not read.", place=sheet.at(index)))
        elif tag == "D" and (
            table not in tables
            or (only and sieve and len(row) > sieve and str(row[sieve]).strip().upper().removesuffix(".0") != only[1])
        ):
            yield table, None
        elif tag == "D":
            place = sheet.at(index)
            parsed, problems = _parse(row, width, readers, required.get(table, ()))
            yield table, Record(place, parsed, [problem.about(parsed.get(key), place) for problem in problems])
        elif tag == "C" and len(row) > 2 and str(row[1]).strip().upper() == "END OF REPORT":
            footer = (index, values.parse_text(row[2]))
    if footer is None:
        findings.append(
            warning("file.footer", "There is no END OF REPORT row: it may be cut short.", place=sheet.place)
        )
    elif footer[1] != str(count):
        message = f"The footer counts {footer[1]} rows, but the file has {count}."
        findings.append(warning("file.footer", message, place=sheet.at(footer[0])))


def _parse(
    row: list[Any], width: int, readers: list[tuple[str, int, _Column, dict[Any, Any]]], required: Collection[str]
) -> tuple[dict[str, Any], list[Finding]]:
    if len(row) < width or any(row[width:]):
        return {}, [error("file.row-width", f"The row has {len(row)} cells and its header {width}.")]
    parsed, problems = {}, []
    for name, at, parser, seen in readers:
        cell = row[at]
        try:
            # The same few times, ids and quantities fill most of a file.
            if cell not in seen:
                if len(seen) > 10_000:
                    seen.clear()
                seen[cell] = parser.parse(cell)
            parsed[name] = seen[cell]
        except values.BadValue as problem:
            problems.append(unreadable(name, problem, "value.range"))
        else:
            if parsed[name] is None and name in required:
                problems.append(error("value.required", f"{name} cannot be blank.", field=name))
    return parsed, problems
