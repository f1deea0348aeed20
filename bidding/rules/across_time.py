"""Rules about a self-schedule through time, with the resource's standing bids for the days around it.

A period whose output is left to the market is a gap: neither a stop nor a start.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from decimal import Decimal

from bidding.models import LoadBid
from bidding.models.enums import Product
from bidding.rules.book import Case, registered_rules, schedule_rules, waivable
from bidding.trading_day import DAILY_MARKETS
from marketreg.core.findings import Severity
from marketreg.core.rules import Problem, exceeds
from marketreg.core.values import plain, show_time
from resources.limits import ZERO, BidLimits, Storage
from resources.timeline import Registration
from resources.walk import ENERGY_MARGIN, Change, Stretch, Walk, in_minutes, week_of

rule = schedule_rules.rule

SCHEDULE = "self_sched_mw"
REGISTERED_TIMES = ("min_on_time", "max_on_time", "min_off_time", "max_shutdown_time", "min_dispatch_time")
PUMP_TIMES = ("pump_min_up_time", "pump_min_down_time")
REGISTERED_COUNTS = ("max_start_ups_per_day", "max_weekly_starts")
BID_TIMES = ("GeneratingBid.up_time_max", "GeneratingBid.down_time_max", "ResourceBid.min_dispatch_time")
BID_STARTS = ("ResourceBid.start_ups_max_day", "ResourceBid.start_ups_max_week")
BID_STOPS = ("ResourceBid.shut_downs_max_day", "ResourceBid.shut_downs_max_week")
CUT_TERMS = ("LoadBid.min_load_reduction", "LoadBid.min_load_reduction_interval", "LoadBid.min_time_bet_load_red")
_OF_A_UNIT = (*REGISTERED_TIMES, *PUMP_TIMES, *REGISTERED_COUNTS, "max_weekly_energy")
_OF_A_BID = [name.partition(".")[2] for name in (*BID_TIMES, *BID_STARTS, *BID_STOPS, *CUT_TERMS)]


def looks_beyond_itself(case: Case) -> bool:
    """Whether the bids around it are needed: it has a self-schedule, and a limit that holds over time."""
    if not case.is_self_scheduled or not case.registrations:
        return False
    unit = case.registrations[0][2]
    return (
        any(name in unit.values for name in _OF_A_UNIT)
        or any(name in case.offer.values for name in _OF_A_BID)
        or any(case.seasonal(name) is not None for name in ("max_weekly_energy", "max_weekly_starts"))
    )


def _energy(mwh: Decimal) -> str:
    return f"{plain(round(mwh, 3))} MWh"


def _minutes(length: timedelta) -> str:
    return f"{plain(round(in_minutes(length), 2))} minutes"


def _in_minutes(hours: Decimal | int | None) -> Decimal | None:
    return None if hours is None else Decimal(hours) * 60


def _touches(case: Case, start: datetime, stop: datetime) -> bool:
    """Whether any output that the bid itself fixes lies in that time."""
    steps = case.own_walk.steps
    index = bisect_right(steps, start, key=lambda step: step.stop)
    return index < len(steps) and steps[index].start < stop


def _too_short(case: Case, stretches: Sequence[Stretch], noun: str, least: Decimal | None, of: str) -> list[Problem]:
    """The first only, since a schedule that breaks a limit once may do so a hundred times."""
    if least is None:
        return []
    for each in stretches:
        before, after = each.before, each.after
        if before and after and each.is_shorter_than(least) and _touches(case, before.start, after.stop):
            lasts = f"The {noun} from {show_time(each.start)} lasts {_minutes(after.start - before.stop)}"
            return [Problem(SCHEDULE, f"{lasts}; {of} is {plain(least)}.")]
    return []


def _too_long(case: Case, stretches: Sequence[Stretch], noun: str, most: Decimal | None, of: str) -> list[Problem]:
    if most is None or most < 0:
        return []
    for each in stretches:
        for step in each.beyond(most):
            # The steps that count toward it all lie within so many minutes of its start.
            if _touches(case, max(each.start, step.start - timedelta(minutes=float(most))), step.stop):
                passes = f"By {show_time(step.stop)}, the {noun} has lasted longer than {of}"
                return [Problem(SCHEDULE, f"{passes}, {plain(most)} minutes.")]
    return []


@rule("bid.run-time", Severity.WARNING, uses=(*REGISTERED_TIMES, *BID_TIMES))
def runs_and_rests_keep_their_times(case: Case, unit: Registration, series: Walk) -> Iterator[Problem]:
    """A self-schedule keeps the minimum and maximum on and off times, registered and bid."""
    bid, runs, rests = case.bid, series.runs, series.rests
    yield from _too_short(case, runs, "run", unit.min_on_time, "the minimum on time")
    dispatch_time = max(filter(None, (unit.min_dispatch_time, bid.min_dispatch_time)), default=None)
    yield from _too_short(case, runs, "run", _in_minutes(dispatch_time), "the minimum dispatch time")
    yield from _too_short(case, rests, "rest", unit.min_off_time, "the minimum off time")
    yield from _too_long(case, runs, "run", unit.max_on_time, "the maximum on time")
    yield from _too_long(case, runs, "run", bid.up_time_max, "the bid's maximum up time")
    yield from _too_long(case, rests, "rest", unit.max_shutdown_time, "the maximum shutdown time")
    yield from _too_long(case, rests, "rest", bid.down_time_max, "the bid's maximum down time")


@rule("bid.run-time", Severity.WARNING, uses=PUMP_TIMES)
def pump_keeps_its_times(case: Case, unit: Registration, series: Walk) -> Iterator[Problem]:
    """A self-schedule keeps the pump's minimum up and down times."""
    yield from _too_short(case, series.pumping_runs, "pumping", unit.pump_min_up_time, "the pump's minimum up time")
    yield from _too_short(case, series.pumping_rests, "pump's rest", unit.pump_min_down_time, "its minimum down time")


