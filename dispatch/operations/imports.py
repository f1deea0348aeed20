"""Stores the instructions, readings and replies of files."""

from collections.abc import Iterator, Sequence

from django.utils import timezone

from dispatch import readers
from dispatch.operations import reply_imports
from dispatch.operations.recorders import InstructionRecorder, ReadingRecorder
from dispatch.operations.recording import Recorder
from dispatch.readers import replies
from marketreg.core.files.options import ImportOptions, Report
from marketreg.core.files.provenance import note_files
from marketreg.core.files.sources import Source
from marketreg.core.files.tables import Record
from marketreg.core.files.unreadable import Unreadable
from marketreg.core.findings import Forbidden


def store_files(sources: Sequence[Source], options: ImportOptions) -> Report:
    """Readings go first: an instruction that finds its reading there is written once."""
    report, stored = Report(), []
    for recorder_class in (ReadingRecorder, InstructionRecorder):
        for source in (source for source in sources if readers.holds(source, recorder_class.kind, options)):
            try:
                recorder = recorder_class(
                    user=options.user,
                    content=source.sha256.encode(),
                    reason=options.reason[:4000],
                    progress=options.progress,
                )
            except Forbidden as refusal:
                return Report(findings=refusal.findings)
            options.progress(f"Reading {source.name} as {recorder.kind}")
            recorder.add(_until_unreadable(source, recorder, options))
            report.absorb(recorder.finish())
            if recorder.report.stored:
                stored.append(source)
    for source in (source for source in sources if replies.holds(source, options)):
        try:
            answers = reply_imports.store(replies.read(source, options, report), user=options.user)
        except Unreadable as problem:
            answers = Report(findings=[problem.finding])
        report.absorb(answers)
        if answers.counts["created"]:
            stored.append(source)
    note_files(stored, options, timezone.now())
    return report


def _until_unreadable(source: Source, recorder: Recorder, options: ImportOptions) -> Iterator[Record]:
    """The rows before a break in the file are kept."""
    try:
        yield from readers.read(source, recorder.kind, options, recorder.report)
    except Unreadable as problem:
        recorder.report.findings.append(problem.finding)
