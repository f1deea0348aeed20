"""Heat rate curves, which may give each point as an average or as an increment."""

from decimal import Decimal
from typing import NamedTuple

from marketreg.core.schema import Values


class HeatPoint(NamedTuple):
    """Rates are in Btu/kWh, and None where the curve does not determine them."""

    mw: Decimal
    average: Decimal | None
    incremental: Decimal | None


def heat_points(curve: Values) -> list[HeatPoint]:
    """Every point with both its rates, each derived from the other where it is not given."""
    points: list[HeatPoint] = []
    heat: Decimal | None = None
    for mw, average, incremental in curve["points"]:
        step = mw - points[-1].mw if points else None
        previous = heat
        if average is not None:
            heat = mw * average
        elif previous is not None and step is not None:
            heat = previous + step * incremental
        if incremental is None and step and heat is not None and previous is not None:
            incremental = (heat - previous) / step
        if average is None and heat is not None and mw:
            average = heat / mw
        points.append(HeatPoint(mw, average, incremental))
    return points
