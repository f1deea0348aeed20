"""Every write of outages: reports and revisions, then decisions and cancellation."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

from django.db import transaction
from django.db.models import Q

from marketreg.core import spellings
from marketreg.core.deliveries import Delivery
from marketreg.core.findings import Conflict, Forbidden
from marketreg.core.senders import Sender
from marketreg.core.values import quoted, show_time
from resources import queries
from resources.models import Outage, Resource
from resources.models.outages import OutageAction, OutageStatus
from resources.outages import access, states
from resources.outages.judging import Draft, Judge, Verdict, refused, require_owner_since, unregistered
from resources.outages.states import Change, State
from resources.timeline import Timeline
from resources.unstored import UnstoredRegistry

# Each chunk commits alone, and holds a lock for each of its outages until then.
CHUNK = 200


@dataclass
class UnstoredOutages:
    """The outages that a dry run would have changed so far, by mrid."""

    states: dict[str, State] = field(default_factory=dict)


def require_reporter(sender: Sender) -> None:
    if not sender.has_role(*access.REPORTERS):
        message = f"Only a {' or a '.join(access.REPORTERS)} may report or revise an outage."
        raise refused("outage.authority", message, kind=Forbidden)


def deliver(drafts: Iterable[Draft], delivery: Delivery) -> list[Verdict]:
    """A verdict for each draft, which stands or falls alone. Raises Forbidden for a sender who may write none."""
    require_reporter(delivery.sender)
    scope, drafts = access.writing_scope(delivery.sender), iter(drafts)
    verdicts: list[Verdict] = []
    while chunk := list(islice(drafts, CHUNK)):
        chunk = _respelt(chunk, delivery)
        judge = _judge_of(chunk, delivery, scope)
        foreseen = [judge.verdict(draft) for draft in chunk]
        if delivery.trial:
            changed = {each.change.after.mrid: each.change.after for each in foreseen if each.change}
            delivery.trial.part(UnstoredOutages).states |= changed
            for state in changed.values():
                UnstoredRegistry.of(delivery).outages[state.resource][state.mrid] = state.derates
            verdicts += foreseen
        else:
            verdicts += _commit(chunk, foreseen, judge)
    return verdicts


def report(draft: Draft, delivery: Delivery) -> Verdict:
    """As `deliver`, for one outage. Raises Refused."""
    [verdict] = deliver([draft], delivery)
    if verdict.refusal:
        raise type(verdict.refusal)(verdict.refusal.detail, verdict.findings)
    return verdict


def of_document(mrid: str, delivery: Delivery) -> list[State]:
    """The outages that a publisher's document has made, as far as the sender may write them."""
    rows = access.visible(delivery.sender).filter(Q(mrid=mrid) | Q(mrid__startswith=f"{mrid}:"))
    if (scope := access.writing_scope(delivery.sender)) is not None:
        rows = rows.filter(Q(market_participant__in=scope))
    found = states.standing(rows.order_by("pk"))
    found |= delivery.trial.part(UnstoredOutages).states if delivery.trial else {}
    numbered = (each for each in found.values() if each.document_revision is not None)
    return [each for each in numbered if each.mrid in (mrid, f"{mrid}:{each.resource}")]


def _respelt(drafts: Sequence[Draft], delivery: Delivery) -> list[Draft]:
    """With each mrid and resource in the Unicode form in which it is stored."""
    values = [dict(draft.values) for draft in drafts]
    spellings.respell(Outage, values, "mrid", delivery.trial.part(UnstoredOutages).states if delivery.trial else ())
    spellings.respell(Resource, values, "resource", UnstoredRegistry.of(delivery).timelines)
    return [replace(draft, values=own) for draft, own in zip(drafts, values, strict=True)]


def _judge_of(drafts: Sequence[Draft], delivery: Delivery, scope: frozenset[str] | None) -> Judge:
    named = {draft.values["resource"] for draft in drafts if draft.values.get("resource")}
    resources = named | set(queries.stored_spellings(Resource, named).values())
    unstored = UnstoredRegistry.of(delivery)
    if unstored.timelines:
        folded = {mrid.lower() for mrid in named}
        resources |= {mrid for mrid in unstored.timelines if mrid.lower() in folded}
    outages = _named_by(drafts, resources, delivery)
    resources |= {state.resource for state in outages.values()}
    timelines = queries.timelines(resources) | unstored.timelines_of(resources)
    return Judge(delivery, scope, {mrid.lower(): timeline for mrid, timeline in timelines.items()}, outages)


def _named_by(drafts: Sequence[Draft], resources: Iterable[str], delivery: Delivery) -> dict[str, State]:
    """The outages with these drafts' mrids, and those that a draft with none may be a repeat of."""
    mrids = {draft.values["mrid"] for draft in drafts if draft.values.get("mrid")}
    nameless = {draft.values.get("resource", "").lower() for draft in drafts if _is_nameless(draft)}
    of_nameless = {mrid for mrid in resources if mrid.lower() in nameless}
    wanted = Q(mrid__among=mrids) | Q(resource__among=of_nameless)
    found = states.standing(Outage.objects.filter(wanted, superseded_at=None).order_by("pk"))
    unstored = delivery.trial.part(UnstoredOutages).states if delivery.trial else {}
    return found | {mrid: each for mrid, each in unstored.items() if mrid in mrids or each.resource in of_nameless}


def _is_nameless(draft: Draft) -> bool:
    return bool(draft.values.get("resource")) and not draft.values.get("mrid")


