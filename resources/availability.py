"""Registrations and outages, read for `limits_at`. Any number of resources takes a fixed number of queries."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, fields
from datetime import datetime
from decimal import Decimal
from itertools import pairwise
from operator import itemgetter
from typing import Any

from django.db.models import Q, QuerySet

from marketreg.core.statements import Compiled, Unseen
from resources import queries
from resources.limits import UNREGISTERED, BidLimits, Derate, Limits, Registered, Season, limits_at
from resources.models import ResourceVersion
from resources.models.parts import SeasonalLimit
from resources.outages.queries import derates
from resources.timeline import START_OF_TIME, Timeline
from resources.trading_day import DAY, Calendar

_OF_A_GENERATOR = (
    *("unit_type", "minimum_operating_limit", "maximum_operating_limit", "min_pumping_level", "max_pumping_level"),
    *("rated_energy", "minimum_stored_energy", "charge_efficiency", "discharge_efficiency"),
)
_PATHS = {
    **{name: f"registration__{name}" for name in ("resource_class", "registration_status")},
    **{name: f"registration__registeredgenerator__{name}" for name in _OF_A_GENERATOR},
    "maximum_consumption": "registration__registeredload__maximum_consumption",
}
_OF_A_SEASON = [field.name for field in fields(Season)]


@dataclass(frozen=True, slots=True)
class Availability:
    """One resource's limits through time."""

    calendar: Calendar
    # Each state with its start, in the order of time.
    states: Sequence[tuple[datetime, Registered]] = ()
    derates: Sequence[Derate] = ()

    @classmethod
    def of(cls, timeline: Timeline, derates: Sequence[Derate], calendar: Calendar) -> "Availability":
        return cls(calendar, [(span.start, Registered.of(span.values)) for span in timeline.spans], derates)

    def registered(self, moment: datetime) -> Registered:
        index = bisect_right(self.states, moment, key=itemgetter(0))
        return self.states[index - 1][1] if index else UNREGISTERED

    def at(
        self,
        moment: datetime,
        bid: BidLimits | None = None,
        *,
        override: Decimal | None = None,
        emergency: bool = False,
    ) -> Limits:
        registered = self.registered(moment)
        return limits_at(registered, moment, self.calendar, self.derates, bid, override=override, emergency=emergency)

    def stretches(self, start: datetime, stop: datetime) -> Iterator[tuple[datetime, datetime]]:
        """A period, cut wherever a registration, a season or an outage begins or ends."""
        moments = {begins for begins, _ in self.states}
        moments.update(moment for derate in self.derates for moment in (derate.start, derate.stop) if moment)
        for _, registered in self.states:
            if registered.seasons:
                moments.update(self._changes_of_season(registered, start, stop))
        if start < stop:
            yield from pairwise([start, *sorted(moment for moment in moments if start < moment < stop), stop])

    def _changes_of_season(self, registered: Registered, start: datetime, stop: datetime) -> Iterator[datetime]:
        day, last = self.calendar.day_of(start), self.calendar.day_of(stop)
        while day < last:
            if registered.season_on(day) != registered.season_on(day + DAY):
                yield self.calendar.start(day + DAY)
            day += DAY


def market_calendar() -> Calendar:
    market = queries.market()
    return Calendar(market.zone, market.day_start)


@Compiled
def _states(mrids: Any, known_at: Any, first: Any, last: Any) -> QuerySet[Any, Any]:
    return ResourceVersion.objects.filter(
        Q(superseded_at=None) | Q(superseded_at__gt=known_at),
        Q(valid_to=None) | Q(valid_to__gt=first),
        Q(valid_from=None) | Q(valid_from__lte=last),
        recorded_at__lte=known_at,
        resource__mrid__among=mrids,
    ).values_list("resource__mrid", "valid_from", "registration", *_PATHS.values())


@Compiled
def _seasons(states: Any) -> QuerySet[Any, Any]:
    seasons = SeasonalLimit.objects.filter(registration__among=Unseen(states))
    return seasons.order_by("pk").values_list("registration", *_OF_A_SEASON)


def read(
    mrids: Collection[str],
    during: tuple[datetime, datetime],
    *,
    known_at: datetime | None = None,
    calendar: Calendar | None = None,
) -> dict[str, Availability]:
    """For each of these resources, as recorded at `known_at` or now. It holds only for `during`, ends included."""
    if not mrids:
        return {}
    calendar = calendar or market_calendar()
    rows = _states(mrids, known_at or "infinity", *during)
    seasons = defaultdict(list)
    for state, *cells in _seasons({row[2] for row in rows}) if rows else ():
        seasons[state].append(dict(zip(_OF_A_SEASON, cells, strict=True)))
    states = defaultdict(list)
    for mrid, start, state, *cells in sorted(rows, key=lambda row: row[1] or START_OF_TIME):
        unit = dict(zip(_PATHS, cells, strict=True), seasonal_limits=seasons.get(state))
        states[mrid].append((start or START_OF_TIME, Registered.of(unit)))
    outages = derates(mrids, during, known_at)
    return {mrid: Availability(calendar, states.get(mrid, ()), outages.get(mrid, ())) for mrid in mrids}
