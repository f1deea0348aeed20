"""From a desired output to a target that the resource can reach in one interval. Nothing here reads the database."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from decimal import ROUND_DOWN, Decimal
from enum import StrEnum

from bidding import ramping
from bidding.ramping import UNLIMITED, Step
from dispatch import ramps, stored_energy
from dispatch.bounds import Bounds, describe
from dispatch.envelopes import Envelope
from dispatch.intervals import MINUTES
from marketreg.core.rules import formula
from marketreg.core.schema import Values
from marketreg.core.values import PLACES, plain
from resources.limits import FIXED, MUST_RUN, ZERO, BidLimits, Limits, Source, Storage

WHOLE_INTERVAL = Decimal(MINUTES)
# A target that the store limits is a whole number of these.
KILOWATT = Decimal("0.001")
# What is lost in dividing by an efficiency, or by the minutes of an hour.
_ROUNDING_MWH = Decimal("1e-12")
# Stored energy is kept to six places, so a stop that was planned to the last digit may come out this much short.
_SHORTFALL_MWH = Decimal("0.0001")
# The energy for coming to a stop is kept back for at most so many intervals.
_LONGEST_STOP = 288


class Limit(StrEnum):
    """What can hold a target back, besides the `Source` of a minimum or a maximum."""

    MODE = "operating-mode"
    STORED_ENERGY = "stored-energy"
    FORBIDDEN_REGION = "forbidden-region"
    RAMP = "ramp"
    START_UP_RAMP = "start-up-ramp"


@dataclass(frozen=True, slots=True)
class BidTerms:
    """What issuing reads of the standing bid's period."""

    limits: BidLimits = field(default_factory=BidLimits)
    up: Sequence[Step] = ()
    down: Sequence[Step] = ()
    start_up_ramp_rate: Decimal | None = None

    @classmethod
    @formula("issuing", uses=("GeneratingBid.start_up_ramp_rate",))
    def of(cls, period: Values) -> "BidTerms":
        """From a period's values with the bid's own, which are empty where no bid stands."""
        up, down = (ramping.bid_steps(period, upward=upward) for upward in (True, False))
        return cls(BidLimits.of(period), up, down, period.get("start_up_ramp_rate"))


@dataclass(frozen=True, slots=True)
class Start:
    """Where a resource stands as its move begins. With no `mw`, ramping is no limit."""

    mw: Decimal | None = None
    last_dot: Decimal | None = None
    # The time that it has.
    minutes: Decimal = WHOLE_INTERVAL
    stored_energy: Decimal | None = None


@dataclass(frozen=True, slots=True)
class Case:
    """One resource in one interval."""

    unit: Envelope
    bounds: Bounds
    bid: BidTerms
    start: Start
    storage: Storage | None = None


@dataclass(frozen=True, slots=True)
class Held:
    """One limit that kept a target from what was desired, and the output that it left."""

    mw: Decimal
    limit: Source | Limit
    message: str


@dataclass(frozen=True, slots=True)
class Target:
    dot: Decimal
    non_ramp_restricted_mw: Decimal
    ramp_rate_limit: Decimal | None
    stored_energy: Decimal | None
    # In the order that they acted, so the last gave the DOT. Empty where the DOT is what was desired.
    held: Sequence[Held]

    @property
    def members(self) -> dict[str, Decimal | None]:
        """Those of its instruction."""
        names = ("dot", "non_ramp_restricted_mw", "ramp_rate_limit", "stored_energy")
        return {name: getattr(self, name) for name in names}

    @property
    def limited_by(self) -> str | None:
        return self.held[-1].limit.value if self.held else None

    @property
    def explanation(self) -> str | None:
        return " ".join(each.message for each in self.held) or None


def target(desired: Decimal, case: Case) -> Target:
    held: list[Held] = []

    def hold(mw: Decimal, limit: Callable[[Decimal, Case], Held | None]) -> Decimal:
        found = limit(mw, case)
        if found is None or found.mw == mw:
            return mw
        held.append(found)
        return found.mw

    wanted = hold(hold(hold(desired, _within_offer), _within_available), _leaving_energy_to_stop)
    goal = hold(wanted, _outside_regions)
    start, rate = case.start, UNLIMITED
    if start.mw is not None:
        rate = ramping.move(start.mw, goal, ramp_steps(case, upward=goal >= start.mw), start.minutes).rate
    # An outage and an empty store are facts, which do not wait for a ramp.
    dot = hold(hold(hold(goal, _within_reach), _within_outages), _within_store)
    left = None
    if case.storage and start.stored_energy is not None:
        left = stored_energy.left_by(case.storage, start.stored_energy, _from(case, dot), dot, start.minutes)
    return Target(dot, wanted, None if rate == UNLIMITED else rate, left, held if dot != desired else ())


