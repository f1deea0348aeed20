"""The rules that judge a target by those before it. Each finding is of the target that completes it."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import pairwise
from operator import attrgetter

from bidding import ramping
from dispatch.breaches.series import Breach, Configuration, Series, Spell, envelope_at, rule
from dispatch.breaches.terms import ByDownTime, UnitTerms
from dispatch.ramps import MARGIN
from marketreg.core.values import plain
from resources.limits import ZERO, Storage
from resources.trading_day import DAY, HOUR
from resources.walk import ENERGY_MARGIN, Change, Level, Step, Stretch, in_minutes, walk, week_of

# A run, or a rest, is taken to go on through a gap of up to this length.
BRIDGED = HOUR
# What a spell allows, or None.
Allowed = Callable[[Spell], Decimal | int | None]


def _least(*values: Decimal | int | None) -> Decimal | None:
    return min((Decimal(value) for value in values if value is not None), default=None)


def shortest_run(spell: Spell) -> Decimal:
    hours = (spell.unit.min_dispatch_time, spell.commitment.min_dispatch_time, spell.commitment.min_hourly_block)
    return max(spell.unit.min_on_time or ZERO, *(Decimal(each or 0) * 60 for each in hours))


def longest_run(spell: Spell) -> Decimal | None:
    return _least(spell.unit.max_on_time, spell.commitment.up_time_max)


def longest_rest(spell: Spell) -> Decimal | None:
    return _least(spell.unit.max_shutdown_time, spell.commitment.down_time_max)


def _minutes(stretch: Stretch) -> str:
    assert stretch.longest is not None
    about = "" if stretch.longest == stretch.stop - stretch.start else "at most "
    return f"{about}{plain(round(in_minutes(stretch.longest), 2))} minutes"


def _too_short(series: Series, stretches: Sequence[Stretch], what: str, least: Allowed) -> Iterator[Breach]:
    last = None
    for stretch in stretches:
        if stretch.after and (spell := series.spell_at(stretch.after.stop)):
            # An outage does not wait for a run to end.
            is_forced = spell.limits.is_out and not stretch.after.mw
            if (minutes := least(spell)) and stretch.is_shorter_than(Decimal(minutes)) and not is_forced:
                message = f"It ends a {what} of {_minutes(stretch)}, and the least is {plain(Decimal(minutes))}."
                yield Breach(stretch.after.stop, f"short {what}", message, last, stretch.start)
            last = stretch.after.stop


def _too_long(series: Series, stretches: Sequence[Stretch], what: str, most: Allowed) -> Iterator[Breach]:
    for minutes in {Decimal(each) for each in map(most, series.spells) if each is not None}:
        message = f"The {what} has lasted over the {plain(minutes)} minutes that it may."
        for stretch in stretches:
            for step in stretch.beyond(minutes, bridging=BRIDGED):
                if (spell := series.spell_at(step.stop)) and most(spell) == minutes and not spell.limits.is_out:
                    yield Breach(step.stop, f"long {what}", message, step.start)


@rule(
    "dot.run-time",
    uses=(
        *("min_on_time", "max_on_time", "min_off_time", "max_shutdown_time", "min_dispatch_time"),
        *("pump_min_up_time", "pump_min_down_time", "pump_shutdown_time"),
        *("GeneratingBid.up_time_max", "GeneratingBid.down_time_max"),
    ),
)
def runs_and_rests_keep_their_times(series: Series) -> Iterator[Breach]:
    """Runs and rests keep the minimum and maximum times, the minimum dispatch time, and the pump's times."""
    units = [spell.unit for spell in series.spells]
    if series.has_change and any(spell.unit.min_off_time or shortest_run(spell) for spell in series.spells):
        yield from _too_short(series, series.walk.runs, "run", shortest_run)
        yield from _too_short(series, series.walk.rests, "rest", attrgetter("unit.min_off_time"))
    if series.has_change and any(u.pump_min_up_time or u.pump_min_down_time or u.pump_shutdown_time for u in units):
        yield from _too_short(series, series.walk.pumping_runs, "pump's run", attrgetter("unit.pump_min_up_time"))
        yield from _too_short(series, series.walk.pumping_rests, "pump's rest", attrgetter("unit.pump_min_down_time"))
        yield from _generating_too_soon(series)
    if any(longest_run(spell) is not None or longest_rest(spell) is not None for spell in series.spells):
        yield from _too_long(series, series.walk.runs, "run", longest_run)
        yield from _too_long(series, series.walk.rests, "rest", longest_rest)


