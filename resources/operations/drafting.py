"""What the author of a change request does: write it, edit it, submit it, withdraw it."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

from django.db import transaction
from django.utils import timezone

from marketreg.core.findings import Conflict, Finding, Forbidden, Refused, error, has_errors
from marketreg.core.models import User
from marketreg.core.values import show_time
from resources import access, queries
from resources.models import RESOURCE_CLASSES, ChangeRequest
from resources.models.requests import OPEN, Action, Status
from resources.operations import applied, ledger, waiting
from resources.operations.planning import plan
from resources.operations.rehearsal import Rehearsal, rehearse
from resources.operations.versions import Clock
from resources.proposals import Change, Intent, Proposal

# For an argument that leaves the request's own value as it is.
KEEP: Any = object()
# A draft may break rules, but may not reach beyond its author's resources and fields.
NEVER_KEPT = frozenset({"request.authority", "request.closed-field"})


def new_request(user: User, now: datetime) -> ChangeRequest:
    if not user.has_role(*access.PROPOSERS):
        raise Forbidden("Only a registrar or a participant may propose changes.")
    return ChangeRequest(author=user, created_at=now, by_participant=access.proposing_scope(user) is not None)


def _editable(
    request: ChangeRequest, user: User, *statuses: str, revision: int | None = None, lock: bool = True
) -> ChangeRequest:
    if not access.may_edit(user, request):
        raise Forbidden("Only a registrar, or the participant whose request it is, may do this.")
    return ledger.locked(request, user, *statuses, revision=revision, lock=lock)


@transaction.atomic
def propose(
    proposals: Sequence[Proposal],
    *,
    user: User,
    submit: bool,
    request: ChangeRequest | None = None,
    reason: str | None = KEEP,
    effective_from: datetime | None = KEEP,
    known_at: datetime | None = None,
    revision: int | None = None,
    clock: Clock = timezone.now,
    check_only: bool = False,
    effective_until: datetime | None = KEEP,
) -> ChangeRequest:
    """Write a change request, or add to an open one. Raises Refused, and stores nothing, if it cannot be kept.

    With `check_only` it takes no lock and writes nothing, and the request that it returns only carries the findings.
    """
    now = clock()
    request = (
        _editable(request, user, *OPEN, revision=revision, lock=not check_only) if request else new_request(user, now)
    )
    if reason is not KEEP:
        request.reason = reason or None
    if effective_from is not KEEP:
        request.effective_from = effective_from
    if effective_until is not KEEP:
        request.effective_until = effective_until
    if request.calls_off_id and (proposals or request.effective_from or request.effective_until):
        message = f"{request} is a call-off, so it takes no other change and no date. Use a new request."
        raise Refused(message, [error("request.call-off", message)])
    terms = ledger.terms_of(request, now, user)

    earlier = ledger.changes_of(request)
    touched = {proposal.mrid for proposal in proposals}
    untouched = [change for change in earlier if change.mrid not in touched]
    combined = _combined([change for change in earlier if change.mrid in touched], proposals)
    planned = plan(combined, terms, known_at=known_at, open_requests=waiting.open_to(user, but=request))
    changes = untouched + planned.changes
    stored = queries.timelines({change.mrid for change in untouched}) | planned.timelines
    rehearsal = rehearse(changes, stored, terms)

    unusable = [*planned.findings, *(link.finding for link in planned.loose_links)]
    if not changes and not has_errors(unusable) and (submit or not request.pk):
        unusable.append(error("request.empty", "Every value is registered already, so there is nothing to change."))
    rehearsal.findings[:0] = unusable
    _refuse_if(has_errors(rehearsal.findings if submit else unusable), rehearsal.findings)
    if check_only:
        ledger.keep_findings(request, rehearsal.findings + ledger.file_warnings(request.findings, changes))
        return request
    return save(request, changes, rehearsal, user=user, now=now, submit=submit)


@transaction.atomic
def join(
    proposals: Sequence[Proposal],
    *,
    user: User,
    submit: bool,
    request: ChangeRequest,
    reason: str | None = None,
    effective_from: datetime | None = None,
    known_at: datetime | None = None,
    check_only: bool = False,
    effective_until: datetime | None = None,
) -> ChangeRequest:
    """Add to an open request, whose reason and dates the user may not have in view. None is overwritten."""
    request = _editable(request, user, *OPEN, lock=not check_only)
    if effective_from not in (None, request.effective_from) and request.changes.filter(effective_from=None).exists():
        when = f"from {show_time(request.effective_from)}" if request.effective_from else "on approval"
        message = (
            f"{request} takes effect {when}. Give no date, change that request's date first, or use a new request."
        )
        proposals[0].findings.append(error("request.one-date", message, field="effective_from"))
        effective_from = None
    if effective_until not in (None, request.effective_until) and request.changes.filter(effective_until=None).exists():
        ends = f"ends at {show_time(request.effective_until)}" if request.effective_until else "has no end"
        message = f"{request} {ends}. Give no end, change that request's end first, or use a new request."
        proposals[0].findings.append(error("request.one-date", message, field="effective_until"))
        effective_until = None
    return propose(
        proposals,
        user=user,
        submit=submit,
        request=request,
        reason=joined([request.reason, reason]),
        effective_from=effective_from or request.effective_from,
        effective_until=effective_until or request.effective_until,
        known_at=known_at,
        check_only=check_only,
    )


@transaction.atomic
def call_off(
    original: ChangeRequest,
    *,
    user: User,
    reason: str | None = None,
    mrids: Collection[str] | None = None,
    submit: bool = True,
    clock: Clock = timezone.now,
) -> ChangeRequest:
    """Write a request that takes back what another has yet to do, to all its resources or to these."""
    now = clock()
    request = new_request(user, now)
    request.calls_off = original = ledger.locked(original, user, Status.APPROVED, Status.LOADED, lock=False)
    request.reason = reason or f"Calls off {str(original).lower()}"
    wanted = applied.unfinished_of(original, now, mrids)
    if not wanted:
        message = f"{original} has nothing left to call off. To undo what it did, propose a new change."
        raise Conflict(message, [error("request.call-off", message)])
    blank = [replace(each.change, creates=False, after={}, calls_off=each.id) for each in wanted]
    rehearsal = _rehearse(request, blank, user, now)
    _refuse_if(has_errors(rehearsal.findings) and (submit or len(rehearsal.undoing) < len(blank)), rehearsal.findings)
    return save(request, rehearsal.undoing, rehearsal, user=user, now=now, submit=submit)


def joined(reasons: Iterable[str | None]) -> str:
    """Several reasons as one, each given once."""
    return "; ".join(dict.fromkeys(part for reason in reasons if reason for part in reason.split("; ")))[:4000]


def _combined(earlier: list[Change], proposals: Sequence[Proposal]) -> list[Proposal]:
    """New proposals, on top of what the request already does to the same resources."""
    held = {
        (change.mrid, change.effective_from, change.effective_until): Proposal(
            RESOURCE_CLASSES[change.resource_class],
            change.mrid,
            change.after,
            Intent.CREATE if change.creates else Intent.UPDATE if change.follows else Intent.EITHER,
            change.effective_from,
            seen=change.before,
            effective_until=change.effective_until,
            bases=change.bases or {},
        )
        for change in earlier
    }
    combined = []
    for proposal in proposals:
        old = held.get(key := (proposal.mrid, proposal.effective_from, proposal.effective_until))
        if old and issubclass(old.model, proposal.model):
            del held[key]
            seen = {name: value for name, value in old.seen.items() if name not in proposal.values}
            bases = {name: values for name, values in old.bases.items() if name in seen}
            values = old.values | proposal.values
            proposal = replace(proposal, model=old.model, values=values, intent=old.intent, seen=seen, bases=bases)
        combined.append(proposal)
    return [*held.values(), *combined]


def _refuse_if(blocked: bool, findings: list[Finding]) -> None:
    errors = [finding for finding in findings if finding.is_error]
    rules = {finding.rule for finding in errors}
    if blocked or rules & NEVER_KEPT:
        kind = Forbidden if rules & NEVER_KEPT else Conflict if "request.conflict" in rules else Refused
        raise kind(errors[0].message if len(errors) == 1 else f"The change has {len(errors)} errors.", findings)


def save(
    request: ChangeRequest, changes: Sequence[Change], rehearsal: Rehearsal, *, user: User, now: datetime, submit: bool
) -> ChangeRequest:
    """Store checked changes as the request's next revision, which voids any approvals."""
    action = Action.EDITED if request.pk else Action.CREATED
    request.revision += 1
    ledger.sum_up(request, changes)
    request.participants = sorted(rehearsal.owners.union(request.participants))
    ledger.keep_findings(request, rehearsal.findings + ledger.file_warnings(request.findings, changes))
    if submit:
        ledger.mark_submitted(request, changes, now)
    elif request.status == Status.SUBMITTED:
        request.status, request.stages, request.waits_for = Status.DRAFT, [], None
    request.save()
    request.changes.all().delete()
    ledger.add_changes(request, changes)
    ledger.log(request, action, user, now)
    if submit:
        ledger.announce(ledger.log(request, Action.SUBMITTED, user, now))
    return request