def _within_offer(desired: Decimal, case: Case) -> Held | None:
    """Zero is off. So is an output on a side of zero where the resource cannot run."""
    limits, mode = case.bounds.offered, case.bid.limits.mode
    if (nearest := limits.nearest(desired)) == desired:
        return None
    if nearest * desired > 0 or not nearest:
        return _at_limit(desired, nearest, limits, case)
    # A fixed schedule, or a load's least demand, keeps a resource running but does not start it.
    keeps_running = is_running(nearest, case)
    if mode == MUST_RUN or (mode == FIXED and keeps_running):
        bid_as = "must-run" if mode == MUST_RUN else "fixed"
        message = f"It is bid as {bid_as}, so it is held at {plain(nearest)} MW. An override of 0 stops it."
        return Held(nearest, Limit.MODE, message)
    if case.unit.is_load and keeps_running:
        return _at_limit(desired, nearest, limits, case)
    beyond = _at_limit(desired, nearest, limits, case)
    return Held(ZERO, beyond.limit, f"{beyond.message} It cannot run at {plain(desired)} MW, so it is to be off.")


def is_running(toward: Decimal, case: Case) -> bool:
    """On that side of 0, or not known. An idle unit's meter seldom reads 0, and one that was stopped may lag."""
    mw, last_dot = case.start.mw, case.start.last_dot
    if mw is None:
        return True
    return mw * toward > 0 and (bool(last_dot) or not 0 < mw < (case.bounds.available.minimum or ZERO))


def _within_available(mw: Decimal, case: Case) -> Held | None:
    """An override between 0 and the minimum does not let a unit stay there."""
    available = case.bounds.available
    return None if available.allows(mw) else _at_limit(mw, available.nearest(mw), available, case)


def _at_limit(mw: Decimal, nearest: Decimal, limits: Limits, case: Case) -> Held:
    if nearest < 0 and limits.pumping and nearest != limits.minimum:
        levels = f"{plain(limits.pumping.high)} to {plain(limits.pumping.low)}"
        source = Source.REGISTRATION if limits.pumping == case.bounds.available.pumping else Source.BID
        return Held(nearest, source, f"It pumps from {levels} MW.")
    side, source = ("maximum", limits.maximum_set_by) if nearest < mw else ("minimum", limits.minimum_set_by)
    return Held(nearest, source, describe(side, nearest, source, limits.outage))


def _outside_regions(mw: Decimal, case: Case) -> Held | None:
    """The nearer edge that it may run at. Of two as near, the one that is nearer to where it stands."""
    start = mw if case.start.mw is None else case.start.mw
    for low, high, _ in case.unit.regions:
        if mw and low < mw < high:
            edges = [edge for edge in (low, high) if _may_stay_at(edge, case) and store_allows(edge, case)]
            if edges:
                edge = min(edges, key=lambda edge: (abs(edge - mw), abs(edge - start)))
                return Held(edge, Limit.FORBIDDEN_REGION, _forbidden(low, high))
    return None


def _may_stay_at(mw: Decimal, case: Case) -> bool:
    return case.bounds.offered.nearest(mw) == mw


def _forbidden(low: Decimal, high: Decimal) -> str:
    return f"It may not stay between {plain(low)} and {plain(high)} MW."


def ramp_steps(case: Case, *, upward: bool) -> Sequence[Step]:
    """At each output, the slower of the registered and the bid rate; or the rate of starting, or of crossing."""
    unit, bid = case.unit, case.bid
    steps = ramping.slower_of(unit.up.steps, bid.up) if upward else ramping.slower_of(unit.down.steps, bid.down)
    if upward and (rate := bid.start_up_ramp_rate) is not None:
        # Above the registered minimum the unit has started, and goes no faster than it is registered to.
        if (economic := case.bounds.offered.minimum or ZERO) > 0:
            steps = ramping.slower_of(steps, ramping.with_rate((), ZERO, economic, rate))
        if (least := case.bounds.available.minimum or ZERO) > 0:
            steps = ramping.with_rate(steps, ZERO, least, rate)
    return ramps.crossing(steps, unit.regions)