def _generating_too_soon(series: Series) -> Iterator[Breach]:
    for rest in series.walk.pumping_rests:
        first = next((step for step in rest.steps if step.mw), None)
        if not (rest.before and first and (spell := series.spell_at(first.stop))):
            continue
        if (minutes := spell.unit.pump_shutdown_time) and in_minutes(first.stop - rest.before.stop) < minutes:
            yield Breach(first.stop, "pump", f"It generates within the {minutes} minutes that its pump takes to stop.")


def daily_starts(spell: Spell) -> Decimal | None:
    return _least(spell.unit.max_start_ups_per_day, spell.commitment.start_ups_max_day)


def weekly_starts(spell: Spell) -> Decimal | None:
    return _least(spell.unit.max_weekly_starts, spell.commitment.start_ups_max_week)


@rule("dot.starts", uses=("max_start_ups_per_day", "max_weekly_starts"))
def starts_are_within_their_counts(series: Series) -> Iterator[Breach]:
    """Starts and stops in the trading day and week are within the registered and bid counts."""
    counts: list[tuple[str, str, Allowed]] = [
        ("start", "day", daily_starts),
        ("start", "week", weekly_starts),
        ("stop", "day", attrgetter("commitment.shut_downs_max_day")),
        ("stop", "week", attrgetter("commitment.shut_downs_max_week")),
    ]
    for what, period, most in counts if series.has_change else ():
        if any(most(spell) is not None for spell in series.spells):
            changes = series.walk.starts if what == "start" else series.walk.stops
            by_period = series.walk.by_day(changes) if period == "day" else series.walk.by_week(changes)
            for day, own in by_period.items():
                yield from _too_many(series, own, what, _named(period, day), most)


def _named(period: str, day: date) -> str:
    return f"trading day {day}" if period == "day" else f"the week from {day}"


def _too_many(series: Series, changes: Sequence[Change], what: str, period: str, most: Allowed) -> Iterator[Breach]:
    last = None
    for number, (_, step) in enumerate(changes, 1):
        if (spell := series.spell_at(step.stop)) and (allowed := most(spell)) is not None and number > allowed:
            message = f"This is {what} {number} of {period}, and the most is {allowed}."
            yield Breach(step.stop, f"{what}s of {period}", message, last, changes[0].at)
        last = step.stop


def _shortest_on(curve: ByDownTime, least: Decimal, most: Decimal | None) -> Decimal:
    """The shortest time that a curve gives, for a resource that has been down for between `least` and `most`."""
    ends = [*(down for down, _ in curve[1:]), None]
    return min(
        minutes
        for index, ((down, minutes), end) in enumerate(zip(curve, ends, strict=True))
        if (end is None or end > least) and (most is None or down <= most or not index)
    )


def _start_time(unit: UnitTerms, least: Decimal) -> Decimal:
    """After at least so many minutes down. A blank time is that of the state before."""
    hot = unit.hot_start_time or ZERO
    warm = unit.int_start_time or hot
    cold = unit.cold_start_time or warm
    turns_warm, turns_cold = unit.hot_int_time, unit.int_cold_time
    if turns_cold is not None and least >= turns_cold:
        return cold
    return warm if turns_warm is not None and least >= turns_warm else hot


