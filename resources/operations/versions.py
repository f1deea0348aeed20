"""Writes rehearsed timelines as versions."""

from collections import defaultdict
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any

from django.db.models import Max
from django.utils import timezone

from marketreg.core import bulk
from marketreg.core.schema import Values
from resources.models import RESOURCE_CLASSES, ChangeRequest, RegisteredResource, Resource, ResourceVersion
from resources.signals import versions_recorded
from resources.timeline import START_OF_TIME, Timeline

LOCK = "registrations"

Clock = Callable[[], datetime]


def take_turn(clock: Clock = timezone.now) -> datetime:
    """Wait until no other transaction is writing versions, and return the time that this one records.

    It is later than any recorded before, even if this machine's clock is behind another's.
    """
    bulk.lock(LOCK)
    last = ResourceVersion.objects.filter(pk=ResourceVersion.objects.aggregate(last=Max("pk"))["last"]).first()
    return max(clock(), last.recorded_at + timedelta(microseconds=1)) if last else clock()


def record(stored: dict[str, Timeline], changed: dict[str, Timeline], request: ChangeRequest, now: datetime) -> None:
    """Supersede the versions that no longer stand, and add those that replace them. Call `take_turn` first."""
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
                }
            )
    for model, records in states.items():
        bulk.copy_records(model, records)
    ResourceVersion.objects.filter(pk__among=superseded).update(superseded_at=now)
    bulk.copy_rows(ResourceVersion, versions)
    versions_recorded.send(ChangeRequest, request=request, timelines=changed, now=now)


def _identify(new: list[Timeline]) -> None:
    for timeline, resource_id in zip(new, bulk.reserve_ids(Resource, len(new)), strict=True):
        timeline.resource_id = resource_id
    rows = [{"id": each.resource_id, "mrid": each.mrid, "resource_class": each.resource_class} for each in new]
    bulk.copy_rows(Resource, rows)
