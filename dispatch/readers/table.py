"""The tables `dots` and `readings`: a row for each resource and time."""

from collections.abc import Iterator

from dispatch.kinds import DOTS, READINGS
from marketreg.core.files.options import ImportOptions, Report
from marketreg.core.files.sources import Sheet, Source
from marketreg.core.files.tables import Record, Table, declared_columns, find_header

KINDS = {kind.name: kind for kind in (DOTS, READINGS)}
HEADERS = {"dots": ("resource", "instruction_time", "dot"), "readings": ("resource", "measured_at")}


def _header(sheet: Sheet, kind: str, options: ImportOptions) -> int | None:
    if options.kind is None:
        return find_header(sheet, HEADERS[kind])
    return find_header(sheet, ["resource"]) if options.kind.name == kind else None


def holds(source: Source, kind: str, options: ImportOptions) -> bool:
    return any(_header(sheet, kind, options) is not None for sheet in source.sheets)


def read(source: Source, kind: str, options: ImportOptions, report: Report) -> Iterator[Record]:
    for sheet in source.sheets:
        if (header := _header(sheet, kind, options)) is None:
            continue
        table = Table(sheet, header, declared_columns(KINDS[kind].columns), options, key="resource")
        yield from table.accepted_records(report)
        report.findings += table.findings
