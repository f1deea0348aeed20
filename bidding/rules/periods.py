"""Rules about one product in one period. A point's fields are named as in the bid table: mw_1, price_1 and so on."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import pairwise

from bidding import ramping
from bidding.models import InterTieBid, LoadBid, ProductBid
from bidding.models.enums import OperatingMode, Product
from bidding.offers import TRAPEZIUM
from bidding.rules.book import Case, Fields, period_rules, waivable
from marketreg.core.findings import Severity
from marketreg.core.rules import Problem, exceeds
from marketreg.core.schema import Values, schema_of
from marketreg.core.values import plain, show_time
from resources.limits import Limits
from resources.models.enums import InterTieDirection
from resources.models.products import certification_names, terms_of
from resources.timeline import Registration

rule = period_rules.rule

LIMITS_IN_ORDER = ("min_emergency_mw", "minimum_economic_mw", "maximum_economic_mw", "max_emergency_mw")
RATES = {"raise_ramp_rate": True, "pick_up_ramp_rate": True, "lower_ramp_rate": False, "drop_ramp_rate": False}
ENERGY = Product.ENERGY.value


def _stated(period: Fields, name: str) -> str:
    field = schema_of(ProductBid).fields[name]
    return f"{field.label.removesuffix(' MW')} {field.show(period.values[name])}"


def _is_pumping(mw: Decimal, period: Fields, limits: Limits) -> bool:
    """Such a figure is for the rule on pumping to judge."""
    return mw < 0 and limits.pumping is not None and period.product == ENERGY


def _outputs(period: Fields, names: tuple[str, ...]) -> list[str]:
    """Those of these limits that it states. A reserve's economic maximum is the most that it offers, not an output."""
    return [n for n in names if n in period.values and (period.product == ENERGY or n != "maximum_economic_mw")]


def is_demand(model: type | None, unit: Registration, product: str) -> bool:
    """A load buys energy, and so does an export. Every other product is sold."""
    return product == ENERGY and (
        model is LoadBid or (model is InterTieBid and unit.direction == InterTieDirection.EXPORT)
    )


@rule("bid.period", Severity.ERROR)
def period_fits(period: Fields, unit: Registration, case: Case) -> Iterator[Problem]:
    """Periods lie within the bid, and fit the market's intervals."""
    if period.stop_time <= period.start_time:
        yield Problem("stop_time", "The period must end after it starts.")
    elif period.start_time < case.offer.start or period.stop_time > case.offer.stop:
        yield Problem(
            "start_time",
            f"The period is outside the bid, {show_time(case.offer.start)} to {show_time(case.offer.stop)}.",
        )
    if case.market:
        for name in ("start_time", "stop_time"):
            if (period.values[name] - case.slot[0]).total_seconds() % (case.market.interval_minutes * 60):
                yield Problem(
                    name, f"The period must fit the market's intervals of {case.market.interval_minutes} minutes."
                )
                break


@rule(
    "bid.limit-order",
    Severity.ERROR,
    uses=(
        *("GeneratingBid.min_emergency_mw", "GeneratingBid.minimum_economic_mw"),
        *("GeneratingBid.maximum_economic_mw", "GeneratingBid.max_emergency_mw"),
    ),
)
def limits_are_in_order(period: Fields, unit: Registration, case: Case) -> Iterator[Problem]:
    """Emergency minimum ≤ economic minimum ≤ economic maximum ≤ emergency maximum."""
    for low, high in pairwise(_outputs(period, LIMITS_IN_ORDER)):
        if period.values[low] > period.values[high]:
            other = _stated(period, high)
            yield Problem(low, f"{_stated(period, low)} is above {other[0].lower()}{other[1:]}.")


