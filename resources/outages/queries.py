"""What outages hold, for the limits of resources."""

from collections.abc import Collection
from datetime import datetime
from typing import Any

from django.db.models import Q, QuerySet

from marketreg.core.statements import Compiled
from resources.limits import Derate
from resources.models import Outage

_TERMS = ("start_time", "stop_time", "available_mw")


def known(at: Any) -> Q:
    """The row of each outage that stood at a time."""
    return Q(Q(superseded_at=None) | Q(superseded_at__gt=at), recorded_at__lte=at)


@Compiled
def _in_force(mrids: Any, known_at: Any, first: Any, last: Any) -> QuerySet[Any, Any]:
    return Outage.objects.filter(
        known(known_at),
        Q(in_force__stop_time=None) | Q(in_force__stop_time__gt=first),
        in_force__start_time__lte=last,
        resource__among=mrids,
    ).values_list(
        "resource",
        "mrid",
        *(f"in_force__{name}" for name in _TERMS),
        *(f"in_force__periods__{name}" for name in _TERMS),
    )


def derates(
    mrids: Collection[str], during: tuple[datetime, datetime] | None = None, known_at: datetime | None = None
) -> dict[str, list[Derate]]:
    """Each step of the outages that hold, in the order of time, for those of these resources that have any.

    `during` leaves out the steps that do not touch a period, ends included.
    """
    found: dict[str, list[Derate]] = {}
    for resource, outage, *cells in _in_force(mrids, known_at or "infinity", *(during or ("-infinity", "infinity"))):
        start, stop, available_mw = cells[3:] if cells[3] else cells[:3]
        if during is None or (start <= during[1] and (stop is None or stop > during[0])):
            found.setdefault(resource, []).append(Derate(start, stop, available_mw, outage))
    for steps in found.values():
        steps.sort(key=lambda step: (step.start, step.outage))
    return found