@rule("bid.run-time", Severity.WARNING, uses=CUT_TERMS)
def cuts_keep_the_loads_terms(case: Case, unit: Registration, series: Walk) -> Iterator[Problem]:
    """A load's self-scheduled cut is at least its minimum, lasts long enough, and follows the last by long enough."""
    if case.offer.model is not LoadBid:
        return
    bid = case.bid
    yield from _too_short(case, series.cuts, "cut", bid.min_load_reduction_interval, "the least")
    yield from _too_short(case, series.between_cuts, "time between cuts", bid.min_time_bet_load_red, "the least")
    for cut in series.cuts:
        depth = cut.before.mw - cut.steps[-1].mw if cut.before else None
        if cut.after and exceeds(bid.min_load_reduction, depth) and _touches(case, cut.start, cut.stop):
            stated = f"The cut from {show_time(cut.start)} is of {plain(depth or ZERO)} MW"
            yield Problem(SCHEDULE, f"{stated}; the minimum reduction is {plain(bid.min_load_reduction)} MW.")
            return


def _too_many(case: Case, changes: Sequence[Change], noun: str, *limits: int | None) -> Iterator[Problem]:
    most = min((limit for limit in limits if limit is not None), default=None)
    # A change is this bid's if the step on either side of it is.
    is_own = (_touches(case, each.earliest - timedelta.resolution, each.step.stop) for each in changes)
    if exceeds(len(changes), most) and any(is_own):
        yield Problem(SCHEDULE, f"The self-schedule makes {len(changes)} {noun}; the most is {most}.")


@rule("bid.run-time", Severity.WARNING, uses=(*REGISTERED_COUNTS, *BID_STARTS, *BID_STOPS))
def starts_are_within_their_counts(case: Case, unit: Registration, series: Walk) -> Iterator[Problem]:
    """A self-schedule keeps the starts and stops of a day and a week, registered and bid."""
    bid, day, day_of = case.bid, case.trading_date, series.calendar.day_of
    # A bid that ends its day at rest makes a start of the next day's first step.
    for each in sorted({day, day_of(case.offer.stop)}):
        own = bid.start_ups_max_day if each == day else None
        starts = series.starts_by_day.get(each, ())
        yield from _too_many(case, starts, f"starts on {each}", unit.max_start_ups_per_day, own)
    week = week_of(day)
    starts, in_week = series.starts_by_week.get(week, ()), f"in the week from {week}"
    yield from _too_many(case, starts, f"starts {in_week}", case.seasonal("max_weekly_starts"), bid.start_ups_max_week)
    stops = [(each, day_of(each.earliest), day_of(each.at)) for each in series.stops]
    of_day = [each for each, first, last in stops if first == last == day]
    yield from _too_many(case, of_day, f"stops on {day}", bid.shut_downs_max_day)
    of_week = [each for each, first, last in stops if week_of(first) == week_of(last) == week]
    yield from _too_many(case, of_week, f"stops {in_week}", bid.shut_downs_max_week)


@registered_rules.rule(
    "bid.run-time", Severity.WARNING, uses=(*REGISTERED_TIMES, *REGISTERED_COUNTS, *BID_TIMES, *BID_STARTS)
)
def own_times_agree_with_registered(case: Case, unit: Registration) -> Iterator[Problem]:
    """The bid's own times and counts agree with the registered ones."""
    bid = case.bid
    for name, limit, noun in (
        ("up_time_max", unit.max_on_time, "maximum on time"),
        ("down_time_max", unit.max_shutdown_time, "maximum shutdown time"),
        ("start_ups_max_day", unit.max_start_ups_per_day, "most starts in a day"),
        ("start_ups_max_week", bid.start_ups_max_week and case.seasonal("max_weekly_starts"), "most starts in a week"),
        ("min_hourly_block", unit.min_hourly_block_limit, "limit on a block's hours"),
    ):
        if exceeds(stated := getattr(bid, name), limit):
            yield Problem(name, f"{plain(stated)} is above the registered {noun}, {plain(limit)}.")
    for name, limit, noun in (
        ("up_time_max", unit.min_on_time, "minimum on time"),
        ("down_time_max", unit.min_off_time, "minimum off time"),
        ("min_dispatch_time", unit.min_dispatch_time, "minimum dispatch time"),
    ):
        if exceeds(limit, stated := getattr(bid, name)):
            yield Problem(name, f"{plain(stated)} is below the registered {noun}, {plain(limit)}.")
    if exceeds(_in_minutes(bid.min_dispatch_time), unit.max_on_time):
        longest = f"the registered maximum on time, {plain(unit.max_on_time)} minutes"
        yield Problem("min_dispatch_time", f"{bid.min_dispatch_time} hours is above {longest}.")