@rule(
    "bid.registered-limits",
    Severity.ERROR,
    uses=(
        *("minimum_operating_limit", "maximum_operating_limit", "GeneratingBid.minimum_economic_mw"),
        *("GeneratingBid.maximum_economic_mw", "GeneratingBid.operating_mode"),
    ),
)
def limits_are_within_registered(period: Fields, unit: Registration, case: Case) -> Iterator[Problem]:
    """Economic limits lie within the registered operating limits, unless the period is bid as unavailable."""
    if period.operating_mode == OperatingMode.UNAVAILABLE:
        return
    limits = case.limits(unit)
    highest = limits.maximum
    for name in _outputs(period, ("minimum_economic_mw", "maximum_economic_mw")):
        if not _is_pumping(limit := period.values[name], period, limits):
            # A pump-turbine's range may reach from pumping to standing idle. A load registers no minimum.
            lowest = limits.lowest if limit <= 0 else limits.minimum
            if lowest is not None and limit < lowest and case.offer.model is not LoadBid:
                yield Problem(name, f"{_stated(period, name)} is below the registered minimum {plain(lowest)} MW.")
            if highest is not None and limit > highest:
                yield Problem(name, f"{_stated(period, name)} is above the registered maximum {plain(highest)} MW.")


@rule("bid.curve", Severity.ERROR)
def curve_is_in_order(period: Fields, unit: Registration, case: Case) -> Iterator[Problem]:
    """MW rise, and the segments are within the limit. Supply prices never fall, and demand prices never rise."""
    if not (points := period.points):
        return
    if case.market and len(points) > (most := case.market.max_segments):
        if case.market.segments_each_way and exceeds(0, case.limits(unit).lowest):
            most += min(most, sum(mw <= 0 for mw, _ in points)) if period.product == ENERGY else most
        if len(points) > most:
            yield Problem(f"mw_{most + 1}", f"The curve has {len(points)} segments; the most is {most}.")
    if points[0][0] < 0 and not (period.product == ENERGY and exceeds(0, case.limits(unit).lowest)):
        yield Problem(
            "mw_1", f"{plain(points[0][0])} MW is negative, which only the energy of storage or a pump can be."
        )
    demand = is_demand(case.offer.model, unit, period.product)
    for number, ((last_mw, last_price), (mw, price)) in enumerate(pairwise(points), 2):
        if mw <= last_mw:
            yield Problem(f"mw_{number}", f"{plain(mw)} MW must be above the {plain(last_mw)} MW before it.")
        if price > last_price if demand else price < last_price:
            fact = "above" if demand else "below"
            why = "Demand prices never rise." if demand else "Supply prices never fall."
            yield Problem(f"price_{number}", f"Price {plain(price)} is {fact} the {plain(last_price)} before it. {why}")


@rule("bid.price", Severity.ERROR)
def prices_are_within_caps(period: Fields, unit: Registration, case: Case) -> Iterator[Problem]:
    """Prices lie between the floor and the hard cap."""
    if period.points and (cap := case.cap(period.product)):
        floor, ceiling = cap.floor, cap.hard_cap
        for number, (_, price) in enumerate(period.points, 1):
            if not floor <= price <= ceiling:
                fact = f"below the floor of {plain(floor)}" if price < floor else f"above the cap of {plain(ceiling)}"
                yield Problem(f"price_{number}", f"Price {plain(price)} is {fact}.")


@rule("bid.soft-cap", Severity.WARNING)
def prices_are_within_soft_cap(period: Fields, unit: Registration, case: Case) -> Iterator[Problem]:
    """No price is above the soft cap. One that is, is marked for cost verification."""
    if period.points and (cap := case.cap(period.product)) and (soft := cap.soft_cap) is not None:
        for number, (_, price) in enumerate(period.points, 1):
            if soft < price <= cap.hard_cap:
                yield Problem(
                    f"price_{number}", f"Price {plain(price)} is above {plain(soft)}, so its cost must be verified."
                )


@rule("bid.curve-range", Severity.WARNING, uses=("maximum_operating_limit", "GeneratingBid.maximum_economic_mw"))
def curve_spans_the_range(period: Fields, unit: Registration, case: Case) -> Iterator[Problem]:
    """The energy curve reaches the economic maximum, and stays within the registered one."""
    if period.points and period.product == ENERGY:
        end, name = period.points[-1][0], f"mw_{len(period.points)}"
        if exceeds(top := period.maximum_economic_mw, end):
            yield Problem(
                name,
                f"The curve ends at {plain(end)} MW, short of the economic maximum {plain(top)} MW.",
            )
        if (highest := case.limits(unit).maximum) is not None and end > highest:
            yield Problem(
                name, f"The curve ends at {plain(end)} MW, beyond the registered maximum {plain(highest)} MW."
            )


