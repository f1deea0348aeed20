"""Figures that are possible, but far more likely to be a slip. Each warning suggests which."""

from collections.abc import Iterator
from decimal import Decimal

from marketreg.core.findings import Severity
from marketreg.core.rules import Problem, exceeds
from marketreg.core.values import plain
from resources.models.enums import FuelSource as Fuel
from resources.models.enums import UnitType
from resources.rules.book import described, in_sentence, registration_rules
from resources.timeline import Registration

rule = registration_rules.rule

MOST_OF_NAMEPLATE = Decimal("1.5")
LARGEST_UNIT_MW = 25_000
SIZES = ("maximum_operating_limit", "nameplate_capacity", "maximum_consumption")

_GASES_AND_OILS = {Fuel.NATURAL_GAS, Fuel.BIOGAS, Fuel.OTHER_GAS, Fuel.DISTILLATE, Fuel.OIL}
# An engine or a gas turbine can run on what is distilled or gasified from these.
_BURNT_WITHIN = _GASES_AND_OILS | {Fuel.BIOMASS, Fuel.WASTE, Fuel.HEAT_RECOVERY}
# A type that is not here may have any fuel.
FUELS_OF: dict[str, set[Fuel]] = {
    UnitType.WIND_TURBINE: {Fuel.WIND},
    UnitType.PHOTOVOLTAIC: {Fuel.SOLAR},
    UnitType.HYDRO_TURBINE: {Fuel.WATER},
    UnitType.PUMP_TURBINE: {Fuel.WATER},
    UnitType.GAS_TURBINE: _BURNT_WITHIN,
    UnitType.RECIPROCATING_ENGINE: _BURNT_WITHIN,
    UnitType.STEAM_TURBINE: _BURNT_WITHIN | {Fuel.COAL, Fuel.NUCLEAR, Fuel.GEOTHERMAL, Fuel.SOLAR},
    UnitType.COMBINED_CYCLE: _BURNT_WITHIN | {Fuel.COAL},
}
# These name no fuel, and so suit every type.
UNNAMED_FUELS = (None, Fuel.NOT_NATURAL_GAS, Fuel.OTHER, Fuel.NO_FUEL)


@rule("resource.fuel", Severity.WARNING, uses=("unit_type", "fuel_source"))
def fuel_suits_the_unit_type(unit: Registration) -> Iterator[Problem]:
    """The unit type can run on the fuel."""
    fuel, suitable = unit.fuel_source, FUELS_OF.get(unit.unit_type)
    if suitable and fuel not in UNNAMED_FUELS and fuel not in suitable:
        likely = UnitType(next(each for each, fuels in FUELS_OF.items() if fuel in fuels)).label
        other_fuel = Fuel(next(iter(suitable))).label if len(suitable) == 1 else "another"
        yield Problem(
            "fuel_source",
            f"{described(unit, 'unit_type')} cannot run on {in_sentence(unit, 'fuel_source')}."
            f" Either the type should be one such as {likely}, or the fuel {other_fuel}.",
        )


@rule("resource.nameplate", Severity.WARNING, uses=("maximum_operating_limit", "nameplate_capacity"))
def maximum_is_near_the_nameplate(unit: Registration) -> Iterator[Problem]:
    """The maximum operating limit is at most 1.5 times the nameplate capacity."""
    maximum, nameplate = unit.maximum_operating_limit, unit.nameplate_capacity
    if nameplate is not None and exceeds(maximum, nameplate * MOST_OF_NAMEPLATE):
        yield Problem(
            "maximum_operating_limit",
            f"{described(unit, 'maximum_operating_limit')} is over {MOST_OF_NAMEPLATE} times"
            f" {in_sentence(unit, 'nameplate_capacity')}. {_slip_from_nameplate(maximum, nameplate)}",
        )


def _slip_from_nameplate(maximum: Decimal, nameplate: Decimal) -> str:
    if not nameplate:
        return "If the nameplate is not known, leave it blank."
    for factor, slip in ((1000, "it is in kW"), (100, "it has two digits too many"), (10, "it has a digit too many")):
        if nameplate / MOST_OF_NAMEPLATE <= maximum / factor <= nameplate * MOST_OF_NAMEPLATE:
            return f"If {slip}, enter {plain(maximum / factor)}."
    return "If the nameplate is that of one of several machines, enter their sum."


@rule("resource.size", Severity.WARNING, uses=SIZES)
def unit_is_of_a_size_that_exists(unit: Registration) -> Iterator[Problem]:
    """A unit or a load is of at most 25,000 MW."""
    for name in SIZES:
        if exceeds(size := getattr(unit, name), LARGEST_UNIT_MW):
            given_in, factor = ("kW", 1000) if size < LARGEST_UNIT_MW * 100 else ("watts", 1_000_000)
            slip = f"If it is in {given_in}, enter {plain(size / factor)}."
            yield Problem(name, f"{described(unit, name)} is more than any power station has. {slip}")


@rule(
    "resource.negative-minimum",
    Severity.WARNING,
    uses=("minimum_operating_limit", "rated_energy", "unit_type", "max_pumping_level"),
)
def negative_minimum_has_a_use(unit: Registration) -> Iterator[Problem]:
    """A unit with a negative minimum stores energy or has a pump."""
    has_pump = unit.unit_type == UnitType.PUMP_TURBINE or unit.max_pumping_level
    if exceeds(0, unit.minimum_operating_limit) and unit.rated_energy is None and not has_pump:
        yield Problem(
            "minimum_operating_limit",
            f"{described(unit, 'minimum_operating_limit')} draws power, with neither a store nor a pump. For a battery,"
            f" give its rated energy. If the sign is a slip, enter {plain(-unit.minimum_operating_limit)}.",
        )
