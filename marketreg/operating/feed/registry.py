"""Events for registrations: when a change is approved, and when it takes effect.

Both are written under the lock that approvals take, so each resource's events are in the order of its states.
"""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

from django.db import transaction
from django.db.models import F, Min, Q, QuerySet
from django.dispatch import receiver
from django.utils import timezone

from marketreg.core import bulk
from marketreg.core.schema import Values
from marketreg.operating.feed.sources import Source
from marketreg.operating.models import Event, FeedClock
from marketreg.operating.models.feed import Effect
from resources.api.history import REQUESTS
from resources.kinds import ALL_RESOURCES
from resources.models import ChangeRequest, RegisteredResource, ResourceVersion
from resources.operations import versions
from resources.signals import versions_recorded
from resources.timeline import Timeline

# Tells a participant that a resource is no longer its own.
TRANSFERRED = "transferred"
CALLED_OFF = "called_off"


def _described(found: QuerySet[ResourceVersion]) -> list[Any]:
    more = found.annotate(
        mrid=F("resource__mrid"),
        owner=F("registration__market_participant"),
        stored_at=F("registration__last_modified"),
    )
    names = ("id", "mrid", "owner", "registration", "stored_at", "valid_from", "valid_to", "change_request")
    return list(more.order_by(F("valid_from").asc(nulls_first=True), "pk").values_list(*names, named=True))


def _holding(found: QuerySet[ResourceVersion], moment: datetime, mrids: Any) -> dict[str, Any]:
    during = (Q(valid_from=None) | Q(valid_from__lte=moment)) & (Q(valid_to=None) | Q(valid_to__gt=moment))
    return {version.mrid: version for version in _described(found.filter(during, resource__mrid__among=mrids))}


def _event(verb: str, version: Any, at: datetime, effect: Effect | None = None) -> Values:
    about = {"kind": ALL_RESOURCES.name, "key": version.mrid, "owner": version.owner or "", "row": version.id}
    return about | {"verb": verb, "at": at, "effect": effect, "change_request": version.change_request}


def _takes_over(version: Any, held: Any, at: datetime) -> Iterator[Values]:
    if held and held.owner and held.owner != version.owner:
        yield _event(TRANSFERRED, held, at, Effect.REMOVE) | {"row": None, "change_request": None}
    yield _event(
        "redated" if held and held.registration == version.registration else "effective", version, at, Effect.PUT
    )


def _advance(clock: FeedClock, moment: datetime, standing: QuerySet[ResourceVersion]) -> list[Values]:
    """Move the clock on, and return the events of the versions that have fallen due."""
    events: list[Values] = []
    if clock.announced_until and clock.next_due and clock.next_due <= moment:
        due = _described(standing.filter(valid_from__gt=clock.announced_until, valid_from__lte=moment))
        held = _holding(standing, clock.announced_until, {version.mrid for version in due})
        for version in due:
            events += _takes_over(version, held.get(version.mrid), version.valid_from)
            held[version.mrid] = version
        clock.next_due = standing.filter(valid_from__gt=moment).aggregate(first=Min("valid_from"))["first"]
    clock.announced_until = moment
    return events


def announce_due() -> None:
    """While an approval is under way this does nothing: the approval announces them, or the next reader."""
    now = timezone.now()
    if not FeedClock.objects.filter(next_due__lte=now).exists():
        return
    with transaction.atomic():
        if bulk.try_lock(versions.LOCK) and (clock := FeedClock.objects.filter(next_due__lte=now).first()):
            bulk.copy_rows(Event, _advance(clock, now, ResourceVersion.objects.filter(superseded_at=None)))
            clock.save()


@receiver(versions_recorded)
def announce_approval(request: ChangeRequest, timelines: dict[str, Timeline], now: datetime, **_: Any) -> None:
    clock = FeedClock.objects.first() or FeedClock()
    # Another machine's clock may be ahead of this one's.
    moment = max(now, timezone.now(), clock.announced_until or now)
    before = ResourceVersion.objects.filter(Q(superseded_at=None) | Q(superseded_at=now), recorded_at__lt=now)
    events = _advance(clock, moment, before)
    about = {"kind": REQUESTS.name, "key": str(request.pk), "change_request": request.pk}
    events.append(about | {"verb": request.status.lower(), "at": now})
    held = _holding(before, moment, timelines)
    recorded = _described(request.versions.all())
    if request.calls_off_id:
        events += _called_off(before, timelines, recorded, held, request, now)
    for version in recorded:
        if version.valid_from and version.valid_from > moment:
            events.append(_event("scheduled", version, now))
            clock.next_due = min(clock.next_due or version.valid_from, version.valid_from)
        elif version.valid_to is None or version.valid_to > moment:
            events += _takes_over(version, held.get(version.mrid), now)
        elif version.stored_at == now:
            events.append(_event("corrected", version, now))
    bulk.copy_rows(Event, events)
    clock.save()


def _called_off(
    before: QuerySet[ResourceVersion],
    timelines: dict[str, Timeline],
    recorded: list[Any],
    held: dict[str, Any],
    request: ChangeRequest,
    now: datetime,
) -> Iterator[Values]:
    """Each scheduled state that will not come, unless its owner is told of another for the same date."""
    replaced = {(version.mrid, version.valid_from, version.owner) for version in recorded}
    for version in _described(before.filter(superseded_at=now, valid_from__gt=now, resource__mrid__among=timelines)):
        if (version.mrid, version.valid_from, version.owner) not in replaced:
            # Its first day may have come, and been announced, while this was being approved.
            is_gone = version.mrid in held and not timelines[version.mrid].spans
            yield _event(CALLED_OFF, version, now, Effect.REMOVE if is_gone else None) | {"change_request": request.pk}


def _registrations(events: Sequence[Event]) -> list[Values | None]:
    states = RegisteredResource._base_manager.filter(versions__id__among=[event.row for event in events if event.row])
    period = {name: F(f"versions__{name}") for name in ("valid_from", "valid_to")}
    rows = list(ALL_RESOURCES.slim(states.annotate(version_id=F("versions__id"), **period)))
    records = {row.version_id: record for row, record in zip(rows, ALL_RESOURCES.records(rows), strict=True)}
    return [records.get(event.row) for event in events]


def _requests(events: Sequence[Event]) -> list[Values]:
    rows = REQUESTS.slim(ChangeRequest.objects.all()).in_bulk([event.change_request for event in events])
    return REQUESTS.records([rows[event.change_request] for event in events])


Source(
    ALL_RESOURCES,
    ("effective", "scheduled", "redated", "corrected", CALLED_OFF, TRANSFERRED),
    _registrations,
    owners_only=Q(verb=TRANSFERRED),
).register()
Source(REQUESTS, ("approved", "loaded"), _requests, copied=False).register()
