"""Stores what readers took from files: as one change request, or as the operator's load.

It is all checked first, with no lock and no write, which is the whole of a dry run. The commit then makes sure that
what was read still holds, and checks again if it does not.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

from django.db import transaction
from django.db.models import QuerySet
from django.template.defaultfilters import pluralize
from django.utils import timezone

from marketreg.core import bulk
from marketreg.core.deliveries import Delivery
from marketreg.core.files.options import ImportOptions, Report
from marketreg.core.files.provenance import attributed_to, delivery_of, note_files
from marketreg.core.files.sources import Source
from marketreg.core.findings import Forbidden, error, warning
from resources import access, queries, readers
from resources.kinds import KIND_OF, REFERENCE_KINDS
from resources.models import ChangeRequest
from resources.models.requests import Action, Status
from resources.operations import (
    drafting,
    editions,
    file_ids,
    histories,
    ledger,
    links,
    overtaken,
    reference,
    versions,
    waiting,
)
from resources.operations.planning import plan
from resources.operations.rehearsal import Rehearsal, rehearse
from resources.proposals import Change
from resources.readers.intake import Intake
from resources.timeline import Timeline
from resources.unstored import UnstoredRegistry


def store_files(sources: Sequence[Source], options: ImportOptions) -> Report:
    return store(readers.read(sources, options), sources, options)


def store(
    intake: Intake, sources: Sequence[Source], options: ImportOptions, clock: versions.Clock = timezone.now
) -> Report:
    """All of it or none, unless the options say to skip invalid rows."""
    delivery = delivery_of(sources, options, clock)
    file_ids.settle(intake, may_see_all=access.sees_everything(delivery.sender))
    comparison = editions.compare(intake, options, delivery)
    work = _Import(intake, sources, options, delivery)
    try:
        checked = work.check(versions.ReadPoint.begin(clock))
        if not (checked.report.refused or delivery.is_trial):
            with attributed_to(sources, options), transaction.atomic():
                checked = work.commit(checked, clock)
                if not checked.report.refused:
                    comparison.record(delivery, checked.report.change_request or checked.report.load)
    except Forbidden as refusal:
        report = Report(findings=[*intake.findings, error("request.authority", refusal.detail)], refused=True)
    else:
        report = checked.report
        report.missing = comparison.missing
        if delivery.is_trial and not report.refused:
            checked.leave_for_later_files(delivery)
    if report.refused:
        report.counts = Counter(skipped=intake.skipped + len(intake.references) + len(intake.mrids))
    return report


@dataclass
class _Checked:
    """What an import would do."""

    point: versions.ReadPoint
    report: Report
    request: ChangeRequest = field(default_factory=ChangeRequest)
    references: list[reference.Checked] = field(default_factory=list)
    unstored: UnstoredRegistry = field(default_factory=UnstoredRegistry)
    stored: dict[str, Timeline] = field(default_factory=dict)
    changes: list[Change] = field(default_factory=list)
    rehearsal: Rehearsal = field(default_factory=Rehearsal)
    # The links of registrations to records that are to be created for them.
    loose_links: list[links.LooseLink] = field(default_factory=list)

    def leave_for_later_files(self, delivery: Delivery) -> None:
        kept = UnstoredRegistry.of(delivery)
        kept.references = self.unstored.references
        for model, mrids in links.targets(self.loose_links).items():
            kept.add_references(model, mrids)
        if delivery.sender.is_user:
            self.report.proposed = self.changes
        else:
            kept.timelines = self.rehearsal.timelines


@dataclass(frozen=True)
class _Import:
    intake: Intake
    sources: Sequence[Source]
    options: ImportOptions
    delivery: Delivery

    def check(self, point: versions.ReadPoint) -> _Checked:
        """Raises Forbidden."""
        intake = self.intake
        checked = _Checked(point, Report(Counter(skipped=intake.skipped), list(intake.findings)))
        checked.request = self._new_request(point.now)
        if self.options.effective_until and intake.references and not intake.registrations:
            message = "Only a change to a resource can have an end. Reference data changes at once, and for good."
            checked.report.findings.append(error("request.period", message, field="effective_until"))
            checked.report.refused = True
            return checked
        checked.references = self._check_references(checked.unstored)
        for outcome in (each.outcome for each in checked.references):
            checked.report.counts += outcome.counts
            checked.report.findings += outcome.findings
            _list_created(checked.report, outcome.also_created)
        self._check_registrations(checked)
        if checked.report.has_errors and not self.options.skip_invalid:
            checked.report.refused = True
        else:
            self._keep_valid(checked)
        return checked

    def _new_request(self, now: datetime) -> ChangeRequest:
        sender = self.delivery.sender
        request = ChangeRequest(status=Status.LOADED)
        if sender.is_user and self.intake.registrations:
            request = drafting.new_request(sender.as_user, now)
        request.effective_from, request.effective_until = self.options.effective, self.options.effective_until
        request.reason = (self.options.reason or f"Import of {', '.join(each.name for each in self.sources)}")[:4000]
        return request

    def _check_references(self, unstored: UnstoredRegistry) -> list[reference.Checked]:
        checked = []
        for model in (kind.model for kind in REFERENCE_KINDS):
            if proposals := [proposal for proposal in self.intake.references if proposal.model is model]:
                reference.require_editor(model, self.delivery.sender)
                checked.append(reference.check(model, proposals, self.delivery, unstored, create_links=True))
        return checked

    def _check_registrations(self, checked: _Checked) -> None:
        sender, mrids = self.delivery.sender, self.intake.mrids
        if mrids:
            self.options.progress(f"Checking {len(mrids):,} resource{pluralize(mrids)}")
        terms = replace(ledger.terms_of(checked.request, checked.point.now, sender.user), is_load=not sender.is_user)
        checked.stored = queries.timelines(mrids)
        proposals = overtaken.spare_registrations(self.intake.registrations, checked.stored, terms, self.delivery)
        proposals = [overtaken.fit_to_show(each, checked.stored.get(each.mrid), terms) for each in proposals]
        timelines = checked.stored | (histories.make_room(proposals, checked.stored) if terms.is_load else {})
        planned = plan(
            proposals, terms, timelines=timelines, unstored=checked.unstored, open_requests=self._may_follow()
        )
        checked.changes, checked.rehearsal = planned.changes, rehearse(planned.changes, timelines, terms)
        checked.rehearsal.findings[:0] = planned.findings
        if sender.has_role(*access.REFERENCE_EDITORS):
            checked.loose_links = planned.loose_links
        else:
            checked.rehearsal.findings[:0] = [link.finding for link in planned.loose_links]
        checked.report.findings += [
            *checked.rehearsal.findings,
            *links.lookalikes(checked.loose_links, checked.unstored),
        ]

    def _may_follow(self) -> QuerySet[ChangeRequest] | None:
        """A load follows nothing, and a file does not follow its own request, nor one made since it first came."""
        if not self.delivery.sender.is_user:
            return None
        own = [source.sha256 for source in self.sources]
        requests = waiting.open_to(self.delivery.sender.as_user).exclude(files__sha256__in=own)
        times = [
            time for _, file in self.delivery.files for time in (file.first_received_at, file.previewed_at) if time
        ]
        return requests.filter(created_at__lte=min(times)) if times else requests

    def _keep_valid(self, checked: _Checked) -> None:
        report, rehearsal = checked.report, checked.rehearsal
        invalid = {finding.mrid for finding in rehearsal.findings if finding.is_error}
        checked.changes = [change for change in checked.changes if change.mrid not in invalid]
        checked.loose_links = [link for link in checked.loose_links if link.proposal.mrid not in invalid]
        rehearsal.timelines = {mrid: timeline for mrid, timeline in rehearsal.timelines.items() if mrid not in invalid}
        rehearsal.findings = [each for each in report.findings if not each.is_error and each.mrid not in invalid]
        if same := self._waiting_request(checked.changes):
            report.change_request, checked.changes = same.pk, []
            message = f"These changes already wait for approval in request {same.pk}."
            report.findings.append(warning("file.submitted", message))
        _count(report, self.intake.mrids, checked.changes, invalid)
        _list_created(report, links.targets(checked.loose_links))

    def _waiting_request(self, changes: list[Change]) -> ChangeRequest | None:
        """One that this file has made already, and that would do just the same."""
        if not (changes and self.sources and self.delivery.sender.is_user):
            return None
        candidates = access.visible_requests(self.delivery.sender).filter(
            status=Status.SUBMITTED,
            effective_from=self.options.effective,
            effective_until=self.options.effective_until,
            change_count=len(changes),
            files__sha256=self.sources[0].sha256,
        )
        for candidate in candidates.distinct():
            pairs = zip(ledger.changes_of(candidate), changes, strict=True)
            if all(replace(stored, place=new.place) == new for stored, new in pairs):
                return candidate
        return None

    def commit(self, checked: _Checked, clock: versions.Clock) -> _Checked:
        """Returns the check that was acted on."""
        if checked.report.stored:
            checked = self._still_holding(checked, clock)
        report = checked.report
        if not report.refused and (report.stored or report.counts["unchanged"]):
            self.delivery.remember()
        if not report.refused and report.stored:
            self._write(checked)
        return checked

    def _still_holding(self, checked: _Checked, clock: versions.Clock) -> _Checked:
        """Take the locks that the writing needs. No bid or instruction needs any of them."""
        sender = self.delivery.sender
        if not sender.is_user and self.intake.registrations:
            point = versions.ReadPoint.in_turn(clock)
            if not checked.point.carry_over(point, self.intake.mrids, checked.rehearsal.timelines):
                checked = self.check(point)
            checked.point = point
        if sender.is_user and checked.changes and self.sources:
            bulk.lock(f"requests from {self.sources[0].sha256}")
            if self._waiting_request(checked.changes):
                checked = self.check(checked.point)
        if checked.references or checked.loose_links:
            bulk.lock(reference.LOCK)
            if self._references_have_moved(checked):
                checked = self.check(checked.point)
        return checked

    def _references_have_moved(self, checked: _Checked) -> bool:
        """Also gives `checked` the rows as they are now, so that writing them undoes no edit of another field."""
        before, checked.references = checked.references, self._check_references(UnstoredRegistry())
        same = [each.outcome for each in before] == [each.outcome for each in checked.references]
        wanted = links.targets(checked.loose_links)
        return not same or any(queries.stored_spellings(model, mrids) for model, mrids in wanted.items())

    def _write(self, checked: _Checked) -> None:
        request, sender, now = checked.request, self.delivery.sender, checked.point.now
        for each in checked.references:
            reference.write(each)
        links.create_targets(checked.loose_links, self.intake.names)
        files = note_files(self.sources, self.options, now)
        if not checked.changes:
            return
        self.options.progress(f"Storing {len(checked.changes):,} change{pluralize(checked.changes)}")
        if sender.is_user:
            drafting.save(request, checked.changes, checked.rehearsal, user=sender.as_user, now=now, submit=True)
            request.files.add(*files)
            checked.report.change_request = request.pk
            return
        request.created_at = request.decided_at = now
        ledger.sum_up(request, checked.changes)
        ledger.keep_findings(request, checked.rehearsal.findings)
        request.save()
        request.files.add(*files)
        ledger.add_changes(request, checked.changes)
        by = f"By the system account {sender.account}." if sender.account else ""
        ledger.log(request, Action.LOADED, None, now, by)
        versions.record(checked.stored, checked.rehearsal.timelines, request, now)
        checked.report.load = request.pk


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
