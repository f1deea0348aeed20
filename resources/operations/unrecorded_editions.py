"""Finds the editions that 0.1.0 imported. It kept no record of them, but their requests may show what they were."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from django.db.models import Q

from resources.models import ChangeRequest, ListEdition, ResourceChange
from resources.models.enums import RegistrationStatus
from resources.models.requests import Status
from resources.readers import aemo_register, eia

APPLIED = (Status.APPROVED, Status.LOADED)


@dataclass(frozen=True)
class Signs:
    # The publisher's name for the file, and words of a warning that only its reader gives. Either will do.
    file_name: str
    warning: str
    # Of a request's changes, those that came from this list and not from a file beside it.
    changes: Q


SIGNS = {
    aemo_register.TITLE: Signs(
        "registration.*exemption.*list", "has no DUID, and was skipped", Q(after__has_key="non_market")
    ),
    eia.TITLE: Signs(
        r"[a-z]_generator20\d\d",
        "cancelled or postponed projects were skipped",
        Q(mrid__regex=r"^\d+_", after__has_key="registration_status"),
    ),
}


def of(publisher: str, recorded: Sequence[ListEdition]) -> Iterator[ListEdition]:
    """They are not saved. Each holds the units that its request changed: its others were in an edition before it."""
    if (signs := SIGNS.get(publisher)) is None:
        return
    requests = ChangeRequest.objects.filter(status__in=APPLIED, by_participant=False, files__isnull=False)
    requests = requests.exclude(files__sha256__in=[sha256 for each in recorded for sha256 in each.hashes])
    shown = requests.filter(Q(files__name__iregex=signs.file_name) | Q(stored_findings__icontains=signs.warning))
    for request in ChangeRequest.objects.filter(pk__in=shown.values("pk")).order_by("pk"):
        files = list(request.files.all())
        own = [file for file in files if re.search(signs.file_name, file.name, re.IGNORECASE)] or files
        edition = ListEdition(
            publisher=publisher,
            hashes=[file.sha256 for file in own],
            received_at=request.created_at,
            request=request,
            parts={},
        )
        if publisher == eia.TITLE:
            edition.dated = min(filter(None, (eia.month_in(file.name) for file in own)), default=None)
        else:
            sheets = {finding.place.sheet for finding in request.findings}
            edition.layout = (
                max((aemo_register.LAYOUT_OF_SHEET.get(name or "", 0) for name in sheets), default=0) or None
            )
        changes = ResourceChange.objects.filter(signs.changes, request=request)
        for mrid, after in changes.values_list("mrid", "after"):
            part = after.get("registration_status", RegistrationStatus.ACTIVE) if publisher == eia.TITLE else ""
            edition.parts.setdefault(part, []).append(mrid)
        if edition.parts:
            yield edition
