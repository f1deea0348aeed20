"""An outage as one change left it, in memory, and how such states are read and stored."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from django.db.models import Case, Max, Value, When
from django.dispatch import Signal

from marketreg.core import bulk
from marketreg.core.deliveries import Delivery
from marketreg.core.schema import Values, without_blanks
from resources.limits import Derate
from resources.models import Outage
from resources.models.outages import OutageAction, OutageStatus, OutageType
from resources.outages.terms import Terms
from resources.signals import OutageEffect, outage_changed

TICK = timedelta(microseconds=1)

# Sent inside the transaction that stored them. Arguments: `changes`, a list of Change; `delivery`.
outages_stored = Signal()


@dataclass(frozen=True, slots=True)
class Revision:
    number: int
    terms: Terms
    # The row that put it in force, if one has.
    row: int | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class State:
    mrid: str
    resource: str
    outage_type: str
    status: str
    action: str
    # The revision that it shows, and the one that holds. They differ while a revision waits.
    shown: Revision
    in_force: Revision | None
    # The highest number that it has given out. A rejected revision's number is not used again.
    last_number: int
    fingerprint: str
    received_at: datetime
    comment: str | None = None
    document_revision: int | None = None
    owner: str | None = None
    user_id: int | None = None
    # Both are set once it is stored.
    row: int | None = None
    recorded_at: datetime | None = None

    @property
    def terms(self) -> Terms:
        return self.shown.terms

    @property
    def terms_in_force(self) -> Terms | None:
        return self.in_force.terms if self.in_force else None

    @property
    def derates(self) -> tuple[Derate, ...]:
        return self.in_force.terms.derates(self.mrid) if self.in_force else ()

    @property
    def is_planned(self) -> bool:
        return self.outage_type == OutageType.PLANNED

    @property
    def waits(self) -> bool:
        return self.status == OutageStatus.SUBMITTED

    @property
    def is_cancelled(self) -> bool:
        return self.status == OutageStatus.CANCELLED

    def after(self, action: OutageAction, delivery: Delivery, comment: str | None, owner: str | None) -> "State":
        """The beginning of the next state: the same outage, with who acts on it now, and why."""
        return replace(
            self,
            action=action.value,
            comment=comment or delivery.reason or None,
            owner=owner,
            user_id=delivery.sender.user_id,
            received_at=delivery.received_at,
            row=None,
        )

    def put_in_force(self) -> "State":
        status = OutageStatus.APPROVED if self.is_planned else OutageStatus.REPORTED
        return replace(self, status=status.value, in_force=self.shown)

    def rejected(self) -> "State":
        """An outage that was approved before goes back to that revision."""
        if self.in_force:
            return replace(self, status=OutageStatus.APPROVED.value, shown=self.in_force)
        return replace(self, status=OutageStatus.REJECTED.value)

    def cancelled(self) -> "State":
        return replace(self, status=OutageStatus.CANCELLED.value, in_force=None)


@dataclass(frozen=True, slots=True)
class Change:
    before: State | None
    after: State

    @property
    def effect(self) -> OutageEffect:
        before = self.before.derates if self.before else ()
        return OutageEffect(self.after.mrid, self.after.resource, before, self.after.derates)


def of_rows(rows: Sequence[Outage]) -> list[State]:
    if not rows:
        return []
    stored = bulk.read_records({Outage: {pk for row in rows for pk in (row.pk, row.in_force_id) if pk}})
    revisions = {pk: Revision(values["revision_number"], Terms.of(values), pk) for pk, values in stored.items()}
    return [
        State(
            mrid=row.mrid,
            resource=row.resource_id,
            outage_type=row.outage_type,
            status=row.status,
            action=row.action,
            shown=replace(revisions[row.pk], row=None),
            in_force=revisions[row.in_force_id] if row.in_force_id else None,
            last_number=row.revision_number,
            fingerprint=row.fingerprint,
            received_at=row.received_at,
            comment=row.comment,
            document_revision=row.document_revision,
            owner=row.owner_then,
            user_id=row.user_id,
            row=row.pk,
            recorded_at=row.recorded_at,
        )
        for row in rows
    ]


def standing(rows: Iterable[Outage]) -> dict[str, State]:
    """Rows that are not superseded, by mrid, ready to be changed."""
    states = of_rows(list(rows))
    if not states:
        return {}
    history = Outage.objects.filter(mrid__among=[state.mrid for state in states])
    highest = dict(history.values_list("mrid").annotate(Max("revision_number")))
    return {state.mrid: replace(state, last_number=highest[state.mrid]) for state in states}


def lock(keys: Iterable[str]) -> None:
    """Writers of one outage take turns. No other waits, so a trip is never held up by a file of other outages."""
    for key in sorted(set(keys)):
        bulk.lock(f"outage {key}")


def store(changes: Sequence[Change], delivery: Delivery) -> list[State]:
    """Call in a transaction that holds their locks. An outage may change more than once, in order."""
    if not changes:
        return []
    now = delivery.clock()
    latest: dict[str, State] = {}
    stored: list[Change] = []
    # When each row stops standing, by its id.
    ends: dict[int, datetime | None] = {}
    for pk, change in zip(bulk.reserve_ids(Outage, len(changes)), changes, strict=True):
        before, state = latest.get(change.after.mrid, change.before), change.after
        if state.in_force and state.in_force.row is None:
            carried = before.in_force if before and before.in_force else None
            same = carried and carried.number == state.in_force.number
            state = replace(state, in_force=carried if same else replace(state.in_force, row=pk))
        at = max(now, before.recorded_at + TICK) if before and before.recorded_at else now
        if before and before.row:
            ends[before.row] = at
        latest[state.mrid] = replace(state, row=pk, recorded_at=at)
        stored.append(Change(before, latest[state.mrid]))
    if ends:
        end = Case(*(When(pk=pk, then=Value(at)) for pk, at in ends.items()))
        Outage.objects.filter(pk__among=list(ends)).update(superseded_at=end)
    rows = {change.after.row or 0: change.after for change in stored}
    bulk.copy_records(Outage, {pk: _cells(state, ends.get(pk)) for pk, state in rows.items()})
    outages_stored.send(Outage, changes=stored, delivery=delivery)
    first = {change.after.mrid: change.before for change in reversed(stored)}
    effects = [Change(first[mrid], state).effect for mrid, state in latest.items()]
    if effects := [effect for effect in effects if effect.before != effect.after]:
        outage_changed.send(Outage, effects=effects, now=now)
    return [change.after for change in stored]


def values_of(state: State) -> Values:
    """Its declared members."""
    return {
        "mrid": state.mrid,
        "resource": state.resource,
        "outage_type": state.outage_type,
        **state.terms.as_values(),
        "comment": state.comment,
        "status": state.status,
        "revision_number": state.shown.number,
        "document_revision": state.document_revision,
        "received_at": state.received_at,
        "recorded_at": state.recorded_at,
    }


def _cells(state: State, superseded_at: datetime | None) -> Values:
    own = {"action": state.action, "user": state.user_id, "owner_then": state.owner, "fingerprint": state.fingerprint}
    links = {"in_force": state.in_force.row if state.in_force else None, "superseded_at": superseded_at}
    return without_blanks(values_of(state) | own | links)
