"""Sends the reads of reports and exports to a read replica, where there is one that is up to date."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from django.db import DEFAULT_DB_ALIAS, Error, connections, transaction

ALIAS = "replica"
SECONDS_TO_CATCH_UP = 2

log = logging.getLogger(__name__)
_source = ContextVar("source", default=DEFAULT_DB_ALIAS)


class Router:
    def db_for_read(self, model: Any, **hints: Any) -> str:
        return _source.get()

    def db_for_write(self, model: Any, **hints: Any) -> str:
        return DEFAULT_DB_ALIAS

    def allow_relation(self, *records: Any, **hints: Any) -> bool:
        return True

    def allow_migrate(self, db: str, app_label: str, **hints: Any) -> bool:
        return db == DEFAULT_DB_ALIAS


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
    """Within this, querysets read the replica if it has everything that was committed before, and else the primary."""
    usable = is_configured() and not connections[DEFAULT_DB_ALIAS].in_atomic_block and _has_caught_up()
    earlier = _source.set(ALIAS if usable else DEFAULT_DB_ALIAS)
    try:
        yield
    finally:
        _source.reset(earlier)


@contextmanager
def one_moment() -> Iterator[None]:
    """Within this, every read sees the database as the first did. Inside another transaction, that one's rules hold."""
    connection = connections[_source.get()]
    is_outermost = not connection.in_atomic_block
    with transaction.atomic(connection.alias):
        if is_outermost:
            with connection.cursor() as cursor:
                cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        yield
