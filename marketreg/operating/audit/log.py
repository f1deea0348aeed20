"""Adds to the audit log what no trigger sees."""

from typing import Any

from django.db import connection

from marketreg.core import exact_json
from marketreg.core.models import User


def note(
    action: str,
    subject: str,
    record: object = None,
    *,
    user: User | None = None,
    reason: str | None = None,
    **details: Any,
) -> None:
    """The request or command in progress supplies the rest, and the user if none is given."""
    which = None if record is None else str(record).replace("\x00", "\N{REPLACEMENT CHARACTER}")
    more = exact_json.dumps(details).decode() if details else None
    with connection.cursor() as cursor:
        # pghistory tells the transaction who is writing ahead of a WITH, but not of a SELECT.
        cursor.execute(
            "WITH entry AS (SELECT marketreg_audit(%s, %s, %s, NULL, %s, %s, %s)) SELECT * FROM entry",
            [action, subject, which, more, reason, user.pk if user else None],
        )
