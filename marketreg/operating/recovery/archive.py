"""A backup's layout: a ZIP file with a manifest, and each table's rows as COPY writes them.

It holds no SQL. Tables are made again by the migrations that it names, so it moves between versions of PostgreSQL.
"""

from typing import Any, NamedTuple

from django.apps import apps

MANIFEST = "marketreg-backup.json"
FORMAT = 1
# So that values are written and read alike, whatever the two servers' own settings.
SESSION = (
    "SET LOCAL DateStyle = ISO; SET LOCAL IntervalStyle = postgres; SET LOCAL extra_float_digits = 3;"
    " SET LOCAL statement_timeout = 0"
)

_TABLES = """
SELECT own.relname, own.relkind = 'p', own.relpersistence = 'u', parent.relname,
    pg_get_expr(own.relpartbound, own.oid),
    ARRAY(
        SELECT attname::text FROM pg_attribute
        WHERE attrelid = own.oid AND attnum > 0 AND NOT attisdropped AND attgenerated = '' ORDER BY attnum
    )
FROM pg_class own
LEFT JOIN pg_inherits ON inhrelid = own.oid
LEFT JOIN pg_class parent ON parent.oid = inhparent
WHERE own.relkind IN ('r', 'p') AND own.relnamespace = current_schema()::regnamespace
ORDER BY own.relname
"""


class Table(NamedTuple):
    name: str
    is_partitioned: bool
    is_unlogged: bool
    # For a partition: the table that it is part of, and its bounds.
    parent: str | None
    bounds: str | None
    columns: list[str]


def tables(cursor: Any) -> list[Table]:
    """The installation's own, which Django names for their apps, and their partitions."""
    cursor.execute(_TABLES)
    found = [Table(*row) for row in cursor.fetchall()]
    own = (*(f"{app.label}_" for app in apps.get_app_configs()), *(model._meta.db_table for model in apps.get_models()))
    return [table for table in found if (table.parent or table.name).startswith(own)]


def member(table: str) -> str:
    return f"tables/{table}.tsv"
