"""One walk over a series of outputs, for self-schedules and targets alike. Nothing here reads the database.

An output other than 0 is on. A gap is neither a stop nor a start: what is on at both ends of one has not stopped, and
what has changed across one did so at some time within it. MW are output, or for a load consumption.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import cached_property, lru_cache
from itertools import groupby, pairwise
from operator import attrgetter
from typing import NamedTuple

from resources.limits import ZERO, Range, Storage
from resources.trading_day import DAY, Calendar

# MWh that rounding to six places may add up to.
ENERGY_MARGIN = Decimal("0.001")
_MICROSECOND, _NO_TIME = timedelta(microseconds=1), timedelta(0)


class Step(NamedTuple):
    """An output from one time until another."""

    start: datetime
    stop: datetime
    mw: Decimal
    # Where output moves to `mw` in a straight line, as it does to a target: what it moves from.
    from_mw: Decimal | None = None
    # The stored energy at `start`, where that is known.
    stored: Decimal | None = None

    @property
    def energy(self) -> Decimal:
        """In MWh, and negative while charging."""
        mean = self.mw if self.from_mw is None else (self.from_mw + self.mw) / 2
        return mean * in_minutes(self.stop - self.start) / 60

    def stored_change(self, storage: Storage) -> Decimal:
        hours, first = in_minutes(self.stop - self.start) / 60, self.mw if self.from_mw is None else self.from_mw
        if first * self.mw < 0:
            # Charging and discharging have different losses.
            until_zero = hours * first / (first - self.mw)
            return storage.after(storage.after(ZERO, first / 2, until_zero), self.mw / 2, hours - until_zero)
        return storage.after(ZERO, (first + self.mw) / 2, hours)


class Change(NamedTuple):
    """A start or a stop."""

    # The last time at which it was known to be otherwise. Only across a gap is that before `at`.
    earliest: datetime
    # The first step in the new state.
    step: Step

    @property
    def at(self) -> datetime:
        return self.step.start


@dataclass(frozen=True, slots=True)
class Stretch:
    """A run, a rest or a cut: steps in one state, with any gaps between them."""

    steps: Sequence[Step]
    # The steps on either side. None at an end of the series, where the stretch may go on unseen.
    before: Step | None
    after: Step | None

    @property
    def start(self) -> datetime:
        return self.steps[0].start

    @property
    def stop(self) -> datetime:
        return self.steps[-1].stop

    @property
    def is_open_ended(self) -> bool:
        return self.before is None or self.after is None

    @property
    def longest(self) -> timedelta | None:
        """The most that it can have lasted, with the gaps at its ends. None if it is open-ended."""
        return self.after.start - self.before.stop if self.before and self.after else None

    def is_shorter_than(self, minutes: Decimal) -> bool:
        """Whether it is certainly so, which an open-ended one never is."""
        return self.longest is not None and in_minutes(self.longest) < minutes

    def beyond(self, minutes: Decimal, *, bridging: timedelta = _NO_TIME) -> Iterator[Step]:
        """The steps by whose end it has lasted longer than that. A gap over `bridging` begins the count again."""
        since = last = self.start
        for step in self.steps:
            if step.start - last > bridging:
                since = step.start
            last = step.stop
            if in_minutes(last - since) > minutes:
                yield step


class Level(NamedTuple):
    """What a store may hold at the end of a step, before that is held to its size. Where it is known, low is high."""

    step: Step
    low: Decimal
    high: Decimal
    # Whether no level that it could have begun with would do.
    is_emptied: bool
    is_overfilled: bool


@dataclass(frozen=True)
class Walk:
    """Each figure is worked out when it is first asked for."""

    steps: Sequence[Step]
    calendar: Calendar

    @property
    def runs(self) -> list[Stretch]:
        return self._by_running[True]

    @property
    def rests(self) -> list[Stretch]:
        return self._by_running[False]

    @property
    def starts(self) -> list[Change]:
        return [Change(run.before.stop, run.steps[0]) for run in self.runs if run.before]

    @property
    def stops(self) -> list[Change]:
        return [Change(rest.before.stop, rest.steps[0]) for rest in self.rests if rest.before]

    @property
    def pumping_runs(self) -> list[Stretch]:
        return self._by_pumping[True]

    @property
    def pumping_rests(self) -> list[Stretch]:
        """The times between, whether idle or generating."""
        return self._by_pumping[False]

    @property
    def cuts(self) -> list[Stretch]:
        """A load's cut begins when its consumption falls, from `before.mw`, and lasts until that next rises."""
        return self._by_cutting[True]

    @property
    def between_cuts(self) -> list[Stretch]:
        return self._by_cutting[False]

    @cached_property
    def steps_by_day(self) -> dict[date, Sequence[Step]]:
        """A step belongs to the trading day in which it begins."""
        days, first = {}, 0
        while first < len(self.steps):
            day = self.calendar.day_of(self.steps[first].start)
            after = bisect_left(self.steps, self.calendar.start(day + DAY), first + 1, key=attrgetter("start"))
            days[day], first = self.steps[first:after], after
        return days

    @cached_property
    def energy_by_day(self) -> dict[date, Decimal]:
        """The MWh given out, or taken by a load. Charging and pumping take nothing off."""
        return {day: sum((max(step.energy, ZERO) for step in steps), ZERO) for day, steps in self.steps_by_day.items()}

    @cached_property
    def energy_by_week(self) -> dict[date, Decimal]:
        """By the week's first day."""
        weeks: dict[date, Decimal] = {}
        for day, energy in self.energy_by_day.items():
            weeks[week_of(day)] = weeks.get(week_of(day), ZERO) + energy
        return weeks

    @cached_property
    def starts_by_day(self) -> dict[date, list[Change]]:
        return self.by_day(self.starts)

    @cached_property
    def starts_by_week(self) -> dict[date, list[Change]]:
        return self.by_week(self.starts)

    def by_day(self, changes: Sequence[Change]) -> dict[date, list[Change]]:
        """A change in a gap that spans two days counts in neither."""
        return _by_period(changes, self.calendar.day_of)

    def by_week(self, changes: Sequence[Change]) -> dict[date, list[Change]]:
        """By the week's first day."""
        return _by_period(changes, lambda moment: week_of(self.calendar.day_of(moment)))

    def stored_energy(self, storage: Storage, initial: Decimal | None = None) -> list[Level]:
        """The course of the store, which stops when it is empty or full. After a gap it may hold anything."""
        least, most = storage.minimum_stored_energy, storage.rated_energy
        low, high = (least, most) if initial is None else (initial, initial)
        levels: list[Level] = []
        for step in self.steps:
            if step.stored is not None:
                low = high = step.stored
            elif levels and levels[-1].step.stop < step.start:
                low, high = least, most
            change = step.stored_change(storage)
            # One that begins outside its size is not brought within it by standing still.
            floor, ceiling = min(least, low), max(most, high)
            low, high = low + change, high + change
            is_emptied = change < 0 and high < least - ENERGY_MARGIN
            levels.append(Level(step, low, high, is_emptied, change > 0 and low > most + ENERGY_MARGIN))
            low, high = min(max(low, floor), ceiling), min(max(high, floor), ceiling)
        return levels

    def starting_levels(self, storage: Storage) -> Range | None:
        """The levels from which the steps before the first gap neither empty nor overfill the store, if any do."""
        change = lowest = highest = ZERO
        for index, step in enumerate(self.steps):
            if index and self.steps[index - 1].stop < step.start:
                break
            change += step.stored_change(storage)
            lowest, highest = min(lowest, change), max(highest, change)
        low, high = storage.minimum_stored_energy - lowest, storage.rated_energy - highest
        return Range(min(low, high), high) if low <= high + ENERGY_MARGIN else None

    @cached_property
    def _by_running(self) -> dict[bool, list[Stretch]]:
        return self._stretches([bool(step.mw) for step in self.steps])

    @cached_property
    def _by_pumping(self) -> dict[bool, list[Stretch]]:
        return self._stretches([step.mw < ZERO for step in self.steps])

    @cached_property
    def _by_cutting(self) -> dict[bool, list[Stretch]]:
        states = [False] if self.steps else []
        for before, step in pairwise(self.steps):
            states.append(states[-1] if step.mw == before.mw else step.mw < before.mw)
        return self._stretches(states)

    def _stretches(self, states: Sequence[bool]) -> dict[bool, list[Stretch]]:
        found: dict[bool, list[Stretch]] = {True: [], False: []}
        first = 0
        for state, alike in groupby(states):
            end = first + len(list(alike))
            before, after = self.steps[first - 1] if first else None, self.steps[end] if end < len(states) else None
            found[state].append(Stretch(self.steps[first:end], before, after))
            first = end
        return found


def _by_period(changes: Sequence[Change], period_of: Callable[[datetime], date]) -> dict[date, list[Change]]:
    found: dict[date, list[Change]] = {}
    for change in changes:
        period = period_of(change.at)
        if change.earliest == change.at or period == period_of(change.earliest):
            found.setdefault(period, []).append(change)
    return found


def walk(steps: Sequence[Step], calendar: Calendar) -> Walk:
    """The starts, stops, runs, rests, cuts, energy and stored energy of steps that are in the order of time."""
    return Walk(steps, calendar)


def week_of(day: date) -> date:
    """The Monday on which a trading day's week begins."""
    return day - day.weekday() * DAY


@lru_cache(maxsize=4096)
def in_minutes(length: timedelta) -> Decimal:
    return Decimal(length // _MICROSECOND) / 60_000_000
