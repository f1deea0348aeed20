"""Gives events their places in the feed.

Transactions commit in another order than they write, so a reader that followed ids would step over a slow one. An
event has no position until it is seen to be committed; then it gets the next. Writers never wait for one another here.
"""

from django.db import connection, transaction
from django.db.models import Max

from marketreg.core import bulk
from marketreg.operating.feed import registry
from marketreg.operating.models import Event

PLACE = """
UPDATE operating_event event
SET position = waiting.number + (
    SELECT greatest(max(position), (SELECT floor FROM operating_feedclock), 0) FROM operating_event
    WHERE position IS NOT NULL
)
FROM (SELECT id, row_number() OVER (ORDER BY id) AS number FROM operating_event WHERE position IS NULL) waiting
WHERE event.id = waiting.id
"""


def head() -> int:
    """The last position that has been given out."""
    return Event.objects.exclude(position=None).aggregate(last=Max("position"))["last"] or 0


def publish() -> int:
    """Bring the feed up to now, and return its head. Each reader does this, so none depends on a job."""
    registry.announce_due()
    if Event.objects.filter(position=None).exists():
        with transaction.atomic(), connection.cursor() as cursor:
            bulk.lock("feed order")
            cursor.execute(PLACE)
    return head()
