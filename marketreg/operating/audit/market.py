"""Logs each bid that is submitted, cancelled or made invalid, each batch of instructions, and each reply to one."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from django.db import connection
from django.dispatch import receiver

from bidding.signals import BidChange, bids_changed
from dispatch.intervals import INTERVAL
from dispatch.kinds import BATCHES, DOTS
from dispatch.signals import Share, batch_stored, reply_stored
from marketreg.operating.audit.log import note
from marketreg.operating.feed.batches import whole

# A revision that gives way to another, or whose gate moves, has its cause in the log already.
BIDS = """
INSERT INTO operating_auditentry
    (at, "user", operator, action, subject, record, reason, details, request_id, address, token)
SELECT clock_timestamp(),
    CASE WHEN is_new OR cancellation.at IS NOT NULL
        THEN (SELECT username FROM core_user WHERE id = coalesce(cancellation.user_id, submitted_by_id))
        ELSE context.username END,
    context.operator,
    CASE WHEN NOT is_new THEN CASE state WHEN 'Cancelled' THEN 'cancelled' ELSE 'invalidated' END
        WHEN created_iso THEN 'generated' WHEN submitted_by_id IS NULL THEN 'loaded' ELSE 'submitted' END,
    'bid', resource_id,
    coalesce(nullif(cancellation.comment, ''), CASE WHEN is_new THEN bid.comment END, context.reason),
    jsonb_build_object(
        'bid', mrid, 'market_type', market_type, 'start_time', start_time, 'revision', revision_number, 'status', state
    ),
    context.request_id, context.address, context.token
FROM bidding_resourcebid bid LEFT JOIN bidding_cancellation cancellation ON bid_id = bid.id,
    coalesce(mrid = ANY(%(new)s)) AS is_new, marketreg_context() context
WHERE mrid = ANY(%(mrids)s) AND (is_new OR state IN ('Cancelled', 'Invalid'))
ORDER BY bid.id
"""


@receiver(bids_changed)
def bids(changes: list[BidChange], new: Sequence[str] = (), **_: Any) -> None:
    with connection.cursor() as cursor:
        cursor.execute(BIDS, {"new": list(new), "mrids": [change.mrid for change in changes]})


@receiver(batch_stored)
def batch(kind: str, shares: list[Share], now: datetime, **_: Any) -> None:
    rows = whole(shares)
    details: dict[str, Any] = {"rows": rows.rows, "first_time": rows.first_time, "last_time": rows.last_time}
    which = f"{rows.first_id} to {rows.last_id}"
    if kind != DOTS.name:
        note("stored", "readings", which, **details)
        return
    ends = {"interval_end_time__gte": rows.first_time, "interval_end_time__lte": rows.last_time + INTERVAL}
    reasons = (
        BATCHES.model.objects.filter(received_at=now, **ends).exclude(reason=None).values_list("reason", flat=True)
    )
    note("stored", "instructions", which, reason="; ".join(reasons.order_by("reason").distinct()[:10]), **details)


@receiver(reply_stored)
def replied(reply: Any, **_: Any) -> None:
    answer = {"instruction": reply.instruction_id, "accept_status": reply.accept_status, "accept_mw": reply.accept_mw}
    note("answered", "instruction", reply.resource_id, reason=reply.description, **answer)
