"""Which way each product moves a resource, and the most of a reserve that a registration allows."""

from collections.abc import Iterator
from decimal import Decimal
from enum import Flag, auto
from typing import NamedTuple

from bidding.models.enums import Product
from marketreg.core.rules import formula
from marketreg.core.schema import Values
from marketreg.core.values import plain
from resources.limits import ZERO
from resources.models.enums import CurveStyle
from resources.models.products import ProductDirection, terms_of
from resources.timeline import Registration

# A reserve is what can be delivered in this time.
RESPONSE_MINUTES = 10
LIMIT_INPUTS = (
    *("maximum_allowable_spinning_reserve", "spin_ramp_rate", "low_control_limit", "high_control_limit"),
    *("regulation_up_ramp_rate", "regulation_down_ramp_rate", "load_following_up_mss", "load_following_down_mss"),
    "regulating_limit",
)


class Direction(Flag):
    NEITHER = 0
    UP = auto()
    DOWN = auto()


_DIRECTIONS: dict[str, Direction] = {
    ProductDirection.UP: Direction.UP,
    ProductDirection.DOWN: Direction.DOWN,
    ProductDirection.BOTH: Direction.UP | Direction.DOWN,
}


def direction_of(product: str) -> Direction:
    """The way in which a product, when it is called on, moves what the resource gives to the grid."""
    return _DIRECTIONS.get(terms_of(product).direction, Direction.NEITHER)


class ReserveLimit(NamedTuple):
    mw: Decimal
    # To follow "the 30 MW".
    cause: str


def control_range(unit: Registration) -> tuple[Decimal | None, Decimal | None]:
    """The outputs between which it can regulate: the narrower of its control limits and its regulating limit."""
    part = unit.regulating_limit or {}
    lows = [mw for mw in (unit.low_control_limit, part.get("low_limit")) if mw is not None]
    highs = [mw for mw in (unit.high_control_limit, part.get("high_limit")) if mw is not None]
    return max(lows, default=None), min(highs, default=None)


def is_regulation(product: str) -> bool:
    return product in (Product.REGULATION_UP, Product.REGULATION_DOWN, Product.REGULATION)


def _of_ramp(rate: Decimal | None) -> Iterator[ReserveLimit]:
    if rate is not None:
        yield ReserveLimit(rate * RESPONSE_MINUTES, f"that {plain(rate)} MW/min gives in {RESPONSE_MINUTES} minutes")


def _of_regulation(unit: Registration, direction: Direction) -> Iterator[ReserveLimit]:
    low, high = control_range(unit)
    if low is not None and high is not None:
        # A product that moves both ways needs its MW on each side.
        width = max(high - low, ZERO) / len(direction)
        yield ReserveLimit(width, f"that the control range of {plain(low)} to {plain(high)} MW allows")
    if Direction.UP in direction:
        yield from _of_ramp(unit.regulation_up_ramp_rate)
    if Direction.DOWN in direction:
        yield from _of_ramp(unit.regulation_down_ramp_rate)


def _limits(unit: Registration, product: str) -> Iterator[ReserveLimit]:
    if product == Product.SPINNING_RESERVE:
        if unit.maximum_allowable_spinning_reserve is not None:
            yield ReserveLimit(unit.maximum_allowable_spinning_reserve, "of allowable spinning reserve")
        yield from _of_ramp(unit.spin_ramp_rate)
    elif is_regulation(product):
        yield from _of_regulation(unit, direction_of(product))
    elif (product == Product.LOAD_FOLLOWING_UP and unit.load_following_up_mss is False) or (
        product == Product.LOAD_FOLLOWING_DOWN and unit.load_following_down_mss is False
    ):
        yield ReserveLimit(ZERO, "of a resource that is not certified for this load following")


def reserve_limit(unit: Registration, product: str) -> ReserveLimit | None:
    """The lowest of the limits that are registered for a product."""
    return min(_limits(unit, product), default=None)


@formula("engine inputs", uses=LIMIT_INPUTS)
def held_to_limits(bid: Values, unit: Registration) -> Values:
    """A bid's record, with each reserve's curve and self-schedule cut off at its limit."""
    return bid | {"product_bids": [_held(period, unit) for period in bid["product_bids"]]}


def _held(period: Values, unit: Registration) -> Values:
    if (limit := reserve_limit(unit, period["product"])) is None:
        return period
    held = {
        name: min(period[name], limit.mw)
        for name in ("self_sched_mw", "minimum_economic_mw", "maximum_economic_mw")
        if period.get(name) is not None
    }
    points = period.get("points") or ()
    within = [point for point in points if point[0] < limit.mw]
    if len(within) < len(points):
        end, price = points[len(within)]
        if within and period.get("curve_style") == CurveStyle.SLOPED:
            last_mw, last_price = within[-1]
            price = round(last_price + (price - last_price) * (limit.mw - last_mw) / (end - last_mw), 6)
        held["points"] = [*within, [limit.mw, price]]
    return period | held
