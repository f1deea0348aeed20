"""Reads PostgreSQL's timestamps with the standard library. Django's own loader is pure Python, and ten times slower."""

from datetime import UTC, datetime
from typing import Any

from psycopg import adapters, pq
from psycopg.abc import Buffer
from psycopg.types.datetime import TimestamptzLoader

_COMPILED_LOADER = adapters.get_loader(adapters.types["timestamptz"].oid, pq.Format.TEXT)


class UtcLoader(TimestamptzLoader):
    # Django leaves a connection's loader in place when this is its own zone.
    timezone = UTC

    def load(self, data: Buffer) -> datetime:
        try:
            return datetime.fromisoformat(str(data, "ascii")).astimezone(UTC)
        except (ValueError, OverflowError):
            return super().load(data).astimezone(UTC)


def install(connection: Any, **signal: Any) -> None:
    connection.connection.adapters.register_loader("timestamptz", UtcLoader)


def read_natively(cursor: Any) -> None:
    """Quicker still: psycopg's compiled loader. Django would replace it on a whole connection, but not on a cursor."""
    cursor.adapters.register_loader("timestamptz", _COMPILED_LOADER)
