"""Rewrites a sheet as a mapping says, so that the importers find a table that they know. Rows keep their numbers.

A mapping has an entry for some headers, by `key_on`. An entry has the `field` that the column holds, or LEFT_OUT;
the `unit` that it is in, if not the field's own; and `values`, with what to read in place of some of its cells.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from typing import Any

from marketreg.core.files import spelling
from marketreg.core.files.options import ImportOptions, Report
from marketreg.core.files.readings import title_of
from marketreg.core.files.sources import Row, Sheet, Source
from marketreg.core.files.tables import is_empty
from marketreg.core.files.unreadable import Unreadable
from marketreg.core.values import BadValue, parse_number
from marketreg.workbench.imports import units
from marketreg.workbench.imports.tables import Found, key_of, text_of

ColumnMapping = dict[str, dict[str, Any]]

LEFT_OUT = "-"
# The columns that a download of rejected rows adds, so that it can be mended and sent again as it is.
ROW_TITLE, REASON_TITLE = "Rejected row", "Rejected because"
ALWAYS: ColumnMapping = {key_of(title): {"field": LEFT_OUT} for title in (ROW_TITLE, REASON_TITLE)}


def apply_all(
    tables: Sequence[Found], sources: Sequence[Source], mapping: ColumnMapping, options: ImportOptions, report: Report
) -> list[Source]:
    """Returns the sources that can still be read. The others go in the report."""
    readable = list(sources)
    for table in tables:
        try:
            _apply(table, mapping, options)
        except Unreadable as problem:
            report.findings.append(problem.finding)
            readable = [source for source in readable if source is not table.source]
    return readable


def _apply(table: Found, mapping: ColumnMapping, options: ImportOptions) -> None:
    """Put the rewritten sheet in its source, in place of the table's own."""
    entries = {
        index: entry for index, title in enumerate(table.titles) if (entry := (mapping | ALWAYS).get(table.key(title)))
    }
    if not entries:
        return
    kept = {index: entry for index, entry in entries.items() if entry["field"] != LEFT_OUT}
    dropped = entries.keys() - kept.keys()
    titles = [kept[index]["field"] if index in kept else title for index, title in enumerate(table.titles)]
    rewriters = {index: _rewriter(table, index, entry, options) for index, entry in kept.items()}

    def rows() -> Iterator[Row]:
        for number, row in enumerate(table.sheet.rows()):
            if number < table.header:
                yield row
                continue
            if row == table.titles:
                cells = titles
            else:
                cells = [rewriters[index](cell) if index in rewriters else cell for index, cell in enumerate(row)]
            yield [cell for index, cell in enumerate(cells) if index not in dropped]

    old = table.sheet
    new = Sheet(old.place, rows, old.delimiter, old.is_json)
    left_out = [index for index in sorted(dropped) if table.key(table.titles[index]) not in ALWAYS]
    filled = Counter(
        at for row in (table.body() if left_out else ()) for at in left_out if not all(map(is_empty, row[at : at + 1]))
    )
    new.left_out = {title_of(table.titles, index): filled[index] for index in left_out}
    table.source.sheets = [new if sheet is old else sheet for sheet in table.source.sheets]


def _rewriter(table: Found, index: int, entry: dict[str, Any], options: ImportOptions) -> Callable[[Any], Any]:
    values, given, parser = entry.get("values", {}), entry.get("unit"), table.parser(entry["field"])

    def translate(cell: Any) -> Any:
        return values.get(text_of(cell), cell) if values else cell

    if not (given and parser):
        return translate
    marks = {options.decimal_mark} if options.decimal_mark else _marks(table, index)
    respell = spelling.number_speller(marks, point_is_usual=table.sheet.delimiter != ";")

    def convert(cell: Any) -> Any:
        cell = translate(cell)
        if is_empty(cell) or (isinstance(cell, str) and parser.is_blank(cell.strip())):
            return cell
        try:
            text = respell(cell) if isinstance(cell, str) else cell
            parse_number(text)
            return units.converted(Decimal(str(text)), given, parser.unit)
        except (BadValue, KeyError):
            # With its unit beside it, no reader can take the cell for a figure in the field's own.
            return f"{cell} {given}"

    return convert


def _marks(table: Found, index: int) -> set[str]:
    return spelling.decimal_marks(row[index] for row in table.body() if index < len(row))
