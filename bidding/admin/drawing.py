"""An offer as a chart."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from bidding.default_bids import DefaultBid
from bidding.models.enums import Product
from marketreg.core.admin.charts import Series, chart
from marketreg.core.schema import Values
from resources.limits import BidLimits, Limits
from resources.models.enums import CurveStyle


def _curve_start(period: Values, limits: Limits) -> Decimal:
    """Where the first segment begins: at the minimum, if that is below its end."""
    lowest: Any = BidLimits.of(period).economic_minimum
    if lowest is None:
        lowest = (limits.lowest if period["points"][0][0] <= 0 else limits.minimum) or Decimal(0)
    return min(lowest, period["points"][0][0]) if period["product"] == Product.ENERGY else Decimal(0)


def _outline(start: Decimal, points: Sequence[Any], *, sloped: bool = False) -> list[tuple[Any, Any]]:
    if sloped:
        return [(start, points[0][1]), *points]
    corners = []
    for mw, price in points:
        corners += [(start, price), (mw, price)]
        start = mw
    return corners


def offer_chart(period: Values | None, limits: Limits, default: DefaultBid | None) -> dict[str, Any] | None:
    """A period's curve, against the default bid and the limits that are available."""
    series = []
    if period and period.get("points"):
        sloped = period.get("curve_style") == CurveStyle.SLOPED
        series.append(Series("Bid", _outline(_curve_start(period, limits), period["points"], sloped=sloped)))
    if default and default.segments and (period is None or period["product"] == Product.ENERGY):
        points = [(segment["mw"], segment["price"]) for segment in default.segments]
        start = min(limits.minimum or Decimal(0), points[0][0])
        series.append(Series("Default bid", _outline(start, points), colour="blue"))
    if not series:
        return None
    prices = [0, *(price for each in series for _, price in each.points)]
    ends = [mw for mw in dict.fromkeys((limits.lowest, limits.minimum, limits.maximum)) if mw is not None]
    uprights = [
        point for mw in ends for point in ((mw, min(prices)), (mw, max(prices) * Decimal("1.1") or 1), (mw, None))
    ]
    series.append(Series("Available limits", uprights, "dashed", "faint"))
    description = "Price against MW, with the available limits. The table on this page has the figures."
    return chart("offer", description, "MW", "$/MWh", series)
