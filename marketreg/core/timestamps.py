"""Quicker ways for timestamps to and from PostgreSQL. Bulk work spends more on them than on any other type."""

from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

from psycopg import adapters, pq
from psycopg.abc import Buffer
from psycopg.adapt import Dumper
from psycopg.types.datetime import TimestamptzLoader

_OID = adapters.types["timestamptz"].oid
_COMPILED_LOADER = adapters.get_loader(_OID, pq.Format.TEXT)


class UtcLoader(TimestamptzLoader):
    """Django's own loader is pure Python, and ten times slower than the standard library."""

    # Django leaves a connection's loader in place when this is its own zone.
    timezone = UTC

    def load(self, data: Buffer) -> datetime:
        try:
            return datetime.fromisoformat(str(data, "ascii")).astimezone(UTC)
        except (ValueError, OverflowError):
            return super().load(data).astimezone(UTC)


def install(connection: Any, **signal: Any) -> None:
    connection.connection.adapters.register_loader("timestamptz", UtcLoader)


@lru_cache(maxsize=4096)
def _written(moment: datetime) -> bytes:
    return moment.isoformat().encode()


class _RememberingDumper(Dumper):
    oid = _OID

    def dump(self, obj: datetime) -> bytes:
        # In any other zone, the two times that a clock change repeats compare as equal.
        return _written(obj) if obj.tzinfo is UTC else obj.isoformat().encode()


def in_bulk(cursor: Any) -> None:
    """For a cursor of many rows, which share a few times. Django would undo this loader on a whole connection."""
    cursor.adapters.register_loader("timestamptz", _COMPILED_LOADER)
    cursor.adapters.register_dumper(datetime, _RememberingDumper)
