"""What a registration can be, but probably should not."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import pairwise
from typing import Any

from marketreg.core.findings import Severity
from marketreg.core.rules import Problem, exceeds
from marketreg.core.values import local, plain
from resources.heat import heat_points
from resources.models import RegisteredGenerator
from resources.models.enums import CostBasis, RampCurveType, RegistrationStatus, RmrCondition, UnitType
from resources.rules.book import described, in_sentence, registration_rules
from resources.timeline import Registration

rule = registration_rules.rule

QUICK_START_MINUTES = 30
LONG_START_MINUTES = 18 * 60
BTU_PER_KWH = 3412
# Real heat rates are thousands of Btu/kWh, or tens of thousands at a low output.
LOWEST_INCREMENT, HIGHEST_HEAT_RATE = 100, 1_000_000
START_TIMES = ("hot_start_time", "int_start_time", "cold_start_time")
PUMP_FIELDS = (
    "min_pumping_level",
    "max_pumping_level",
    "pumping_factor",
    "pumping_cost",
    "pump_min_up_time",
    "pump_min_down_time",
    "pump_shutdown_time",
    "pump_shutdown_cost",
)
RMR_MEMBERS = (
    "rmnr_flag",
    "rmr_manual_indicator",
    "rmr_heat_rate_curve",
    "rmr_start_up_cost_curve",
    "rmr_start_up_time_curve",
    "rmr_start_up_fuel_curve",
    "rmr_start_up_energy_curve",
)
NOT_THERMAL = frozenset(
    {
        UnitType.HYDRO_TURBINE,
        UnitType.PUMP_TURBINE,
        UnitType.PHOTOVOLTAIC,
        UnitType.WIND_TURBINE,
        UnitType.SYNCHRONOUS_CONDENSER,
    }
)


@rule(
    "resource.start-order",
    Severity.WARNING,
    uses=(*START_TIMES, "hot_int_time", "int_cold_time", "start_up_time_curve", "start_up_cost_curves"),
)
def colder_starts_take_more(unit: Registration) -> Iterator[Problem]:
    """Hot is at most intermediate, and intermediate at most cold, for start times and costs."""
    for names in (START_TIMES, ("hot_int_time", "int_cold_time")):
        for warmer, colder in pairwise(name for name in names if name in unit.values):
            if unit.values[warmer] > unit.values[colder]:
                yield Problem(warmer, f"{described(unit, warmer)} is above {in_sentence(unit, colder)}.")
    for name in ("start_up_time_curve", "start_up_cost_curves", "rmr_start_up_time_curve", "rmr_start_up_cost_curve"):
        if name in unit.values:
            for curve in unit.schema.parts[name].entries(unit.values[name]):
                for (_, warm), (minutes, cold) in pairwise(curve["points"]):
                    if warm > cold:
                        change = f"from {plain(warm)} to {plain(cold)} at {plain(minutes)} min since shutdown"
                        yield Problem(name, f"The curve falls {change}, though a colder start takes more.")


def _longest_start(unit: Registration) -> tuple[Decimal, str] | None:
    starts = [(unit.values[name], name) for name in START_TIMES if name in unit.values]
    if unit.start_up_time_curve:
        starts += [(minutes, "start_up_time_curve") for _, minutes in unit.start_up_time_curve["points"]]
    return max(starts, key=lambda start: start[0], default=None)


@rule("resource.quick-start", Severity.WARNING, uses=("quick_start_flag", *START_TIMES, "start_up_time_curve"))
def quick_start_is_quick(unit: Registration) -> Iterator[Problem]:
    """A quick-start unit starts within 30 minutes."""
    if unit.quick_start_flag and (start := _longest_start(unit)) and start[0] > QUICK_START_MINUTES:
        message = f"{plain(start[0])} min is too slow for a quick start, which takes at most {QUICK_START_MINUTES}."
        yield Problem(start[1], message)


@rule("resource.long-start", Severity.WARNING, uses=("extreme_long_start", *START_TIMES, "start_up_time_curve"))
def long_start_is_long(unit: Registration) -> Iterator[Problem]:
    """An extreme-long-start unit takes over 18 hours."""
    cold_is_known = unit.cold_start_time is not None or unit.start_up_time_curve
    if unit.extreme_long_start and cold_is_known and (start := _longest_start(unit)) and start[0] <= LONG_START_MINUTES:
        message = f"{plain(start[0])} min is too quick for an extreme long start, which takes over"
        yield Problem(start[1], f"{message} {LONG_START_MINUTES}.")


@rule("resource.pumping", Severity.WARNING, uses=("unit_type", *PUMP_FIELDS))
def pump_fields_belong_to_pumps(unit: Registration) -> Iterator[Problem]:
    """Pump fields belong to pump-turbines."""
    if unit.unit_type not in (None, UnitType.PUMP_TURBINE):
        for name in filter(unit.values.get, PUMP_FIELDS):
            yield Problem(
                name, f"{described(unit, name)} belongs to a pump-turbine, not {in_sentence(unit, 'unit_type')}."
            )


@rule("resource.efficiency", Severity.WARNING, uses=("charge_efficiency", "discharge_efficiency"))
def efficiency_is_in_per_cent(unit: Registration) -> Iterator[Problem]:
    """An efficiency is above 1%. One that is not was probably given as a fraction."""
    for name in ("charge_efficiency", "discharge_efficiency"):
        if 0 < unit.values.get(name, 0) <= 1:
            meant = plain(unit.values[name] * 100)
            yield Problem(name, f"{described(unit, name)} loses nearly all. If it is a fraction, enter {meant}.")


@rule("resource.rmr", Severity.WARNING, uses=("rmr_flag", *RMR_MEMBERS))
def rmr_terms_belong_to_rmr_units(unit: Registration) -> Iterator[Problem]:
    """RMNR, the RMR indicator and RMR curves belong to RMR units."""
    if unit.rmr_flag == RmrCondition.NOT_RMR:
        for name in filter(unit.values.get, RMR_MEMBERS):
            yield Problem(name, f"{unit.schema.members[name].label} is set, but the RMR flag says this is no RMR unit.")


@rule(
    "resource.min-load-cost", Severity.WARNING, uses=("minimum_load_cost_basis", "min_load_cost", "max_min_load_cost")
)
def min_load_cost_is_within_its_cap(unit: Registration) -> Iterator[Problem]:
    """On the bid-cost basis, minimum load cost is at most its registered maximum."""
    if unit.minimum_load_cost_basis == CostBasis.BID_COST and exceeds(unit.min_load_cost, unit.max_min_load_cost):
        message = f"{described(unit, 'min_load_cost')} is above {in_sentence(unit, 'max_min_load_cost')}."
        yield Problem("min_load_cost", message)


@rule("resource.heat-rate", Severity.WARNING, uses=("heat_rate_curve", "rmr_heat_rate_curve", "unit_type"))
def heat_rate_is_possible(unit: Registration) -> Iterator[Problem]:
    """A thermal unit averages above 3,412 Btu/kWh, no heat rate is out by 1,000, and more output burns more fuel."""
    for name in ("heat_rate_curve", "rmr_heat_rate_curve"):
        if name not in unit.values or unit.unit_type in NOT_THERMAL:
            continue
        points = heat_points(unit.values[name])
        for mw, average, _ in points:
            if average is not None and average <= BTU_PER_KWH:
                rate = f"An average heat rate of {plain(round(average, 6))} Btu/kWh at {plain(mw)} MW"
                yield Problem(name, f"{rate} is 100% efficient or more. {_likely_slip(average)}")
                break
        yield from _out_by_a_thousand(name, unit.values[name]["points"])
        if free := [point.mw for point in points[1:] if point.incremental is not None and point.incremental <= 0]:
            yield Problem(
                name, f"Output up to {plain(free[-1])} MW takes no more fuel: its incremental rate is 0 or less."
            )


def _out_by_a_thousand(name: str, points: list[Any]) -> Iterator[Problem]:
    """The first such average that is given, and the first such increment. A low average is impossible, and said so."""
    for sort, column, lowest in (("average", 1, 0), ("incremental", 2, LOWEST_INCREMENT)):
        for mw, rate in ((point[0], point[column]) for point in points if point[column] is not None):
            subject = f"An {sort} heat rate of {plain(rate)} Btu/kWh at {plain(mw)} MW is about 1,000 times too"
            if rate > HIGHEST_HEAT_RATE:
                yield Problem(name, f"{subject} high. If it is in Btu/MWh, enter {plain(rate / 1000)}.")
                break
            if 0 < rate < lowest:
                yield Problem(name, f"{subject} low. If it is in MMBtu/MWh, enter {plain(rate * 1000)}.")
                break


def _likely_slip(rate: Decimal) -> str:
    if 0 < rate <= 1:
        return f"If it is an efficiency, enter {BTU_PER_KWH / rate:.0f}."
    if BTU_PER_KWH < rate * 1000 < 100_000:
        return f"If it is in MMBtu/MWh, enter {plain(round(rate * 1000, 3))}."
    if rate > 860:
        return f"If it is in kcal/kWh, enter {rate * Decimal('3.96832'):.0f}."
    return "Check that it is in Btu/kWh, not fuel per hour."


@rule(
    "resource.participation",
    Severity.WARNING,
    uses=("non_market", "market_participation_flag", "commercial_op_date", "commercial_operation_date"),
)
def participation_is_consistent(unit: Registration) -> Iterator[Problem]:
    """A resource is not both non-market and participating, and its two operation dates agree."""
    if unit.non_market and unit.market_participation_flag:
        yield Problem("non_market", "The resource is marked both non-market and as taking part in the market.")
    first, second = unit.commercial_op_date, unit.commercial_operation_date
    if first and second and local(first).date() != local(second).date():
        name = "commercial_operation_date"
        yield Problem(name, f"{described(unit, name)} differs from {in_sentence(unit, 'commercial_op_date')}.")


@rule(
    "resource.incomplete",
    Severity.WARNING,
    uses=(
        "minimum_operating_limit",
        "maximum_operating_limit",
        "dispatchable",
        "registration_status",
        "market_participant",
        "pnode",
        "mkt_connectivity_node",
        "aggregate_node",
        "energy_up_ramp_rate",
        "energy_down_ramp_rate",
        "ramp_rate_curves",
    ),
)
def dispatchable_generator_is_complete(unit: Registration) -> Iterator[Problem]:
    """An Active, dispatchable generator has a participant, a node, limits and a ramp rate."""
    if unit.dispatchable and unit.registration_status == RegistrationStatus.ACTIVE and unit.is_a(RegisteredGenerator):
        for need, names in (
            ("a participant", ("market_participant",)),
            ("a node", ("pnode", "mkt_connectivity_node", "aggregate_node")),
            ("a minimum operating limit", ("minimum_operating_limit",)),
            ("a maximum operating limit", ("maximum_operating_limit",)),
            ("a ramp rate", ("energy_up_ramp_rate", "energy_down_ramp_rate", "ramp_rate_curves")),
        ):
            if unit.values.keys().isdisjoint(names):
                yield Problem(names[0], f"An Active, dispatchable generator needs {need}.")


@rule("resource.no-capacity", Severity.WARNING, uses=("registration_status", "maximum_operating_limit"))
def active_generator_can_generate(unit: Registration) -> Iterator[Problem]:
    """An Active generator's maximum operating limit is above zero."""
    if unit.registration_status == RegistrationStatus.ACTIVE and unit.maximum_operating_limit == 0:
        yield Problem("maximum_operating_limit", "With a maximum of 0 MW, the unit can offer no energy.")


@rule("resource.ramp-curve", Severity.WARNING, uses=("ramp_curve_type", "ramp_rate_curves"))
def varying_ramp_has_a_curve(unit: Registration) -> Iterator[Problem]:
    """A static or dynamic ramp comes with a ramp rate curve."""
    if unit.ramp_curve_type in (RampCurveType.STATIC, RampCurveType.DYNAMIC) and not unit.ramp_rate_curves:
        yield Problem("ramp_curve_type", f"{described(unit, 'ramp_curve_type')} needs a ramp rate curve.")
