"""The shape of the product's own tables, as PostgreSQL describes it."""

import hashlib

from django.apps import apps
from django.db import connection

from tests.releases.kept import PACKAGES

# The triggers that `init` renews are left out, and so are partitions.
_DEFINITIONS = """
SELECT relname, ARRAY(
    SELECT concat_ws(
        ' ', attname, format_type(atttypid, atttypmod), attnotnull, attidentity, pg_get_expr(adbin, adrelid)
    )
    FROM pg_attribute LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)
    WHERE attrelid = own.oid AND attnum > 0 AND NOT attisdropped
    UNION ALL SELECT conname || pg_get_constraintdef(oid) FROM pg_constraint
    WHERE conrelid = own.oid AND conparentid = 0 AND contype <> 'n'
    UNION ALL SELECT pg_get_indexdef(indexrelid) FROM pg_index WHERE indrelid = own.oid
    UNION ALL SELECT pg_get_triggerdef(pg_trigger.oid) || prosrc FROM pg_trigger JOIN pg_proc ON pg_proc.oid = tgfoid
    WHERE tgrelid = own.oid AND starts_with(tgname, 'pgtrigger_')
)
FROM pg_class own
WHERE relkind IN ('r', 'p') AND NOT relispartition AND relnamespace = current_schema()::regnamespace
"""


def digests():
    """By table: a hash of its columns, constraints, indexes and triggers."""
    own = tuple(f"{app.label}_" for app in apps.get_app_configs() if app.name.partition(".")[0] in PACKAGES)
    with connection.cursor() as cursor:
        cursor.execute(_DEFINITIONS)
        found = [(name, "\n".join(sorted(lines))) for name, lines in cursor.fetchall() if name.startswith(own)]
    return {name: hashlib.sha256(text.encode()).hexdigest()[:12] for name, text in found}