def _rehearse(request: ChangeRequest, changes: Sequence[Change], user: User, now: datetime) -> Rehearsal:
    stored = queries.timelines({change.mrid for change in changes})
    return rehearse(changes, stored, ledger.terms_of(request, now, user))


@transaction.atomic
def submit(
    request: ChangeRequest, *, user: User, comment: str = "", revision: int | None = None, clock: Clock = timezone.now
) -> ChangeRequest:
    request, now = _editable(request, user, Status.DRAFT, Status.RETURNED, revision=revision), clock()
    changes = ledger.changes_of(request)
    findings = _rehearse(request, changes, user, now).findings
    if not changes:
        findings.append(error("request.empty", "The request changes nothing."))
    _refuse_if(has_errors(findings), findings)
    request.revision += 1
    ledger.keep_findings(request, findings + ledger.file_warnings(request.findings, changes))
    ledger.mark_submitted(request, changes, now)
    request.save()
    ledger.announce(ledger.log(request, Action.SUBMITTED, user, now, comment))
    return request


@transaction.atomic
def remove(request: ChangeRequest, mrid: str, *, user: User, revision: int | None = None) -> ChangeRequest:
    """Take one resource out of a request."""
    request, now = _editable(request, user, *OPEN, revision=revision), timezone.now()
    changes = [change for change in ledger.changes_of(request) if change.mrid != mrid]
    if len(changes) == request.change_count:
        raise Refused(f"{request} does not change that resource.")
    return save(request, changes, _rehearse(request, changes, user, now), user=user, now=now, submit=False)


