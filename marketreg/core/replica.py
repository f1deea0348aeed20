"""Long reads, such as reports and exports: from a replica that is up to date, if any, and as of one moment."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django.conf import settings
from django.db import DEFAULT_DB_ALIAS, Error, connection, connections, transaction
from django.http import HttpResponse
from django.utils.deprecation import MiddlewareMixin

ALIAS = "replica"
SECONDS_TO_CATCH_UP = 2

log = logging.getLogger(__name__)


def is_configured() -> bool:
    return ALIAS in connections


def _ask(alias: str, sql: str, *parameters: Any) -> Any:
    with connections[alias].cursor() as cursor:
        cursor.execute(sql, parameters)
        return cursor.fetchone()[0]


def bytes_behind(position: str | None = None) -> int | None:
    """How much of the primary's log, up to a position or its end, the replica has yet to replay. None if unusable."""
    position = position or _ask(DEFAULT_DB_ALIAS, "SELECT pg_current_wal_flush_lsn()")
    try:
        # One that has been promoted no longer follows the primary.
        behind = _ask(
            ALIAS, "SELECT CASE WHEN pg_is_in_recovery() THEN %s::pg_lsn - pg_last_wal_replay_lsn() END", position
        )
    except Error:
        connections[ALIAS].close()
        return None
    return None if behind is None else max(int(behind), 0)


def _has_caught_up() -> bool:
    position = _ask(DEFAULT_DB_ALIAS, "SELECT pg_current_wal_flush_lsn()")
    deadline = time.monotonic() + SECONDS_TO_CATCH_UP
    while (behind := bytes_behind(position)) and time.monotonic() < deadline:
        time.sleep(0.02)
    if behind != 0:
        log.warning("The replica %s, so the primary is read.", "is behind" if behind else "cannot be used")
    return behind == 0


@contextmanager
def reading() -> Iterator[None]:
    """For code that writes nothing. It reads the replica if that has all that was committed, and else the primary."""
    primary = connections[DEFAULT_DB_ALIAS]
    if is_configured() and primary.alias != ALIAS and not primary.in_atomic_block and _has_caught_up():
        # For this thread alone. A router would miss plain SQL, which the heaviest reports are written in.
        connections[DEFAULT_DB_ALIAS] = connections[ALIAS]
    try:
        yield
    finally:
        connections[DEFAULT_DB_ALIAS] = primary


@contextmanager
def one_moment() -> Iterator[None]:
    """Within this, every read sees the database as the first did. Inside another transaction, that one's rules hold."""
    is_outermost = not connection.in_atomic_block
    with transaction.atomic():
        if is_outermost:
            with connection.cursor() as cursor:
                cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        yield


class Reports(MiddlewareMixin):
    """Serves the routes that settings name as reports from the replica."""

    def process_view(self, request: Any, view: Any, args: Any, kwargs: Any) -> HttpResponse | None:
        if not (is_configured() and request.method == "GET" and request.resolver_match.view_name in settings.REPORTS):
            return None
        with reading():
            response = view(request, *args, **kwargs)
            return response.render() if hasattr(response, "render") else response
