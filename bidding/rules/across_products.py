"""Rules about reserves, alone and beside the energy of the same time."""

from collections.abc import Iterator, Mapping
from decimal import Decimal

from bidding import reserves
from bidding.models.enums import OperatingMode, Product
from bidding.reserves import Direction, direction_of
from bidding.rules.book import Case, Fields, concurrent_rules, period_rules, waivable
from bidding.rules.periods import ENERGY, is_demand
from bidding.schedules import scheduled_mw
from marketreg.core.findings import Severity
from marketreg.core.rules import Problem, exceeds
from marketreg.core.schema import Values
from marketreg.core.values import plain
from resources.limits import ZERO, BidLimits
from resources.timeline import Registration

# The period of each product that holds at one time.
Together = Mapping[str, Values]
SCHEDULE = "self_sched_mw"


def _provided(together: Together, direction: Direction) -> Decimal:
    """A self-schedule that is negative, or whose own period is unavailable, breaks another rule."""
    own = (period for product, period in together.items() if direction in direction_of(product))
    return sum((max(scheduled_mw(period) or ZERO, ZERO) for period in own), ZERO)


def _beyond_range(
    mw: Decimal | None, rise: Decimal, fall: Decimal, low: Decimal | None, high: Decimal | None, of: str = "the"
) -> Iterator[Problem]:
    """With no energy scheduled, any output in the range might do."""
    if mw is None:
        if high is not None and low is not None and rise + fall > high - low:
            room = f"the {plain(high - low)} MW between {of} limits of {plain(low)} and {plain(high)} MW"
            yield Problem(SCHEDULE, f"Self-provided reserves of {plain(rise + fall)} MW are above {room}.")
        return
    if rise and high is not None and mw + rise > high:
        total = f"Energy of {plain(mw)} MW plus self-provided reserves of {plain(rise)} MW"
        yield Problem(SCHEDULE, f"{total} is above {of} maximum, {plain(high)} MW.")
    if fall and low is not None and mw - fall < low:
        total = f"Energy of {plain(mw)} MW less self-provided reserves of {plain(fall)} MW"
        yield Problem(SCHEDULE, f"{total} is below {of} minimum, {plain(low)} MW.")


@waivable
@concurrent_rules.rule(
    "bid.self-schedule",
    Severity.ERROR,
    uses=(
        *("minimum_operating_limit", "maximum_operating_limit", "LoadBid.min_load"),
        *("GeneratingBid.minimum_economic_mw", "GeneratingBid.maximum_economic_mw", "GeneratingBid.operating_mode"),
    ),
)
def reserves_fit_beside_energy(together: Together, unit: Registration, case: Case) -> Iterator[Problem]:
    """Energy plus self-provided upward reserves fits the maximum, and energy less downward ones fits the minimum."""
    energy = together.get(ENERGY, {})
    rise, fall = _provided(together, Direction.UP), _provided(together, Direction.DOWN)
    if not (rise or fall):
        return
    if energy.get("operating_mode") == OperatingMode.UNAVAILABLE:
        yield Problem(SCHEDULE, f"Energy is unavailable, so {plain(rise + fall)} MW of reserves cannot be provided.")
        return
    if is_demand(case.offer.model, unit, ENERGY):
        # Demand gives upward reserve by taking less.
        rise, fall = fall, rise
    limits, bid = case.limits(unit), BidLimits.of(energy or case.offer.values)
    mw = bid.self_schedule
    lowest = limits.minimum if mw is not None and mw > 0 else limits.lowest
    low = max((each for each in (lowest, bid.economic_minimum) if each is not None), default=ZERO)
    high = min((each for each in (limits.maximum, bid.economic_maximum) if each is not None), default=None)
    if mw is None and not fall and bid.mode != OperatingMode.MUST_RUN:
        # It may stand idle, and start when it is called on.
        low = min(low, ZERO)
    yield from _beyond_range(mw, rise, fall, low, high)


@concurrent_rules.rule(
    "bid.reserve-limit", Severity.WARNING, uses=("low_control_limit", "high_control_limit", "regulating_limit")
)
def regulation_fits_the_control_range(together: Together, unit: Registration, case: Case) -> Iterator[Problem]:
    """Self-scheduled energy, with self-provided regulation either way, stays within the control range."""
    regulation = {product: period for product, period in together.items() if reserves.is_regulation(product)}
    rise, fall = _provided(regulation, Direction.UP), _provided(regulation, Direction.DOWN)
    mw = together.get(ENERGY, {}).get(SCHEDULE)
    # One way alone, with no energy, is the next rule's.
    if mw is not None or (len(regulation) > 1 and rise and fall):
        yield from _beyond_range(mw, rise, fall, *reserves.control_range(unit), of="the control range's")


@period_rules.rule("bid.reserve-limit", Severity.WARNING, uses=reserves.LIMIT_INPUTS)
def reserve_is_within_its_limit(period: Fields, unit: Registration, case: Case) -> Iterator[Problem]:
    """Spin and regulation fit their registered MW and ten minutes of their ramps. Load following is not barred."""
    if period.product == Product.ENERGY or not (limit := reserves.reserve_limit(unit, period.product)):
        return
    offered = {SCHEDULE: period.self_sched_mw}
    if period.points:
        end, most = period.points[-1][0], period.maximum_economic_mw
        offered[f"mw_{len(period.points)}"] = end if most is None else min(end, most)
    for name, mw in offered.items():
        if exceeds(mw, limit.mw):
            above = f"{plain(mw)} MW is above the {plain(limit.mw)} MW {limit.cause}"
            yield Problem(name, f"{above}. The bid is held to that.")
