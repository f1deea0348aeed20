"""Readers of instructions and readings. Each streams its rows, so a file of any length takes flat memory."""

from collections.abc import Iterator

from dispatch.readers import aemo, rdf, replies, table
from marketreg.core.files.options import ImportOptions, Report
from marketreg.core.files.sources import Source
from marketreg.core.files.tables import Record


def holds(source: Source, kind: str, options: ImportOptions) -> bool:
    return aemo.holds(source, kind) or table.holds(source, kind, options) or rdf.holds(source, kind, options)


def recognises(source: Source, options: ImportOptions) -> bool:
    return any(holds(source, kind, options) for kind in table.HEADERS) or replies.holds(source, options)


def read(source: Source, kind: str, options: ImportOptions, report: Report) -> Iterator[Record]:
    """Findings about the file as a whole go into the report."""
    if source.graph:
        return rdf.read(source, kind, report)
    return (aemo if aemo.holds(source, kind) else table).read(source, kind, options, report)
