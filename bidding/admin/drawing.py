"""An offer as a chart."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from bidding.default_bids import DefaultBid
from bidding.models.enums import Product
from marketreg.core.admin.charts import Series, chart
from marketreg.core.schema import Values
from resources.models.enums import CurveStyle


def _curve_start(period: Values, unit: Values) -> Decimal:
    """Where the first segment begins: at the minimum, if that is below its end."""
    lowest: Any = period.get(
        "minimum_economic_mw", period.get("min_load", unit.get("minimum_operating_limit", Decimal(0)))
    )
    return min(lowest, period["points"][0][0]) if period["product"] == Product.ENERGY else Decimal(0)


def _outline(start: Decimal, points: Sequence[Any], *, sloped: bool = False) -> list[tuple[Any, Any]]:
    if sloped:
        return [(start, points[0][1]), *points]
    corners = []
    for mw, price in points:
        corners += [(start, price), (mw, price)]
        start = mw
    return corners


def offer_chart(period: Values | None, unit: Values, default: DefaultBid | None) -> dict[str, Any] | None:
    """A period's curve, against the default bid and the registered limits."""
    series = []
    if period and period.get("points"):
        sloped = period.get("curve_style") == CurveStyle.SLOPED
        series.append(Series("Bid", _outline(_curve_start(period, unit), period["points"], sloped=sloped)))
    if default and default.segments and (period is None or period["product"] == Product.ENERGY):
        points = [(segment["mw"], segment["price"]) for segment in default.segments]
        start = min(unit.get("minimum_operating_limit", Decimal(0)), points[0][0])
        series.append(Series("Default bid", _outline(start, points), colour="blue"))
    if not series:
        return None
    prices = [0, *(price for each in series for _, price in each.points)]
    limits = [
        unit[name]
        for name in ("minimum_operating_limit", "maximum_operating_limit", "maximum_consumption")
        if name in unit
    ]
    uprights = [
        point for mw in limits for point in ((mw, min(prices)), (mw, max(prices) * Decimal("1.1") or 1), (mw, None))
    ]
    series.append(Series("Registered limits", uprights, "dashed", "faint"))
    description = "Price against MW, with the registered limits. The table on this page has the figures."
    return chart("offer", description, "MW", "$/MWh", series)
