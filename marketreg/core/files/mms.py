"""AEMO's MMS files: `C` rows are comments, and an `I` row heads the `D` rows after it."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from itertools import islice, takewhile
from typing import Any
from zoneinfo import ZoneInfo

from marketreg.core import cim, values
from marketreg.core.files import spelling
from marketreg.core.files.options import ImportOptions
from marketreg.core.files.readings import Reading, Row
from marketreg.core.files.sources import Sheet, Source
from marketreg.core.files.tables import EVIDENCE_ROWS, Record
from marketreg.core.files.unreadable import Unreadable
from marketreg.core.findings import Finding, error, warning
from marketreg.core.schema import unreadable
from marketreg.core.values import quoted

# UTC+10 all year, whatever zone the market that reads the file is in.
ZONE = ZoneInfo("Etc/GMT-10")
_BATCH_ROWS = 200
_MOST_NAMED = 80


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


def _is_header(row: Row) -> bool:
    return len(row) > 4 and _tag(row) == "I"


def _is_of(row: Row, table: str) -> bool:
    """A D row names its table, as the I row does."""
    return bool(table) and len(row) > 2 and _table_name(row) == table


def is_report(sheet: Sheet) -> bool:
    """Whether it begins as an MMS file does. In a table of records, I may be an mrid."""
    if sheet.readings:
        return any(reading.table for reading in sheet.readings)
    tags = [tag for tag in map(_tag, sheet.head) if tag]
    has_header = any(map(_is_header, sheet.head))
    return bool(tags) and (set(tags) == {"C"} or (has_header and (tags[0] in ("C", "I") or "D" in tags)))


def tables_on(sheet: Sheet) -> list[str]:
    """The names of a report's tables, in order."""
    rows = sheet.rows_tagged("I") if sheet.rows_tagged else sheet.rows()
    return list(dict.fromkeys(_table_name(row) for row in rows if _is_header(row)))


def table_sizes(sheet: Sheet) -> dict[str, tuple[int, int]]:
    """For each table, the index of its first header and the number of its rows."""
    headers: dict[str, int] = {}
    counts: Counter[str | None] = Counter()
    table = None
    for index, row in enumerate(sheet.rows()):
        if _tag(row) == "D":
            counts[table] += 1
        elif _is_header(row):
            headers.setdefault(table := _table_name(row), index)
    return {name: (index, counts[name]) for name, index in headers.items()}


def table_names(source: Source) -> set[str]:
    """The tables of an MMS file, wherever in it they begin. Any other file has none."""
    return set(tables_on(source.sheets[0])) if source.sheets and is_report(source.sheets[0]) else set()


def holds(source: Source, tables: Collection[str]) -> bool:
    return not table_names(source).isdisjoint(tables)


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
    """Each data row of these tables, with its table's name. Rows that `only` leaves out come as None.

    `tables` gives the parser of each wanted column. Columns move between versions, so they are found by name.
    `only` is a column and the one value of it that is wanted, in the tables that have it.
    """
    table, width, count, footer = "", 0, 0, None
    readers: list[tuple[str, int, _Column, dict[Any, Any]]] = []
    sieve: int | None = None
    reading, uncounted = Reading([], ()), list[Row]()
    heading: Row = []
    strays: list[int] = []
    for index, row in enumerate(sheet.rows()):
        tag = _tag(row)
        count += bool(tag)
        if len(uncounted) == _BATCH_ROWS or tag == "I":
            reading.count(uncounted)
            uncounted.clear()
        if tag == "I" and len(row) > 4:
            titles, heading = [str(title).strip().upper() for title in row], row[1:3]
            table, width = _table_name(row), max(at for at, title in enumerate(titles) if title) + 1
            if missing := [name for name in required.get(table, ()) if name not in titles[4:]]:
                has = ", ".join(quoted(title)[1:-1] for title in titles[4:width][:_MOST_NAMED])
                message = f"Table {table} lacks {', '.join(missing)}. Its columns are: {has}."
                raise Unreadable(message, sheet.at(index), "file.missing-column")
            wanted = tables.get(table, {}).items()
            if repeated := [name for name, _ in wanted if titles[4:].count(name) > 1]:
                raise Unreadable(f"Table {table} has {repeated[0]} twice.", sheet.at(index), "file.repeated-column")
            found = [(name, titles.index(name, 4), parser) for name, parser in wanted if name in titles[4:]]
            readers = [
                (name, at, _Column(parser, sheet, index, at, options or ImportOptions()), {})
                for name, at, parser in found
            ]
            sieve = titles.index(only[0], 4) if only and only[0] in titles[4:] else None
            taken = {*range(4), *(at for _, at, _ in found)}
            reading = Reading(titles, taken, table, index, is_text=bool(sheet.delimiter))
            reading.unwanted = f"{only[0]} other than {only[1]}" if only else ""
            if table in tables:
                sheet.readings.append(reading)
        elif tag not in ("C", "D", "") or (tag == "D" and row[1:3] != heading and not _is_of(row, table)):
            strays.append(index)
        elif not tag:
            strays += [index] * any(map(str.strip, map(str, row)))
        elif tag == "D" and table not in tables:
            continue
        elif tag == "D" and (
            only and sieve and len(row) > sieve and str(row[sieve]).strip().upper().removesuffix(".0") != only[1]
        ):
            reading.unwanted_rows += 1
            yield table, None
        elif tag == "D":
            place = sheet.at(index)
            uncounted.append(row)
            parsed, problems = _parse(row, width, readers, required.get(table, ()))
            yield table, Record(place, parsed, [problem.about(parsed.get(key), place) for problem in problems])
        elif tag == "C" and len(row) > 2 and str(row[1]).strip().upper() == "END OF REPORT":
            footer = (index, quoted(row[2])[1:-1].strip().removesuffix(".0"))
    reading.count(uncounted)
    if strays:
        more = f" Nor were {len(strays) - 1:,} more such rows." if len(strays) > 1 else ""
        message = f"The row is not a C row, an I row, or a D row of the table above it, so it was not read.{more}"
        findings.append(error("file.stray-row", message, place=sheet.at(strays[0])))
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
