"""Tells the page of an upload how far its job has come."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from django.db import DEFAULT_DB_ALIAS, connections

from marketreg.core.files.options import Progress

# How much of the work is done, as a rule, when a step that begins with this word does.
PERCENT = {"Opening": 5, "Reading": 15, "Checking": 40, "Storing": 65, "Describing": 90}
UPDATE = "UPDATE workbench_upload SET step = %s, percent = greatest(percent, %s) WHERE id = %s"


@contextmanager
def reporter(upload_id: int) -> Iterator[Progress]:
    """It has a connection of its own, since nobody sees what the import's transaction writes until that ends."""
    with closing(connections.create_connection(DEFAULT_DB_ALIAS)) as connection:

        def report(step: str) -> None:
            with connection.cursor() as cursor:
                cursor.execute(UPDATE, [step, PERCENT.get(step.split()[0], 0), upload_id])

        yield report
