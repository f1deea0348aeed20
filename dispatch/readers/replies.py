"""Replies, in a table or in RDF/XML."""

from collections.abc import Iterator
from copy import copy
from typing import Any

from dispatch.kinds import REPLIES
from marketreg.core.files.options import ImportOptions, Report
from marketreg.core.files.rdf import reading
from marketreg.core.files.sources import Sheet, Source
from marketreg.core.files.tables import Record, Table, declared_columns, find_header
from marketreg.core.schema import unreadable
from marketreg.core.values import BadValue


def _readable(field: Any) -> Any:
    field = copy(field)
    field.editable = True
    return field


# A file also says which instruction was answered, by whom and when.
FIELDS = {name: _readable(field) for name, field in REPLIES.schema.fields.items()}


def _header(sheet: Sheet, options: ImportOptions) -> int | None:
    if options.kind is None and find_header(sheet, ["resource", "dot"]) is None:
        return find_header(sheet, ["resource", "instruction_time", "accept_status"])
    return find_header(sheet, ["resource"]) if options.kind == REPLIES else None


def holds(source: Source, options: ImportOptions) -> bool:
    if source.graph:
        return options.kind in (None, REPLIES) and reading.holds(source.graph, [REPLIES.model])
    return any(_header(sheet, options) is not None for sheet in source.sheets)


def read(source: Source, options: ImportOptions, report: Report) -> Iterator[Record]:
    if source.graph:
        yield from _from_graph(reading.Reader.among(source, [source]), report)
    for sheet in source.sheets:
        if (header := _header(sheet, options)) is not None:
            table = Table(sheet, header, declared_columns(REPLIES.columns | FIELDS), options, key="resource")
            rows = list(table.accepted_records(report))
            report.findings += table.findings
            yield from rows


def _from_graph(reader: reading.Reader, report: Report) -> Iterator[Record]:
    for node, _ in reading.objects_of(reader.graph, [REPLIES.model]):
        raw, findings = reader.stated(node, REPLIES.model, list(FIELDS))
        values = {}
        for name, text in raw.items():
            try:
                values[name] = FIELDS[name].parse(text)
            except BadValue as problem:
                findings.append(unreadable(name, problem, "value.range"))
        yield Record(reader.graph.at(node.line), values, findings)
    report.findings += reader.findings
