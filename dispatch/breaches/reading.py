"""Reads what the rules need, for many resources in a fixed number of queries."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from functools import cached_property
from itertools import groupby
from operator import itemgetter
from typing import Any

from django.db.models import Q

from bidding.models import BID_CLASSES, ProductBid
from bidding.models.enums import Product
from bidding.offers import Offer
from dispatch.breaches import reach
from dispatch.breaches.series import INSTANT, BidPeriod, Configuration, Measured, Series, Target, steps_to, time_of
from dispatch.breaches.terms import BidCommitment
from dispatch.envelopes import PATHS, Envelopes
from dispatch.intervals import INTERVAL
from dispatch.models import InstructionClearingDOT, Tolerance
from dispatch.operations import unstored, windows
from dispatch.operations.windows import Windows
from dispatch.targets import BidTerms
from marketreg.core import bulk
from marketreg.core.trials import Trial
from resources.limits import ZERO
from resources.models import ResourceVersion
from resources.models.enums import MarketType
from resources.models.market import holding
from resources.trading_day import DAY, HOUR
from resources.walk import Step, walk

# The first and the last time of each resource, both included.
Periods = Mapping[str, tuple[datetime, datetime]]

# About so many targets are in memory together.
TARGETS_AT_ONCE = 100_000
OWN_DOTS = "FROM dispatch_dotinstruction WHERE resource_id = mrid AND binding AND superseded_at IS NULL"
_OWN_READINGS = "FROM dispatch_reading WHERE resource_id = mrid AND superseded_at IS NULL"
_INTERVAL = f"interval '{INTERVAL}'"
# The targets from `first` until before `last`, and the one before them.
_BEFORE_LAST = (
    f"{OWN_DOTS} AND instruction_time < last AND instruction_time >= coalesce("
    f"(SELECT instruction_time {OWN_DOTS} AND instruction_time < first ORDER BY 1 DESC LIMIT 1), first)"
)
_IN_ORDER = "WINDOW own AS (ORDER BY instruction_time)"
_READINGS_AN_INTERVAL = 3
# A bid has an `mrid` of its own, which would hide the resource's.
_OWN_BIDS = (
    "FROM (SELECT id, bid_class, resource_id, market_type, slot_start, start_time, stands_from, stands_until,"
    " initial_stored_energy FROM bidding_resourcebid LEFT JOIN bidding_generatingbid ON resourcebid_ptr_id = id) AS bid"
    f" WHERE resource_id = mrid AND slot_start BETWEEN first - interval '{DAY + 2 * HOUR}' AND last"
    f" AND market_type IN ('{MarketType.DAY_AHEAD}', '{MarketType.REAL_TIME}')"
)


def as_windows(periods: Periods) -> Windows:
    found: Windows = defaultdict(list)
    for mrid, period in periods.items():
        found[period].append(mrid)
    return found


def rows_of(periods: Periods, select: str) -> dict[str, list[tuple[Any, ...]]]:
    """As `windows.read`, by resource. Each row still begins with the mrid."""
    found: dict[str, list[tuple[Any, ...]]] = defaultdict(list)
    for mrid, rows in groupby(windows.read(as_windows(periods), select) if periods else (), itemgetter(0)):
        found[mrid] += rows
    return found


def in_groups(periods: Periods) -> Iterator[Periods]:
    group, size = {}, 0
    for mrid, (first, last) in periods.items():
        # What is read of a resource besides weighs about as much as this many targets.
        group[mrid], size = (first, last), size + (last - first) // INTERVAL + 20
        if size >= TARGETS_AT_ONCE:
            yield group
            group, size = {}, 0
    if group:
        yield group


class Reader:
    """It reads a registration once. In a dry run it finds the targets and readings that are not stored too."""

    def __init__(self, envelopes: Envelopes | None = None, trial: Trial | None = None) -> None:
        self.envelopes, self.trial = envelopes or Envelopes(), trial

    def near(self, periods: Periods) -> dict[str, Series]:
        """The targets of each period and the two before, with their terms. Periods with no target are left out."""
        self.envelopes.learn(periods.keys())
        first, last = min(each for each, _ in periods.values()), max(each for _, each in periods.values())
        available, bids = self.envelopes.availability(periods.keys(), (first, last)), _bids(periods)
        found = {
            mrid: Series(mrid, periods[mrid][0], own, self.envelopes.known[mrid], available[mrid], bids.get(mrid, ()))
            for mrid, own in self._targets(periods).items()
        }
        return {mrid: series for mrid, series in found.items() if series.judged}

    def complete(self, found: dict[str, Series], *, with_every_reading: bool = True) -> None:
        """Add what came before, as far back as the rules look, and the readings and other configurations.

        Without `with_every_reading`, the series will do for all rules but those that are judged on receipt.
        """
        self._add_stores(found)
        self._add_states(found)
        self._add_energy(found)
        self._add_readings(found.values() if with_every_reading else filter(_needs_readings, found.values()))
        self._add_configurations(found)

    def others_of(self, mrids: Iterable[str]) -> dict[str, list[str]]:
        """For each configuration among these, those that are ever of a plant of which it ever is."""
        plants = {mrid: own for mrid in mrids if (own := self._plants_of(mrid))}
        if not plants:
            return {}
        of_plants = {f"{PATHS['combined_cycle_plant']}__among": set().union(*plants.values())}
        versions = ResourceVersion.objects.filter(superseded_at=None, **of_plants)
        candidates = {*versions.values_list("resource__mrid", flat=True), *self.envelopes.unstored.timelines}
        self.envelopes.learn(candidates)
        members: dict[str, set[str]] = defaultdict(set)
        for mrid in candidates:
            for plant in self._plants_of(mrid):
                members[plant].add(mrid)
        return {mrid: sorted(set().union(*(members[plant] for plant in own)) - {mrid}) for mrid, own in plants.items()}

    def _plants_of(self, mrid: str) -> set[str]:
        return {each.combined_cycle_plant for each in self.envelopes.known[mrid] if each.combined_cycle_plant}

    def _targets(self, periods: Periods) -> dict[str, list[Target]]:
        if not periods:
            return {}
        first, last = min(each for each, _ in periods.values()), max(each for _, each in periods.values())
        batches = InstructionClearingDOT.objects.filter(
            contingency_active=True, interval_end_time__range=(first, last + INTERVAL)
        )
        in_contingency = ",".join(map(str, batches.values_list("pk", flat=True)))
        columns = f"{', '.join(Target._fields[:-1])}, clearing_id = ANY('{{{in_contingency}}}'::bigint[])"
        select = (
            f"(SELECT {columns} {OWN_DOTS} AND instruction_time < first ORDER BY 1 DESC LIMIT 2) UNION ALL"
            f" (SELECT {columns} {OWN_DOTS} AND instruction_time BETWEEN first AND last) ORDER BY 1"
        )
        found = {mrid: [Target._make(row[1:]) for row in rows] for mrid, rows in rows_of(periods, select).items()}
        for mrid, (first, last) in periods.items() if self.trial else ():
            by_time = {target.instruction_time: target for target in found.get(mrid, ())}
            rows = [*unstored.last_before(self.trial, "dots", mrid, first, 4)]
            for values in (*rows, *unstored.between(self.trial, "dots", [mrid], first, last)):
                if values["binding"]:
                    by_time[values["instruction_time"]] = Target._make(map(values.get, Target._fields))
            ordered = sorted(by_time.values(), key=time_of)
            found[mrid] = ordered[max(sum(target.instruction_time < first for target in ordered) - 2, 0) :]
        return found

    def _earlier_targets(self, found: Mapping[str, Series], since: Mapping[str, datetime]) -> dict[str, list[Target]]:
        """Those from a time until the ones that each series has."""
        ends = {mrid: found[mrid].times[0] - INSTANT for mrid in since}
        return self._targets({mrid: (min(since[mrid], end + INSTANT), end) for mrid, end in ends.items()})

    def _add_stores(self, found: dict[str, Series]) -> None:
        """A store is followed target by target, from the last that says what it leaves."""
        since = _wanted(found, reach.store_since)
        stated = f"SELECT instruction_time {OWN_DOTS} AND instruction_time BETWEEN first AND last"
        stated += " AND stored_energy IS NOT NULL ORDER BY 1 DESC LIMIT 1"
        before = {mrid: (first, found[mrid].first - INSTANT) for mrid, first in since.items() if not self.trial}
        since |= {mrid: rows[0][1] for mrid, rows in rows_of(before, stated).items()}
        for mrid, earlier in self._earlier_targets(found, since).items():
            found[mrid] = replace(found[mrid], targets=[*earlier, *found[mrid].targets])
        periods = {mrid: (found[mrid].times[0] - INTERVAL, found[mrid].times[-1]) for mrid in since}
        levels = (
            f"SELECT start_time, initial_stored_energy, (market_type = '{MarketType.REAL_TIME}')::integer {_OWN_BIDS}"
            " AND stands_from = start_time AND initial_stored_energy IS NOT NULL"
            " UNION ALL SELECT time_interval, stored_energy, 2 FROM dispatch_unitinitialconditions"
            " WHERE resource_id = mrid AND time_interval BETWEEN first AND last AND superseded_at IS NULL"
            " AND stored_energy IS NOT NULL ORDER BY 3, 2"
        )
        for mrid, rows in rows_of(periods, levels).items():
            found[mrid].initial_levels = {time: mwh for _, time, mwh, _ in rows}

    def _add_states(self, found: dict[str, Series]) -> None:
        """Of targets in a row that are in one state, the database gives only the first and the last."""
        since = _wanted(found, reach.states_since)
        earlier: dict[str, list[Step]] = {}
        if self.trial:
            for mrid, targets in self._earlier_targets(found, since).items():
                earlier[mrid] = steps_to((target.instruction_time, target.dot) for target in targets)
        else:
            loads = {mrid for mrid in since if found[mrid].envelopes[0].is_load}
            for state, mrids in (("dot", loads), ("sign(dot)", since.keys() - loads)):
                periods = {mrid: (since[mrid], found[mrid].times[0]) for mrid in mrids}
                earlier |= {mrid: _condensed(rows) for mrid, rows in rows_of(periods, _edges(state)).items()}
        for mrid, steps in earlier.items():
            found[mrid].earlier = steps

    def _add_energy(self, found: dict[str, Series]) -> None:
        since = _wanted(found, reach.energy_since)
        if self.trial:
            for mrid, targets in self._targets({m: (since[m], found[m].first - INSTANT) for m in since}).items():
                steps, series = steps_to((each.instruction_time, each.dot) for each in targets), found[mrid]
                of_day, of_week = (
                    sum(
                        walk([s for s in steps if s.start >= start], series.available.calendar).energy_by_day.values(),
                        ZERO,
                    )
                    for start in reach.day_and_week(series)
                )
                series.energy_before = (of_day, of_week)
            return
        days = {mrid: (reach.day_and_week(found[mrid])[0], found[mrid].opening) for mrid in since}
        weeks = {mrid: (first, days[mrid][0]) for mrid, first in since.items() if first < days[mrid][0]}
        of_days, of_weeks = _energy(days), _energy(weeks)
        for mrid in since:
            found[mrid].energy_before = (of_days[mrid], of_days[mrid] + of_weeks.get(mrid, ZERO))

    def _add_readings(self, wanted: Iterable[Series]) -> None:
        found = {series.mrid: series for series in wanted}
        if not found:
            return
        periods = {mrid: (_first_reading(series), series.times[-1]) for mrid, series in found.items()}
        columns = f"SELECT measured_at, mw, stored_energy {_OWN_READINGS}"
        most = _READINGS_AN_INTERVAL * max(len(series.times) for series in found.values())
        select = f"{columns} AND measured_at BETWEEN first AND last"
        rows, crowded = windows.read_unless_crowded(as_windows(periods), select, most)
        if crowded:
            # The last at or before each end of each target's interval.
            ends = {mrid: [end for s in found[mrid].steps for end in (s.start, s.stop - INSTANT)] for mrid in crowded}
            select = f"{columns} AND measured_at BETWEEN last - {_INTERVAL} AND last ORDER BY 1 DESC LIMIT 1"
            rows += windows.read(windows.instants(ends), select)
        readings: dict[str, dict[datetime, Measured]] = defaultdict(dict)
        for mrid, time, mw, stored in rows:
            readings[mrid][time] = Measured(mw, stored)
        for mrid, series in found.items():
            for values in unstored.between(self.trial, "readings", [mrid], *periods[mrid]):
                readings[mrid][values["measured_at"]] = Measured(values["mw"], values.get("stored_energy"))
            series.readings, series.tolerance = readings[mrid], self._tolerance

    def _tolerance(self, time: datetime) -> tuple[Decimal, Decimal] | None:
        setting = holding(self._tolerances, time)
        return (setting.percent / 100, setting.floor_mw) if setting else None

    @cached_property
    def _tolerances(self) -> list[Tolerance]:
        return list(Tolerance.objects.all())

    def _add_configurations(self, found: Mapping[str, Series]) -> None:
        others = self.others_of(found)
        periods: dict[str, tuple[datetime, datetime]] = {}
        for mrid, own in others.items():
            for other in own:
                periods[other] = widened(periods.get(other), found[mrid].first - INTERVAL, found[mrid].times[-1])
        dots = {mrid: {each.instruction_time: each.dot for each in own} for mrid, own in self._targets(periods).items()}
        for mrid, own in others.items():
            found[mrid].others = [Configuration(each, self.envelopes.known[each], dots.get(each, {})) for each in own]


def widened(period: tuple[datetime, datetime] | None, first: datetime, last: datetime) -> tuple[datetime, datetime]:
    return (min(period[0], first), max(period[1], last)) if period else (first, last)


def _wanted(found: Mapping[str, Series], since: Callable[[Series], datetime | None]) -> dict[str, datetime]:
    return {mrid: moment for mrid, series in found.items() if (moment := since(series))}


def _needs_readings(series: Series) -> bool:
    units = (spell.unit for spell in series.spells)
    is_flagged = any(u.rmt_flag or u.use_limit_flag or u.constrained_output_flag or u.hourly_predispatch for u in units)
    return bool(series.bids) or is_flagged or series.has_store


def _first_reading(series: Series) -> datetime:
    return (series.times[0] if series.has_store else series.first - INTERVAL) - INTERVAL


def _edges(state: str) -> str:
    """The targets beside a change of state or a gap, each with the time of the one before it."""
    return (
        "SELECT instruction_time, dot, before FROM ("
        "SELECT instruction_time, dot, lag(instruction_time) OVER own AS before,"
        f" {state} = lag({state}) OVER own AND {state} = lead({state}) OVER own"
        f" AND instruction_time - lag(instruction_time) OVER own <= {_INTERVAL}"
        f" AND lead(instruction_time) OVER own - instruction_time <= {_INTERVAL} AS is_inner"
        f" {_BEFORE_LAST} {_IN_ORDER}) AS marked WHERE is_inner IS NOT TRUE ORDER BY 1"
    )


def _condensed(edges: Collection[tuple[Any, ...]]) -> list[Step]:
    steps: list[Step] = []
    for _, time, dot, before in edges:
        follows = before is not None and time - before <= INTERVAL
        steps.append(Step(steps[-1].stop, time, dot, steps[-1].mw) if follows else Step(time - INTERVAL, time, dot))
    return steps


def _energy(periods: Periods) -> dict[str, Decimal]:
    """The MWh of the steps that begin from the first time until before the last, as `Step.energy` has it."""
    select = (
        "SELECT coalesce(sum(greatest(dot + CASE WHEN before = opening THEN from_mw ELSE dot END, 0)"
        " * extract(epoch FROM instruction_time - opening)), 0) / 7200 FROM (SELECT instruction_time, dot,"
        " lag(dot) OVER own AS from_mw, lag(instruction_time) OVER own AS before,"
        f" greatest(lag(instruction_time) OVER own, instruction_time - {_INTERVAL}) AS opening"
        f" {OWN_DOTS} AND instruction_time BETWEEN first - {_INTERVAL} AND last + {_INTERVAL} {_IN_ORDER}) AS steps"
        " WHERE opening >= first AND opening < last"
    )
    return {mrid: rows[0][1] for mrid, rows in rows_of(periods, select).items()}


def _bids(periods: Periods) -> dict[str, list[BidPeriod]]:
    """The periods of energy that stand in each resource's time."""
    select = (
        f"SELECT id, bid_class, stands_from, stands_until {_OWN_BIDS} AND stands_from < last AND stands_until >= first"
    )
    standing = windows.read(as_windows(periods), select)
    if not standing:
        return {}
    ids: dict[Any, list[int]] = defaultdict(list)
    for _, pk, bid_class, *_ in standing:
        ids[BID_CLASSES[bid_class]].append(pk)
    first, last = min(each for each, _ in periods.values()), max(each for _, each in periods.values())
    energy = Q(product=Product.ENERGY, start_time__lt=last, stop_time__gte=first)
    records = bulk.read_records(ids, {ProductBid: energy})
    found: dict[str, list[BidPeriod]] = defaultdict(list)
    for mrid, pk, bid_class, since, until in standing:
        offer = Offer.of_stored(BID_CLASSES[bid_class], records[pk])
        commitment, own = BidCommitment.of(offer.values), found[mrid]
        for period in offer.effective_periods():
            start, stop = max(since, period["start_time"]), min(until, period["stop_time"])
            if start < stop:
                is_real_time = offer.market_type == MarketType.REAL_TIME
                new = BidPeriod(start, stop, BidTerms.of(offer.values | period), commitment, is_real_time)
                # Periods that differ only in their prices are one.
                if own and own[-1].stop == start and own[-1][2:] == new[2:]:
                    new = new._replace(start=own.pop().start)
                own.append(new)
    return found
