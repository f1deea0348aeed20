"""The revisions of a bid: which of them stands, and for what time."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any

from django.db import connection
from django.db.models import F, QuerySet

from bidding.models import BidError, ResourceBid
from bidding.models.enums import Status
from bidding.signals import BidChange, bids_changed
from marketreg.core import bulk
from marketreg.core.findings import Finding
from marketreg.core.statements import Compiled
from resources.models import Resource
from resources.timeline import START_OF_TIME

SETTINGS_LOCK = "bid settings"
Slot = tuple[str, str, datetime]


@dataclass(slots=True, eq=False)
class Revision:
    id: int
    mrid: str
    bid_class: str
    resource: str
    market_type: str
    slot_start: datetime
    market_participant: str | None
    revision_number: int
    fingerprint: str
    created_date_time: datetime | None
    gate_closes_at: datetime
    state: str
    stands_from: datetime | None
    stands_until: datetime | None
    received_at: datetime | None = None
    created_iso: bool | None = None
    cancelled_at: datetime | None = None

    def status(self, now: datetime) -> str:
        return Status.FINAL.value if self.state == Status.VALID and self.gate_closes_at <= now else self.state

    def end(self, state: Status, moment: datetime = START_OF_TIME) -> None:
        """Stop it standing from a moment on. Where there is no gate, it keeps the intervals before that."""
        if self.state == Status.VALID:
            self.state = state.value
        if self.stands_from and self.stands_until and self.stands_from < moment:
            self.stands_until = min(self.stands_until, moment)
        else:
            self.stands_from = self.stands_until = None


def hold(resources: Collection[str]) -> None:
    """Keep out other bids of these resources, and the commit of a change to them or to the settings.

    It lasts until the transaction ends.
    """
    if resources:
        bulk.lock(SETTINGS_LOCK, shared=True)
        _locked(resources)


@Compiled
def _locked(resources: Any) -> QuerySet[Any, Any]:
    return (
        Resource.objects.filter(mrid__among=resources).order_by("pk").select_for_update(no_key=True).values_list("pk")
    )


def _revisions(**filters: object) -> QuerySet[Any, Any]:
    bids = ResourceBid.objects.filter(**filters).annotate(cancelled_at=F("cancellation__at"))
    return bids.order_by("pk").values_list(*(each.name for each in fields(Revision)))


def read(**filters: object) -> list[Revision]:
    return [Revision(*row) for row in _revisions(**filters)]


@Compiled
def _in_slots(resources: Any, starts: Any) -> QuerySet[Any, Any]:
    return _revisions(resource__among=resources, slot_start__among=starts)


def of_slots(slots: Collection[Slot]) -> dict[Slot, list[Revision]]:
    found: dict[Slot, list[Revision]] = defaultdict(list)
    for row in _in_slots({slot[0] for slot in slots}, {slot[2] for slot in slots}):
        revision = Revision(*row)
        found[revision.resource, revision.market_type, revision.slot_start].append(revision)
    return found


def update(revisions: Collection[Revision]) -> None:
    names = ("id", "state", "stands_from", "stands_until", "gate_closes_at")
    with connection.cursor() as cursor:
        cursor.execute(
            "UPDATE bidding_resourcebid AS bid SET (state, stands_from, stands_until, gate_closes_at)"
            " = (new.state, new.stands_from, new.stands_until, new.gate_closes_at)"
            " FROM unnest(%s::bigint[], %s::text[], %s::timestamptz[], %s::timestamptz[], %s::timestamptz[])"
            " AS new (id, state, stands_from, stands_until, gate_closes_at) WHERE bid.id = new.id",
            [[getattr(revision, name) for revision in revisions] for name in names],
        )


def keep_findings(found: Iterable[tuple[int, Finding]], now: datetime, change_request: int | None = None) -> None:
    rows = []
    for bid, finding in found:
        details = finding.details or {}
        periods = details.get("periods", ())
        rows.append(
            {name: getattr(finding, name) for name in ("rule", "field", "message")}
            | {
                "bid": bid,
                "severity": finding.severity.value,
                "product": details.get("product"),
                "starts": [period["start_time"] for period in periods],
                "stops": [period["stop_time"] for period in periods],
                "logged_at": now,
                "change_request": change_request,
            }
        )
    bulk.copy_rows(BidError, rows)


def announce(revisions: Iterable[Revision], now: datetime, *, new: Collection[Revision] = ()) -> None:
    """Tell of stored revisions that have changed, and of `new` ones."""
    changes = [
        BidChange(r.mrid, r.bid_class, r.resource, r.market_participant, r.status(now)) for r in (*revisions, *new)
    ]
    if changes:
        bids_changed.send(ResourceBid, changes=changes, now=now, new=[revision.mrid for revision in new])
