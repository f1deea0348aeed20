"""Stores what readers took from files: as one change request, or as the operator's load."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from django.db import transaction
from django.template.defaultfilters import pluralize
from django.utils import timezone

from marketreg.core import bulk
from marketreg.core.files.options import ImportOptions, Report
from marketreg.core.files.provenance import attributed_to, note_files
from marketreg.core.files.sources import Source
from marketreg.core.findings import Forbidden, error, warning
from resources import access, readers
from resources.kinds import KIND_OF, REFERENCE_KINDS
from resources.models import ChangeRequest
from resources.models.requests import Action, Status
from resources.operations import drafting, ledger, links, reference, versions
from resources.operations.planning import Plan, plan
from resources.operations.rehearsal import Rehearsal, Terms, rehearse
from resources.proposals import Change
from resources.readers.intake import Intake


def store_files(sources: Sequence[Source], options: ImportOptions) -> Report:
    return store(readers.read(sources, options), sources, options)


def store(
    intake: Intake, sources: Sequence[Source], options: ImportOptions, clock: versions.Clock = timezone.now
) -> Report:
    """All of it or none, unless the options say to skip invalid rows."""
    report = Report(Counter(skipped=intake.skipped), list(intake.findings))
    with attributed_to(sources, options), transaction.atomic():
        try:
            _store(intake, sources, options, report, clock)
        except Forbidden as refusal:
            report.findings.append(error("request.authority", refusal.detail))
            report.refused = True
        if report.refused:
            report.counts = Counter(skipped=intake.skipped + len(intake.references) + len(intake.mrids))
            transaction.set_rollback(True)
    return report


def _store(
    intake: Intake, sources: Sequence[Source], options: ImportOptions, report: Report, clock: versions.Clock
) -> None:
    user = options.user
    now = clock() if user else versions.take_turn(clock)
    may_create_links = user is None or user.has_role(*access.REFERENCE_EDITORS)
    if may_create_links:
        bulk.lock(reference.LOCK)
    _store_references(intake, options, report)

    request = ChangeRequest(status=Status.LOADED, created_at=now, decided_at=now)
    if user and intake.registrations:
        request = drafting.new_request(user, now)
    request.effective_from = options.effective
    request.reason = (options.reason or f"Import of {', '.join(source.name for source in sources)}")[:4000]
    terms = replace(ledger.terms_of(request, now, user), is_load=user is None)
    planned, rehearsal = _check(intake, terms, options, report, may_create_links)
    if report.has_errors and not options.skip_invalid:
        report.refused = True
        return

    invalid = {finding.mrid for finding in rehearsal.findings if finding.is_error}
    changes = [change for change in planned.changes if change.mrid not in invalid]
    rehearsal.timelines = {mrid: timeline for mrid, timeline in rehearsal.timelines.items() if mrid not in invalid}
    rehearsal.findings = [
        finding for finding in report.findings if not finding.is_error and finding.mrid not in invalid
    ]
    if user and changes and (twin := _submitted_already(changes, sources, options)):
        report.change_request, changes = twin.pk, []
        report.findings.append(
            warning("file.submitted", f"These changes already wait for approval in request {twin.pk}.")
        )
    _count(report, intake.mrids, changes, invalid)
    loose = (link for link in planned.loose_links if link.proposal.mrid not in invalid)
    _list_created(report, links.create_targets(loose, intake.names))
    if not (report.counts["created"] or report.counts["updated"]):
        return

    files = note_files(sources, options, now)
    if changes:
        options.progress(f"Storing {len(changes):,} change{pluralize(changes)}")
        if user:
            report.change_request = drafting.save(request, changes, rehearsal, user=user, now=now, submit=True).pk
        else:
            report.load = _apply_load(request, changes, planned, rehearsal, options.operator).pk
        request.files.add(*files)


def _store_references(intake: Intake, options: ImportOptions, report: Report) -> None:
    for kind in REFERENCE_KINDS:
        if proposals := [proposal for proposal in intake.references if proposal.model is kind.model]:
            saved = reference.save(kind.model, proposals, user=options.user, skip_invalid=True, create_links=True)
            report.counts += saved.counts
            report.findings += saved.findings
            _list_created(report, saved.also_created)


def _check(
    intake: Intake, terms: Terms, options: ImportOptions, report: Report, may_create_links: bool
) -> tuple[Plan, Rehearsal]:
    if intake.registrations:
        options.progress(f"Checking {len(intake.mrids):,} resource{pluralize(intake.mrids)}")
    planned = plan(intake.registrations, terms)
    rehearsal = rehearse(planned.changes, planned.timelines, terms)
    rehearsal.findings[:0] = planned.findings + (
        [] if may_create_links else [link.finding for link in planned.loose_links]
    )
    report.findings += rehearsal.findings
    if may_create_links:
        report.findings += links.lookalikes(planned.loose_links)
    return planned, rehearsal


def _count(report: Report, mrids: set[str], changes: Sequence[Change], invalid: set[str | None]) -> None:
    created = {change.mrid for change in changes if change.creates}
    updated = {change.mrid for change in changes} - created
    unchanged = mrids - created - updated - invalid
    report.counts.update(
        created=len(created), updated=len(updated), unchanged=len(unchanged), skipped=len(mrids & invalid)
    )


def _list_created(report: Report, created: dict[Any, list[str]]) -> None:
    for model, mrids in created.items():
        report.also_created[KIND_OF[model].name] += mrids


def _submitted_already(
    changes: list[Change], sources: Sequence[Source], options: ImportOptions
) -> ChangeRequest | None:
    candidates = access.visible_requests(options.user).filter(
        status=Status.SUBMITTED,
        effective_from=options.effective,
        change_count=len(changes),
        files__sha256=sources[0].sha256,
    )
    for candidate in candidates.distinct():
        pairs = zip(ledger.changes_of(candidate), changes, strict=True)
        if all(replace(stored, place=new.place) == new for stored, new in pairs):
            return candidate
    return None


def _apply_load(
    request: ChangeRequest, changes: Sequence[Change], planned: Plan, rehearsal: Rehearsal, operator: str
) -> ChangeRequest:
    ledger.sum_up(request, changes)
    ledger.keep_findings(request, rehearsal.findings)
    request.save()
    ledger.add_changes(request, changes)
    ledger.log(
        request, Action.LOADED, None, request.created_at, f"By the system account {operator}." if operator else ""
    )
    versions.record(planned.timelines, rehearsal.timelines, request, request.created_at)
    return request
