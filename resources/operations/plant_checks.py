"""Checks a change to a combined-cycle configuration against the other configurations of its plant."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

from marketreg.core.findings import Finding, error, warning
from marketreg.core.schema import Values
from marketreg.core.values import quoted
from resources import queries
from resources.models import CombinedCycleConfiguration
from resources.plants import plant_of
from resources.proposals import Change
from resources.timeline import Timeline

PLANT = "combined_cycle_plant"


def bears_on_plant(change: Change) -> bool:
    is_configuration = change.resource_class == CombinedCycleConfiguration.__name__
    return is_configuration and not change.after.keys().isdisjoint((PLANT, "transitions", "market_participant"))


def findings(
    changes: Sequence[tuple[datetime, Change]], changed: Mapping[str, Timeline], owners: frozenset[str] | None
) -> Iterator[Finding]:
    """Each change comes after the time at which it takes effect. `changed` has the timelines as they would become.

    `owners` are the participants that the author acts for, or None for staff.
    """
    units = [(moment, change, changed[change.mrid].at(moment) or {}) for moment, change in changes]
    if not (named := {plant for _, _, unit in units if (plant := plant_of(unit))}):
        return
    ever = CombinedCycleConfiguration.states.filter(combined_cycle_plant__mrid__in=named)
    stored = queries.timelines(set(ever.values_list("mrid", flat=True)))
    of_plant: dict[str | None, dict[str, Timeline]] = {}
    for mrid, timeline in (stored | dict(changed)).items():
        for span in timeline.spans:
            of_plant.setdefault(plant_of(span.values), {})[mrid] = timeline
    for moment, change, unit in units:
        if plant := plant_of(unit):
            holding = (timeline.at(moment) for timeline in of_plant[plant].values())
            members = [state for state in holding if state and plant_of(state) == plant]
            before = [stored[each["mrid"]].at(moment) for each in members if each["mrid"] in stored]
            holders = {state.get("market_participant") for state in before if state and plant_of(state) == plant}
            if owners is not None and holders and owners.isdisjoint(holders):
                message = f"{quoted(plant)} must be a plant of your participant. Ask a registrar to make this change."
                found = [error("request.authority", message, field=PLANT)]
            else:
                found = list(_disagreements(unit, members, owners))
            yield from (finding.about(change.mrid, change.place) for finding in found)


def _disagreements(unit: Values, members: list[Values], owners: frozenset[str] | None) -> Iterator[Finding]:
    plant = quoted(unit[PLANT])
    seen = [each for each in members if owners is None or each.get("market_participant") in owners]
    if len({each["market_participant"] for each in seen if "market_participant" in each}) > 1:
        message = f"The configurations of {plant} belong to different participants, yet only one can run at a time."
        yield warning("resource.plant", message, field=PLANT)
    mrids = {each["mrid"] for each in seen}
    for target in (transition["to_configuration"] for transition in unit.get("transitions", ())):
        if target not in mrids:
            message = f"A transition leads to {quoted(target)}, which is not a configuration of {plant}."
            yield warning("resource.plant", message, field="transitions")
