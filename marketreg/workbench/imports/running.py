"""Checks an upload, or submits it. A check is a dry run of the whole import."""

import logging
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

from django.db import connection, transaction
from django.utils import timezone

from marketreg import importing
from marketreg.core import exact_json
from marketreg.core.files import not_read
from marketreg.core.files.opening import open_bytes
from marketreg.core.files.options import ImportOptions, Progress, Report, silently
from marketreg.core.files.sources import Source
from marketreg.core.files.unreadable import Unreadable
from marketreg.core.refusals import is_outage
from marketreg.workbench.imports import kept_findings, mapping, options, progress, saved, survey, tables
from marketreg.workbench.models import Upload
from resources import queries
from resources.admin import summary
from resources.operations import tally
from resources.proposals import Change

CHANGES_PREVIEWED = 500
NOT_READ_SHOWN = 100

log = logging.getLogger(__name__)


def opened(upload: Upload, report: Report) -> list[Source]:
    """Its files as they were sent. One that cannot be opened goes in the report."""
    sources = []
    for file in upload.files.all():
        try:
            sources += open_bytes(file.name, bytes(file.content), encoding=upload.options.get("encoding") or None)
        except Unreadable as problem:
            report.findings.append(problem.finding)
    return sources


def run(upload_id: int, *, watched: bool = False) -> None:
    """Do what its state asks. A job that is run twice waits for the first run, and then finds nothing to do."""
    with progress.watching(Upload, upload_id) if watched else nullcontext(silently) as tell:
        upload = Upload.objects.select_related("user").filter(pk=upload_id).first()
        if upload is None or not upload.is_running:
            return
        try:
            # A small upload runs within its request's transaction, which a fault must leave usable.
            undoable = transaction.atomic() if connection.in_atomic_block else nullcontext()
            with undoable, timezone.override(queries.market().zone):
                if upload.state == Upload.State.CHECKING:
                    _check(upload, tell)
                elif not _submit(upload, tell):
                    _check(upload, tell, overtaken=True)
        except Exception as fault:
            if is_outage(fault):
                # The worker runs it again. A request answers 503.
                raise
            log.exception("Upload %s failed.", upload.pk)
            Upload.objects.filter(pk=upload.pk).update(state=Upload.State.FAILED)


class Attempt:
    """One reading of an upload's files, through its mapping."""

    def __init__(self, upload: Upload, tell: Progress, **terms: Any) -> None:
        """`terms` are further ImportOptions."""
        self.upload, self.tell, self.terms = upload, tell, terms
        self.layouts: list[str] = []
        tell("Opening the files")
        self._open()
        if upload.mapping is None:
            upload.mapping = {}
            if self.tables and (known := saved.visible(upload.user).filter(headers=self.headers).first()):
                saved.use(upload, known)
                self._open()

    def _open(self) -> None:
        self.report = Report()
        self.sources = opened(self.upload, self.report)
        self.options: ImportOptions = options.as_import_options(
            self.upload.options, user=self.upload.user, progress=self._note, **self.terms
        )
        self.tables = tables.find(self.sources, self.options)
        self.headers = survey.headers(self.tables)

    def _note(self, step: str) -> None:
        if step.startswith("Reading ") and " as " in step:
            self.layouts.append(step.removeprefix("Reading "))
        self.tell(step)

    def store(self) -> Report:
        self.sources = mapping.apply_all(
            self.tables, self.sources, self.upload.mapping or {}, self.options, self.report
        )
        return importing.import_sources(self.sources, self.options, self.report)

    def outcome(self, **more: Any) -> Any:
        content = replace(self.report, findings=[], not_read=[]).as_json()
        content["not_read"] = not_read.summary(self.report.not_read, NOT_READ_SHOWN)
        content |= {"layouts": self.layouts, "headers": self.headers}
        content |= kept_findings.as_json(self.report.findings)
        content["sheets"] = [list(sheet.place[:2]) for source in self.sources for sheet in source.sheets]
        # PostgreSQL's JSON cannot hold a NUL, which a damaged file can.
        return exact_json.loads(exact_json.dumps(content | more).replace(b"\\u0000", b"\\ufffd"))


def _check(upload: Upload, tell: Progress, *, overtaken: bool = False) -> None:
    """A submission that was `overtaken` is checked against its preview once more, so that the clashes are shown."""
    if not overtaken:
        upload.previewed_at = timezone.now()
    against = upload.previewed_at if overtaken else None
    attempt = Attempt(upload, tell, skip_invalid=True, dry_run=True, previewed_at=against)
    report = attempt.store()
    preview = _preview(report.proposed) if report.proposed else {}
    tell("Describing the columns")
    upload.columns = survey.columns(attempt.tables, upload.mapping or {}, report.findings, upload.user)
    upload.outcome = attempt.outcome(overtaken=overtaken, change_request=None, **preview)
    upload.state = Upload.State.CHECKED
    upload.save()


def _preview(changes: list[Change]) -> dict[str, Any]:
    names = ("mrid", "resource_class", "effective_from", "effective_until", "creates", "before", "after")
    return {
        "change_count": len(changes),
        "changes": [{name: getattr(change, name) for name in names} for change in changes[:CHANGES_PREVIEWED]],
        "by_field": [row._asdict() for row in summary.of_tallies(tally.by_field(changes))],
    }


def _submit(upload: Upload, tell: Progress) -> bool:
    """Returns False, and stores nothing, if the files are refused after all."""
    times = {"received_at": upload.submitted_at, "previewed_at": upload.previewed_at}
    attempt = Attempt(upload, tell, skip_invalid=upload.skip_invalid, **times)
    report = attempt.store()
    if report.refused:
        return False
    upload.outcome, upload.change_request_id = attempt.outcome(), report.change_request
    upload.state = Upload.State.DONE
    upload.save()
    return True
