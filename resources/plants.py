"""Combined-cycle plants: which plant a resource is of, and totals of MW that count each plant once.

A plant runs in one configuration at a time, so it adds to a total what its largest configuration adds.
"""

from collections.abc import Collection, Iterable, Mapping
from datetime import datetime
from decimal import Decimal
from typing import Any

from resources.models import CombinedCycleConfiguration


def plant_of(registration: Mapping[str, Any] | None) -> str | None:
    """The plant of a registration that is already read."""
    return registration.get("combined_cycle_plant") if registration else None


def plants_at(
    at: datetime | None = None, *, mrids: Collection[str] | None = None, known_at: datetime | None = None
) -> dict[str, str]:
    """The plant of each resource that is of one, by the resource's mrid. Both times default to now."""
    configurations = CombinedCycleConfiguration.states.at(at, known_at).exclude(combined_cycle_plant=None)
    if mrids is not None:
        configurations = configurations.filter(mrid__among=mrids)
    return {mrid: str(plant) for mrid, plant in configurations.values_list("mrid", "combined_cycle_plant")}


def counted(amounts: Mapping[str, Decimal | None], plants: Mapping[str, str | None]) -> dict[str, Decimal]:
    """The MW of the resources that count: each that is of no plant, and the largest of each plant.

    Both arguments are keyed by the resource's mrid. Of equal configurations, the first by mrid counts.
    """
    alone: dict[str, Decimal] = {}
    largest: dict[str, tuple[str, Decimal]] = {}
    for mrid, mw in amounts.items():
        plant = plants.get(mrid)
        if mw is None:
            continue
        if plant is None:
            alone[mrid] = mw
        elif plant not in largest or (-mw, mrid) < (-largest[plant][1], largest[plant][0]):
            largest[plant] = mrid, mw
    return alone | dict(largest.values())


def total_mw(amounts: Iterable[tuple[str | None, Decimal | None]]) -> Decimal:
    """The sum of resources' MW, each given after its plant, or after None. A blank adds nothing."""
    listed = {str(number): entry for number, entry in enumerate(amounts)}
    plants = {key: plant for key, (plant, _) in listed.items()}
    return sum(counted({key: mw for key, (_, mw) in listed.items()}, plants).values(), Decimal(0))
