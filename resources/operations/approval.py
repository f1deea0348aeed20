"""What the second person does: approve a change request, return it or reject it."""

from collections.abc import Collection
from datetime import datetime
from typing import Any

from django.db import transaction
from django.db.models import Q
from django.utils import timezone

from marketreg.core.findings import Conflict, Finding, Forbidden, error, has_errors
from marketreg.core.models import User
from resources import access, queries
from resources.models import ChangeRequest, ResourceVersion
from resources.models.requests import Action, Status
from resources.operations import ledger, versions
from resources.operations.rehearsal import Rehearsal, rehearse
from resources.proposals import Change
from resources.signals import consequences_wanted, dependants_wanted
from resources.timeline import Timeline

# Of a larger request, only what may have changed since its last check is checked on sight. Approval checks it whole.
MOST_CHECKED_ON_SIGHT = 1000


def current_findings(request: ChangeRequest, viewer: User | None = None) -> list[Finding]:
    """What stands in the way of an open request now; or what was found when a closed one was last checked.

    A viewer on the operator's staff is also told what else the request would affect, such as open bids.
    """
    if not request.is_open:
        return request.findings
    mrids = _to_check(request, viewer, (), first_page=True) if request.change_count > MOST_CHECKED_ON_SIGHT else None
    return _checked(request, viewer, mrids, request.findings)


def findings_in_view(
    request: ChangeRequest, viewer: User | None = None, *, shown: Collection[str] = (), first_page: bool = True
) -> tuple[list[Finding], ledger.Elsewhere]:
    """As `current_findings`, but a large request's stored warnings about resources out of view come apart, in brief.

    `shown` names the resources in view, which are checked afresh however large the request is.
    """
    if request.change_count <= MOST_CHECKED_ON_SIGHT:
        return current_findings(request, viewer), {}
    if not request.is_open:
        return ledger.findings_near(request, shown)
    mrids = _to_check(request, viewer, shown, first_page)
    stored, elsewhere = ledger.findings_near(request, mrids)
    return _checked(request, viewer, mrids, stored), elsewhere


def _to_check(request: ChangeRequest, viewer: User | None, shown: Collection[str], first_page: bool) -> set[str]:
    now = timezone.now()
    mrids = {*shown, *_worth_checking_again(request, now)}
    if first_page and viewer is not None and not access.bar_to_deciding(viewer, request):
        dependants: Any = dependants_wanted.send(ChangeRequest, mrids=request.changes.values("mrid"), now=now)
        mrids.update(*(found for _, found in dependants))
    return mrids


def _checked(
    request: ChangeRequest, viewer: User | None, mrids: set[str] | None, stored: list[Finding]
) -> list[Finding]:
    """Check these resources afresh, or all. For the rest, the stored findings stand."""
    now = timezone.now()
    if mrids is None:
        changes, kept = ledger.changes_of(request), []
    else:
        changes = [ledger.as_change(row) for row in request.changes.filter(mrid__among=mrids).order_by("pk")]
        kept = [each for each in stored if each.mrid and each.mrid not in mrids]
    kept += ledger.file_warnings(stored, changes)
    rehearsal = rehearse(changes, queries.timelines({change.mrid for change in changes}), ledger.terms_of(request, now))
    is_staff = viewer is not None and access.sees_everything(viewer)
    answers: Any = consequences_wanted.send(ChangeRequest, timelines=rehearsal.timelines, now=now) if is_staff else []
    return rehearsal.findings + kept + [finding for _, findings in answers for finding in findings]


def _worth_checking_again(request: ChangeRequest, now: datetime) -> set[str]:
    """The resources that have changed since its findings were stored, and those that give its earliest dates."""
    checked = max(event.at for event in request.log if event.action not in (Action.COMMENTED, Action.RETURNED))
    since = Q(recorded_at__gte=checked) | Q(valid_from__range=(checked, now))
    mrids = request.changes.values_list("mrid", flat=True)
    changed = mrids.filter(mrid__in=ResourceVersion.objects.filter(since).values("resource__mrid"))
    return {
        *changed,
        *mrids.exclude(effective_from=None).order_by("effective_from", "pk")[:1],
        *mrids.filter(effective_from=None).order_by("mrid")[:1],
    }


def _require_decider(request: ChangeRequest, user: User) -> None:
    if request.status == Status.SUBMITTED and (bar := access.bar_to_deciding(user, request)):
        raise Forbidden(bar, [error("request.approver", bar)])


