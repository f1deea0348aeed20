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
from resources.outages import access, operations
from resources.outages.entsoe import OutageDocument, Unavailability
from resources.outages.judging import Draft, higher_revision
from resources.outages.states import State
from resources.unstored import UnstoredRegistry


def drafts_of(document: OutageDocument, delivery: Delivery, findings: list[Finding]) -> tuple[list[Draft], list[Draft]]:
    """What it says, and then the cancellation of what only its earlier revisions said.

    Adds to `findings`. Raises Unreadable.
    """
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
    stored = _of_same_owners(operations.of_document(document.mrid, delivery), outages, delivery)
    if higher := [each for each in stored if higher_revision(each, document.revision, delivery)]:
        # Each is judged to stand over it. It must not bring back a unit that they dropped.
        return [replace(head, values={"mrid": each.mrid}) for each in higher], []
    # A unit keeps its outage, however many others a revision has.
    mrids = {each.resource.lower(): each.mrid for each in stored}
    drafts = []
    for outage in outages:
        own = {"resource": outage.resource, "outage_type": outage.outage_type, **outage.terms.as_values()}
        if mrid := mrids.get(outage.resource.lower()):
            own["mrid"] = mrid
        elif len(outages) > 1 or (stored and document.is_of_plants):
            own["mrid"] = _mrid_of_share(document, outage)
        drafts.append(replace(head, values=head.values | own, place=outage.place))
    if not drafts:
        return [replace(head, values=head.values | {"mrid": each.mrid}) for each in stored] or [head], []
    named = {draft.values["mrid"] for draft in drafts}
    comment = {"comment": f"Revision {document.revision} of its document no longer has this unit."} | head.values
    return drafts, [
        replace(head, values=comment | {"mrid": each.mrid}, status=OutageStatus.CANCELLED.value)
        for each in stored
        if each.mrid not in named
        and not each.is_cancelled
        and (document.ended or each.document_revision != document.revision)
    ]


def _of_same_owners(stored: list[State], outages: list[Unavailability], delivery: Delivery) -> list[State]:
    """Any participant may give its own outage an mrid that looks like a share of another's."""
    if not (stored and outages):
        return stored
    named = {outage.resource for outage in outages}
    timelines = queries.timelines(named) | UnstoredRegistry.of(delivery).timelines_of(named)
    owners = {span.values.get("market_participant") for timeline in timelines.values() for span in timeline.spans}
    return [each for each in stored if each.resource in named or each.owner in owners]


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
