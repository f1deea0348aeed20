"""Stores the instructions, readings and replies of files."""

from collections.abc import Iterator, Sequence

from django.utils import timezone

from dispatch import readers
from dispatch.operations import reply_imports
from dispatch.operations.recorders import InstructionRecorder, ReadingRecorder
from dispatch.operations.recording import Recorder
from dispatch.readers import replies
from marketreg.core.files.options import ImportOptions, Report
from marketreg.core.files.provenance import attributed_to, file_by_file, note_files
from marketreg.core.files.sources import Source
from marketreg.core.files.tables import Record
from marketreg.core.files.unreadable import Unreadable
from marketreg.core.findings import Forbidden


def store_files(sources: Sequence[Source], options: ImportOptions) -> Report:
    """Readings go first: an instruction that finds its reading there is written once."""
    report, stored, files = Report(), [], file_by_file(sources, options)
    for recorder_class in (ReadingRecorder, InstructionRecorder):
        for source, delivery in (file for file in files if readers.holds(file[0], recorder_class.kind, options)):
            try:
                recorder = recorder_class(user=delivery.sender, delivery=delivery, progress=options.progress)
            except Forbidden as refusal:
                return Report(findings=refusal.findings)
            options.progress(f"Reading {source.name} as {recorder.kind}")
            with attributed_to([source], options):
                recorder.add(_until_unreadable(source, recorder, options))
            report.absorb(recorder.finish())
            if recorder.report.stored and not delivery.is_trial:
                stored.append(source)
    for source, delivery in (file for file in files if replies.holds(file[0], options)):
        try:
            with attributed_to([source], options):
                answers = reply_imports.deliver(replies.read(source, options, report), delivery)
        except Unreadable as problem:
            answers = Report(findings=[problem.finding])
        report.absorb(answers)
        if answers.counts["created"] and not delivery.is_trial:
            stored.append(source)
    with attributed_to(stored, options):
        note_files(stored, options, timezone.now())
    return report


def _until_unreadable(source: Source, recorder: Recorder, options: ImportOptions) -> Iterator[Record]:
    """The rows before a break in the file are kept."""
    try:
        yield from readers.read(source, recorder.kind, options, recorder.report)
    except Unreadable as problem:
        recorder.report.findings.append(problem.finding)