def _commit(drafts: Sequence[Draft], foreseen: list[Verdict], judge: Judge) -> list[Verdict]:
    """Only the drafts that were allowed take locks. They are then judged again, by the outages as they are."""
    allowed = {index: verdict.state for index, verdict in enumerate(foreseen) if verdict.state}
    if not allowed:
        return foreseen
    verdicts, delivery = list(foreseen), judge.delivery
    with transaction.atomic():
        delivery.remember()
        if not any(verdict.change for verdict in foreseen):
            return verdicts
        repeats = (state.fingerprint for index, state in allowed.items() if _is_nameless(drafts[index]))
        states.lock([*repeats, *(state.mrid for state in allowed.values())])
        resources = {state.resource for state in allowed.values()}
        judge = replace(judge, outages=_named_by([drafts[index] for index in allowed], resources, delivery))
        # Another sender may have just given one of these mrids to an outage of another resource.
        if others := {each.resource for each in judge.outages.values() if each.resource.lower() not in judge.timelines}:
            judge.timelines |= {mrid.lower(): timeline for mrid, timeline in queries.timelines(others).items()}
        for index in allowed:
            verdicts[index] = judge.verdict(drafts[index])
        changes = {index: verdict.change for index, verdict in enumerate(verdicts) if verdict.change}
        for index, state in zip(changes, states.store(list(changes.values()), delivery), strict=True):
            verdicts[index] = replace(verdicts[index], state=state)
    return verdicts


def approve(mrid: str, delivery: Delivery, *, comment: str | None = None, revision: int | None = None) -> State:
    """`revision` is the number of the one that the sender saw. Raises Refused."""

    def decide(old: State, timeline: Timeline) -> State:
        _require_decidable(old, delivery)
        return _after(old, OutageAction.APPROVED, timeline, delivery, comment).put_in_force()

    return _act(mrid, delivery, revision, decide)


def reject(mrid: str, delivery: Delivery, *, comment: str | None = None, revision: int | None = None) -> State:
    """A revision that was approved before goes on holding. Raises Refused."""

    def decide(old: State, timeline: Timeline) -> State:
        _require_decidable(old, delivery)
        _require_comment(comment, "Say why it is rejected.")
        return _after(old, OutageAction.REJECTED, timeline, delivery, comment).rejected()

    return _act(mrid, delivery, revision, decide)


def cancel(mrid: str, delivery: Delivery, *, comment: str | None = None, revision: int | None = None) -> State:
    """It is then as if there had been no outage, but for what `known_at` shows. Raises Refused."""
    sender = delivery.sender

    def decide(old: State, timeline: Timeline) -> State:
        if not sender.has_role(*access.REPORTERS, *access.DECIDERS):
            message = "Only its participant, a dispatcher or an approver may cancel an outage."
            raise refused("outage.authority", message, kind=Forbidden)
        if not (old.is_planned and sender.has_role(*access.DECIDERS)):
            require_reporter(sender)
            scope = access.writing_scope(sender)
            if scope is not None and access.owner_of(old.terms, timeline, delivery.received_at) not in scope:
                raise refused("outage.authority", f"You have no outage {quoted(mrid)}.", kind=Forbidden)
            require_owner_since(old.in_force.terms.start if old.in_force else None, timeline, scope)
        if old.status in (OutageStatus.CANCELLED, OutageStatus.REJECTED):
            raise refused("outage.status", f"{mrid} is {old.status.lower()} already.", kind=Conflict)
        if old.in_force and old.in_force.terms.start < delivery.received_at:
            if old.is_planned and access.bar_to_deciding(sender, mrid):
                advice = "To end it early, revise its stop. If it never took place, a second person can cancel it."
                raise refused("outage.begun", f"This planned outage has begun. {advice}", kind=Forbidden)
            _require_comment(comment, "It has begun, so say why it never took place. If it is over, give its stop.")
        return _after(old, OutageAction.CANCELLED, timeline, delivery, comment).cancelled()

    return _act(mrid, delivery, revision, decide)


def _act(mrid: str, delivery: Delivery, revision: int | None, decide: Callable[[State, Timeline], State]) -> State:
    def change() -> Change:
        old = states.standing(access.visible(delivery.sender).filter(mrid=mrid)).get(mrid)
        if old is None:
            raise refused("outage.authority", f"You have no outage {quoted(mrid)}.", kind=Forbidden)
        new = decide(old, queries.timelines([old.resource]).get(old.resource) or unregistered(old.resource))
        if revision not in (None, old.shown.number) or delivery.overtaken_by(old.recorded_at or old.received_at):
            news = f"was {old.action} at {show_time(old.received_at)}, and is at revision {old.shown.number}"
            raise refused("outage.conflict", f"The outage {news}. Read it again first.", kind=Conflict)
        return Change(old, new)

    foreseen = change()
    if delivery.is_trial:
        return foreseen.after
    with transaction.atomic():
        states.lock([mrid])
        locked = change()
        if locked.before != foreseen.before:
            raise refused("outage.conflict", "The outage has just changed. Read it again first.", kind=Conflict)
        return states.store([locked], delivery)[0]


def _after(old: State, action: OutageAction, timeline: Timeline, delivery: Delivery, comment: str | None) -> State:
    return old.after(action, delivery, comment, access.owner_of(old.terms, timeline, delivery.received_at))


def _require_decidable(old: State, delivery: Delivery) -> None:
    if bar := access.bar_to_deciding(delivery.sender, old.mrid):
        raise refused("outage.authority", bar, kind=Forbidden)
    if not old.waits:
        message = f"{old.mrid} is {old.status.lower()}, and nothing of it waits for a decision."
        raise refused("outage.status", message, kind=Conflict)


def _require_comment(comment: str | None, message: str) -> None:
    if not comment:
        raise refused("value.required", message, "comment")
