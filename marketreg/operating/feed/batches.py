"""Events for dispatch. There are too many rows for an event each, so one says where a batch's rows can be read."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any
from urllib.parse import urlencode

from django.db.models import Q
from django.dispatch import receiver

from dispatch.kinds import DOTS, READINGS, REPLIES
from dispatch.models.enums import Conformance
from dispatch.signals import Share, batch_stored, reply_stored
from marketreg.core import bulk
from marketreg.core.schema import Values
from marketreg.operating.feed.sources import Source
from marketreg.operating.models import Event

TIMES = {DOTS.name: "instruction_time", READINGS.name: "measured_at"}


def whole(shares: Sequence[Share]) -> Share:
    _, rows, first_ids, last_ids, first_times, last_times = zip(*shares, strict=True)
    return Share(None, sum(rows), min(first_ids), max(last_ids), min(first_times), max(last_times))


@receiver(batch_stored)
def announce_batch(kind: str, shares: list[Share], now: datetime, **_: Any) -> None:
    """The operator's staff are told of the whole, and each participant of its own share."""
    events = [
        {"at": now, "kind": kind, "verb": "stored", "key": str(share.first_id)}
        | {"owner": share.market_participant or "", "copy": share._asdict()}
        for share in (whole(shares), *(share for share in shares if share.market_participant))
    ]
    bulk.copy_rows(Event, events)


@receiver(reply_stored)
def announce_reply(reply: Any, now: datetime, **_: Any) -> None:
    about = {"kind": REPLIES.name, "key": str(reply.pk), "row": reply.pk, "owner": reply.market_participant_id or ""}
    Event.objects.create(at=now, verb="stored", **about)


def _batch(event: Event) -> Values:
    share, time = event.copy, TIMES[event.kind]
    query = {"id__gte": share["first_id"], "id__lte": share["last_id"], "include_replaced": "true"}
    query |= {f"{time}__gte": share["first_time"], f"{time}__lte": share["last_time"]}
    missed = {"conformance": Conformance.MISSED.value}
    missed |= {"instruction_time__gte": share["first_time"], "instruction_time__lte": share["last_time"]}
    return share | {"path": f"{event.kind}/?{urlencode(query)}", "missed_path": f"{DOTS.name}/?{urlencode(missed)}"}


def _replies(events: Sequence[Event]) -> list[Values]:
    rows = REPLIES.model.objects.in_bulk([event.row for event in events])
    return REPLIES.records([rows[event.row] for event in events])


for series in (DOTS, READINGS):
    Source(
        series, ("stored",), lambda events: [_batch(event) for event in events], owners_only=~Q(owner=""), copied=False
    ).register()
Source(REPLIES, ("stored",), _replies, copied=False).register()
