"""The parts of the database that follow from what all the apps declare. They are renewed after each migration."""

import hashlib
from collections.abc import Iterator
from typing import Any

import pgtrigger
from django.core.management import call_command
from django.db import DEFAULT_DB_ALIAS, connections, transaction

from marketreg.operating.audit import triggers as audit
from marketreg.operating.feed import reference
from marketreg.operating.models import AuditEntry, Metric, RateCount
from marketreg.operating.recovery import numbering

# Row triggers do not fire on TRUNCATE. Tests, which empty every table between them, set the option.
REFUSE_TRUNCATE = """
CREATE OR REPLACE FUNCTION marketreg_refuse_truncate() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF current_setting('marketreg.disposable', true) = 'on' THEN RETURN NULL; END IF;
    RAISE EXCEPTION 'Cannot truncate the table %', TG_TABLE_NAME;
END $$"""


def _truncate_guards() -> Iterator[tuple[str, str]]:
    for model, trigger in pgtrigger.registered():
        if isinstance(trigger, pgtrigger.Protect) and "DELETE" in str(trigger.operation) and not trigger.condition:
            yield (
                model._meta.db_table,
                (
                    f'CREATE OR REPLACE TRIGGER marketreg_kept BEFORE TRUNCATE ON "{model._meta.db_table}"'
                    " EXECUTE FUNCTION marketreg_refuse_truncate()"
                ),
            )


def equip(using: str = DEFAULT_DB_ALIAS, plan: Any = None, **_: Any) -> None:
    """This locks tables, so with no migration just run it does nothing unless a declaration has changed."""
    connection = connections[using]
    tables = set(connection.introspection.table_names())
    if AuditEntry._meta.db_table not in tables:
        return
    numbering.keep_above_floor(using)
    call_command("createcachetable", database=using, verbosity=0)
    statements = [REFUSE_TRUNCATE, audit.FUNCTIONS, reference.FUNCTION]
    statements += [f"ALTER TABLE {model._meta.db_table} SET UNLOGGED" for model in (Metric, RateCount)]
    triggers = (*_truncate_guards(), *audit.triggers(), *reference.triggers())
    script = ";\n".join([*statements, *sorted(statement for table, statement in triggers if table in tables)])
    digest = hashlib.sha256(script.encode()).hexdigest()
    with transaction.atomic(using), connection.cursor() as cursor:
        cursor.execute("SELECT obj_description(to_regproc('marketreg_refuse_truncate'), 'pg_proc')")
        if plan or cursor.fetchone()[0] != digest:
            cursor.execute(f"{script}; COMMENT ON FUNCTION marketreg_refuse_truncate IS '{digest}'")