@rule(
    "bid.ramp",
    Severity.WARNING,
    uses=(
        *("energy_up_ramp_rate", "energy_down_ramp_rate", "ramp_curve_type", "ramp_rate_curves"),
        *("GeneratingBid.raise_ramp_rate", "GeneratingBid.lower_ramp_rate", "LoadBid.pick_up_ramp_rate"),
        "LoadBid.drop_ramp_rate",
    ),
)
def rates_are_within_registered(period: Fields, unit: Registration, case: Case) -> Iterator[Problem]:
    """Ramp rates are at most the registered ones."""
    for name in RATES.keys() & period.values.keys():
        limit = ramping.fastest(unit.values, upward=RATES[name])
        if limit is not None and period.values[name] > limit:
            yield Problem(name, f"{_stated(period, name)} is above the registered {plain(limit)} MW/min.")


def _negatives(period: Fields) -> Iterator[Problem]:
    for name in (*RATES, "min_load"):
        if period.values.get(name, 0) < 0:
            yield Problem(name, f"{_stated(period, name)} cannot be negative.")


@rule("bid.range", Severity.ERROR)
def rates_are_not_negative(period: Fields, unit: Registration, case: Case) -> Iterator[Problem]:
    """A period's ramp rates are not negative."""
    return iter(()) if case.offer.model is LoadBid else _negatives(period)


@rule("bid.load", Severity.ERROR, uses=("maximum_consumption", "LoadBid.min_load", "LoadBid.min_load_reduction"))
def reduction_fits_the_load(period: Fields, unit: Registration, case: Case) -> Iterator[Problem]:
    """Minimum load plus minimum reduction is within the load's size."""
    if case.offer.model is LoadBid:
        yield from _negatives(period)
        total = (period.min_load or 0) + (case.bid.min_load_reduction or 0)
        if (size := case.limits(unit).maximum) is not None and total > size:
            limit = plain(size)
            yield Problem(
                "min_load", f"Minimum load and minimum reduction total {plain(total)} MW; the load is {limit} MW."
            )


def _certificates(unit: Registration, kind: str, market_type: str) -> list[Values]:
    """Those that hold in a market. There are none if any of them is suspended."""
    held = [each for each in unit.certifications if each["type"] == kind and each.get("market") in (None, market_type)]
    # One that names the market overrides one that is for all.
    held = [each for each in held if each.get("market")] or held
    return [] if any(each.get("qualification_flag") is False for each in held) else held


@waivable
@rule("bid.certification", Severity.ERROR, uses=("certifications",))
def service_is_certified(period: Fields, unit: Registration, case: Case) -> Iterator[Problem]:
    """A reserve or regulation offer is certified."""
    for kind in terms_of(period.product).needs:
        if not _certificates(unit, kind, case.offer.market_type):
            service = certification_names()[kind].lower()
            yield Problem("product", f"The resource is not certified for {service} in this market.")


@rule("bid.certification", Severity.ERROR, uses=("certifications", "capacities"))
def service_is_within_its_certificate(period: Fields, unit: Registration, case: Case) -> Iterator[Problem]:
    """A reserve or regulation offer is within the certified MW."""
    return _above_certificate(period, unit, case) if period.values.keys().isdisjoint(TRAPEZIUM) else iter(())


@waivable
@rule("bid.certification", Severity.ERROR, uses=("certifications", "capacities"))
def trapezium_is_within_its_certificate(period: Fields, unit: Registration, case: Case) -> Iterator[Problem]:
    """An offer with a trapezium is within the certified MW."""
    return iter(()) if period.values.keys().isdisjoint(TRAPEZIUM) else _above_certificate(period, unit, case)


def _above_certificate(period: Fields, unit: Registration, case: Case) -> Iterator[Problem]:
    for kind in terms_of(period.product).needs:
        if not (held := _certificates(unit, kind, case.offer.market_type)):
            continue
        limits = [each["certified_mw"] for each in held if "certified_mw" in each] or [
            each["maximum_capacity"]
            for each in unit.capacities
            if each["capacity_type"] == period.product and "maximum_capacity" in each
        ]
        offered = {f"mw_{len(period.points)}": period.points[-1][0]} if period.points else {}
        if period.points and exceeds(period.points[-1][0], period.maximum_economic_mw):
            offered = {"maximum_economic_mw": period.maximum_economic_mw}
        for name, mw in (offered | {"self_sched_mw": period.self_sched_mw}).items():
            if exceeds(mw, min(limits, default=None)):
                yield Problem(name, f"{plain(mw)} MW is above the certified {plain(min(limits))} MW.")