def _decidable(request: ChangeRequest, user: User, revision: int | None) -> ChangeRequest:
    # Once with no lock, so that one who may not decide holds nobody up.
    for seen in access.visible_requests(user).filter(pk=request.pk).only("status", "revision", "stages", "waits_for"):
        if revision in (None, seen.revision):
            _require_decider(seen, user)
    request = ledger.locked(request, user, Status.SUBMITTED, revision=revision)
    _require_decider(request, user)
    return request


@transaction.atomic
def approve(
    request: ChangeRequest,
    *,
    user: User,
    comment: str = "",
    revision: int | None = None,
    clock: versions.Clock = timezone.now,
) -> ChangeRequest:
    """Give one approval. The last that the request needs applies it, whole, or leaves it to wait for another."""
    request = _decidable(request, user, revision)
    changes, point = ledger.changes_of(request), versions.ReadPoint.begin(clock)
    stored, rehearsal = _rehearsed(request, changes, point.now)
    if is_last := len(access.approvals(request)) + 1 >= sum(stage["approvals"] for stage in request.stages):
        checked, point = point, versions.ReadPoint.in_turn(clock)
        # These two depend on more than the versions that `carry_over` looks at.
        is_plain = not (request.calls_off_id or rehearsal.waits_for)
        if not (is_plain and checked.carry_over(point, {change.mrid for change in changes}, rehearsal.timelines)):
            stored, rehearsal = _rehearsed(request, changes, point.now)
    stage = access.stage_for(user, request) or {}
    event = ledger.log(request, Action.APPROVED, user, point.now, comment, stage["name"])
    ledger.keep_findings(request, rehearsal.findings + ledger.file_warnings(request.findings, changes))
    if is_last:
        _apply(request, stored, rehearsal, point.now)
    else:
        request.save()
    ledger.announce(event)
    if request.status == Status.APPROVED:
        _apply_followers(request, user, clock)
    return request


def _apply(request: ChangeRequest, stored: dict[str, Timeline], rehearsal: Rehearsal, now: datetime) -> None:
    request.waits_for_id = min(rehearsal.waits_for, default=None)
    if request.waits_for_id:
        request.save()
        return
    if rehearsal.undoing:
        request.changes.all().delete()
        ledger.sum_up(request, rehearsal.undoing)
        ledger.add_changes(request, rehearsal.undoing)
    request.status, request.decided_at = Status.APPROVED, now
    request.save()
    versions.record(stored, rehearsal.timelines, request, now)


def _apply_followers(request: ChangeRequest, user: User, clock: versions.Clock) -> None:
    """Each is checked again. One that no longer passes goes back to its author."""
    for follower in ledger.followers(request):
        changes, now = ledger.changes_of(follower), versions.take_turn(clock)
        try:
            stored, rehearsal = _rehearsed(follower, changes, now)
        except Conflict:
            ledger.send_back(follower, user, now, f"It cannot apply to what {str(request).lower()} has registered.")
            continue
        ledger.keep_findings(follower, rehearsal.findings + ledger.file_warnings(follower.findings, changes))
        _apply(follower, stored, rehearsal, now)
        if follower.status == Status.APPROVED:
            ledger.announce(access.approvals(follower)[-1])
            _apply_followers(follower, user, clock)


def _rehearsed(request: ChangeRequest, changes: list[Change], now: datetime) -> tuple[dict[str, Timeline], Rehearsal]:
    stored = queries.timelines({change.mrid for change in changes})
    rehearsal = rehearse(changes, stored, ledger.terms_of(request, now))
    if has_errors(rehearsal.findings):
        raise Conflict(
            "The registry has changed since this was submitted. Return it to its author.", rehearsal.findings
        )
    return stored, rehearsal


@transaction.atomic
def send_back(request: ChangeRequest, *, user: User, comment: str = "", revision: int | None = None) -> ChangeRequest:
    """Return it, to be corrected and submitted again."""
    request = _decidable(request, user, revision)
    ledger.send_back(request, user, timezone.now(), comment)
    return request


@transaction.atomic
def reject(request: ChangeRequest, *, user: User, comment: str = "", revision: int | None = None) -> ChangeRequest:
    request = _decidable(request, user, revision)
    request.status, request.decided_at = Status.REJECTED, timezone.now()
    request.save()
    ledger.announce(ledger.log(request, Action.REJECTED, user, request.decided_at, comment))
    ledger.return_followers(request, user)
    return request
