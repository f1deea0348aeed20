"""From a desired output to a target that the resource can reach in one interval."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from bidding import ramping
from bidding.models.enums import OperatingMode
from bidding.ramping import Step
from dispatch.envelopes import Envelope
from dispatch.intervals import MINUTES
from marketreg.core.schema import Values
from marketreg.core.values import PLACES


class Target(NamedTuple):
    dot: Decimal
    non_ramp_restricted_mw: Decimal
    ramp_rate_limit: Decimal | None


def target(
    desired: Decimal,
    unit: Envelope,
    bid: Values,
    *,
    start: Decimal | None,
    last_dot: Decimal | None = None,
    override: Decimal | None = None,
    emergency: bool = False,
    minutes: Decimal = Decimal(MINUTES),
) -> Target:
    """`bid` has the standing bid's values for the period, or is empty. With no `start`, ramping is no limit."""
    lowest, highest = limits(unit, bid, override, emergency)
    wanted = _within(desired, lowest, highest)
    goal = wanted
    for low, high in unit.regions:
        edges = [edge for edge in (low, high) if _within(edge, lowest, highest) == edge]
        if low < goal < high and edges:
            goal = min(edges, key=lambda edge: (abs(edge - wanted), abs(edge - (wanted if start is None else start))))
    if start is None:
        return Target(goal, wanted, None)
    upward = goal >= start
    curves = [steps for steps in (unit.up if upward else unit.down, _bid_steps(bid, upward)) if steps]
    dot, rate = _ramp(start, goal, curves, minutes)
    for low, high in unit.regions:
        near = low if upward else high
        has_yet_to_reach_it = start < near if upward else start > near
        # A region too wide for one interval is crossed from its edge, or the unit would wait there for ever.
        if low < dot < high and has_yet_to_reach_it and last_dot != near:
            dot = near
    return Target(dot.quantize(PLACES), wanted, rate)


def limits(
    unit: Envelope, bid: Values, override: Decimal | None = None, emergency: bool = False
) -> tuple[Decimal | None, Decimal | None]:
    lowest: Decimal | None = bid.get("minimum_economic_mw", bid.get("min_load", unit.lowest))
    highest: Decimal | None = bid.get("maximum_economic_mw", unit.highest)
    if bid.get("operating_mode") == OperatingMode.UNAVAILABLE:
        lowest = highest = Decimal(0)
    elif emergency:
        highest = bid.get("max_emergency_mw", highest if unit.highest is None else unit.highest)
    return lowest, highest if override is None else override


def _within(mw: Decimal, lowest: Decimal | None, highest: Decimal | None) -> Decimal:
    """The maximum wins, since an override may be below the minimum."""
    mw = mw if lowest is None else max(mw, lowest)
    return mw if highest is None else min(mw, highest)


def _bid_steps(bid: Values, upward: bool) -> list[Step]:
    names = ("raise_ramp_rate", "pick_up_ramp_rate") if upward else ("lower_ramp_rate", "drop_ramp_rate")
    fixed = [Step(Decimal(0), bid[name]) for name in names if name in bid]
    curve = ramping.curve_steps(bid.get("ramp_rate_curves", ()), upward=upward)
    return (curve or fixed) if bid.get("ramp_curve_type") else (fixed or curve)


def _rate_at(mw: Decimal, steps: Sequence[Step]) -> Decimal:
    return next((step.rate for step in steps if mw <= step.mw), steps[-1].rate)


def _ramp(
    start: Decimal, goal: Decimal, curves: Sequence[Sequence[Step]], minutes: Decimal
) -> tuple[Decimal, Decimal | None]:
    """How far it gets in that time, at the slowest curve at each output; and the fastest rate that it used."""
    if not curves:
        return goal, None
    low, high = sorted((start, goal))
    corners = sorted({step.mw for steps in curves for step in steps if low < step.mw < high}, reverse=goal < start)
    position, fastest = start, Decimal(0)
    for corner in (*corners, goal):
        rate = min(_rate_at((position + corner) / 2, steps) for steps in curves)
        fastest, distance = max(fastest, rate), abs(corner - position)
        if distance >= rate * minutes:
            return position + (rate * minutes).copy_sign(goal - start), fastest
        position, minutes = corner, minutes - distance / rate
    return goal, fastest
