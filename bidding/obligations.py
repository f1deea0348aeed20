"""What a resource's flags ask of its bids, and what they forbid."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from bidding.trading_day import DAILY_MARKETS
from marketreg.core.rules import formula
from marketreg.core.schema import Values
from marketreg.core.values import show_time
from resources.availability import Availability
from resources.limits import ZERO, BidLimits, Limits
from resources.models.enums import CapacityType, PriceSetting
from resources.timeline import Registration, Timeline

SERVICE_DATES = ("commercial_op_date", "commercial_operation_date")
BARRING = ("rmnr_flag", "dispatchable", *SERVICE_DATES)
OWING = ("must_offer_flag", "must_offer_ra", "use_limit_flag", "variable_energy_resource", "capacities", *BARRING)


def price_setting(unit: Registration, market_type: str) -> str | None:
    return unit.price_set_flag_da if market_type in DAILY_MARKETS else unit.price_set_flag_rt


def must_bid_zero(unit: Registration, market_type: str) -> bool:
    return price_setting(unit, market_type) == PriceSetting.AT_ZERO


def bar_to_offering(unit: Registration, moment: datetime) -> str | None:
    """Why it should offer nothing at that time, in words that follow "The resource"."""
    if unit.rmnr_flag:
        return "must not run"
    if unit.dispatchable is False:
        return "is not dispatchable"
    for begins in (unit.commercial_op_date, unit.commercial_operation_date):
        if begins and moment < begins:
            return f"is not in commercial service until {show_time(begins)}"
    return None


@formula("generated bids", uses=("use_limit_flag", "non_market", "market_participation_flag", *BARRING))
def bar_to_generating(unit: Registration, moment: datetime) -> str | None:
    """Why the operator makes no bid for it, in the same form."""
    if unit.use_limit_flag:
        return "is use-limited and fully scheduled"
    if unit.non_market or unit.market_participation_flag is False:
        return "is outside the market"
    return bar_to_offering(unit, moment)


def steady_stretches(
    timeline: Timeline, available: Availability, start: datetime, stop: datetime
) -> Iterator[tuple[datetime, datetime]]:
    """A period, cut wherever the limits or the registration may change, and where commercial service begins."""
    dates = {span.values.get(name) for span in timeline.spans for name in SERVICE_DATES}
    for first, last in available.stretches(start, stop):
        yield from pairwise([first, *sorted(each for each in dates if each and first < each < last), last])


class Owed(NamedTuple):
    mw: Decimal
    # Whether it has to offer at all. A variable resource has to, though it owes no stated MW.
    is_due: bool
    is_out: bool


@formula("the must-offer report", uses=OWING)
def owed_through(
    timeline: Timeline, available: Availability, start: datetime, stop: datetime, interval: timedelta
) -> list[tuple[datetime, datetime, Owed]]:
    """For each part of a period. A bid cannot change within an interval, so it owes the least of that time."""
    changes = [first for first, _ in steady_stretches(timeline, available, start, stop)]
    floors = {available.calendar.floor(moment, interval) for moment in changes[1:]}
    edges = {*changes, *floors, *(floor + interval for floor in floors)}
    parts, least = [], dict[datetime, Decimal]()
    for first, last in pairwise([*sorted(edge for edge in edges if start <= edge < stop), stop]):
        unit, limits = Registration(timeline.at(first) or {}), available.at(first)
        is_due = bool(unit.must_offer_flag or unit.must_offer_ra) and not bar_to_generating(unit, first)
        owed = Owed(_owed_mw(unit, limits) if is_due else ZERO, is_due and not limits.is_out, limits.is_out)
        floor = available.calendar.floor(first, interval)
        least[floor] = min(least.get(floor, owed.mw), owed.mw)
        parts.append((first, last, floor, owed))
    return [(first, last, owed._replace(mw=least[floor])) for first, last, floor, owed in parts]


def _owed_mw(unit: Registration, available: Limits) -> Decimal:
    """What a must-offer resource has to offer: all that is available, up to any capacity that is set aside for that.

    A variable resource offers its forecast, which is not known here, so it owes no stated MW.
    """
    if unit.variable_energy_resource:
        return ZERO
    set_aside = [each.get("maximum_capacity") for each in unit.capacities if _is_must_offer(each)]
    return min((mw for mw in (available.maximum, *set_aside) if mw is not None), default=ZERO)


def _is_must_offer(capacity: Values) -> bool:
    return capacity["capacity_type"] == CapacityType.MUST_OFFER


def offered_mw(bid: BidLimits) -> Decimal:
    """The most that a period has a price or a self-schedule for, within its economic maximum."""
    reached = max(bid.curve_end or ZERO, bid.self_schedule or ZERO, ZERO)
    most = bid.offered()[1]
    return reached if most is None else max(min(reached, most), ZERO)
