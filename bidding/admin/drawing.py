"""An offer as a chart."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from bidding.default_bids import DefaultBid
from bidding.models.enums import Product
from bidding.offers import TRAPEZIUM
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
    if period and period["product"] != Product.ENERGY:
        # Its MW are of reserve, which the limits on output do not bound.
        most = BidLimits.of(period).offered()[1]
        upright = [(most, min(prices)), (most, max(prices) * Decimal("1.1") or 1)]
        series.append(Series("Most offered", upright, "dashed", "faint"))
        return chart(
            "offer", "Price against MW of reserve. The table on this page has the figures.", "MW", "$/MWh", series
        )
    ends = [mw for mw in dict.fromkeys((limits.lowest, limits.minimum, limits.maximum)) if mw is not None]
    uprights = [
        point for mw in ends for point in ((mw, min(prices)), (mw, max(prices) * Decimal("1.1") or 1), (mw, None))
    ]
    series.append(Series("Available limits", uprights, "dashed", "faint"))
    description = "Price against MW, with the available limits. The table on this page has the figures."
    return chart("offer", description, "MW", "$/MWh", series)


def trapezium_chart(period: Values) -> dict[str, Any] | None:
    """The reserve that a period offers at each output."""
    most = BidLimits.of(period).offered()[1]
    if most is None or not period.keys() >= set(TRAPEZIUM):
        return None
    corners = [(period[name], mw) for name, mw in zip(TRAPEZIUM, (0, most, most, 0), strict=True)]
    description = "Reserve against output. The table on this page has the figures."
    return chart("trapezium", description, "Output, MW", "Reserve, MW", [Series("Trapezium", corners)], from_zero=True)
