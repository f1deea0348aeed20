"""Writes rehearsed timelines as versions."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

from django.db import connection
from django.db.models import Subquery
from django.utils import timezone

from marketreg.core import bulk
from marketreg.core.deliveries import Clock as Clock
from marketreg.core.schema import Values
from resources import queries
from resources.models import RESOURCE_CLASSES, ChangeRequest, RegisteredResource, Resource, ResourceVersion
from resources.models.requests import Status
from resources.signals import versions_committing, versions_recorded
from resources.timeline import START_OF_TIME, Setting, Timeline

LOCK = "registrations"

# For so many resources, the checks of links that PostgreSQL leaves to the commit are made before bids are held up.
MANY = 500


def take_turn(clock: Clock = timezone.now) -> datetime:
    """Wait until no other transaction is writing versions, and return the time that this one records.

    It is later than any recorded before, even if this machine's clock is behind another's.
    """
    return ReadPoint.in_turn(clock).now


@dataclass(frozen=True)
class ReadPoint:
    """Where the registry stood when a check of it began."""

    now: datetime
    last_version: int
    # To call off a first registration writes no version.
    last_call_off: datetime | None = None

    @classmethod
    def begin(cls, clock: Clock) -> "ReadPoint":
        """Takes no lock."""
        call_offs = ChangeRequest.objects.filter(calls_off__isnull=False, status=Status.APPROVED)
        latest = ResourceVersion.objects.annotate(
            called_off=Subquery(call_offs.order_by("-decided_at").values("decided_at")[:1])
        )
        for pk, recorded_at, called_off in latest.order_by("-pk").values_list("pk", "recorded_at", "called_off")[:1]:
            last_write = max(recorded_at, called_off or recorded_at)
            return cls(max(clock(), last_write + timedelta(microseconds=1)), pk, called_off)
        return cls(clock(), 0)

    @classmethod
    def in_turn(cls, clock: Clock) -> "ReadPoint":
        """Other writers of versions are kept out until the transaction ends. No bid or instruction waits for this."""
        bulk.lock(LOCK)
        return cls.begin(clock)

    def changed_since(self, mrids: Collection[str]) -> set[str]:
        """Those of these resources that have gained a version."""
        since = ResourceVersion.objects.filter(pk__gt=self.last_version, resource__mrid__among=mrids)
        return set(since.values_list("resource__mrid", flat=True))

    def carry_over(self, later: "ReadPoint", mrids: Collection[str], changed: dict[str, Timeline]) -> bool:
        """Whether a check of these resources still holds. If so, what it dated "now" is given the later time."""
        if later.last_call_off != self.last_call_off:
            return False
        if later.last_version != self.last_version:
            since = ResourceVersion.objects.filter(pk__range=(self.last_version + 1, later.last_version))
            written = {mrid.lower() for mrid in since.values_list("resource__mrid", flat=True)}
            if any(mrid.lower() in written for mrid in mrids):
                return False
        starts = {span.start for timeline in changed.values() for span in timeline.spans}
        ends = {each.until for line in changed.values() for span in line.spans for each in span.settings if each.until}
        if any(self.now < end <= later.now for end in ends):
            return False
        if later.now < self.now or any(self.now < start <= later.now for start in starts):
            return False
        for timeline in changed.values() if self.now in starts else ():
            timeline.spans = [replace(s, start=later.now) if s.start == self.now else s for s in timeline.spans]
        return True


def record(stored: dict[str, Timeline], changed: dict[str, Timeline], request: ChangeRequest, now: datetime) -> None:
    """Supersede the versions that no longer stand, and add those that replace them. Call `take_turn` first.

    From its end until the transaction's, bids for these resources wait. So do nothing slow after it.
    """
    _identify([timeline for timeline in changed.values() if timeline.resource_id is None])
    unsaved = sum(span.state_id is None for timeline in changed.values() for span in timeline.spans)
    state_ids = iter(bulk.reserve_ids(RegisteredResource, unsaved))
    states: dict[Any, dict[int, Values]] = defaultdict(dict)
    versions, superseded = [], set()
    for mrid, timeline in changed.items():
        if mrid in stored:
            superseded |= {span.version_id for span in stored[mrid].spans} - {s.version_id for s in timeline.spans}
        for span, end in timeline.periods():
            if span.version_id is not None:
                continue
            state_id = span.state_id or next(state_ids)
            if span.state_id is None:
                states[RESOURCE_CLASSES[timeline.resource_class]][state_id] = span.values | {"last_modified": now}
            versions.append(
                {
                    "resource": timeline.resource_id,
                    "registration": state_id,
                    "valid_from": None if span.start == START_OF_TIME else span.start,
                    "valid_to": end,
                    "recorded_at": now,
                    "change_request": request.pk,
                    "members_set": sorted(span.members_set),
                    "is_first": span is timeline.spans[0],
                    "settings": [_as_stored(each, request) for each in span.settings] or None,
                }
            )
    for model, records in states.items():
        bulk.copy_records(model, records)
    ResourceVersion.objects.filter(pk__among=superseded).update(superseded_at=now)
    bulk.copy_rows(ResourceVersion, versions)
    versions_recorded.send(ChangeRequest, request=request, timelines=changed, now=now)
    if len(changed) >= MANY:
        connection.check_constraints()
    existing = {mrid: timeline for mrid, timeline in changed.items() if mrid in stored}
    versions_committing.send(ChangeRequest, request=request, timelines=existing, now=now)


def _as_stored(setting: Setting, request: ChangeRequest) -> Values:
    until = setting.until and setting.until.isoformat()
    return {"values": setting.values, "until": until, "request": until and (setting.request_id or request.pk)}


def _identify(new: list[Timeline]) -> None:
    known = queries.unregistered([timeline.mrid for timeline in new])
    for timeline in new:
        timeline.resource_id = known[timeline.mrid].pk if timeline.mrid in known else None
    new = [timeline for timeline in new if timeline.resource_id is None]
    for timeline, resource_id in zip(new, bulk.reserve_ids(Resource, len(new)), strict=True):
        timeline.resource_id = resource_id
    rows = [{"id": each.resource_id, "mrid": each.mrid, "resource_class": each.resource_class} for each in new]
    bulk.copy_rows(Resource, rows)
