"""What a registration cannot be."""

from collections.abc import Iterator
from itertools import pairwise
from operator import itemgetter

from marketreg.core.findings import Severity
from marketreg.core.rules import Problem, exceeds
from marketreg.core.values import plain, quoted
from resources.models.enums import RegistrationStatus as Status
from resources.rules.book import curves, described, in_sentence, registration_rules, succession_rules
from resources.timeline import Registration

rule = registration_rules.rule

NEXT_STATUSES: dict[str, tuple[str, ...]] = {
    Status.PLANNED: (Status.ACTIVE, Status.DECOMMISSIONED),
    Status.ACTIVE: (Status.MOTHBALLED, Status.DECOMMISSIONED),
    Status.MOTHBALLED: (Status.ACTIVE, Status.DECOMMISSIONED),
    Status.DECOMMISSIONED: (),
}


@rule("resource.range", Severity.ERROR)
def numbers_are_in_range(unit: Registration) -> Iterator[Problem]:
    """Rates, durations and counts are not negative, percentages are 0 to 100, and nothing is NaN or infinite."""
    return map(Problem._make, unit.schema.breaches(unit.values))


@rule(
    "resource.limit-order",
    Severity.ERROR,
    uses=(
        "minimum_operating_limit",
        "maximum_operating_limit",
        "low_control_limit",
        "high_control_limit",
        "min_pumping_level",
        "max_pumping_level",
        "min_on_time",
        "max_on_time",
        "capacities",
        "regulating_limit",
    ),
)
def minimum_is_not_above_maximum(unit: Registration) -> Iterator[Problem]:
    """Minimum is at most maximum, for operating, control and regulating limits, pumping, capacities and on time."""
    for low, high in (
        ("minimum_operating_limit", "maximum_operating_limit"),
        ("low_control_limit", "high_control_limit"),
        ("min_pumping_level", "max_pumping_level"),
        ("min_on_time", "max_on_time"),
    ):
        if exceeds(getattr(unit, low), getattr(unit, high)):
            yield Problem(low, f"{described(unit, low)} is above {in_sentence(unit, high)}.")
    ranges = [("capacities", entry, "minimum_capacity", "maximum_capacity") for entry in unit.capacities]
    if unit.regulating_limit:
        ranges.append(("regulating_limit", unit.regulating_limit, "low_limit", "high_limit"))
    for name, entry, low, high in ranges:
        if exceeds(entry.get(low), entry.get(high)):
            yield Problem(name, f"Minimum {plain(entry[low])} MW is above maximum {plain(entry[high])} MW.")


@rule(
    "resource.control-range",
    Severity.ERROR,
    uses=("minimum_operating_limit", "maximum_operating_limit", "low_control_limit", "high_control_limit"),
)
def control_limits_are_within_operating_limits(unit: Registration) -> Iterator[Problem]:
    """Control limits lie within operating limits."""
    for name in ("low_control_limit", "high_control_limit"):
        if exceeds(unit.minimum_operating_limit, getattr(unit, name)):
            yield Problem(name, f"{described(unit, name)} is below {in_sentence(unit, 'minimum_operating_limit')}.")
        if exceeds(getattr(unit, name), unit.maximum_operating_limit):
            yield Problem(name, f"{described(unit, name)} is above {in_sentence(unit, 'maximum_operating_limit')}.")


@rule(
    "resource.storage",
    Severity.ERROR,
    uses=("rated_energy", "minimum_stored_energy", "charge_efficiency", "discharge_efficiency"),
)
def store_can_hold_energy(unit: Registration) -> Iterator[Problem]:
    """Minimum stored energy is below rated energy, which is above 0, and efficiencies are above 0."""
    if unit.rated_energy == 0:
        yield Problem("rated_energy", "Rated energy is 0 MWh; it must be above 0, or blank for a unit with no store.")
    elif unit.rated_energy and unit.minimum_stored_energy and unit.minimum_stored_energy >= unit.rated_energy:
        message = f"{described(unit, 'minimum_stored_energy')} must be below {in_sentence(unit, 'rated_energy')}."
        yield Problem("minimum_stored_energy", message)
    for name in ("charge_efficiency", "discharge_efficiency"):
        if getattr(unit, name) == 0:
            yield Problem(name, f"{described(unit, name)} must be above 0. Leave it blank if nothing is lost.")


