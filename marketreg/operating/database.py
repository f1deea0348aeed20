"""The parts of the database that follow from what all the apps declare. They are renewed after each migration."""

from collections.abc import Iterator
from typing import Any

import pgtrigger
from django.core.management import call_command
from django.db import connections, transaction

from marketreg.operating.audit import triggers as audit
from marketreg.operating.feed import reference
from marketreg.operating.models import AuditEntry, Metric, RateCount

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


def equip(using: str, **_: Any) -> None:
    connection = connections[using]
    tables = set(connection.introspection.table_names())
    if AuditEntry._meta.db_table not in tables:
        return
    call_command("createcachetable", database=using, verbosity=0)
    statements = [REFUSE_TRUNCATE, audit.FUNCTIONS, reference.FUNCTION]
    statements += [f"ALTER TABLE {model._meta.db_table} SET UNLOGGED" for model in (Metric, RateCount)]
    triggers = (*_truncate_guards(), *audit.triggers(), *reference.triggers())
    statements += [statement for table, statement in triggers if table in tables]
    with transaction.atomic(using), connection.cursor() as cursor:
        cursor.execute(";\n".join(statements))
