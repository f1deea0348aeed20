"""The rules that judge a target by itself and by the move to it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal

from bidding import ramping
from dispatch import ramps, rules, targets
from dispatch.bounds import describe
from dispatch.breaches.series import INSTANT, NO_BID, Breach, Series, Spell, Target, rule
from dispatch.ramps import MARGIN, Ramp
from dispatch.targets import Case
from marketreg.core.rules import exceeds
from marketreg.core.values import plain
from resources.limits import FIXED, MUST_RUN, UNAVAILABLE, ZERO, Limits, Source
from resources.walk import in_minutes

_NO_RAMP = Ramp.of((), ())
_BY_THE_BID = (Source.BID, Source.EMERGENCY, Source.OVERRIDE)


def judged_on_receipt(series: Series) -> Iterator[tuple[str, Breach]]:
    """The rules of `dispatch.rules` again, by the registration and the outages as they are known now."""
    for spell in series.spells:
        unit, limits = spell.envelope, spell.limits
        doubted = _outside(series, spell, limits) if unit.status == rules.ACTIVE and not unit.regions else spell.indexes
        for index in doubted:
            target = series.targets[index]
            if rules.is_plainly_sound(target.dot, unit, limits):
                continue
            has_ramp = ramps.rates_for(target.dot, target.ramp_rate_limit, unit.up, unit.down, unit.regions).are_stated
            for finding in rules.rules.check(target.dot, unit, limits, has_ramp):
                yield finding.rule, series.breach(index, "", finding.message)
            if has_ramp and rules.is_short_of_minimum(target.dot, limits) and _stays_put(series, index):
                yield rules.LIMITS_RULE, series.breach(index, "", rules.STAYS_MESSAGE)
        for index in _beyond_registered_ramp(series, spell):
            yield rules.RAMP_RULE, series.breach(index, "", rules.RAMP_MESSAGE)


def _outside(series: Series, spell: Spell, limits: Limits) -> list[int]:
    """The targets that are not between the minimum and the maximum. Some of them may be sound."""
    low = -ramping.UNLIMITED if limits.minimum is None else limits.minimum
    high, dots = ramping.UNLIMITED if limits.maximum is None else limits.maximum, series.dots
    return [index for index in spell.indexes if not low <= dots[index] <= high]


def _stays_put(series: Series, index: int) -> bool:
    """The same target again is still a move, for a resource that was measured far from it."""
    step = series.steps[index]
    measured = series.readings[step.start].mw if step.start in series.readings else series.late_reading(index)
    if step.mw != step.from_mw:
        return False
    if measured is None or not (tolerance := series.tolerance(step.stop)):
        return True
    return abs(measured - step.mw) <= max(tolerance[0] * abs(step.mw), tolerance[1])


def _faster_than(series: Series, spell: Spell, rate: Decimal) -> Iterator[int]:
    """The targets that move by more than a rate, or by more than one that was sent with them."""
    steps, readings, sent = series.steps, series.readings, series.targets
    for index in spell.indexes:
        start, stop, dot, origin, _ = steps[index]
        if start in readings:
            origin = readings[start].mw
        if origin is not None and origin != dot:
            limit = sent[index].ramp_rate_limit
            if abs(dot - origin) > (rate if limit is None or limit > rate else limit) * in_minutes(stop - start):
                yield index


def _slowest(*curves: Sequence[ramping.Step]) -> Decimal:
    return min((step.rate for steps in curves for step in steps), default=ramping.UNLIMITED)


def _beyond_registered_ramp(series: Series, spell: Spell) -> Iterator[int]:
    unit = spell.envelope
    slowest = _slowest(ramps.crossing(unit.up.steps, unit.regions), ramps.crossing(unit.down.steps, unit.regions))
    for index in _faster_than(series, spell, slowest):
        target, step = series.targets[index], series.steps[index]
        rates = ramps.rates_for(step.mw, target.ramp_rate_limit, unit.up, unit.down, unit.regions, spell.limits.minimum)
        origins = [mw for mw in (series.origin(index), series.late_reading(index)) if mw is not None]
        if all(rates.are_exceeded(mw, step.mw, in_minutes(step.stop - step.start)) for mw in origins):
            yield index


def _is_on_its_way(dot: Decimal, goal: Decimal, cases: Sequence[Case]) -> bool:
    """Whether a target is as far toward a goal as ramping allows, and no further than the goal."""
    return any(
        abs(dot - origin) >= abs(targets.toward(goal, case.start, case) - origin) - MARGIN
        for case in cases
        if (origin := case.start.mw) is not None and min(origin, goal) < dot < max(origin, goal)
    )


@rule(
    "dot.bid",
    uses=(
        *("GeneratingBid.minimum_economic_mw", "GeneratingBid.maximum_economic_mw", "GeneratingBid.max_emergency_mw"),
        *("GeneratingBid.operating_mode", "GeneratingBid.raise_ramp_rate", "GeneratingBid.lower_ramp_rate"),
        *("GeneratingBid.start_up_ramp_rate", "GeneratingBid.ramp_curve_type"),
        *("LoadBid.min_load", "LoadBid.drop_ramp_rate", "LoadBid.pick_up_ramp_rate"),
        *("DotInstruction.economic_max_override", "DotInstruction.maximum_emergency_ind"),
    ),
)
def target_is_within_the_bid(series: Series) -> Iterator[Breach]:
    """A target is within the standing bid's limits and ramp rates, or is ramping to those limits as fast as it may."""
    for spell in series.spells:
        bid = spell.bid
        if bid is NO_BID:
            continue
        offered = series.available.at(series.times[spell.indexes.start], bid.limits)
        keeps_running = bid.limits.mode in (MUST_RUN, FIXED) or spell.envelope.is_load
        for index in _outside(series, spell, offered):
            dot = series.dots[index]
            if (dot or keeps_running) and (message := _outside_the_bid(dot, series.cases(index, spell))):
                yield series.breach(index, "limits", message)
        slowest = _slowest(bid.up, bid.down)
        if bid.start_up_ramp_rate is not None:
            slowest = min(slowest, bid.start_up_ramp_rate)
        for index in _faster_than(series, spell, slowest) if slowest != ramping.UNLIMITED else ():
            messages = [_beyond_the_bids_ramp(series.dots[index], case) for case in series.cases(index, spell)]
            if all(messages):
                yield series.breach(index, "ramp", str(messages[0]))


