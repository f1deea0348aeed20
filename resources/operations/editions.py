"""Compares an edition of a publisher's list with those that came before, to find the units that it has dropped."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from django.db.models import Q

from marketreg.core.deliveries import Delivery
from marketreg.core.files.options import ImportOptions
from marketreg.core.findings import Place, warning
from marketreg.core.values import local, show_time
from resources import access, queries
from resources.models import ListEdition, RegisteredResource
from resources.models.enums import RegistrationStatus
from resources.operations import unrecorded_editions
from resources.operations.unrecorded_editions import APPLIED
from resources.proposals import Intent, Proposal
from resources.readers.editions import Edition
from resources.readers.intake import Intake

RETIRED = RegistrationStatus.DECOMMISSIONED.value
STATUS = "registration_status"
_RECENT = timedelta(days=90)


@dataclass(frozen=True)
class Comparison:
    missing: list[str]
    # The editions that are not stored yet.
    new: list[Edition]

    def record(self, delivery: Delivery, request_id: int | None) -> None:
        ListEdition.objects.bulk_create(
            ListEdition(
                publisher=each.publisher,
                hashes=sorted(each.hashes),
                layout=each.layout,
                dated=each.dated,
                saved_at=each.saved_at,
                parts={part: sorted(mrids) for part, mrids in each.parts.items()},
                received_at=delivery.received_at,
                request_id=request_id,
            )
            for each in self.new
        )


def compare(intake: Intake, options: ImportOptions, delivery: Delivery) -> Comparison:
    """Adds to the intake the retirements that follow, and its findings."""
    result = Comparison([], [])
    # A participant's file does not speak for the publisher, and must not learn of others' units.
    editions = list(intake.editions.values()) if delivery.sender.has_role(*access.REFERENCE_EDITORS) else []
    if options.retire_missing and not editions:
        message = "Nothing was retired: that takes an edition of a publisher's list, sent by a registrar or as a load."
        intake.findings.append(warning("file.edition", message))
    moment = options.effective or delivery.received_at
    for edition in editions:
        stored = ListEdition.objects.filter(
            Q(request=None) | Q(request__status__in=APPLIED), publisher=edition.publisher
        )
        recorded = list(stored.order_by("received_at"))
        same = next((each for each in recorded if set(each.hashes) == edition.hashes), None)
        if same is None:
            result.new.append(edition)
        arrived = same.received_at if same else delivery.received_at
        earlier = []
        is_superseded = False
        for other in (*recorded, *unrecorded_editions.of(edition.publisher, recorded)):
            if set(other.hashes) == edition.hashes:
                continue
            if (is_older := _is_older(other, edition, arrived)) and not _came_after_preview(other, delivery):
                earlier.append(other)
            elif not is_older and not is_superseded:
                is_superseded = True
                _say_superseded(intake, edition, other, is_certain=is_older is not None)
        if not is_superseded:
            _cancel_projects(intake, edition, moment)
            result.missing.extend(_missing(intake, edition, earlier, options, moment))
        _keep_retired(intake, edition, moment)
    result.missing.sort()
    return result


def _is_older(other: ListEdition, edition: Edition, arrived: datetime) -> bool | None:
    """By the best evidence that both have; failing that, by which came first. None if it cannot be told."""
    for name in ("layout", "dated", "saved_at"):
        theirs, ours = getattr(other, name), getattr(edition, name)
        if theirs and ours and theirs != ours:
            return theirs < ours
    if other.pk:
        return other.received_at <= arrived
    # Of one that was not recorded, little is known but when it came.
    came = other.received_at
    if edition.dated and edition.dated > came.date():
        return True
    # An old edition may have been saved again since.
    is_recent = edition.dated is None or edition.dated > came.date() - _RECENT
    return True if is_recent and edition.saved_at and edition.saved_at > came else None


def _came_after_preview(other: ListEdition, delivery: Delivery) -> bool:
    """Only what was previewed is submitted."""
    if delivery.previewed_at is None:
        return False
    return ((other.request and other.request.decided_at) or other.received_at) > delivery.previewed_at


def _say_superseded(intake: Intake, edition: Edition, other: ListEdition, *, is_certain: bool) -> None:
    message = (
        f"This edition of {edition.publisher} {'is' if is_certain else 'may be'} older than the one imported at"
        f" {show_time(other.received_at)}. Its values are read, but no unit is retired or counted as missing by it."
    )
    intake.findings.append(warning("file.edition", message, place=edition.place))


def _missing(
    intake: Intake, edition: Edition, earlier: list[ListEdition], options: ImportOptions, moment: datetime
) -> list[str]:
    held = {mrid for each in earlier for part, mrids in each.parts.items() if part in edition.parts for mrid in mrids}
    lacking = held - edition.mrids - edition.cancelled.keys() - intake.mrids
    missing = [mrid for mrid, status in _statuses(lacking, moment) if status != RETIRED]
    if missing and edition.doubt:
        message = f"No unit is counted as missing from this edition, since {edition.doubt}."
        intake.findings.append(warning("file.edition", message, place=edition.place))
        return []
    for mrid in missing if options.retire_missing else ():
        _retire(intake, mrid, edition.place)
    return missing


def _cancel_projects(intake: Intake, edition: Edition, moment: datetime) -> None:
    """Only a project that is still Planned. Any other was never registered, or has been built after all."""
    for mrid, status in _statuses(edition.cancelled.keys() - edition.mrids, moment):
        if status == RegistrationStatus.PLANNED:
            intake.skipped -= 1
            _retire(intake, mrid, edition.cancelled[mrid])


def _keep_retired(intake: Intake, edition: Edition, moment: datetime) -> None:
    """Decommissioned is final. A postponed project that resumes must not refuse this edition and every later one."""
    listed = edition.mrids
    live = [
        each
        for each in intake.registrations
        if each.mrid in listed and each.effective_from is None and each.values.get(STATUS) not in (None, RETIRED)
    ]
    retired = dict(_given_up({each.mrid for each in live}, moment))
    for proposal in (each for each in live if each.mrid in retired):
        message = (
            f"The list has it as {proposal.values.pop(STATUS)}, but it stays {RETIRED}, which is final."
            f" To bring it back, change its status with effect from {local(retired[proposal.mrid]).isoformat()}."
        )
        intake.findings.append(warning("file.edition", message, field=STATUS).about(proposal.mrid, proposal.place))


def _given_up(mrids: set[str], moment: datetime) -> Iterator[tuple[str, datetime]]:
    """The projects that were decommissioned while they were Planned, and when."""
    retired = RegisteredResource.states.at(moment).filter(registration_status=RETIRED)
    wanted = mrids.intersection(retired.values_list("mrid", flat=True)) if mrids else set()
    for mrid, timeline in (queries.timelines(wanted) if wanted else {}).items():
        if {span.values.get(STATUS) for span in timeline.spans} == {RegistrationStatus.PLANNED.value, RETIRED}:
            yield mrid, next(span.start for span in timeline.spans if span.values.get(STATUS) == RETIRED)


def _statuses(mrids: Iterable[str], moment: datetime) -> Iterator[tuple[str, str | None]]:
    """Of those that are registered at that time."""
    for mrid, timeline in (queries.timelines(wanted) if (wanted := set(mrids)) else {}).items():
        if state := timeline.at(moment):
            yield mrid, state.get("registration_status")


def _retire(intake: Intake, mrid: str, place: Place) -> None:
    intake.add(Proposal(RegisteredResource, mrid, {"registration_status": RETIRED}, Intent.UPDATE, place=place))
