"""Reads a sheet as a table: finds its header, matches its columns, and parses its cells."""

import re
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Mapping
from decimal import Decimal
from difflib import get_close_matches
from functools import cached_property, lru_cache
from itertools import compress, filterfalse, islice, repeat, zip_longest
from typing import Any, NamedTuple

from marketreg.core import cim
from marketreg.core.files import spelling
from marketreg.core.files.cell_marks import Fault, Percentage
from marketreg.core.files.cell_text import ERRORS, unguard_formula
from marketreg.core.files.column_reader import ColumnReader
from marketreg.core.files.options import ImportOptions, Report
from marketreg.core.files.readings import Reading, title_of
from marketreg.core.files.readings import is_empty as is_empty
from marketreg.core.files.sources import ABSENT, Row, Sheet
from marketreg.core.files.unreadable import Unreadable
from marketreg.core.findings import Finding, Place, error, has_errors, warning
from marketreg.core.schema import Values, unreadable
from marketreg.core.values import BadValue, closest, folded, nearest, parse_number, quoted

# The spelling of a column is judged from this many rows, so that a long table is read in flat memory.
EVIDENCE_ROWS = 100_000
_TOTALS = frozenset({"total", "totals", "sum", "grandtotal"})
_RULINGS = frozenset({"", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}"})
_SURELY_POINTED = re.compile(r"-?[0-9]+\.([0-9]{1,2}|[0-9]{4,})")
_PLAIN_NUMBER = re.compile(r"-?[0-9]{1,13}(\.[0-9]{1,6})?")
_BATCH_ROWS = 500
# A row of a workbook or of JSON is padded to the table's width, however little it holds.
_PADDED_BATCH_ROWS = 100
_FIGURE = re.compile(r"[-+\d\s.,'%eE]+|=.*")


class Column(NamedTuple):
    """How to parse a column, and the headers that it goes by. With no parser, it is known and passed over."""

    parser: cim.Member | None
    headers: tuple[str, ...]


def column(parser: cim.Member | None, *headers: str) -> Column:
    return Column(parser, headers)


def declared_columns(members: Mapping[str, cim.Member]) -> dict[str, Column]:
    """A column for each member, under its own name, its CIM name or its label, with or without its unit."""
    columns = {}
    for name, member in members.items():
        names = [name, member.label, *([member.cim_name] if member.cim_name else [])]
        headers = (*names, *(f"{header} ({member.unit})" for header in names))
        columns[name] = Column(member if member.editable else None, headers)
    return columns


def names_by_header(columns: Mapping[str, Column]) -> dict[str, str]:
    """The column that each header names, once folded. A column's first header goes before another's later one."""
    by_any = {folded(header): name for name, each in columns.items() for header in each.headers}
    return by_any | {folded(each.headers[0]): name for name, each in columns.items()}


class Record(NamedTuple):
    place: Place
    values: Values
    findings: list[Finding]


def _is_total(text: str) -> bool:
    return folded(text) in _TOTALS


@lru_cache(maxsize=100_000)
def _may_begin_a_record(text: str) -> bool:
    return text[:1].isalnum() and not _is_total(text)


def find_header(sheet: Sheet, wanted: Iterable[str]) -> int | None:
    """The index of the first row near the top that has all these headers."""
    keys = {folded(header) for header in wanted}
    return next((index for index, row in enumerate(sheet.head) if keys <= set(map(folded, row))), None)


class Table:
    """The rows under a header. `key` names the column that says which record a row is about."""

    may_have_totals = True

    def __init__(
        self,
        sheet: Sheet,
        header: int,
        columns: Mapping[str, Column],
        options: ImportOptions,
        *,
        key: str = "mrid",
        closed: bool = True,
        range_rule: str = "value.range",
        expected: Iterable[str] = (),
        null_is_link: bool = False,
    ) -> None:
        """`closed` makes a column that is not among `columns` an error. Outside layouts have many such.

        `expected` are the columns that every edition of such a layout has had, so that a renamed one is noticed.
        `null_is_link` leaves it to the caller whether a link that reads NULL is blank.
        """
        self.null_is_link = null_is_link
        self.sheet, self.header, self.columns, self.options = sheet, header, columns, options
        self.key, self.closed, self.range_rule = key, closed, range_rule
        self.titles = sheet.head[header]
        self._batch_rows = _BATCH_ROWS if sheet.delimiter else _PADDED_BATCH_ROWS
        # Findings about the table as a whole; complete once its records have been read.
        self.findings: list[Finding] = []
        self._counted_in_days: set[str] = set()
        self.positions = self._match_columns()
        self.findings += self._renamed(expected)

    def _renamed(self, expected: Iterable[str]) -> Iterator[Finding]:
        known = set(self.positions.values())
        others = [title_of(self.titles, at) for at, t in enumerate(self.titles) if at not in known and not is_empty(t)]
        for name in expected if others else ():
            if name not in self.positions:
                headers = self.columns[name].headers
                match = next((found for each in headers for found in get_close_matches(each, others, 1, 0.6)), None)
                advice = f" If {quoted(match)} is that column, give it its old header." if match else ""
                message = (
                    f"There is no column {' or '.join(map(quoted, headers))}, so its values were not read.{advice}"
                )
                yield warning("file.missing-column", message, field=name, place=self.sheet.at(self.header))

    def _match_columns(self) -> dict[str, int]:
        names = names_by_header(self.columns)
        positions: dict[str, int] = {}
        place = self.sheet.at(self.header)
        for index, title in enumerate(self.titles):
            name = names.get(folded(title))
            if name in positions:
                message = f"Columns {quoted(self.titles[positions[name]])} and {quoted(title)} are both {name}."
                self.findings.append(error("file.repeated-column", message, field=name, place=place))
            elif name:
                positions[name] = index
            elif self.closed and not is_empty(title):
                message = f"There is no column {quoted(title)}.{self._suggestion(str(title))}"
                self.findings.append(error("file.unknown-column", message, field=quoted(title)[1:-1], place=place))
        return positions

    def _suggestion(self, title: str) -> str:
        """With the unit, or a column of hours might be renamed to a field of minutes."""
        name = closest(title, self.columns)
        unit = name and getattr(self.columns[name].parser, "unit", "")
        return nearest(title, [name] if name else []) + (f" Its figures must be in {unit}." if unit else "")

    def _filled_rows(self) -> Iterator[tuple[int, Row, bool]]:
        """Each row that is neither padding nor the header again, with its index and whether it fills just one cell."""
        first = self.header + 1
        for index, row in islice(enumerate(self.sheet.rows()), first, None):
            if not row:
                continue
            # Nearly every row of a long table plainly has data, and is spared the tests below.
            has_two = index > first and len(row) > 1 and type(row[0]) is type(row[1]) is str and row[1].strip()
            if has_two and _may_begin_a_record(row[0]) and row != self.titles:
                yield index, row, False
                continue
            filled = sum(1 for cell in row if not is_empty(cell))
            if not self.sheet.is_json and all(str(cell).strip() in _RULINGS for cell in row):
                continue
            if filled and row != self.titles and not (index == first and self._gives_units(row)):
                yield index, row, filled == 1

    def _gives_units(self, row: Row) -> bool:
        """Whether it only states the units that the columns are read in anyway."""
        parsers = {at: self.columns[name].parser for name, at in self.positions.items()}
        stated = ((at, str(cell).strip(" ()[]")) for at, cell in enumerate(row) if str(cell).strip() not in _RULINGS)
        return all(unit and unit == getattr(parsers.get(at), "unit", None) for at, unit in stated)

    def _body(self) -> Iterator[tuple[int, Row]]:
        """The rows of data. Lone cells are held back until it shows whether they are notes below the table."""
        held: list[tuple[int, Row]] = []
        last = self.header
        for index, row, is_lone in self._filled_rows():
            is_plain = not is_lone and type(row[0]) is str and _may_begin_a_record(row[0])
            if is_plain and not held:
                last = index
                yield index, row
                continue
            if not (is_plain or self.sheet.is_json) and self._may_be_note(
                row, is_lone, apart=bool(held) or index > last + 1
            ):
                held.append((index, row))
                continue
            for entry in held:
                if str(entry[1][0]).startswith("#"):
                    self._pass_over(*entry)
                else:
                    yield entry
            held, last = [], index
            yield index, row
        for entry in held:
            self._pass_over(*entry)

    def _may_be_note(self, row: Row, is_lone: bool, *, apart: bool) -> bool:
        first = next(cell for cell in row if not is_empty(cell))
        if self.may_have_totals and _is_total(str(first)):
            return sum(not _FIGURE.fullmatch(str(cell)) for cell in row if not is_empty(cell)) == 1
        if not is_lone or len(self.positions) < 2:
            return False
        at = self.positions.get(self.key, 0)
        return apart or at >= len(row) or is_empty(row[at]) or " " in str(first).strip()

    def _pass_over(self, index: int, row: Row) -> None:
        if self.closed:
            text = quoted(next(cell for cell in row if not is_empty(cell)))
            message = f"{text} was taken for a note, not a record."
            self.findings.append(warning("file.note", message, place=self.sheet.at(index)))

    @cached_property
    def _spellers(self) -> dict[str, spelling.Respell]:
        parsers = {name: self.columns[name].parser for name in self.positions}
        judged = {name: set[str]() for name, p in parsers.items() if isinstance(p, cim.Bounded | cim.DateTime)}
        rows = islice(self._filled_rows(), EVIDENCE_ROWS if judged else 0)
        while batch := [row for _, row, _ in islice(rows, self._batch_rows)]:
            columns = dict(enumerate(islice(zip_longest(*batch), self._width)))
            for name, texts in judged.items():
                texts.update(filter(str.__instancecheck__, columns.get(self.positions[name], ())))

        def cells(name: str) -> list[Any]:
            """Of the numbers that can only have a decimal point, one is evidence enough."""
            odd = list(filterfalse(_SURELY_POINTED.fullmatch, judged[name]))
            witness = ["0.5"] if len(odd) < len(judged[name]) else []
            return [spelling.without_unit(text, getattr(parsers[name], "unit", "")) for text in odd] + witness

        marks = {n: spelling.decimal_marks(cells(n)) for n, p in parsers.items() if isinstance(p, cim.Bounded)}
        table_marks = set().union(*marks.values())
        chosen_mark, chosen_order = self.options.decimal_mark, self.options.date_order
        spellers: dict[str, spelling.Respell] = {}
        for name, parser in parsers.items():
            if name in marks:
                known = {chosen_mark} if chosen_mark else marks[name] or table_marks
                spellers[name] = spelling.number_speller(known, point_is_usual=self.sheet.delimiter != ";")
            elif isinstance(parser, cim.DateTime):
                orders = {chosen_order} if chosen_order else spelling.date_orders(cells(name))
                spellers[name] = spelling.date_speller(orders)
            elif self.sheet.delimiter:
                spellers[name] = unguard_formula
        return spellers

    def records(self) -> Iterator[Record]:
        """Each row's values. An empty cell is None; a column that the table lacks is left out."""
        readers = {
            name: ColumnReader(self._reader(name, parser))
            for name in self.positions
            if (parser := self.columns[name].parser)
        }
        taken = {self.positions[name] for name in readers}
        reading = Reading(self.titles, taken, is_text=bool(self.sheet.delimiter))
        self.sheet.readings.append(reading)
        body = self._body()
        while True:
            batch: list[tuple[int, Row]] = []
            try:
                batch.extend(islice(body, self._batch_rows))
            except Unreadable:
                yield from self._records_of(batch, readers)
                raise
            if not batch:
                return
            reading.count([row for _, row in batch])
            yield from self._records_of(batch, readers)

    @property
    def is_refused(self) -> bool:
        """A column that is not understood may be a key, a price or a limit, so no row is taken without it unasked."""
        return has_errors(self.findings) and not self.options.skip_invalid

    def accepted_records(self, report: Report) -> Iterator[Record]:
        """The records. Those of a refused table are only counted, as skipped."""
        if self.is_refused:
            report.counts["skipped"] += sum(1 for _ in self.records())
        else:
            yield from self.records()

    def _records_of(self, batch: list[tuple[int, Row]], readers: dict[str, ColumnReader]) -> Iterable[Record]:
        """Column by column, which leaves most of the looping to compiled code."""
        if not batch:
            return ()
        indexes, rows = zip(*batch, strict=True)
        width = len(self.titles)
        findings: list[list[Finding]] = [[] for _ in rows]
        if self._untitled or set(map(len, rows)) != {width}:
            findings = list(map(self._check_width, rows))
            rows = tuple([*row[: self._width], *[ABSENT] * (self._width - len(row))] for row in rows)
        cells = list(islice(zip(*rows, strict=True), self._width))
        columns = [reader.column(cells[self.positions[name]]) for name, reader in readers.items()]
        records = list(
            map(dict, map(zip, repeat(readers), zip(*columns, strict=True) if columns else [()] * len(rows)))
        )
        for (name, reader), values in zip(readers.items(), columns, strict=True):
            for at, value in enumerate(values if reader.has_gaps else ()):
                if value is ABSENT or isinstance(value, BadValue):
                    del records[at][name]
                    findings[at] += [] if value is ABSENT else [unreadable(name, value, self.range_rule)]
        places = self.sheet.places(indexes)
        for at in compress(range(len(rows)), findings):
            findings[at] = [finding.about(records[at].get(self.key), places[at]) for finding in findings[at]]
        return map(Record._make, zip(places, records, findings, strict=True))

    def _reader(self, name: str, parser: cim.Member) -> Callable[[Any], Any]:
        respell = self._spellers.get(name)

        keeps_null = self.null_is_link and isinstance(parser, cim.Link)

        def read(cell: Any) -> Any:
            if keeps_null and isinstance(cell, str) and cell.strip().casefold() == "null":
                return cell.strip()
            return parser.parse(self._meant(name, parser, respell, cell))

        def read_number(cell: Any) -> Any:
            return (Decimal(cell) or Decimal(0)) if type(cell) is str and _PLAIN_NUMBER.fullmatch(cell) else read(cell)

        try:
            takes_points = parser.convert is parse_number and read("1.234") == Decimal("1.234")
        except BadValue:
            takes_points = False
        return read_number if takes_points else read

    def _meant(self, name: str, parser: cim.Member, respell: spelling.Respell | None, cell: Any) -> Any:
        """A cell as its parser should see it."""
        if self.sheet.is_json:
            return respell(cell) if respell and isinstance(cell, str) else cell
        is_text = isinstance(cell, str)
        if isinstance(cell, Fault) or (is_text and self.sheet.delimiter and cell in ERRORS):
            raise BadValue(f"The spreadsheet has {cell} here. Mend its formula, or empty the cell.")
        if isinstance(parser, cim.DateTime) and (moment := spelling.serial_date(cell)):
            if name not in self._counted_in_days:
                self._counted_in_days.add(name)
                message = f"Numbers were taken as Excel's count of days: {cell} is {moment}."
                self.findings.append(warning("file.assumed", message, field=name, place=self.sheet.at(self.header)))
            return moment
        if isinstance(cell, Percentage) and parser.unit == "%":
            return Decimal(str(cell)) * 100
        return respell(spelling.without_unit(cell, parser.unit)) if respell and is_text else cell

    @cached_property
    def _untitled(self) -> list[int]:
        return [index for index, title in enumerate(self.titles) if is_empty(title)] if self.closed else []

    @cached_property
    def _width(self) -> int:
        return max(self.positions.values(), default=-1) + 1

    def _check_width(self, row: Row) -> list[Finding]:
        untitled = self._untitled[: bisect_left(self._untitled, len(row))]
        strays = [*(row[index] for index in untitled), *row[len(self.titles) :]]
        if stray := [cell for cell in strays if not is_empty(cell)]:
            message = f"{quoted(stray[0])} stands under no header. A cell that holds the delimiter needs quotes."
            return [error("file.row-width", message)]
        if len(row) < self._width:
            message = f"The row has {len(row)} cells and the header {self._width}. The file may have been cut short."
            return [error("file.row-width", message)]
        return []
