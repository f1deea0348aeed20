"""Hands each file of an import to the app that knows its layout."""

from collections.abc import Sequence
from pathlib import Path

from marketreg.core.files.options import ImportOptions, Report
from marketreg.core.files.sources import Source, Unreadable, open_path
from marketreg.core.findings import Finding, Place, error
from resources import readers
from resources.operations import imports

UNKNOWN_LAYOUT = (
    "The layout is not recognised. A table of records needs a header row with an mrid column, within its first 30 rows."
)


def import_paths(paths: Sequence[Path], options: ImportOptions) -> Report:
    sources: list[Source] = []
    problems: list[Finding] = []
    for path in paths:
        try:
            for source in open_path(path, encoding=options.encoding):
                if readers.recognises(source, options):
                    sources.append(source)
                else:
                    problems.append(error("file.layout", UNKNOWN_LAYOUT, place=Place(source.name)))
        except Unreadable as problem:
            problems.append(problem.finding)
    intake = readers.read(sources, options)
    intake.findings[:0] = problems
    report = imports.store(intake, sources, options)
    report.findings.sort(key=lambda each: (each.place.file or "", each.place.sheet or "", each.place.row or 0))
    return report
