"""Keeps a database that has gone back in time from giving out again the ids that clients already hold.

Nothing in a backup says how many were given out after it. But no table takes a million ids a second for long, so a
count of microseconds is beyond them all.
"""

import time
from datetime import UTC, datetime
from typing import Any

from django.db import DEFAULT_DB_ALIAS, connections, transaction

from marketreg.operating.recovery import archive

# The feed counts from 1970, and other ids from this. They then keep to the 15 digits of a spreadsheet until 2051, and
# below 2**53, up to which every JSON parser is exact, until 2305.
_ID_EPOCH = int(datetime(2020, 1, 1, tzinfo=UTC).timestamp()) * 10**6
# Every model of the product's has a 64-bit id. Narrower ones are of libraries' tables, which no client reads.
_SEQUENCES = """
SELECT seqrelid::regclass::text FROM pg_sequence
JOIN pg_depend ON objid = seqrelid AND classid = 'pg_class'::regclass AND refclassid = 'pg_class'::regclass
JOIN pg_class owner ON owner.oid = refobjid
JOIN pg_attribute ON (attrelid, attnum) = (refobjid, refobjsubid)
WHERE seqtypid = 'bigint'::regtype AND atttypid = seqtypid AND relname = ANY(%s)
    AND relnamespace = current_schema()::regnamespace AND relname <> 'django_migrations'
ORDER BY 1
"""
_RAISE_FLOOR = """
INSERT INTO operating_feedclock AS old (id, floor) VALUES (1, %s)
ON CONFLICT (id) DO UPDATE SET floor = greatest(old.floor + 1, excluded.floor)
"""


def _latest_ids(cursor: Any) -> dict[str, int]:
    """By sequence. `pg_sequences` has no value for one that has not been used since it was restarted."""
    cursor.execute(_SEQUENCES, [[table.name for table in archive.tables(cursor)]])
    latest = {}
    for (name,) in cursor.fetchall():
        cursor.execute(f"SELECT last_value FROM {name}")
        [latest[name]] = cursor.fetchone()
    return latest


def highest_id(cursor: Any) -> int:
    return max(_latest_ids(cursor).values(), default=0)


def skip_ahead(*, beyond: int = 0) -> None:
    """New ids and positions in the feed will be above the clock's count, and above all known ones if it is slow."""
    with transaction.atomic(), connections[DEFAULT_DB_ALIAS].cursor() as cursor:
        known = max(highest_id(cursor), beyond)
        cursor.execute(_RAISE_FLOOR, [max(time.time_ns() // 1000, _ID_EPOCH + known + 1)])
        keep_above_floor()


def keep_above_floor(using: str = DEFAULT_DB_ALIAS) -> None:
    """Also run after migrations: a table that is newer than the backup may have been in use when the data was lost."""
    with transaction.atomic(using), connections[using].cursor() as cursor:
        cursor.execute("SELECT coalesce(max(floor), 0) FROM operating_feedclock")
        first = cursor.fetchone()[0] - _ID_EPOCH
        if first <= 0:
            return
        for name, latest in _latest_ids(cursor).items():
            if latest < first:
                # Unlike setval, this is undone with the transaction.
                cursor.execute(f"ALTER SEQUENCE {name} RESTART WITH {first}")
