"""The approved changes that can still be called off, and a timeline without some of them."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from django.db.models import DateTimeField, Exists, OuterRef, Q, QuerySet, Subquery
from django.db.models.functions import Coalesce

from resources.models import ChangeRequest, ResourceChange, ResourceVersion
from resources.models.requests import Status
from resources.proposals import Change
from resources.timeline import Setting, Timeline


@dataclass(frozen=True)
class Applied:
    """A change that has yet to begin or to end."""

    id: int
    request_id: int
    change: Change
    start: datetime
    until: datetime | None

    def undone(self, without_it: Timeline, now: datetime) -> Change:
        """The change that stands for it in a call-off."""
        held = without_it.at(max(self.start, now)) or {}
        return Change(
            self.change.mrid,
            self.change.resource_class,
            self.start if self.start > now else None,
            False,
            self.change.after,
            {name: held.get(name) for name in self.change.after},
            effective_until=self.until,
            calls_off=self.id,
        )


def unfinished_rows(now: datetime) -> QuerySet[Any]:
    """In the order of approval, each with its `start` and `until`. Those that are called off are left out."""
    # A change with no date, to a resource that was registered ahead, began with that resource.
    first_day = ResourceVersion.objects.filter(
        change_request=OuterRef("request"),
        resource__mrid=OuterRef("mrid"),
        is_first=True,
        valid_from__gt=OuterRef("request__decided_at"),
    ).values("valid_from")
    call_offs = ResourceChange.objects.filter(calls_off=OuterRef("pk"), request__status=Status.APPROVED)
    rows = ResourceChange.objects.filter(request__status__in=(Status.APPROVED, Status.LOADED), calls_off=None).annotate(
        start=Coalesce(
            "effective_from",
            "request__effective_from",
            Subquery(first_day[:1]),
            "request__decided_at",
            output_field=DateTimeField(),
        ),
        until=Coalesce("effective_until", "request__effective_until", output_field=DateTimeField()),
    )
    return rows.filter(Q(start__gt=now) | Q(until__gt=now), ~Exists(call_offs)).order_by("request__decided_at", "pk")


def _read(rows: QuerySet[Any]) -> list[Applied]:
    return [Applied(row.pk, row.request_id, Change.of(row), row.start, row.until) for row in rows]


def unfinished(mrids: Collection[str], now: datetime) -> dict[str, list[Applied]]:
    found = defaultdict(list)
    for each in _read(unfinished_rows(now).filter(mrid__among=mrids)) if mrids else ():
        found[each.change.mrid].append(each)
    return dict(found)


def unfinished_of(request: ChangeRequest, now: datetime, mrids: Collection[str] | None = None) -> list[Applied]:
    rows = unfinished_rows(now).filter(request=request)
    return _read(rows if mrids is None else rows.filter(mrid__among=mrids))


def without(stored: Timeline, called_off: Sequence[Applied], others: Sequence[Applied], now: datetime) -> Timeline:
    """One that has begun ends now. At the date of one that has not, only what the others set then is left."""
    if any(each.change.creates for each in called_off):
        return replace(stored, spans=[])
    timeline = stored.copy()
    for each in called_off:
        if each.start <= now:
            timeline.end(each.start, each.request_id, now)
            continue
        names = each.change.after.keys()
        left = [
            Setting(values, other.until, other.request_id)
            for other in others
            if other.start == each.start
            and (values := {name: value for name, value in other.change.after.items() if name in names})
        ]
        timeline.reset(each.start, names, left)
    return timeline