def _outside_the_bid(dot: Decimal, cases: Sequence[Case]) -> str | None:
    case = cases[0]
    offered, mode = case.bounds.offered, case.bid.limits.mode
    nearest = offered.nearest(dot)
    if nearest == dot or (dot and nearest == case.bounds.available.nearest(dot) != 0):
        # What the bid does not narrow is for dot.limits.
        return None
    if dot:
        is_starting = rules.is_short_of_minimum(dot, offered) and rules.is_short_of_minimum(dot, case.bounds.available)
        is_excused = is_starting or _is_on_its_way(dot, ZERO, cases)
    else:
        # As in issuing, a fixed schedule or a load's least demand does not start what is idle.
        is_excused = mode != MUST_RUN and not all(targets.is_running(nearest, each) for each in cases)
    if is_excused or _is_on_its_way(dot, nearest, cases):
        return None
    if abs(dot) < abs(nearest) and not targets.store_allows(nearest, case):
        return None
    side, source = ("maximum", offered.maximum_set_by) if dot > nearest else ("minimum", offered.minimum_set_by)
    if mode == UNAVAILABLE and source != Source.OVERRIDE:
        return f"{plain(dot)} MW is asked of a resource that is bid as unavailable."
    if not dot and mode == MUST_RUN:
        return "0 MW is asked of a resource that is bid as must-run."
    if dot < 0 and case.bounds.available.pumping:
        return f"{plain(dot)} MW is outside what its bid offers to pump."
    if source not in _BY_THE_BID:
        return None
    return (
        f"{plain(dot)} MW is {'above' if dot > nearest else 'below'} its bid. {describe(side, nearest, source, None)}"
    )


def _beyond_the_bids_ramp(dot: Decimal, case: Case) -> str | None:
    origin, left = case.start.mw, case.bounds.left_by_outages
    if origin is None or (left.nearest(origin) != origin and abs(dot) < abs(origin)):
        # An outage does not wait for a ramp.
        return None
    by_bid_alone = replace(case, unit=replace(case.unit, up=_NO_RAMP, down=_NO_RAMP))
    reached = ramping.move(
        origin, dot, targets.ramp_steps(by_bid_alone, upward=dot > origin), case.start.minutes
    ).reached
    if abs(dot - reached) <= MARGIN:
        return None
    return f"From {plain(origin)} MW, the bid's ramp rate reaches {plain(round(reached, 6))} MW, not {plain(dot)}."


@rule(
    "dot.flag",
    uses=(
        *("rmnr_flag", "rmt_flag", "use_limit_flag", "non_market", "market_participation_flag", "dispatchable"),
        *("hourly_predispatch", "contingency_avail_flag", "constrained_output_flag", "DotInstruction.hourly_schedule"),
    ),
)
def target_agrees_with_the_flags(series: Series) -> Iterator[Breach]:
    """A target agrees with the resource's flags."""
    for spell in series.spells:
        unit = spell.unit
        for applies, cause, check in (
            (unit.rmnr_flag, "must-not-run", _is_on),
            (unit.non_market or unit.market_participation_flag is False, "non-market", _is_on),
            (unit.dispatchable is False, "not dispatchable", _is_on),
            (unit.rmt_flag, "must-take", _is_held_back),
            (unit.use_limit_flag, "use-limited and fully scheduled", _is_above_schedule),
            (unit.constrained_output_flag, "of constrained output", _is_part_loaded),
            (unit.hourly_predispatch, "dispatched by the hour", _changes_within_the_hour),
            (unit.contingency_avail_flag is False, "not available in a contingency", _is_called_in_a_contingency),
        ):
            for index in spell.indexes if applies else ():
                if what := check(series, index, spell):
                    yield series.breach(index, cause, f"The resource is {cause}, but {what}.")