@rule(
    "bid.self-schedule",
    Severity.ERROR,
    uses=(
        *("minimum_operating_limit", "maximum_operating_limit", "max_base_self_sched_qty"),
        *("GeneratingBid.minimum_economic_mw", "GeneratingBid.maximum_economic_mw", "LoadBid.min_load"),
    ),
)
def self_schedule_is_within_limits(period: Fields, unit: Registration, case: Case) -> Iterator[Problem]:
    """A self-schedule, other than zero, is within the limits and the maximum base self-schedule quantity."""
    if not (mw := period.self_sched_mw):
        return
    limits = case.limits(unit)
    floors: dict[str, Decimal | None] = {"zero": Decimal(0)}
    ceilings = {"the registered maximum": limits.maximum}
    if period.product == ENERGY:
        floors = {"the economic minimum": period.minimum_economic_mw, "the minimum load": period.min_load}
        if not _is_pumping(mw, period, limits):
            floors["the registered minimum"] = limits.minimum or Decimal(0)
        ceilings["the economic maximum"] = period.maximum_economic_mw
        ceilings["the maximum base self-schedule"] = unit.max_base_self_sched_qty
    breaches = [("below", noun, limit) for noun, limit in floors.items() if limit is not None and mw < limit]
    breaches += [("above", noun, limit) for noun, limit in ceilings.items() if limit is not None and mw > limit]
    for side, noun, limit in breaches[:1]:
        yield Problem("self_sched_mw", f"Self-schedule {plain(mw)} MW is {side} {noun}, {plain(limit)} MW.")


@waivable
@rule("bid.self-schedule", Severity.ERROR, uses=("GeneratingBid.operating_mode",))
def unavailable_period_has_no_self_schedule(period: Fields, unit: Registration, case: Case) -> Iterator[Problem]:
    """A period that is bid as unavailable has no self-schedule."""
    if period.self_sched_mw and period.operating_mode == OperatingMode.UNAVAILABLE:
        yield Problem("self_sched_mw", f"Self-schedule {plain(period.self_sched_mw)} MW is in an unavailable period.")


@rule("bid.self-schedule", Severity.WARNING, uses=("forbidden_regions",))
def self_schedule_is_not_forbidden(period: Fields, unit: Registration, case: Case) -> Iterator[Problem]:
    """A self-schedule of energy is not inside a forbidden region."""
    if (mw := period.self_sched_mw) and period.product == ENERGY:
        for region in unit.forbidden_regions:
            if region["low_mw"] < mw < region["high_mw"]:
                ends = f"{plain(region['low_mw'])} to {plain(region['high_mw'])} MW"
                yield Problem(
                    "self_sched_mw", f"Self-schedule {plain(mw)} MW is inside the forbidden region of {ends}."
                )


@waivable
@rule("bid.pumping", Severity.ERROR, uses=("min_pumping_level", "max_pumping_level", "unit_type"))
def pumping_is_within_its_levels(period: Fields, unit: Registration, case: Case) -> Iterator[Problem]:
    """Pumping is within the pumping levels."""
    if not unit.max_pumping_level or period.product != ENERGY or period.operating_mode == OperatingMode.UNAVAILABLE:
        return
    if not (pump := case.limits(unit).pumping):
        return
    levels = f"the pumping levels, {plain(pump.low)} to {plain(pump.high)} MW"
    for name in ("self_sched_mw", "minimum_economic_mw", "maximum_economic_mw"):
        # A range may end between the levels and 0: it then takes in all the levels, or none.
        is_an_output = name == "self_sched_mw"
        if (mw := period.values.get(name, 0)) < pump.low or (is_an_output and pump.high < mw < 0):
            yield Problem(name, f"{_stated(period, name)} is outside {levels}.")
    if period.points and period.points[0][0] < pump.low:
        yield Problem("mw_1", f"{plain(period.points[0][0])} MW is outside {levels}.")