@transaction.atomic
def resolve(request: ChangeRequest, *, user: User, keep_mine: bool, revision: int | None = None) -> ChangeRequest:
    """Settle every conflict, by overriding the other change or by giving way to it. The request becomes a draft."""
    request, now = _editable(request, user, *OPEN, revision=revision), timezone.now()
    changes = ledger.changes_of(request)
    found = _rehearse(request, changes, user, now).findings
    conflicts = [finding for finding in found if finding.rule == "request.conflict"]
    if not conflicts:
        raise Refused(f"{request} has no conflicts.")
    by_field = {(conflict.mrid, conflict.field, repr(conflict.details["mine"])): conflict for conflict in conflicts}
    for change in changes:
        for name, mine in list(change.after.items()):
            if conflict := by_field.get((change.mrid, name, repr(mine))):
                change.before[name] = conflict.details["theirs"]
                if not keep_mine:
                    del change.before[name], change.after[name]
                change.bases = {key: held for key, held in (change.bases or {}).items() if key != name} or None
    changes = [change for change in changes if change.after]
    return save(request, changes, _rehearse(request, changes, user, now), user=user, now=now, submit=False)


@transaction.atomic
def withdraw(request: ChangeRequest, *, user: User, comment: str = "", revision: int | None = None) -> ChangeRequest:
    request = _editable(request, user, *OPEN, revision=revision)
    request.status, request.decided_at, request.waits_for = Status.WITHDRAWN, timezone.now(), None
    request.save()
    ledger.log(request, Action.WITHDRAWN, user, request.decided_at, comment)
    ledger.return_followers(request, user)
    return request


@transaction.atomic
def remark(request: ChangeRequest, *, user: User, comment: str, revision: int | None = None) -> ChangeRequest:
    """Add to the discussion. This is no edit: it voids no approval, and bars nobody from deciding."""
    if not user.has_role(*access.COMMENTERS):
        raise Forbidden("A reader cannot comment.")
    if not comment.strip():
        raise Refused("The comment is empty.", [error("value.required", "Write something.", field="comment")])
    request = ledger.locked(request, user)
    ledger.announce(ledger.log(request, Action.COMMENTED, user, timezone.now(), comment))
    return request
