"""Hands each file of an import to the app that knows its layout."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from marketreg.core.files import account
from marketreg.core.files.importers import IMPORTERS
from marketreg.core.files.opening import open_path, told_apart
from marketreg.core.files.options import ImportOptions, Report
from marketreg.core.files.provenance import delivery_of
from marketreg.core.files.rdf.vocabulary import CIM
from marketreg.core.files.sources import Source
from marketreg.core.files.unreadable import Unreadable
from marketreg.core.findings import Finding, Place, error

UNKNOWN_LAYOUT = (
    "The layout is not recognised. A table needs a header row within its first 30 rows, with an mrid column;"
    " or, for outages, bids and dispatch, a resource column."
)
NO_CIM_CLASS = f"The RDF describes no object of a class that is read, in {CIM} or another namespace of the CIM."
UNKNOWN_XML = (
    "The layout is not recognised: the XML is not rdf:RDF, nor a message that is read. Save a table as CSV or xlsx."
)
_OF_WHOLE_FILE = ("file.footer", "file.stray-row", "file.unreadable")


def open_paths(paths: Sequence[Path], options: ImportOptions) -> tuple[list[Source], Report]:
    """What could be opened, and a report of what could not."""
    report, sources = Report(), []
    for path, name in zip(paths, told_apart([path.name for path in paths]), strict=True):
        try:
            sources += open_path(path, encoding=options.encoding, name=name)
        except Unreadable as problem:
            report.findings.append(problem.finding)
    return sources, report


def import_paths(paths: Sequence[Path], options: ImportOptions) -> Report:
    sources, report = open_paths(paths, options)
    return import_sources(sources, options, report)


def _refusal(source: Source) -> Finding:
    message = NO_CIM_CLASS if source.graph else UNKNOWN_XML if source.document else UNKNOWN_LAYOUT
    place = source.document.root.place if source.document else Place(source.name)
    return error("file.layout", f"{message} {account.contents(source)}", place=place)


def _once_each(findings: list[Finding]) -> list[Finding]:
    """The tables of one report may go to several importers, and each then finds the same fault in the file."""
    of_files = {(each.place, each.message): each for each in findings if each.rule in _OF_WHOLE_FILE}
    return [each for each in findings if each.rule not in _OF_WHOLE_FILE] + list(of_files.values())


def import_sources(sources: Sequence[Source], options: ImportOptions, report: Report | None = None) -> Report:
    report = report or Report()
    shares: list[list[Source]] = [[] for _ in IMPORTERS]
    recognised = []
    for source in sources:
        try:
            takers = [share for share, each in zip(shares, IMPORTERS, strict=True) if each.recognises(source, options)]
            refusal = None if takers else _refusal(source)
        except Unreadable as problem:
            report.findings.append(problem.finding)
            continue
        report.findings += source.findings
        for share in takers:
            share.append(source)
        if refusal:
            report.findings.append(refusal)
            report.not_read += account.not_read(source, [])
        else:
            recognised.append(source)
    # With a file that cannot be opened, the rest are only checked: they may depend on it.
    report.refused = report.has_errors and not options.skip_invalid
    is_trial = options.dry_run or report.refused
    options = replace(options, dry_run=is_trial)
    options = replace(options, delivery=delivery_of(recognised, options))
    for importer, share in zip(IMPORTERS, shares, strict=True):
        if share and (is_trial or not report.refused):
            report.absorb(importer.store(share, options))
    for source in recognised if is_trial or not report.refused else ():
        report.findings += source.graph.leftovers() if source.graph else ()
        report.not_read += account.not_read(source, report.findings)
    report.findings = _once_each(report.findings)
    if is_trial:
        report.change_request = None
    if report.refused:
        report.counts = Counter(skipped=report.counts.total())
        report.also_created.clear()
    report.findings.sort(key=lambda each: (each.place.file or "", each.place.sheet or "", each.place.row or 0))
    return report
