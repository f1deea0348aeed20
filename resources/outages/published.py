"""Makes drafts of a publisher's outage document. The outage of a plant is shared among its units."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import ROUND_DOWN, Decimal

from marketreg.core import cim
from marketreg.core.deliveries import Delivery
from marketreg.core.files.unreadable import Unreadable
from marketreg.core.findings import Finding, warning
from marketreg.core.schema import Values
from marketreg.core.values import PLACES, BadValue, quoted
from resources import queries
from resources.models import RegisteredGenerator
from resources.models.enums import RegistrationStatus
from resources.models.outages import OutageStatus
from resources.outages import access
from resources.outages.entsoe import OutageDocument, Unavailability
from resources.outages.judging import Draft
from resources.unstored import UnstoredRegistry


def drafts_of(document: OutageDocument, delivery: Delivery, findings: list[Finding]) -> list[Draft]:
    """Adds to `findings`. Raises Unreadable."""
    findings += document.findings
    outages = document.outages
    if document.is_of_plants:
        outages = [share for outage in outages for share in _among_units(outage, delivery, findings)]
    head = Draft(
        values={"mrid": document.mrid},
        place=document.place,
        document_revision=document.revision,
        status=OutageStatus.CANCELLED.value if document.ended else None,
        is_document=True,
    )
    if document.ended:
        head.values["comment"] = f"It is {document.ended} by revision {document.revision} of its document."
    drafts = []
    for outage in outages:
        own = {"resource": outage.resource, "outage_type": outage.outage_type, **outage.terms.as_values()}
        if len(outages) > 1:
            own["mrid"] = _mrid_of_share(document, outage)
        drafts.append(replace(head, values=head.values | own, place=outage.place))
    return drafts or [head]


def _mrid_of_share(document: OutageDocument, outage: Unavailability) -> str:
    try:
        return cim.parse_mrid(f"{document.mrid}:{outage.resource}")
    except BadValue as problem:
        raise Unreadable(str(problem), document.place, "outage.mrid") from None


def _is_in_service(state: Values | None) -> bool:
    return state is not None and state.get("registration_status") != RegistrationStatus.DECOMMISSIONED


def _units_of(plant: Unavailability, delivery: Delivery) -> dict[str, Values]:
    """The generators of its group when it begins. None if it is a resource itself, or is not all the sender's."""
    unstored, start = UnstoredRegistry.of(delivery).timelines, plant.terms.start
    itself = unstored.get(plant.resource) or queries.timelines([plant.resource]).get(plant.resource)
    if itself and _is_in_service(itself.at(start)):
        return {}
    stored = RegisteredGenerator.states.at(start).filter(resource_groups__contains=[plant.resource])
    timelines = queries.timelines(list(stored.values_list("mrid", flat=True))) | unstored
    units = {
        mrid: state
        for mrid, timeline in sorted(timelines.items())
        if (state := timeline.at(start))
        and _is_in_service(state)
        and plant.resource in (state.get("resource_groups") or ())
    }
    scope = access.writing_scope(delivery.sender)
    is_own = scope is None or all(state.get("market_participant") in scope for state in units.values())
    return units if is_own else {}


def _among_units(plant: Unavailability, delivery: Delivery, findings: list[Finding]) -> Iterator[Unavailability]:
    units = _units_of(plant, delivery)
    if len(units) < 2:
        yield replace(plant, resource=next(iter(units), plant.resource))
        return
    sizes = {mrid: state.get("maximum_operating_limit") for mrid, state in units.items()}
    total = sum(filter(None, sizes.values()), Decimal(0))
    if any(step.available_mw for step in plant.terms.steps):
        if None in sizes.values() or total <= 0:
            message = f"The MW that remain of {quoted(plant.resource)} cannot be shared: a unit of it has no maximum."
            raise Unreadable(message, plant.place, "outage.resource")
        message = (
            f"The document does not say which of the {len(units)} units of {quoted(plant.resource)} are out."
            " The MW that remain were shared among them by their maximums."
        )
        findings.append(warning("file.assumed", message, field="available_mw", place=plant.place))
    for mrid, size in sizes.items():
        steps = tuple(
            replace(step, available_mw=(step.available_mw * (size or 0) / total).quantize(PLACES, ROUND_DOWN))
            if step.available_mw
            else step
            for step in plant.terms.steps
        )
        yield replace(plant, resource=mrid, terms=replace(plant.terms, steps=steps))