def _is_on(series: Series, index: int, spell: Spell) -> str | None:
    return f"is sent to {plain(dot)} MW" if (dot := series.dots[index]) else None


def _schedule(target: Target, spell: Spell) -> Decimal | None:
    return spell.bid.limits.self_schedule if target.hourly_schedule is None else target.hourly_schedule


def _is_held_back(series: Series, index: int, spell: Spell) -> str | None:
    dot, schedule = series.dots[index], _schedule(series.targets[index], spell)
    if schedule is None:
        is_stopped = not dot and series.steps[index].from_mw and not spell.limits.is_out
        return "is stopped" if is_stopped and spell.bid.limits.offered()[1] != 0 else None
    due = schedule if spell.limits.maximum is None else min(schedule, spell.limits.maximum)
    if dot >= due or _is_on_its_way(dot, due, series.cases(index, spell)):
        return None
    return f"{plain(dot)} MW is below its schedule of {plain(schedule)}"


def _is_above_schedule(series: Series, index: int, spell: Spell) -> str | None:
    dot, schedule = series.dots[index], _schedule(series.targets[index], spell)
    if schedule is None or dot <= max(schedule, ZERO) or _is_on_its_way(dot, schedule, series.cases(index, spell)):
        return None
    return f"{plain(dot)} MW is above its schedule of {plain(schedule)}"


def _is_part_loaded(series: Series, index: int, spell: Spell) -> str | None:
    dot, level = series.dots[index], spell.limits.maximum
    if level is None or not 0 < dot < level:
        return None
    cases = series.cases(index, spell)
    if dot == cases[0].bounds.offered.maximum or _is_on_its_way(dot, level, cases) or _is_on_its_way(dot, ZERO, cases):
        return None
    return f"{plain(dot)} MW is neither 0 nor its {plain(level)}"


def _changes_within_the_hour(series: Series, index: int, spell: Spell) -> str | None:
    step, received = series.steps[index], series.targets[index].received_at
    if step.from_mw is None or step.mw == step.from_mw or step.mw == spell.limits.nearest(step.from_mw):
        return None
    hour = series.available.calendar.floor(step.stop - INSTANT)
    if step.start <= hour:
        return "its change was ordered after the hour began" if hour < received < step.stop else None
    if index and _is_on_its_way(step.from_mw, step.mw, series.cases(index - 1, spell)):
        return None
    return f"its target changes from {plain(step.from_mw)} to {plain(step.mw)} MW within the hour"


def _is_called_in_a_contingency(series: Series, index: int, spell: Spell) -> str | None:
    target = series.targets[index]
    if not target.contingency_active:
        return None
    before = series.steps[index].from_mw
    is_moved = exceeds(before, target.dot) if spell.envelope.is_load else target.dot > (before or ZERO)
    return "is called on in one" if is_moved or target.spin_reserve or target.non_spin_reserve else None


@rule(
    "dot.reserve",
    uses=(
        *("maximum_allowable_spinning_reserve", "load_following_up_mss", "load_following_down_mss"),
        *("low_control_limit", "high_control_limit", "DotInstruction.regulation_status"),
        *("DotInstruction.spin_reserve", "DotInstruction.non_spin_reserve", "DotInstruction.meter_load_following"),
    ),
)
def reserves_are_called_within_their_limits(series: Series) -> Iterator[Breach]:
    """Spin, load following and regulation are within what is registered, and contingency-only reserve awaits one."""
    for spell in series.spells:
        for index in spell.indexes:
            target = series.targets[index]
            if (
                target.spin_reserve
                or target.non_spin_reserve
                or target.meter_load_following
                or target.regulation_status
            ):
                for cause, message in _reserve_faults(target, spell):
                    yield series.breach(index, cause, message)


def _reserve_faults(target: Target, spell: Spell) -> Iterator[tuple[str, str]]:
    unit, following = spell.unit, target.meter_load_following or ZERO
    spin, most = target.spin_reserve, unit.maximum_allowable_spinning_reserve
    if spin and most is not None and spin > most:
        yield "spin", f"{plain(spin)} MW of spinning reserve is over the {plain(most)} allowed."
    if following and (unit.load_following_up_mss if following > 0 else unit.load_following_down_mss) is False:
        yield "following", f"It is not certified to follow load {'up' if following > 0 else 'down'}."
    is_outside = exceeds(unit.low_control_limit, target.dot) or exceeds(target.dot, unit.high_control_limit)
    if target.regulation_status and is_outside:
        yield "control", f"It is on regulation at {plain(target.dot)} MW, outside its control limits."
    is_called = target.spin_reserve or target.non_spin_reserve
    if is_called and spell.commitment.contingency_avail_flag and not target.contingency_active:
        yield "contingency", "Its reserve is bid for contingencies only, and none is in force."