def _most_energy(case: Case) -> Decimal | None:
    """What it would give if the market took all that it offers. None if any period sets no bound."""
    total = ZERO
    for period in case.periods:
        if period["product"] == Product.ENERGY:
            if (most := BidLimits.of(period).offered()[1]) is None:
                return None
            total += max(most, ZERO) * in_minutes(period["stop_time"] - period["start_time"]) / 60
    return total


@waivable
@registered_rules.rule("bid.energy", Severity.ERROR, uses=("ResourceBid.energy_max_day", "ResourceBid.energy_min_day"))
def schedule_is_within_the_days_energy(case: Case, unit: Registration) -> Iterator[Problem]:
    """A self-schedule is within the bid's own daily energy, and with the rest of the bid can reach its minimum."""
    most, least = case.bid.energy_max_day, case.bid.energy_min_day
    if (most is None and least is None) or not case.is_self_scheduled:
        return
    if exceeds((total := sum(case.own_walk.energy_by_day.values(), ZERO)) - ENERGY_MARGIN, most):
        yield Problem("energy_max_day", f"The self-schedule comes to {_energy(total)}; the most is {_energy(most)}.")
    # An hour's bid is only a part of its day.
    reach = _most_energy(case) if least is not None and case.offer.market_type in DAILY_MARKETS else None
    if reach is not None and least > reach + ENERGY_MARGIN:
        yield Problem("energy_min_day", f"The bid comes to {_energy(reach)} at most; the least is {_energy(least)}.")


@rule("bid.energy", Severity.WARNING, uses=("max_weekly_energy",))
def schedule_is_within_the_weeks_energy(case: Case, unit: Registration, series: Walk) -> Iterator[Problem]:
    """With the week's other self-schedules, it is within the registered weekly energy."""
    week, most = week_of(case.trading_date), case.seasonal("max_weekly_energy")
    total = series.energy_by_week.get(week, ZERO)
    if exceeds(total - ENERGY_MARGIN, most) and any(step.mw > 0 for step in case.own_walk.steps):
        stated = f"Self-schedules come to {_energy(total)} in the week from {week}"
        yield Problem(SCHEDULE, f"{stated}; the registered most is {_energy(most)}.")


@rule(
    "bid.stored-energy",
    Severity.WARNING,
    uses=(
        *("rated_energy", "minimum_stored_energy", "charge_efficiency", "discharge_efficiency"),
        "GeneratingBid.initial_stored_energy",
    ),
)
def schedule_fits_the_store(case: Case, unit: Registration, series: Walk) -> Iterator[Problem]:
    """A self-schedule neither empties nor overfills the store, and can meet its own bounds on stored energy."""
    if not (store := Storage.of(unit.values)) or not (steps := case.own_walk.steps):
        return
    # Before its first step, the market may have moved the store anywhere.
    initial = case.bid.initial_stored_energy if steps[0].start == case.offer.start else None
    bounds = {period["stop_time"]: period for period in case.periods if period["product"] == Product.ENERGY}
    whatever = "" if initial is not None else ", whatever it begins with"
    for level in case.own_walk.stored_energy(store, initial):
        by, period = f"By {show_time(level.step.stop)}", bounds.get(level.step.stop, {})
        least, most = period.get("minimum_stored_energy"), period.get("maximum_stored_energy")
        if level.is_emptied:
            floor = _energy(store.minimum_stored_energy)
            yield Problem(SCHEDULE, f"{by}, the self-schedule takes the store below {floor}{whatever}.")
        elif level.is_overfilled:
            ceiling = _energy(store.rated_energy)
            yield Problem(SCHEDULE, f"{by}, the self-schedule takes the store above {ceiling}{whatever}.")
        elif least is not None and least > level.high + ENERGY_MARGIN:
            message = f"{by}, the store holds {_energy(level.high)} at most; the bid asks for {_energy(least)}."
            yield Problem("minimum_stored_energy", message)
        elif most is not None and most < level.low - ENERGY_MARGIN:
            message = f"{by}, the store holds {_energy(level.low)} at least; the bid allows {_energy(most)}."
            yield Problem("maximum_stored_energy", message)
        else:
            continue
        return
