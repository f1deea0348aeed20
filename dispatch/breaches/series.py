"""One resource's targets over a period, with all that they are judged by. Nothing here reads the database."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from decimal import Decimal
from functools import cached_property, lru_cache
from operator import attrgetter
from typing import NamedTuple, cast

from dispatch.bounds import Bounds
from dispatch.breaches.terms import NO_COMMITMENT, BidCommitment, UnitTerms
from dispatch.envelopes import Envelope
from dispatch.intervals import INTERVAL
from dispatch.targets import BidTerms, Case, Start
from marketreg.core.findings import Severity
from marketreg.core.rules import Check, RuleBook
from resources.availability import Availability
from resources.limits import ZERO, Limits, Season
from resources.walk import Step, Walk, in_minutes, walk

INSTANT = timedelta(microseconds=1)
NO_BID = BidTerms()
_SEASONAL = ("hot_int_time", "int_cold_time", "max_weekly_energy", "max_weekly_starts")
time_of = attrgetter("instruction_time")


class Target(NamedTuple):
    """A binding instruction that stands. Each is its member of that name."""

    instruction_time: datetime
    dot: Decimal
    received_at: datetime
    market_participant_id: str | None = None
    ramp_rate_limit: Decimal | None = None
    economic_max_override: Decimal | None = None
    maximum_emergency_ind: bool | None = None
    hourly_schedule: Decimal | None = None
    spin_reserve: Decimal | None = None
    non_spin_reserve: Decimal | None = None
    meter_load_following: Decimal | None = None
    regulation_status: bool | None = None
    stored_energy: Decimal | None = None
    contingency_active: bool | None = None


class Measured(NamedTuple):
    mw: Decimal
    stored_energy: Decimal | None = None


class BidPeriod(NamedTuple):
    """A time for which one period of a bid's energy stands."""

    start: datetime
    stop: datetime
    terms: BidTerms
    commitment: BidCommitment = NO_COMMITMENT
    is_real_time: bool = False


class Configuration(NamedTuple):
    """Another configuration of a resource's plant."""

    mrid: str
    # The latest first.
    envelopes: Sequence[Envelope]
    dots: Mapping[datetime, Decimal]


class Breach(NamedTuple):
    """What a rule has found of the target at a time."""

    time: datetime
    # Which of the rule's conditions it breaks. Those of one rule and cause are alike.
    cause: str
    message: str
    # The last time at which a like one could have been found. If one was, the two are a run.
    follows: datetime | None = None
    # The earliest time whose targets the message tells of, where that is before the target's own interval.
    since: datetime | None = None


class Spell(NamedTuple):
    """Targets in a row that are held to the same terms."""

    # In `Series.targets`.
    indexes: range
    envelope: Envelope
    # With the season's values.
    unit: UnitTerms
    limits: Limits
    bid: BidTerms
    commitment: BidCommitment


