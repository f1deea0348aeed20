"""Stored targets that an outage has put out of reach. They stand until their interval is issued again."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from dispatch import bounds, queries
from marketreg.core.senders import Who
from resources import availability
from resources.models import Outage
from resources.outages.consequences import NEVER
from resources.outages.kinds import touching


@dataclass(frozen=True, slots=True)
class Overtaken:
    """A resource's first such target."""

    resource: str
    time: datetime
    dot: Decimal
    outage: str | None
    available_mw: Decimal
    # How many later ones it has.
    later: int


def targets(user: Who, now: datetime) -> list[Overtaken]:
    """Of those that are still to be reached, the soonest first."""
    out = Outage.objects.filter(touching(now, NEVER), superseded_at=None).values("resource")
    ahead = queries.to_follow(user).filter(instruction_time__gt=now, resource__in=out).exclude(dot=0)
    rows = list(ahead.order_by("instruction_time", "resource_id").values_list("resource", "instruction_time", "dot"))
    available = availability.read({row[0] for row in rows}, (now, rows[-1][1])) if rows else {}
    found: dict[str, list[tuple[datetime, Decimal, str | None, Decimal]]] = {}
    for mrid, time, dot in rows:
        limits = bounds.left_by_outages(available[mrid], time)
        if not limits.allows(dot):
            found.setdefault(mrid, []).append((time, dot, limits.outage, limits.nearest(dot)))
    return [Overtaken(mrid, *own[0], len(own) - 1) for mrid, own in found.items()]