def notice_for_a_start(spell: Spell, rest: Stretch) -> Decimal:
    bid, least = spell.commitment, in_minutes(rest.stop - rest.start)
    most = None if rest.longest is None else in_minutes(rest.longest)
    curve, notices = bid.start_up_time_curve or spell.unit.start_up_time_curve, bid.notification_time_curve
    starting = _shortest_on(curve, least, most) if curve else _start_time(spell.unit, least)
    return starting + (_shortest_on(notices, least, most) if notices else bid.notification_time or ZERO)


@rule(
    "dot.notice",
    uses=(
        *("hot_start_time", "int_start_time", "cold_start_time", "hot_int_time", "int_cold_time"),
        *("GeneratingBid.notification_time", "LoadBid.req_notice_time", "LoadBid.load_red_initiation_time"),
    ),
)
def orders_allow_for_the_notice(series: Series) -> Iterator[Breach]:
    """A start or a cut that is ordered ahead of time allows for the notice and the hot, warm or cold start time."""
    if not is_ordered_ahead(series):
        return
    for rest in series.walk.rests if series.has_change else ():
        if rest.after and rest.after.mw > 0 and (spell := series.spell_at(rest.after.stop)):
            yield from _too_late(series, rest.after, "start", notice_for_a_start(spell, rest))
    for cut in series.walk.cuts if any(spell.commitment.limits_cuts for spell in series.spells) else ():
        if spell := series.spell_at(cut.steps[0].stop):
            needed = max(spell.commitment.req_notice_time or ZERO, spell.commitment.load_red_initiation_time or ZERO)
            yield from _too_late(series, cut.steps[0], "cut", needed)


def is_ordered_ahead(series: Series) -> bool:
    return any(target.received_at < target.instruction_time for target in series.targets)


def _too_late(series: Series, step: Step, what: str, needed: Decimal) -> Iterator[Breach]:
    """A change across a gap may have been ordered long before."""
    given = in_minutes(step.stop - series.targets[series.index_of(step.stop)].received_at)
    if step.from_mw is not None and 0 < given < needed:
        yield Breach(step.stop, what, f"The {what} was ordered {int(given)} minutes ahead, and needs {plain(needed)}.")


def limits_energy(spell: Spell) -> bool:
    limits = (spell.unit.max_weekly_energy, spell.commitment.energy_max_day, spell.commitment.energy_min_day)
    return limits != (None, None, None)


@rule("dot.energy", uses=("max_weekly_energy",))
def energy_is_within_its_limits(series: Series) -> Iterator[Breach]:
    """Energy in the trading day and week is within the registered and bid limits."""
    if not any(map(limits_energy, series.spells)):
        return
    calendar, (of_day, of_week) = series.available.calendar, series.energy_before
    day = calendar.day_of(series.opening)
    day_ends = calendar.start(day + DAY)
    for spell in series.spells:
        daily, weekly, least = (
            spell.commitment.energy_max_day,
            spell.unit.max_weekly_energy,
            spell.commitment.energy_min_day,
        )
        for index in spell.indexes:
            step = series.steps[index]
            if step.start >= day_ends:
                before, day = day, calendar.day_of(step.start)
                of_day, of_week = ZERO, of_week if week_of(day) == week_of(before) else ZERO
                day_ends = calendar.start(day + DAY)
            if (energy := step.energy) > 0:
                of_day, of_week = of_day + energy, of_week + energy
                if daily is not None and of_day > daily + ENERGY_MARGIN:
                    yield _over(step, _named("day", day), of_day, daily, calendar.start(day))
                if weekly is not None and of_week > weekly + ENERGY_MARGIN:
                    yield _over(step, _named("week", week_of(day)), of_week, weekly, calendar.start(week_of(day)))
            if least and step.stop == day_ends and of_day < least - ENERGY_MARGIN and _is_whole(series, day):
                message = f"Trading day {day} ends with {_mwh(of_day)} MWh, and the least is {plain(least)}."
                yield Breach(step.stop, "least", message, since=calendar.start(day))


