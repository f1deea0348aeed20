"""Events for bids. What a revision offers never changes, so its event keeps only how it stood."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from django.db import connection
from django.dispatch import receiver

from bidding.kinds import ALL_BIDS, STATUS
from bidding.models.enums import Status
from bidding.signals import BidChange, BidCut, bids_changed, bids_cut
from marketreg.core.schema import Values
from marketreg.core.senders import PRODUCT
from marketreg.operating.feed.sources import Source
from marketreg.operating.models import Event

STANDING = ("stands_from", "stands_until", "gate_closes_at")
TELL = """
INSERT INTO operating_event (at, kind, verb, key, effect, owner, "row", copy)
SELECT %s, %s, coalesce(%s, lower(state)), mrid, 'put', coalesce(market_participant_id, ''), id, jsonb_build_object(
    'status', change.status, 'stands_from', stands_from, 'stands_until', stands_until, 'gate_closes_at', gate_closes_at
)
FROM unnest(%s::text[], %s::text[]) AS change (mrid, status) JOIN bidding_resourcebid USING (mrid) ORDER BY id
"""


@receiver(bids_changed)
def announce(changes: list[BidChange], now: datetime, **_: Any) -> None:
    mrids, statuses = [change.mrid for change in changes], [change.status for change in changes]
    with connection.cursor() as cursor:
        cursor.execute(TELL, [now, ALL_BIDS.name, None, mrids, statuses])


@receiver(bids_cut)
def announce_cuts(cuts: list[BidCut], now: datetime, **_: Any) -> None:
    bids = [cut.bid for cut in cuts]
    statuses = [Status.FINAL.value if b.state == Status.VALID and b.gate_closes_at <= now else b.state for b in bids]
    with connection.cursor() as cursor:
        cursor.execute(TELL, [now, ALL_BIDS.name, "cut", [bid.mrid for bid in bids], statuses])


def _records(events: Sequence[Event]) -> list[Values]:
    rows = list(ALL_BIDS.slim(ALL_BIDS.visible(PRODUCT)).filter(pk__among={event.row for event in events}))
    present = dict(zip((row.pk for row in rows), ALL_BIDS.records(rows), strict=True))
    return [
        present[event.row]
        | dict.fromkeys(STATUS, event.copy["status"])
        | {name: event.copy[name] and datetime.fromisoformat(event.copy[name]) for name in STANDING}
        for event in events
    ]


Source(ALL_BIDS, ("valid", "invalid", "superseded", "cancelled", "cut"), _records, large=True).register()
