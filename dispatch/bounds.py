"""Which limits bind an interval's target. `resources.limits` works them out."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from decimal import Decimal

from marketreg.core.values import plain
from resources.availability import Availability
from resources.limits import BidLimits, Derate, Limits, Registered, Source, limits_at

_SET_BY = {
    Source.REGISTRATION: "The registered",
    Source.SEASON: "The season's",
    Source.BID: "The bid's",
    Source.EMERGENCY: "The emergency",
    Source.OVERRIDE: "The override's",
}


@dataclass(frozen=True, slots=True)
class Bounds:
    # Narrowed by the standing bid, an override or an emergency.
    offered: Limits
    # By the registration, the season and the outages.
    available: Limits
    # By the outages alone. A resource ramps back within its other limits, but cannot give what an outage has taken.
    left_by_outages: Limits

    @classmethod
    def of(
        cls,
        unit: Availability,
        end: datetime,
        bid: BidLimits | None = None,
        *,
        override: Decimal | None = None,
        emergency: bool = False,
    ) -> "Bounds":
        """The limits at the instant when the target is to be reached.

        An outage that stops at that very instant counts too, since it leaves no time to rise.
        """
        registered = unit.registered(end)
        derates = _binding(unit, end)
        return cls(
            limits_at(registered, end, unit.calendar, derates, bid, override=override, emergency=emergency),
            limits_at(registered, end, unit.calendar, derates),
            _left_by(derates, unit, end),
        )


class LimitsOfTargets:
    """The available limits at the times of many targets. Most resources have the same throughout."""

    def __init__(self, available: Mapping[str, Availability]) -> None:
        self.available = available
        # With the time from which they hold.
        self.steady = {
            mrid: (start, unit.at(start))
            for mrid, unit in available.items()
            for start, registered in unit.states[-1:]
            if not (unit.derates or registered.seasons)
        }

    def at(self, mrid: str, moment: datetime) -> Limits:
        steady = self.steady.get(mrid)
        return steady[1] if steady and steady[0] <= moment else self.available[mrid].at(moment)


def after_outages(mw: Decimal, unit: Availability, since: datetime, until: datetime) -> Decimal:
    """What remains of an output that was last known at one time, after the outages that began by another."""
    for derate in unit.derates:
        if since < derate.start <= until:
            mw = _left_by([derate], unit, derate.start).nearest(mw)
    return mw


def left_by_outages(unit: Availability, end: datetime) -> Limits:
    """As `Bounds.left_by_outages`. A target that was stored before an outage was reported may lie outside these."""
    return _left_by(_binding(unit, end), unit, end)


def through_outages(outputs: Mapping[datetime, Decimal], unit: Availability) -> list[tuple[datetime, Decimal]]:
    """Outputs in the order of time, with the fall that each outage makes as it begins."""
    path = dict(outputs)
    for derate in sorted(unit.derates, key=lambda derate: derate.start):
        last = max((time for time in path if time <= derate.start), default=None)
        if last and (left := _left_by([derate], unit, derate.start).nearest(path[last])) != path[last]:
            if last < derate.start:
                path[derate.start - timedelta.resolution] = path[last]
            path[derate.start] = left
    return sorted(path.items())


def describe(side: str, mw: Decimal, source: Source, outage: str | None) -> str:
    """A sentence that gives a minimum or a maximum, and what set it."""
    if source == Source.STATUS:
        return "The resource is not Active."
    if source == Source.OUTAGE:
        return f"Outage {outage} leaves {plain(mw)} MW."
    return f"{_SET_BY[source]} {side} is {plain(mw)} MW."


def _binding(unit: Availability, end: datetime) -> list[Derate]:
    return [replace(derate, stop=None) if derate.stop == end else derate for derate in unit.derates]


def _left_by(derates: Iterable[Derate], unit: Availability, moment: datetime) -> Limits:
    return limits_at(Registered(), moment, unit.calendar, derates)
