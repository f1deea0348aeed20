"""Events and audit entries for outages. A row never changes, so its event keeps only its id."""

from collections.abc import Sequence
from typing import Any

from django.db import connection
from django.dispatch import receiver

from marketreg.core.schema import Values
from marketreg.operating.feed.sources import Source
from marketreg.operating.models import Event
from resources.models.outages import Outage, OutageAction
from resources.outages import states
from resources.outages.kinds import OUTAGES, record_of

TELL = """
INSERT INTO operating_event (at, kind, verb, key, effect, owner, "row")
SELECT recorded_at, %s, action, mrid, 'put', coalesce(owner_then, ''), id FROM resources_outage
WHERE id = ANY(%s) ORDER BY id
"""
LOG = """
INSERT INTO operating_auditentry
    (at, "user", operator, action, subject, record, reason, details, request_id, address, token)
SELECT clock_timestamp(), (SELECT username FROM core_user WHERE id = outage.user_id), context.operator,
    action, 'outage', mrid, coalesce(comment, CASE action WHEN 'created' THEN outage.reason END, context.reason),
    jsonb_build_object(
        'resource', resource_id, 'outage_type', outage_type, 'revision', revision_number, 'status', status,
        'start_time', start_time, 'stop_time', stop_time, 'available_mw', trim_scale(available_mw)
    ),
    context.request_id, context.address, context.token
FROM resources_outage outage, marketreg_context() context WHERE id = ANY(%s) ORDER BY id
"""


@receiver(states.outages_stored)
def announce(changes: list[states.Change], **_: Any) -> None:
    ids = [change.after.row for change in changes]
    with connection.cursor() as cursor:
        cursor.execute(TELL, [OUTAGES.name, ids])
        cursor.execute(LOG, [ids])


def _records(events: Sequence[Event]) -> list[Values]:
    rows = Outage.objects.in_bulk({event.row for event in events})
    return [record_of(state, state.owner) for state in states.of_rows([rows[event.row] for event in events])]


Source(OUTAGES, tuple(OutageAction.values), _records).register()
