"""Ramp rates, whether stated as one figure or as a curve, and how far they take a resource in a time."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import NamedTuple

from marketreg.core.rules import formula
from marketreg.core.schema import Values
from resources.models.enums import RampRateCondition, RampRateType

_FOR_ENERGY = (None, RampRateType.OPERATING, RampRateType.INTERTIE)
# With no curve for normal conditions, one for no stated case is next, and the best case is last.
_CONDITIONS = (
    RampRateCondition.NORMAL,
    None,
    RampRateCondition.NOT_APPLICABLE,
    RampRateCondition.WORST,
    RampRateCondition.BEST,
)
UNLIMITED = Decimal("Infinity")


class Step(NamedTuple):
    """A rate in MW/min, for output up to `mw`. The last step's rate holds beyond it too."""

    mw: Decimal
    rate: Decimal


class Move(NamedTuple):
    reached: Decimal
    # The fastest rate on the way, which may be UNLIMITED.
    rate: Decimal


def curve_steps(curves: Iterable[Values], *, upward: bool) -> list[Step]:
    """The energy curve for normal conditions, in one direction. A load's may be for picking up, or for dropping."""
    directed = RampRateType.LOAD_PICK_UP if upward else RampRateType.LOAD_DROP
    for_energy = [curve for curve in curves if curve.get("ramp_rate_type") in (*_FOR_ENERGY, directed)]
    if not for_energy:
        return []
    curve = min(for_energy, key=lambda curve: _CONDITIONS.index(curve.get("condition") or None))
    return [Step(mw, up if upward or down is None else down) for mw, up, down in curve["points"]]


@formula("ramping", uses=("energy_up_ramp_rate", "energy_down_ramp_rate", "ramp_curve_type", "ramp_rate_curves"))
def registered_steps(unit: Values, *, upward: bool) -> list[Step]:
    """Its curve, unless it says that its rate is fixed and has one."""
    rate = unit.get("energy_up_ramp_rate" if upward else "energy_down_ramp_rate")
    fixed = [] if rate is None else [Step(Decimal(0), rate)]
    if fixed and unit.get("ramp_curve_type") == "0":
        return fixed
    return curve_steps(unit.get("ramp_rate_curves", ()), upward=upward) or fixed


@formula(
    "ramping",
    uses=(
        *("GeneratingBid.raise_ramp_rate", "GeneratingBid.lower_ramp_rate", "LoadBid.pick_up_ramp_rate"),
        *("LoadBid.drop_ramp_rate", "GeneratingBid.ramp_curve_type"),
    ),
)
def bid_steps(bid: Values, *, upward: bool) -> list[Step]:
    """A bid's fixed rate, unless it says that it has a curve and has one."""
    names = ("raise_ramp_rate", "pick_up_ramp_rate") if upward else ("lower_ramp_rate", "drop_ramp_rate")
    fixed = [Step(Decimal(0), bid[name]) for name in names if bid.get(name) is not None]
    curve = curve_steps(bid.get("ramp_rate_curves", ()), upward=upward)
    return (curve or fixed) if bid.get("ramp_curve_type") else (fixed or curve)


def fastest(unit: Values, *, upward: bool) -> Decimal | None:
    return max((step.rate for step in registered_steps(unit, upward=upward)), default=None)


def rate_at(mw: Decimal, steps: Sequence[Step]) -> Decimal:
    for step in steps:
        if mw <= step.mw:
            return step.rate
    return steps[-1].rate if steps else UNLIMITED


def slower_of(one: Sequence[Step], other: Sequence[Step]) -> list[Step]:
    """At each output, the slower of two curves."""
    corners = sorted({step.mw for step in (*one, *other)})
    return [Step(mw, min(rate_at(mw, one), rate_at(mw, other))) for mw in corners]


def with_rate(steps: Sequence[Step], low: Decimal, high: Decimal, rate: Decimal) -> list[Step]:
    """The same curve, but for another rate between two outputs."""
    corners = sorted({low, high, high + 1, *(step.mw for step in steps)})
    return [Step(mw, rate if low < mw <= high else rate_at(mw, steps)) for mw in corners]


def move(start: Decimal, goal: Decimal, steps: Sequence[Step], minutes: Decimal) -> Move:
    """How far it gets toward a goal in that time, following the curve."""
    low, high = sorted((start, goal))
    corners = sorted((step.mw for step in steps if low < step.mw < high), reverse=goal < start)
    position, fastest_used = start, Decimal(0)
    for corner in (*corners, goal):
        rate, distance = rate_at((position + corner) / 2, steps), abs(corner - position)
        fastest_used = max(fastest_used, rate)
        if rate != UNLIMITED and distance >= rate * minutes:
            return Move(position + (rate * minutes).copy_sign(goal - start), fastest_used)
        position, minutes = corner, minutes - distance / rate
    return Move(goal, fastest_used)