def _within_reach(goal: Decimal, case: Case) -> Held | None:
    start = case.start
    if start.mw is None or (dot := toward(goal, start, case)) == goal:
        return None
    way = f"from {plain(start.mw)} to {plain(dot)} MW"
    for low, high, cross_time in case.unit.regions:
        if dot == (low if goal > dot else high):
            return Held(dot, Limit.FORBIDDEN_REGION, f"{_forbidden(low, high)} It crosses from the edge next.")
        if cross_time and low < dot < high:
            message = f"Crossing the forbidden region takes {cross_time} minutes, so it moves {way}."
            return Held(dot, Limit.FORBIDDEN_REGION, message)
    is_starting = start.mw <= dot < goal and 0 <= dot <= (case.bounds.offered.minimum or ZERO) != 0
    if is_starting and case.bid.start_up_ramp_rate is not None:
        return Held(dot, Limit.START_UP_RAMP, f"Its start-up ramp rate takes it {way}.")
    return Held(dot, Limit.RAMP, f"Its ramp rate takes it {way}.")


def toward(goal: Decimal, start: Start, case: Case) -> Decimal:
    """Where one move ends. It stops at the edge of a forbidden region rather than inside it."""
    if start.mw is None:
        return goal
    upward = goal >= start.mw
    reached = ramping.move(start.mw, goal, ramp_steps(case, upward=upward), start.minutes).reached
    dot = start.mw + (reached - start.mw).quantize(PLACES, ROUND_DOWN)
    for low, high, _ in case.unit.regions:
        near = low if upward else high
        has_yet_to_reach_it = start.mw < near if upward else start.mw > near
        # A region too wide for one interval is crossed from its edge, or the unit would wait there for ever.
        if low < dot < high and dot != goal and has_yet_to_reach_it and start.last_dot != near:
            dot = near
    return dot


def _within_outages(dot: Decimal, case: Case) -> Held | None:
    limits = case.bounds.left_by_outages
    if (left := limits.nearest(dot)) == dot:
        return None
    message = f"{describe('maximum', left, Source.OUTAGE, limits.outage)} That holds at once, whatever the ramp rate."
    for low, high, _ in case.unit.regions:
        if left and low < left < high and _may_stay_at(low, case):
            left, message = low, f"{message} {_forbidden(low, high)}"
    return Held(left, Source.OUTAGE, message)


def _leaving_energy_to_stop(mw: Decimal, case: Case) -> Held | None:
    """The output nearest to this from which it can still ramp to 0 before its store is empty, or full."""
    if store_allows(mw, case):
        return None
    most = _furthest(mw, lambda each: store_allows(each, case))
    most = most if case.bounds.available.allows(most) else ZERO
    return Held(most, Limit.STORED_ENERGY, f"{_store(mw, case)} That allows {plain(most)} MW, and then a stop.")


def _within_store(dot: Decimal, case: Case) -> Held | None:
    """Where it is already too late to stop at its ramp rate."""
    if store_allows(dot, case, at_once=True, slack=_SHORTFALL_MWH):
        return None
    most = _furthest(dot, lambda each: store_allows(each, case, at_once=True))
    return Held(most, Limit.STORED_ENERGY, f"Its store allows only {plain(most)} MW, whatever the ramp rate.")


def store_allows(dot: Decimal, case: Case, *, at_once: bool = False, slack: Decimal = _ROUNDING_MWH) -> bool:
    """Whether the store lasts through this interval, and through coming to a stop: by ramp, or in one interval."""
    storage, stored = case.storage, case.start.stored_energy
    if storage is None or stored is None or not dot:
        return True
    stored, mw = stored_energy.after_move(storage, stored, _from(case, dot), dot, case.start.minutes), dot
    for _ in range(_LONGEST_STOP):
        spare = stored - storage.minimum_stored_energy if dot > 0 else storage.rated_energy - stored
        if spare < -slack:
            return False
        if not mw:
            break
        then = ZERO if at_once else toward(ZERO, Start(mw, mw), case)
        stored, mw = stored_energy.after_move(storage, stored, mw, then, WHOLE_INTERVAL), then
    return True


def _from(case: Case, dot: Decimal) -> Decimal:
    """Where nothing says what it was doing, it is taken to give its target throughout."""
    return dot if case.start.mw is None else case.start.mw


def _furthest(beyond: Decimal, is_allowed: Callable[[Decimal], bool]) -> Decimal:
    """The allowed output that is furthest from 0, on the way to one that is not allowed."""
    step = KILOWATT.copy_sign(beyond)
    allowed, refused = 0, int(beyond / step) + 1
    while refused - allowed > 1:
        middle = (allowed + refused) // 2
        allowed, refused = (middle, refused) if is_allowed(middle * step) else (allowed, middle)
    return allowed * step if allowed else ZERO


def _store(mw: Decimal, case: Case) -> str:
    assert case.storage and case.start.stored_energy is not None
    name, bound = ("minimum", case.storage.minimum_stored_energy) if mw > 0 else ("most", case.storage.rated_energy)
    return f"It has {plain(case.start.stored_energy)} MWh stored, and its {name} is {plain(bound)} MWh."