@dataclass
class Series:
    """The targets from `first` on are judged. At least the two before them are given too, where there are any."""

    mrid: str
    first: datetime
    targets: Sequence[Target]
    # The latest first.
    envelopes: Sequence[Envelope]
    available: Availability
    bids: Sequence[BidPeriod] = ()
    # What came before `targets`, as far back as the rules look. One step may stand for many targets in one state.
    earlier: Sequence[Step] = ()
    # The MWh of the trading day, and of the week, before the first target that is judged.
    energy_before: tuple[Decimal, Decimal] = (ZERO, ZERO)
    readings: Mapping[datetime, Measured] = field(default_factory=dict)
    # The stored energy that initial conditions and bids give for a time.
    initial_levels: Mapping[datetime, Decimal] = field(default_factory=dict)
    others: Sequence[Configuration] = ()
    # The share of a target, and the MW, by which a reading may miss it.
    tolerance: Callable[[datetime], tuple[Decimal, Decimal] | None] = lambda _: None

    @cached_property
    def times(self) -> list[datetime]:
        return list(map(time_of, self.targets))

    @cached_property
    def dots(self) -> list[Decimal]:
        return [target.dot for target in self.targets]

    @cached_property
    def judged(self) -> range:
        return range(bisect_left(self.times, self.first), len(self.targets))

    @cached_property
    def steps(self) -> list[Step]:
        """One for each target."""
        last = self.earlier[-1] if self.earlier else None
        return steps_to(zip(self.times, self.dots, strict=True), (last.stop, last.mw) if last else None)

    @property
    def opening(self) -> datetime:
        """When the interval of the first target that is judged begins."""
        index = self.judged.start
        return max(self.times[index - 1], self.times[index] - INTERVAL) if index else self.times[0] - INTERVAL

    @property
    def has_store(self) -> bool:
        return any(registered.storage for _, registered in self.available.states)

    @cached_property
    def walk(self) -> Walk:
        return walk([*self.earlier, *self.steps], self.available.calendar)

    @cached_property
    def has_change(self) -> bool:
        """Whether any target that is judged starts or stops the resource, or its pump."""
        dots = self.dots[max(self.judged.start - 1, 0) :]
        lowest, highest = min(dots), max(dots)
        return lowest <= 0 <= highest and lowest != highest

    @cached_property
    def spells(self) -> list[Spell]:
        if not self.judged:
            return []
        first, last = self.times[self.judged.start], self.times[-1]
        # A target is judged by the registration at its time, and by the bid of the interval that it ends.
        changes = [start for start, _ in self.available.stretches(first, last + INSTANT)]
        changes += [moment + INSTANT for bid in self.bids for moment in (bid.start, bid.stop) if first <= moment < last]
        edges = sorted({bisect_left(self.times, moment) for moment in changes})
        return [self._spell(range(*ends)) for ends in zip(edges, [*edges[1:], len(self.times)], strict=True)]

    def spell_at(self, time: datetime) -> Spell | None:
        """None for a time before those that are judged."""
        index = bisect_right(self._spell_starts, time)
        return self.spells[index - 1] if index else None

    def index_of(self, time: datetime) -> int:
        return bisect_left(self.times, time)

    def origin(self, index: int) -> Decimal | None:
        """What a target moves from: the reading as its interval begins, or else the target before."""
        step = self.steps[index]
        reading = self.readings.get(step.start)
        return reading.mw if reading else step.from_mw

    def late_reading(self, index: int) -> Decimal | None:
        """The last within a target's interval, where there is none at its start. Issuing goes on from that."""
        step = self.steps[index]
        if not self.readings or step.start in self.readings:
            return None
        before = bisect_left(self._reading_times, step.stop)
        is_within = before and self._reading_times[before - 1] > step.start
        return self.readings[self._reading_times[before - 1]].mw if is_within else None

    def cases(self, index: int, spell: Spell) -> list[Case]:
        """As issuing would see the target's interval, from each output that it may have gone on from."""
        target, step = self.targets[index], self.steps[index]
        override, emergency = target.economic_max_override, bool(target.maximum_emergency_ind)
        bounds = Bounds.of(self.available, step.stop, spell.bid.limits, override=override, emergency=emergency)
        origins, minutes = [self.origin(index)], in_minutes(step.stop - step.start)
        if (late := self.late_reading(index)) is not None:
            origins = [late] if origins[0] is None else [*origins, late]
        starts = [Start(mw, step.from_mw, minutes, self.stored_before(index)) for mw in origins]
        storage = self.available.registered(step.stop).storage
        return [Case(spell.envelope, bounds, spell.bid, start, storage) for start in starts]

    def stored_before(self, index: int) -> Decimal | None:
        """What a store holds as a target's interval begins: by a reading, the target before, or an initial level."""
        step = self.steps[index]
        if (reading := self.readings.get(step.start)) and reading.stored_energy is not None:
            return reading.stored_energy
        stored = self.targets[index - 1].stored_energy if index and step.from_mw is not None else None
        return self.initial_levels.get(step.start) if stored is None else stored

    def has_changed_hands(self, since: datetime, until: datetime) -> bool:
        """Whether it was another participant's at any time from one until the other."""
        owners = {each.participant for each in self.envelopes if since < each.start <= until}
        return bool(owners) and len(owners | {envelope_at(self.envelopes, since).participant}) > 1

    def breach(self, index: int, cause: str, message: str) -> Breach:
        """Of a rule that every target could break."""
        return Breach(self.times[index], cause, message, self.steps[index].start)

    @cached_property
    def _spell_starts(self) -> list[datetime]:
        return [self.times[spell.indexes.start] for spell in self.spells]

    @cached_property
    def _reading_times(self) -> list[datetime]:
        return sorted(self.readings)

    def _spell(self, indexes: range) -> Spell:
        time = self.times[indexes.start]
        envelope, limits = envelope_at(self.envelopes, time), self.available.at(time)
        unit = _in_season(envelope.terms, limits.season) if limits.season else envelope.terms
        standing = [bid for bid in self.bids if bid.start < time <= bid.stop]
        if not standing:
            return Spell(indexes, envelope, unit, limits, NO_BID, NO_COMMITMENT)
        bid = max(standing, key=attrgetter("is_real_time"))
        return Spell(indexes, envelope, unit, limits, bid.terms, bid.commitment)


def envelope_at(envelopes: Sequence[Envelope], time: datetime) -> Envelope:
    return next(envelope for envelope in envelopes if envelope.start <= time)


def steps_to(targets: Iterable[tuple[datetime, Decimal]], before: tuple[datetime, Decimal] | None = None) -> list[Step]:
    """Output moves in a straight line from one target to the next. After a gap, a target holds for its interval."""
    steps = []
    last, last_dot = before or (None, None)
    for time, dot in targets:
        if last and time - last <= INTERVAL:
            steps.append(Step(last, time, dot, last_dot))
        else:
            steps.append(Step(time - INTERVAL, time, dot))
        last, last_dot = time, dot
    return steps


@lru_cache(maxsize=10_000)
def _in_season(unit: UnitTerms, season: Season) -> UnitTerms:
    return replace(unit, **{name: value for name in _SEASONAL if (value := getattr(season, name)) is not None})


SeriesRule = Callable[[Series], Iterator[Breach]]
_BOOK = RuleBook()


def rule(rule_id: str, uses: Iterable[str]) -> Callable[[SeriesRule], SeriesRule]:
    """Enter a rule in the book, as a warning, and leave it as it is."""

    def enter(check: SeriesRule) -> SeriesRule:
        _BOOK.rule(rule_id, Severity.WARNING, uses)(cast(Check, check))
        return check

    return enter
