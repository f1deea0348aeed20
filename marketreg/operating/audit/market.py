"""Logs each bid that is submitted, cancelled or made invalid."""

from datetime import datetime
from typing import Any

from django.db import connection
from django.dispatch import receiver

from bidding.signals import BidChange, bids_changed

# A revision that gives way to another, or whose gate moves, has its cause in the log already.
BIDS = """
INSERT INTO operating_auditentry
    (at, "user", operator, action, subject, record, reason, details, request_id, address, token)
SELECT clock_timestamp(),
    CASE WHEN received_at = %(now)s OR cancellation.at IS NOT NULL
        THEN (SELECT username FROM core_user WHERE id = coalesce(cancellation.user_id, submitted_by_id))
        ELSE context.username END,
    context.operator,
    CASE WHEN received_at <> %(now)s THEN CASE state WHEN 'Cancelled' THEN 'cancelled' ELSE 'invalidated' END
        WHEN created_iso THEN 'generated' WHEN submitted_by_id IS NULL THEN 'loaded' ELSE 'submitted' END,
    'bid', resource_id,
    coalesce(nullif(cancellation.comment, ''), CASE WHEN received_at = %(now)s THEN bid.comment END, context.reason),
    jsonb_build_object(
        'bid', mrid, 'market_type', market_type, 'start_time', start_time, 'revision', revision_number, 'status', state
    ),
    context.request_id, context.address, context.token
FROM bidding_resourcebid bid LEFT JOIN bidding_cancellation cancellation ON bid_id = bid.id, marketreg_context() context
WHERE mrid = ANY(%(mrids)s) AND (received_at = %(now)s OR state IN ('Cancelled', 'Invalid'))
ORDER BY bid.id
"""


@receiver(bids_changed)
def bids(changes: list[BidChange], now: datetime, **_: Any) -> None:
    with connection.cursor() as cursor:
        cursor.execute(BIDS, {"now": now, "mrids": [change.mrid for change in changes]})
