"""What a combined-cycle plant's page shows: its configurations as they hold now, and the transitions between them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from marketreg.core.models import User
from marketreg.core.schema import Schema, Values, schema_of
from resources import access, plants, queries
from resources.admin import links
from resources.models import CombinedCycleConfiguration
from resources.models.enums import RegistrationStatus
from resources.models.parts import Transition

CONFIGURATION_FIGURES = {
    "combined_cycle_operating_mode": "Turbines",
    "minimum_operating_limit": "Minimum",
    "maximum_operating_limit": "Maximum",
    "startup_flag": "Starts into it",
    "shutdown_flag": "Shuts down from it",
}
TRANSITION_FIGURES = {"up_transition": "Upward", "transition_time": "Time", "transition_cost": "Cost"}


@dataclass(frozen=True)
class ConfigurationRow:
    mrid: str
    page: str
    status: str
    is_primary: bool
    figures: list[str]


@dataclass(frozen=True)
class TransitionRow:
    origin: str
    target: str
    # Whether it leads to one of the configurations that the page lists.
    is_listed: bool
    figures: list[str]


def _figures(schema: Schema, names: Sequence[str], values: Values) -> list[str]:
    return [schema.members[name].show(values[name]) if name in values else "" for name in names]


def context(plant: str, user: User) -> dict[str, Any]:
    """Only of the configurations that this user may see."""
    visible = access.narrow(CombinedCycleConfiguration.states.present_or_first(), user, "market_participant")
    states = queries.states(visible.filter(combined_cycle_plant=plant).values_list("pk", "resource_class"))
    in_order = sorted(states.items(), key=lambda pair: (pair[1].get("maximum_operating_limit", 0), pair[1]["mrid"]))
    mrids = {unit["mrid"] for unit in states.values()}
    schema = schema_of(CombinedCycleConfiguration)
    active = [unit for unit in states.values() if unit["registration_status"] == RegistrationStatus.ACTIVE]
    capacity = plants.total_mw((plant, unit.get("maximum_operating_limit")) for unit in active)
    return {
        "capacity": schema.members["maximum_operating_limit"].show(capacity),
        "configuration_titles": CONFIGURATION_FIGURES.values(),
        "configurations": [
            ConfigurationRow(
                unit["mrid"],
                links.resource_page(unit["resource_class"], state_id),
                unit["registration_status"],
                bool(unit.get("primary_configuration")),
                _figures(schema, list(CONFIGURATION_FIGURES), unit),
            )
            for state_id, unit in in_order
        ],
        "transition_titles": TRANSITION_FIGURES.values(),
        "transitions": [
            TransitionRow(
                unit["mrid"],
                transition["to_configuration"],
                transition["to_configuration"] in mrids,
                _figures(schema_of(Transition), list(TRANSITION_FIGURES), transition),
            )
            for _, unit in in_order
            for transition in unit.get("transitions", ())
        ],
    }