@rule("resource.transition", Severity.ERROR, uses=("transitions", "combined_cycle_plant"))
def transitions_lead_elsewhere(unit: Registration) -> Iterator[Problem]:
    """A configuration with transitions is of a plant, and each leads to a different configuration, not to itself."""
    if unit.transitions and not unit.combined_cycle_plant:
        yield Problem("transitions", "Transitions are between the configurations of a plant. Give its plant too.")
    seen = set()
    for target in (transition["to_configuration"] for transition in unit.transitions):
        if target.lower() == unit.mrid.lower():
            yield Problem("transitions", f"A transition leads from {unit.mrid} to itself. Name another configuration.")
        elif target.lower() in seen:
            yield Problem("transitions", f"Two transitions lead to {quoted(target)}. Keep one.")
        seen.add(target.lower())


@succession_rules.rule("resource.status", Severity.ERROR, uses=("registration_status",))
def status_follows_life_cycle(before: str, after: str) -> Iterator[Problem]:
    """Planned becomes Active, Active and Mothballed alternate, and any becomes Decommissioned."""
    if after != before and after not in NEXT_STATUSES[before]:
        allowed = " or ".join(NEXT_STATUSES[before])
        remedy = f"It may become {allowed}." if allowed else "To correct a mistake, backdate the change."
        yield Problem("registration_status", f"A resource that is {before} cannot become {after}. {remedy}")


@rule("resource.node", Severity.ERROR, uses=("aggregate_node", "pnode", "mkt_connectivity_node"))
def aggregate_node_stands_alone(unit: Registration) -> Iterator[Problem]:
    """An aggregate node excludes a pricing node and a connectivity node."""
    for name in ("pnode", "mkt_connectivity_node"):
        if unit.aggregate_node and getattr(unit, name):
            message = f"{described(unit, 'aggregate_node')} excludes {in_sentence(unit, name)}. Clear one of them."
            yield Problem("aggregate_node", message)


@rule("resource.ownership", Severity.ERROR, uses=("ownership",))
def ownership_adds_up(unit: Registration) -> Iterator[Problem]:
    """Shares total at most 100%, with at most one master scheduling coordinator."""
    total = sum(owner.get("ownership_percent", 0) for owner in unit.ownership)
    if total > 100:
        yield Problem("ownership", f"Shares total {plain(total)}%; the most is 100%.")
    masters = sum(owner.get("master_scheduling_coordinator_flag", False) for owner in unit.ownership)
    if masters > 1:
        yield Problem("ownership", f"{masters} entries are the master scheduling coordinator; only one can be.")


@rule("resource.curve", Severity.ERROR)
def curves_rise(unit: Registration) -> Iterator[Problem]:
    """The x values of a curve rise."""
    for name, declared, curve in curves(unit):
        axis = declared.axes[0]
        for number, (earlier, later) in enumerate(pairwise(point[0] for point in curve["points"]), 2):
            if later <= earlier:
                yield Problem(
                    name,
                    f"{axis.label} at point {number} is {plain(later)} {axis.unit};"
                    f" it must be above the {plain(earlier)} {axis.unit} before it.",
                )


@rule(
    "resource.forbidden-region",
    Severity.ERROR,
    uses=("minimum_operating_limit", "maximum_operating_limit", "maximum_consumption", "forbidden_regions"),
)
def forbidden_regions_fit(unit: Registration) -> Iterator[Problem]:
    """A forbidden region's low is below its high, it lies within the operating limits, and no two overlap."""
    reached = None
    for region in sorted(unit.forbidden_regions, key=itemgetter("low_mw")):
        low, high = region["low_mw"], region["high_mw"]
        subject = f"The region from {plain(low)} to {plain(high)} MW"
        if low >= high:
            yield Problem("forbidden_regions", f"{subject} must begin below its end.")
            continue
        if exceeds(unit.minimum_operating_limit, low):
            yield Problem(
                "forbidden_regions", f"{subject} begins below {in_sentence(unit, 'minimum_operating_limit')}."
            )
        for limit in ("maximum_operating_limit", "maximum_consumption"):
            if exceeds(high, getattr(unit, limit)):
                yield Problem("forbidden_regions", f"{subject} ends above {in_sentence(unit, limit)}.")
        if reached is not None and reached > low:
            yield Problem("forbidden_regions", f"{subject} overlaps one that ends at {plain(reached)} MW.")
        reached = high if reached is None else max(reached, high)
