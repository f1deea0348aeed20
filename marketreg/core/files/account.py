"""Accounts for all of a file: what no reader took of one that was read, and what one that is refused holds."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice

from marketreg.core.files import mms
from marketreg.core.files.not_read import NotRead, Sort
from marketreg.core.files.readings import Reading, is_empty, title_of
from marketreg.core.files.sources import Sheet, Source
from marketreg.core.files.unreadable import Unreadable
from marketreg.core.findings import Finding, warning
from marketreg.core.values import quoted

_MOST_NAMED = 12


def not_read(source: Source, findings: list[Finding]) -> list[NotRead]:
    """Call it once every reader has had the file. Adds to `findings`."""
    if source.graph:
        return source.graph.not_read()
    if source.document:
        return source.document.not_read()
    entries: list[NotRead] = []
    for sheet in source.sheets:
        entries += _unread_columns(source, sheet)
        if mms.is_report(sheet):
            entries += _unread_tables(source, sheet, findings)
        elif not sheet.readings:
            entries += _whole_sheet(source, sheet, Sort.SHEET, findings)
    for sheet in source.hidden_sheets:
        entries += _whole_sheet(source, sheet, Sort.HIDDEN_SHEET, findings)
    return entries


def _unread_columns(source: Source, sheet: Sheet) -> Iterator[NotRead]:
    """A table may be read more than once, and a report may have several under one name."""
    passes: dict[tuple[str, int], list[Reading]] = defaultdict(list)
    for reading in sheet.readings:
        passes[reading.table, reading.header].append(reading)
    totals: Counter[tuple[str, Sort, str]] = Counter()
    for (table, _), readings in passes.items():
        within = table or sheet.place.sheet or ""
        for index in sorted({index for each in readings for index in each.filled}):
            if not any(index in each.taken for each in readings):
                title = title_of(readings[0].titles, index)
                totals[within, Sort.COLUMN, title] += max(each.filled[index] for each in readings)
        fullest = min(readings, key=lambda each: each.unwanted_rows)
        totals[within, Sort.ROWS, fullest.unwanted] += fullest.unwanted_rows
    for title, rows in sheet.left_out.items():
        totals[sheet.place.sheet or "", Sort.COLUMN, title] += rows
    return (NotRead(source.name, sort, title, rows, within) for (within, sort, title), rows in totals.items() if rows)


def _unread_tables(source: Source, sheet: Sheet, findings: list[Finding]) -> Iterator[NotRead]:
    read = {reading.table for reading in sheet.readings}
    try:
        sizes = {} if read.issuperset(mms.tables_on(sheet)) else mms.table_sizes(sheet)
    except Unreadable as problem:
        findings.append(warning("file.skipped", problem.finding.message, place=problem.finding.place))
        sizes = dict.fromkeys(mms.tables_on(sheet), (0, 0))
    for table, (header, rows) in sizes.items():
        if table not in read:
            if read:
                findings.append(
                    warning("file.skipped", f"Table {quoted(table)[1:-1]} is not read.", place=sheet.at(header))
                )
            yield NotRead(source.name, Sort.TABLE, table, rows)


def _whole_sheet(source: Source, sheet: Sheet, sort: Sort, findings: list[Finding]) -> Iterator[NotRead]:
    title = sheet.place.sheet or source.name
    try:
        header = likely_header(sheet)
        filled = [index for index, row in enumerate(sheet.rows()) if not all(map(is_empty, row))]
    except Unreadable as problem:
        findings.append(warning("file.skipped", problem.finding.message, place=problem.finding.place))
        yield NotRead(source.name, sort, title, 0)
        return
    if filled:
        rows = len(filled) if header is None else sum(index > header for index in filled)
        yield NotRead(source.name, sort if sheet.place.sheet else Sort.TABLE, title, rows)


def likely_header(sheet: Sheet) -> int | None:
    """The first row that is nearly as wide as any near the top, unless the sheet has only a column of notes."""
    widths = [len(row) - sum(map(is_empty, row)) for row in sheet.head]
    widest = max(widths, default=0)
    if sheet.is_json:
        return 0
    return next(index for index, width in enumerate(widths) if width >= 0.7 * widest) if widest > 1 else None


def contents(source: Source) -> str:
    """What a file holds, in a sentence or a few. Raises Unreadable."""
    if source.graph:
        classes = (entry.title for entry in source.graph.not_read())
        return f"Its classes are {_listed(classes)}." if source.graph.objects else "It describes no object."
    if source.document:
        root = source.document.root
        return f"It is XML that begins with {quoted(root.name)}, which holds {_listed(root.names_within())}."
    sentences = [_on_sheet(sheet) for sheet in source.sheets[:_MOST_NAMED]]
    if further := source.sheets[_MOST_NAMED:]:
        sentences.append(f"It has {len(further):,} more sheets.")
    if source.hidden_sheets:
        hidden = _listed(sheet.place.sheet or "" for sheet in source.hidden_sheets)
        sentences.append(f"Hidden sheets are not read: {hidden}.")
    return " ".join(sentences)


def _on_sheet(sheet: Sheet) -> str:
    subject = f"Sheet {quoted(sheet.place.sheet)}" if sheet.place.sheet else "It"
    if mms.is_report(sheet):
        return f"{subject} is an MMS report with the tables {_listed(mms.tables_on(sheet))}."
    header = likely_header(sheet)
    rows = sheet.head if header is None else [sheet.head[header]]
    cells = [" ".join(str(cell).split()) for row in rows for cell in row if not is_empty(cell)]
    if not cells:
        return f"{subject} has nothing near its top."
    return (
        f"{subject} begins with {quoted(cells[0])}."
        if header is None
        else f"{subject} has the headers {_listed(cells)}."
    )


def _listed(names: Iterable[str]) -> str:
    distinct = iter(dict.fromkeys(names))
    shown, more = ", ".join(map(quoted, islice(distinct, _MOST_NAMED))), sum(1 for _ in distinct)
    return f"{shown} and {more:,} more" if more else shown or "nothing"