def _mwh(energy: Decimal) -> str:
    # First to six places, so that the order in which it was summed does not show.
    return plain(round(round(energy, 6), 3))


def _over(step: Step, period: str, energy: Decimal, most: Decimal, since: datetime) -> Breach:
    message = f"It brings {period} to {_mwh(energy)} MWh, and the most is {plain(most)}."
    return Breach(step.stop, period, message, step.start, since)


def _is_whole(series: Series, day: date) -> bool:
    start, stop = series.available.calendar.bounds(day)
    steps = [step for step in series.walk.steps if step.stop > start and step.start < stop]
    return steps[0].start <= start and all(before.stop == after.start for before, after in pairwise(steps))


def store_followed_from(series: Series, day: date) -> datetime:
    """For a day's targets, the store is followed from the start of the day before."""
    return series.available.calendar.start(day - DAY)


@rule("dot.stored-energy", uses=("rated_energy", "minimum_stored_energy", "charge_efficiency", "discharge_efficiency"))
def store_is_neither_emptied_nor_overfilled(series: Series) -> Iterator[Breach]:
    """A target neither empties nor overfills the store."""
    if not series.has_store:
        return
    calendar, steps = series.available.calendar, _with_known_levels(series)
    courses: dict[tuple[date, Storage], dict[datetime, Level]] = {}
    for day, of_day in walk(steps[series.judged.start :], calendar).steps_by_day.items():
        since = bisect_left(steps, store_followed_from(series, day), key=attrgetter("start"))
        followed = steps[since : series.index_of(of_day[-1].stop) + 1]
        for step in of_day:
            if step.mw and (storage := series.available.registered(step.stop).storage):
                if (day, storage) not in courses:
                    levels = walk(followed, calendar).stored_energy(storage)
                    courses[day, storage] = {level.step.stop: level for level in levels}
                stated = series.targets[series.index_of(step.stop)].stored_energy
                yield from _beyond_the_store(courses[day, storage][step.stop], stated, storage)


def _with_known_levels(series: Series) -> list[Step]:
    """Where a reading gives the level, output moves from that reading."""
    steps = []
    for index, step in enumerate(series.steps):
        if (reading := series.readings.get(step.start)) and reading.stored_energy is not None:
            step = step._replace(from_mw=reading.mw)
        stored = series.stored_before(index)
        steps.append(step if stored is None else step._replace(stored=stored))
    return steps


def _beyond_the_store(level: Level, stated: Decimal | None, storage: Storage) -> Iterator[Breach]:
    """A target that says what it leaves is believed, unless that is the very end of the store."""
    step, least, most = level.step, storage.minimum_stored_energy, storage.rated_energy
    is_emptied, is_overfilled = level.is_emptied, level.is_overfilled
    if stated is not None:
        is_emptied = stated < least or (is_emptied and stated == least)
        is_overfilled = stated > most or (is_overfilled and stated == most)
    if step.mw > 0 and is_emptied:
        message = f"{plain(step.mw)} MW takes the store below its minimum of {plain(least)} MWh."
        yield Breach(step.stop, "empty", message, step.start)
    if step.mw < 0 and is_overfilled:
        yield Breach(
            step.stop, "full", f"{plain(step.mw)} MW fills the store beyond its {plain(most)} MWh.", step.start
        )


@rule(
    "dot.load-reduction",
    uses=("LoadBid.min_load_reduction", "LoadBid.min_load_reduction_interval", "LoadBid.min_time_bet_load_red"),
)
def cuts_keep_the_loads_terms(series: Series) -> Iterator[Breach]:
    """A load's cut is at least the minimum, lasts long enough, and follows the last by long enough."""
    if not any(spell.commitment.limits_cuts for spell in series.spells):
        return
    yield from _too_short(series, series.walk.cuts, "cut", attrgetter("commitment.min_load_reduction_interval"))
    last = None
    for between, cut in zip(series.walk.between_cuts, series.walk.cuts, strict=False):
        yield from _too_soon(series, between, last)
        yield from _too_small(series, cut, last)
        last = cut.steps[0].stop


