"""The MW of generation that outages take out on each trading day, by area or by participant."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from itertools import pairwise
from typing import Any

from marketreg.core.schema import Values
from marketreg.core.senders import Who
from resources import plants, queries
from resources.access import acts_for, sees_everything
from resources.limits import ZERO, Derate, Registered, limits_at
from resources.models import RESOURCE_CLASSES, Pnode, RegisteredGenerator
from resources.outages import consequences, states
from resources.outages.states import TICK, State
from resources.timeline import Timeline
from resources.trading_day import Calendar


@dataclass(frozen=True, slots=True)
class Place:
    """Where a resource is, and whose. Either may be blank."""

    area: str
    participant: str

    def is_in(self, area: str | None, participant: str | None) -> bool:
        pairs = ((area, self.area), (participant, self.participant))
        return all(not wanted or wanted.casefold() == own.casefold() for wanted, own in pairs)


@dataclass(frozen=True, slots=True)
class Loss:
    """MW that are out for a stretch of one trading day."""

    start: datetime
    stop: datetime
    mw: Decimal
    place: Place


@dataclass(frozen=True)
class Outlook:
    """The outages of some trading days that a user may see, with the registrations that give their size."""

    calendar: Calendar
    days: Sequence[date]
    outages: Sequence[State]
    timelines: Mapping[str, Timeline]
    plants: Mapping[str, str]
    areas_of_nodes: Mapping[str, str]
    # The participants whose MW it counts, or None for all.
    scope: frozenset[str] | None

    @classmethod
    def read(cls, user: Who, days: Sequence[date], calendar: Calendar) -> "Outlook":
        first, last = calendar.start(days[0]), calendar.bounds(days[-1])[1] - TICK
        outages = states.of_rows(list(consequences.during(user, first, last).order_by("start_time", "mrid")))
        resources = {each.resource for each in outages}
        of_plants = plants.plants_at(first) | plants.plants_at(last)
        touched = {of_plants[mrid] for mrid in resources & of_plants.keys()}
        of_plants = {mrid: plant for mrid, plant in of_plants.items() if plant in touched}
        timelines = queries.timelines(resources | of_plants.keys(), during=(first, last))
        nodes = {span.values.get("pnode") for timeline in timelines.values() for span in timeline.spans} - {None}
        areas: Any = Pnode.objects.filter(mrid__among=nodes).exclude(sub_control_area=None)
        scope = None if sees_everything(user) else acts_for(user)
        return cls(
            calendar, days, outages, timelines, of_plants, dict(areas.values_list("mrid", "sub_control_area")), scope
        )

    def place_of(self, unit: Values) -> Place:
        """Its area is its first sub-control area, or its node's, or its host control area, or else its node."""
        node = unit.get("pnode") or ""
        areas = (*unit.get("sub_control_areas", ()), self.areas_of_nodes.get(node), unit.get("host_control_area"), node)
        return Place(next(filter(None, areas), ""), unit.get("market_participant") or "")

    def place_of_outage(self, outage: State) -> Place:
        timeline = self.timelines.get(outage.resource)
        unit = timeline.at(max(outage.terms.start, self.calendar.start(self.days[0]))) if timeline else None
        place = self.place_of(unit or {})
        return place if self.scope is None or place.participant in self.scope else Place(place.area, "")

    def losses(self, *, with_waiting: bool = False) -> list[Loss]:
        """`with_waiting` counts each revision that waits as if it were approved."""
        derates: dict[str, list[Derate]] = defaultdict(list)
        for outage in self.outages:
            derates[outage.resource] += outage.terms.derates(outage.mrid) if with_waiting else outage.derates
        counted_together: dict[tuple[str, str], list[Timeline]] = defaultdict(list)
        for mrid, timeline in self.timelines.items():
            if issubclass(RESOURCE_CLASSES[timeline.resource_class], RegisteredGenerator):
                counted_together[(self.plants[mrid], "") if mrid in self.plants else ("", mrid)].append(timeline)
        found = (loss for units in counted_together.values() for loss in self._losses_of(units, derates))
        return [loss for loss in found if self.scope is None or loss.place.participant in self.scope]

    def _losses_of(self, units: Sequence[Timeline], derates: Mapping[str, Sequence[Derate]]) -> Iterator[Loss]:
        """A plant loses what its best configuration falls short of its largest."""
        steps = [step for unit in units for step in derates.get(unit.mrid, ())]
        edges = {edge for day in self.days for edge in self.calendar.bounds(day)}
        first, last = min(edges), max(edges)
        changes = [*(edge for step in steps for edge in (step.start, step.stop))]
        changes += [span.start for unit in units for span in unit.spans]
        for start, stop in pairwise(sorted(edges | {each for each in changes if each and first < each < last})):
            if not any(step.holds_at(start) for step in steps):
                continue
            present = {unit.mrid: values for unit in units if (values := unit.at(start))}
            whole, left = (
                {
                    mrid: limits_at(Registered.of(values), start, self.calendar, holding.get(mrid, ())).maximum
                    for mrid, values in present.items()
                    if Registered.of(values).maximum is not None
                }
                for holding in (dict[str, Sequence[Derate]](), derates)
            )
            largest = plants.counted(whole, self.plants)
            if mw := sum(largest.values(), ZERO) - sum(plants.counted(left, self.plants).values(), ZERO):
                yield Loss(start, stop, mw, self.place_of(present[next(iter(largest))]))

    def peaks(self, losses: Sequence[Loss]) -> list[Decimal]:
        """For each day, the most that is out at one time."""
        moves: dict[datetime, Decimal] = defaultdict(Decimal)
        for loss in losses:
            moves[loss.start] += loss.mw
            moves[loss.stop] -= loss.mw
        most, out = dict.fromkeys(self.days, ZERO), ZERO
        for moment in sorted(moves):
            out += moves[moment]
            if (day := self.calendar.day_of(moment)) in most:
                most[day] = max(most[day], out)
        return list(most.values())
