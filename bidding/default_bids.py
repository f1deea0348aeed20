"""A generator's default bid: what its registered heat rates, fuel prices and costs come to."""

# ruff: noqa: RUF001 (workings are written with the multiplication sign)

from dataclasses import dataclass, field
from decimal import Decimal
from itertools import pairwise

from bidding import costs
from marketreg.core.money import to_the_cent
from marketreg.core.rules import formula
from marketreg.core.schema import Values
from marketreg.core.values import plain
from resources.heat import HeatPoint, heat_points
from resources.limits import Limits, Registered
from resources.models.enums import CostBasis, FuelSource
from resources.rules.warnings import NOT_THERMAL


@dataclass
class DefaultBid:
    """Each figure comes with its `working`. Money is rounded to the cent at the last step."""

    segments: list[Values] = field(default_factory=list)
    min_load_cost: Decimal | None = None
    min_load_working: str | None = None
    start_up_costs: list[Values] = field(default_factory=list)
    # What the registration lacks for a figure that is not there.
    missing: list[str] = field(default_factory=list)
    # The minimum load cost, less what the segments charge up to the minimum.
    no_load_cost: Decimal | None = None


def _short(number: Decimal) -> str:
    return plain(Decimal(f"{number:.6f}"))


@formula(
    "default bids",
    uses=(
        *("unit_type", "fuel_source", "heat_rate_curve", "fuel_cost_curve", "minimum_load_fuel_cost"),
        *("operating_maintenance_cost", "minimum_load_cost_basis", "min_load_cost", "start_up_cost_basis"),
        *("other_start_up_cost", "start_up_fuel_curve", "start_up_cost_curves"),
    ),
)
def default_bid(unit: Values, adder_percent: Decimal, limits: Limits | None = None) -> DefaultBid:
    """It spans `limits`, which by default are those that are registered for the whole year."""
    bid, span = DefaultBid(), limits or Registered.of(unit)
    heat = heat_points(unit["heat_rate_curve"]) if "heat_rate_curve" in unit else []
    _energy(bid, unit, heat, 1 + adder_percent / 100, span.maximum)
    _minimum_load(bid, unit, heat, span.minimum)
    _starts(bid, unit, span.minimum)
    if bid.min_load_cost is not None:
        points = [(segment["mw"], segment["price"]) for segment in bid.segments]
        bid.no_load_cost = costs.no_load_cost(bid.min_load_cost, points, span.minimum)
    return bid


def _fuel_price(unit: Values, mw: Decimal) -> Decimal | None:
    points = unit.get("fuel_cost_curve", {}).get("points")
    if not points:
        return unit.get("minimum_load_fuel_cost")
    return next((price for upto, price in points if mw <= upto), points[-1][1])


def _energy(bid: DefaultBid, unit: Values, heat: list[HeatPoint], factor: Decimal, highest: Decimal | None) -> None:
    upkeep = unit.get("operating_maintenance_cost", Decimal(0))
    if not heat:
        burns_nothing = unit.get("unit_type") in NOT_THERMAL or unit.get("fuel_source") == FuelSource.NO_FUEL
        if burns_nothing and highest:
            working = f"no fuel: {plain(upkeep)} O&M × {plain(factor)}"
            bid.segments.append({"mw": highest, "price": to_the_cent(upkeep * factor), "working": working})
        else:
            bid.missing.append("a maximum operating limit above zero" if burns_nothing else "a heat rate curve")
        return
    # One point gives one rate throughout.
    steps = [(point.mw, point.incremental) for point in heat[1:]] or [(heat[0].mw, heat[0].average)]
    for mw, rate in steps:
        fuel = _fuel_price(unit, mw)
        if fuel is None or rate is None:
            bid.missing.append("a fuel price" if fuel is None else "an average heat rate at the curve's first point")
            bid.segments.clear()
            return
        price = to_the_cent((rate / 1000 * fuel + upkeep) * factor)
        working = f"({_short(rate / 1000)} MMBtu/MWh × {plain(fuel)} + {plain(upkeep)} O&M) × {plain(factor)}"
        if bid.segments and price < bid.segments[-1]["price"]:
            price, working = bid.segments[-1]["price"], f"{working} = {plain(price)}, raised so that prices never fall"
        bid.segments.append({"mw": mw, "price": price, "working": working})
        if highest is not None and mw >= highest:
            break
    if highest:
        bid.segments[-1]["mw"] = highest


def _average_rate(heat: list[HeatPoint], mw: Decimal) -> Decimal | None:
    """At an output between two points, fuel rises at the later one's incremental rate."""
    for earlier, later in pairwise(heat):
        if earlier.mw < mw <= later.mw and mw and earlier.average is not None and later.incremental is not None:
            return (earlier.mw * earlier.average + (mw - earlier.mw) * later.incremental) / mw
    return (heat[0] if mw <= heat[0].mw else heat[-1]).average if heat else None


def _minimum_load(bid: DefaultBid, unit: Values, heat: list[HeatPoint], lowest: Decimal | None) -> None:
    upkeep = unit.get("operating_maintenance_cost", Decimal(0))
    if lowest is not None and unit.get("minimum_load_cost_basis") != CostBasis.REGISTERED_COST:
        rate, fuel = _average_rate(heat, lowest), unit.get("minimum_load_fuel_cost", _fuel_price(unit, lowest))
        if rate is not None and fuel is not None:
            bid.min_load_cost = to_the_cent(max(lowest, 0) * (rate / 1000 * fuel + upkeep))
            bid.min_load_working = (
                f"{plain(lowest)} MW × ({_short(rate / 1000)} MMBtu/MWh × {plain(fuel)} + {plain(upkeep)} O&M)"
            )
            return
    if "min_load_cost" in unit:
        bid.min_load_cost, bid.min_load_working = unit["min_load_cost"], "as registered"
    elif heat:
        bid.missing.append("a minimum load cost")


def _starts(bid: DefaultBid, unit: Values, lowest: Decimal | None) -> None:
    fuel = _fuel_price(unit, lowest or Decimal(0))
    other = unit.get("other_start_up_cost", Decimal(0))
    if (
        "start_up_fuel_curve" in unit
        and fuel is not None
        and unit.get("start_up_cost_basis") != CostBasis.REGISTERED_COST
    ):
        starts = [
            (minutes, to_the_cent(burnt * fuel + other), f"{plain(burnt)} MMBtu × {plain(fuel)} + {plain(other)}")
            for minutes, burnt in unit["start_up_fuel_curve"]["points"]
        ]
    else:
        curves = unit.get("start_up_cost_curves", ())
        starts = [(minutes, cost, "as registered") for curve in curves[:1] for minutes, cost in curve["points"]]
    bid.start_up_costs = [
        dict(zip(("minutes_since_shutdown", "cost", "working"), start, strict=True)) for start in starts
    ]
