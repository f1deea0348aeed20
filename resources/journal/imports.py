"""Stores the entries of tables and of RDF."""

from collections.abc import Iterator, Sequence

from django.utils import timezone

from marketreg.core.files.options import ImportOptions, Report
from marketreg.core.files.provenance import attributed_to, file_by_file, note_files
from marketreg.core.files.rdf.reading import Reader, holds
from marketreg.core.files.sources import Sheet, Source
from marketreg.core.files.tables import Record, Table, declared_columns
from marketreg.core.files.unreadable import Unreadable
from marketreg.core.findings import Forbidden, error
from resources.journal import recording
from resources.journal.kinds import JournalKind, journals
from resources.journal.layouts import layout_of


def _in_graph(source: Source, options: ImportOptions) -> list[JournalKind]:
    return [kind for kind in journals() if options.kind in (None, kind) and holds(source.graph, [kind.model])]


def recognises(source: Source, options: ImportOptions) -> bool:
    return bool(_in_graph(source, options)) or any(layout_of(sheet, options) for sheet in source.sheets)


def store_files(sources: Sequence[Source], options: ImportOptions) -> Report:
    report = Report()
    for source, delivery in file_by_file(sources, options):
        before = report.stored
        with attributed_to([source], options):
            for kind, turn, rows in _tables(source, sources, options, report):
                options.progress(f"Reading {source.name} as {kind.name}")
                try:
                    report.absorb(recording.deliver(kind, rows, delivery.of_sheet(turn)))
                except Forbidden as refusal:
                    report.findings += refusal.findings
            if report.stored > before and not delivery.is_trial:
                note_files([source], options, timezone.now())
    return report


def _tables(
    source: Source, sources: Sequence[Source], options: ImportOptions, report: Report
) -> Iterator[tuple[JournalKind, int, Iterator[Record]]]:
    """Each with the number of its sheet, since a later sheet corrects an earlier."""
    for kind in _in_graph(source, options):
        reader = Reader.among(source, sources)
        yield kind, 0, (row for _, row in reader.records([kind.model]))
        report.findings += reader.findings
    for number, sheet in enumerate(source.sheets):
        if (layout := layout_of(sheet, options)) is None:
            continue
        if len(layout.kinds) == 1:
            yield layout.kinds[0], number, _rows(sheet, layout.header, layout.kinds[0], options, report)
        else:
            message = f"The columns suit {' and '.join(kind.name for kind in layout.kinds)} alike. Give --kind."
            report.findings.append(error("file.layout", message, place=sheet.at(layout.header)))


def _rows(sheet: Sheet, header: int, kind: JournalKind, options: ImportOptions, report: Report) -> Iterator[Record]:
    table = Table(sheet, header, declared_columns(kind.columns), options, key=kind.model.natural_key[0])
    try:
        yield from table.accepted_records(report)
    except Unreadable as problem:
        report.findings.append(problem.finding)
    report.findings += table.findings