def _too_soon(series: Series, between: Stretch, last: datetime | None) -> Iterator[Breach]:
    """A load is back at its normal level with the last rise."""
    steps = [between.before, *between.steps] if between.before else between.steps
    rose_after = next((low.stop for low, high in reversed(list(pairwise(steps))) if high.mw > low.mw), None)
    if rose_after and between.after and (spell := series.spell_at(between.after.stop)):
        minutes, least = in_minutes(between.after.start - rose_after), spell.commitment.min_time_bet_load_red
        if least and minutes < least:
            message = (
                f"It is cut {plain(round(minutes, 2))} minutes after it was restored, and the least is {plain(least)}."
            )
            yield Breach(between.after.stop, "soon", message, last, rose_after)


def _too_small(series: Series, cut: Stretch, last: datetime | None) -> Iterator[Breach]:
    """It is judged where it stops falling as fast as its bid allows, by the most that it drew in the day before."""
    assert cut.before
    steps, was_falling = [cut.before, *cut.steps], False
    for before, step in pairwise(steps):
        has_fallen, spell = step.mw < before.mw, series.spell_at(step.stop)
        down = (spell or series.spells[0]).bid.down
        reach = ramping.move(before.mw, ZERO, down, in_minutes(step.stop - step.start)).reached
        is_falling = has_fallen and step.mw > 0 and step.mw <= reach + MARGIN
        if spell and (has_fallen or was_falling) and not is_falling and (least := spell.commitment.min_load_reduction):
            highest = next(each.mw for each in steps if each is before or each.stop > step.stop - DAY)
            if highest - step.mw < least:
                message = f"It is cut by {plain(highest - step.mw)} MW, and the least is {plain(least)}."
                yield Breach(step.stop, "small", message, last, max(cut.start, step.stop - DAY))
                last = step.stop
        was_falling = is_falling


@rule("dot.configuration", uses=("combined_cycle_plant", "transitions", "startup_flag", "shutdown_flag"))
def one_configuration_runs_at_a_time(series: Series) -> Iterator[Breach]:
    """One configuration of a plant runs at a time, and it starts, stops and changes only as it is registered to."""
    for spell in series.spells if series.others else ():
        plant = spell.envelope.combined_cycle_plant
        for index in spell.indexes if plant else ():
            step = series.steps[index]
            others = [
                other
                for other in series.others
                if envelope_at(other.envelopes, step.stop).combined_cycle_plant == plant
            ]
            for other in others:
                if step.mw and other.dots.get(step.stop):
                    message = f"{other.mrid} is on too, and only one configuration of {plant} can run at a time."
                    yield series.breach(index, f"with {other.mrid}", message)
            yield from _unregistered_changes(series.mrid, step, spell.unit, others)


def _unregistered_changes(mrid: str, step: Step, unit: UnitTerms, others: Sequence[Configuration]) -> Iterator[Breach]:
    if step.mw and not step.from_mw:
        transitions = {other.mrid: envelope_at(other.envelopes, step.stop).terms.transitions for other in others}
        for other in others if unit.transitions or any(transitions.values()) else ():
            if other.dots.get(step.start) and mrid not in transitions[other.mrid]:
                yield Breach(step.stop, "transition", f"No transition from {other.mrid} to it is registered.")
    if step.from_mw is None or bool(step.mw) == bool(step.from_mw):
        return
    is_alone = all(other.dots.get(step.start if step.mw else step.stop) == 0 for other in others)
    if is_alone and (unit.startup_flag if step.mw else unit.shutdown_flag) is False:
        way = "start straight into" if step.mw else "shut down straight from"
        yield Breach(step.stop, way, f"The plant cannot {way} this configuration.")
