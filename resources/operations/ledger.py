"""Keeps a change request's own rows: its changes, its log and its stages."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import fields
from datetime import datetime

from django.db import connection
from django.utils import timezone

from marketreg.core import bulk, exact_json
from marketreg.core.findings import Conflict, Finding, Refused, error
from marketreg.core.models import Role, User
from marketreg.core.values import BadValue
from resources import access
from resources.models import ApprovalStage, ChangeRequest, RequestEvent, ResourceChange
from resources.models.requests import Action, Status
from resources.operations import tally
from resources.operations.rehearsal import Terms
from resources.proposals import Change
from resources.signals import request_moved
from resources.timeline import schema_for

# However the stages are set up, no request passes on nobody's word.
LAST_RESORT = {"name": "Approval", "role": Role.APPROVER.value, "approvals": 1}

# For each rule, the mrid of each of its warnings.
Elsewhere = dict[str, list[str]]


def locked(
    request: ChangeRequest, user: User, *statuses: str, revision: int | None = None, lock: bool = True
) -> ChangeRequest:
    """The request as it is now, held until the transaction ends. `revision` is the one that the user read."""
    visible = access.visible_requests(user)
    fresh = (visible.select_for_update() if lock else visible).filter(pk=request.pk).first()
    if fresh is None:
        raise Refused(f"There is no request {request.pk}.")
    if statuses and fresh.status not in statuses:
        message = f"{fresh} is {fresh.status}; this needs it to be {' or '.join(statuses)}."
        raise Conflict(message, [error("request.status", message)])
    if revision is not None and revision != fresh.revision:
        message = f"{fresh} was edited after you opened it. Read it again."
        raise Conflict(message, [error("request.edited", message)])
    return fresh


def terms_of(request: ChangeRequest, now: datetime, editor: User | None = None) -> Terms:
    """A participant's request stays within its participants, whoever works on it."""
    owners = access.proposing_scope(editor) if editor else None
    if owners is None and request.by_participant:
        owners = frozenset(request.participants)
    return Terms(
        now=now,
        effective_from=request.effective_from,
        effective_until=request.effective_until,
        reason=request.reason,
        submitted_at=request.submitted_at if request.status == Status.SUBMITTED and editor is None else None,
        owners=owners,
        closed=access.closed_members(editor) if editor else frozenset(),
    )


def as_change(row: ResourceChange) -> Change:
    return Change.of(row)


def changes_of(request: ChangeRequest) -> list[Change]:
    return [as_change(row) for row in request.changes.order_by("pk")] if request.pk else []


def keep_findings(request: ChangeRequest, findings: Iterable[Finding]) -> None:
    request.stored_findings = [finding.as_json() for finding in findings]


def findings_near(request: ChangeRequest, mrids: Collection[str]) -> tuple[list[Finding], Elsewhere]:
    """Its stored findings. Of the warnings about other resources than these, which may be many, only whom they name."""
    with connection.cursor() as cursor:
        cursor.execute(
            """SELECT CASE WHEN is_elsewhere THEN finding ->> 'rule' END,
                json_agg(CASE WHEN is_elsewhere THEN finding -> 'mrid' ELSE finding END ORDER BY position)::text
            FROM resources_changerequest,
                jsonb_array_elements(stored_findings) WITH ORDINALITY AS stored (finding, position),
                coalesce(
                    finding ->> 'severity' = 'warning' AND finding ->> 'mrid' <> ''
                        AND finding ->> 'mrid' NOT IN (SELECT unnest(%s::text[])),
                    false
                ) AS is_elsewhere
            WHERE id = %s GROUP BY 1""",
            [list(mrids), request.pk],
        )
        by_rule = {rule: exact_json.loads(text) for rule, text in cursor.fetchall()}
    return [Finding.from_json(each) for each in by_rule.pop(None, [])], by_rule


def file_warnings(stored: Iterable[Finding], changes: Sequence[Change]) -> list[Finding]:
    """What reading its files found, which no later check can find again, less that about resources taken out."""
    held = {None, *(change.mrid for change in changes)}
    return [finding for finding in stored if finding.rule.startswith("file.") and finding.mrid in held]


def sum_up(request: ChangeRequest, changes: Sequence[Change]) -> None:
    request.change_count = len(changes)
    request.first_mrid = changes[0].mrid if changes else None
    request.field_tallies = tally.by_field(changes, request.effective_from)


def add_changes(request: ChangeRequest, changes: Sequence[Change]) -> None:
    names = [field.name for field in fields(Change) if field.name != "place"]
    rows = [{"request": request.pk, **{name: getattr(change, name) for name in names}} for change in changes]
    bulk.copy_rows(ResourceChange, rows)


def log(
    request: ChangeRequest, action: str, user: User | None, at: datetime, comment: str = "", stage: str = ""
) -> RequestEvent:
    try:
        text = ChangeRequest._meta.get_field("reason").parse(comment) or ""
    except BadValue as problem:
        raise Refused("The comment cannot be kept.", [error("value.invalid", str(problem), field="comment")]) from None
    request.__dict__.pop("log", None)
    return RequestEvent.objects.create(
        request=request, action=action, user=user, at=at, revision=request.revision, comment=text, stage=stage
    )


def announce(event: RequestEvent) -> None:
    """Tell other apps of an event, once its request is saved as the event leaves it."""
    request_moved.send(ChangeRequest, request=event.request, event=event)


def stages_for(changes: Sequence[Change]) -> list[dict[str, object]]:
    """The stages that these changes call for."""
    new = {change.mrid for change in changes if change.creates}
    of_new: set[str] = set()
    of_existing: set[str] = set()
    for change in changes:
        members = schema_for(change.resource_class).members
        (of_new if change.mrid in new else of_existing).update(members[name].section.key for name in change.after)
    stages: list[dict[str, object]] = []
    for stage in ApprovalStage.objects.all():
        touched = of_existing | of_new if stage.covers_new_resources else of_existing
        if touched.intersection(stage.sections or touched):
            stages.append({"name": stage.name, "role": stage.role, "approvals": stage.approvals})
    return stages or [LAST_RESORT]


def mark_submitted(request: ChangeRequest, changes: Sequence[Change], now: datetime) -> None:
    """A call-off needs the stages that its original did. A load needed none, so its changes decide."""
    stages = (request.calls_off and request.calls_off.stages) or stages_for(changes)
    request.status, request.submitted_at, request.stages, request.waits_for = Status.SUBMITTED, now, stages, None


def followers(request: ChangeRequest) -> list[ChangeRequest]:
    """The requests that have all their approvals and wait for this one, held until the transaction ends."""
    return list(ChangeRequest.objects.filter(waits_for=request).select_for_update().order_by("pk"))


def return_followers(request: ChangeRequest, user: User) -> None:
    """When a request closes without applying."""
    for follower in followers(request):
        send_back(
            follower, user, timezone.now(), f"It needed {str(request).lower()}, which is {request.status.lower()}."
        )


def send_back(request: ChangeRequest, user: User, now: datetime, comment: str) -> None:
    request.status, request.waits_for = Status.RETURNED, None
    request.save()
    announce(log(request, Action.RETURNED, user, now, comment))
