"""What a job does beside its work: it keeps other workers off its record, and tells the page how far it has come."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from django.db import DEFAULT_DB_ALIAS, connections
from django.db.models import Model

from marketreg.core.files.options import Progress

# How much of the work is done, as a rule, when a step that begins with this word does.
PERCENT = {"Opening": 5, "Reading": 15, "Checking": 40, "Storing": 65, "Describing": 90}
UPDATE = 'UPDATE "{}" SET step = %s, percent = greatest(percent, %s) WHERE id = %s'


@contextmanager
def claimed(model: type[Model], number: int) -> Iterator[None]:
    """Waits for any other job on this record to end. A worker that dies gives up its claim with its connection.

    The lock has a transaction and a connection of its own, so that the work may commit as often as it needs.
    """
    with closing(connections.create_connection(DEFAULT_DB_ALIAS)) as connection, connection.cursor() as cursor:
        cursor.execute("BEGIN; SET LOCAL idle_in_transaction_session_timeout = 0")
        cursor.execute("SELECT pg_advisory_xact_lock(hashtextextended(%s, 0))", [f"{model._meta.label} {number}"])
        yield


@contextmanager
def reporter(model: type[Model], number: int) -> Iterator[Progress]:
    """It has a connection of its own, since nobody sees what the work's transaction writes until that ends."""
    with closing(connections.create_connection(DEFAULT_DB_ALIAS)) as connection:

        def report(step: str) -> None:
            with connection.cursor() as cursor:
                cursor.execute(UPDATE.format(model._meta.db_table), [step, PERCENT.get(step.split()[0], 0), number])

        yield report


@contextmanager
def watching(model: type[Model], number: int) -> Iterator[Progress]:
    with claimed(model, number), reporter(model, number) as report:
        yield report
