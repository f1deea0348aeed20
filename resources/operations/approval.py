"""What the second person does: approve a change request, return it or reject it."""

from typing import Any

from django.db import transaction
from django.utils import timezone

from marketreg.core.findings import Conflict, Finding, Forbidden, error, has_errors
from marketreg.core.models import User
from resources import access, queries
from resources.models import ChangeRequest
from resources.models.requests import Action, Status
from resources.operations import ledger, versions
from resources.operations.rehearsal import rehearse
from resources.signals import consequences_wanted

# A larger request shows the findings of its last check, except to someone who can decide it.
MOST_CHECKED_ON_SIGHT = 1000


def current_findings(request: ChangeRequest, viewer: User | None = None) -> list[Finding]:
    """What stands in the way of an open request now; or what was found when a closed one was last checked.

    A viewer on the operator's staff is also told what else the request would affect, such as open bids.
    """
    if not request.is_open:
        return request.findings
    is_staff = viewer is not None and access.sees_everything(viewer)
    is_large = request.change_count > MOST_CHECKED_ON_SIGHT
    if is_large and (viewer is None or access.bar_to_deciding(viewer, request)):
        return request.findings
    changes, now = ledger.changes_of(request), timezone.now()
    rehearsal = rehearse(changes, queries.timelines({change.mrid for change in changes}), ledger.terms_of(request, now))
    answers: Any = consequences_wanted.send(ChangeRequest, timelines=rehearsal.timelines, now=now) if is_staff else []
    consequences = [finding for _, findings in answers for finding in findings]
    return rehearsal.findings + ledger.file_warnings(request, changes) + consequences


def _decidable(request: ChangeRequest, user: User, revision: int | None) -> ChangeRequest:
    request = ledger.locked(request, user, Status.SUBMITTED, revision=revision)
    if bar := access.bar_to_deciding(user, request):
        raise Forbidden(bar, [error("request.approver", bar)])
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
    """Give one approval. The last that the request needs applies it, whole."""
    request = _decidable(request, user, revision)
    now = versions.take_turn(clock)
    changes = ledger.changes_of(request)
    stored = queries.timelines({change.mrid for change in changes})
    rehearsal = rehearse(changes, stored, ledger.terms_of(request, now))
    if has_errors(rehearsal.findings):
        raise Conflict(
            "The registry has changed since this was submitted. Return it to its author.", rehearsal.findings
        )

    stage = access.stage_for(user, request) or {}
    ledger.log(request, Action.APPROVED, user, now, comment, stage["name"])
    ledger.keep_findings(request, rehearsal.findings + ledger.file_warnings(request, changes))
    if not access.open_stages(request):
        request.status, request.decided_at = Status.APPROVED, now
        versions.record(stored, rehearsal.timelines, request, now)
    request.save()
    return request


@transaction.atomic
def send_back(request: ChangeRequest, *, user: User, comment: str = "", revision: int | None = None) -> ChangeRequest:
    """Return it, to be corrected and submitted again."""
    request = _decidable(request, user, revision)
    request.status = Status.RETURNED
    request.save()
    ledger.log(request, Action.RETURNED, user, timezone.now(), comment)
    return request


@transaction.atomic
def reject(request: ChangeRequest, *, user: User, comment: str = "", revision: int | None = None) -> ChangeRequest:
    request = _decidable(request, user, revision)
    request.status, request.decided_at = Status.REJECTED, timezone.now()
    request.save()
    ledger.log(request, Action.REJECTED, user, request.decided_at, comment)
    return request
