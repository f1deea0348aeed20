"""The demo's seasons, stores of energy, pumps and combined-cycle plants."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from decimal import Decimal

from marketreg.core.schema import Values
from marketreg.demo import breaches, fleet
from resources.models import CombinedCyclePlant
from resources.proposals import Proposal

BATTERY_HOURS = 4
# Gas turbines make more in cold air.
WINTER_GAIN = Decimal("1.04")
OTHER_MODE = {"1x1": "2x1", "2x1": "1x1"}


def _plant(configuration: Proposal) -> str:
    return configuration.mrid.partition("_")[0]


def _seasons(size: Decimal) -> Values:
    summer = {"first_day": "06-01", "last_day": "09-30", "hot_int_time": 600}
    winter = {"first_day": "12-01", "last_day": "02-29", "maximum_operating_limit": round(size * WINTER_GAIN)}
    return {"seasonal_limits": [summer, winter]}


def _added(unit: Proposal) -> Values:
    size = unit.values.get("maximum_operating_limit", Decimal(0))
    if unit.mrid.startswith("BS"):
        energy = size * BATTERY_HOURS
        efficiencies = {"charge_efficiency": 93, "discharge_efficiency": 94}
        return {"rated_energy": energy, "minimum_stored_energy": energy / 20, **efficiencies}
    if unit.mrid.startswith("PS"):
        return {"min_pumping_level": round(size * Decimal("0.7"))}
    if unit.mrid.startswith("CC"):
        target = OTHER_MODE[unit.values["combined_cycle_operating_mode"]]
        is_up = target == "2x1"
        transition = {"to_configuration": f"{_plant(unit)}_{target}", "up_transition": is_up}
        transition |= {"transition_time": 45, "transition_cost": 3200} if is_up else {"transition_time": 15}
        return {"combined_cycle_plant": _plant(unit), "transitions": [transition]} | _seasons(size)
    return _seasons(size) if unit.mrid.startswith(("GT13", "GT14")) else {}


def added_to(units: Iterable[Proposal]) -> Iterator[Proposal]:
    """The fleet with these, and the plants that it links to."""
    for unit in units:
        added = fleet.proposal(unit.model, unit.mrid, **_added(unit) | breaches.REGISTERED.get(unit.mrid, {}))
        yield replace(unit, values=unit.values | added.values, findings=unit.findings + added.findings)
        if unit.values.get("primary_configuration"):
            site = unit.values["name"].rpartition(" ")[0]
            yield fleet.proposal(CombinedCyclePlant, _plant(unit), name=f"{site} Combined Cycle")
