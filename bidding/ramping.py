"""Ramp rates, whether stated as one figure or as a curve."""

from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from marketreg.core.schema import Values
from resources.models.enums import RampRateType

_FOR_ENERGY = (None, RampRateType.OPERATING, RampRateType.INTERTIE)


class Step(NamedTuple):
    """A rate in MW/min, for output up to `mw`. The last step's rate holds beyond it too."""

    mw: Decimal
    rate: Decimal


def curve_steps(curves: Iterable[Values], *, upward: bool) -> list[Step]:
    """The first curve that is for energy, in one direction. A load's may be for picking up, or for dropping."""
    directed = RampRateType.LOAD_PICK_UP if upward else RampRateType.LOAD_DROP
    for curve in curves:
        if curve.get("ramp_rate_type") in (*_FOR_ENERGY, directed):
            return [Step(mw, up if upward or down is None else down) for mw, up, down in curve["points"]]
    return []


def registered_steps(unit: Values, *, upward: bool) -> list[Step]:
    """Its curve, unless it says that its rate is fixed and has one."""
    rate = unit.get("energy_up_ramp_rate" if upward else "energy_down_ramp_rate")
    fixed = [] if rate is None else [Step(Decimal(0), rate)]
    if fixed and unit.get("ramp_curve_type") == "0":
        return fixed
    return curve_steps(unit.get("ramp_rate_curves", ()), upward=upward) or fixed


def fastest(unit: Values, *, upward: bool) -> Decimal | None:
    return max((step.rate for step in registered_steps(unit, upward=upward)), default=None)
