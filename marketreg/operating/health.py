"""Probes. They answer under any host name, over plain HTTP and without a sign-in."""

from functools import cache

import psycopg
from django.db import Error, connection, transaction
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder
from django.http import HttpRequest, HttpResponse, JsonResponse

from marketreg.core.middleware import Handler

# Whether each needs the database.
PROBES = {"/livez": False, "/readyz": True, "/healthz": True}
NO_ANSWER = "the database does not answer"
DISK_FULL = "the database's disk is full"
_STANDING = "SELECT pg_is_in_recovery(), current_setting('transaction_read_only')::boolean"
# A small write can fit in a page that the disk already has. These rows overflow into a new file of about 300 kB, beside
# the tables, and leave nothing behind.
_FILL_A_FILE = """
SET LOCAL work_mem = '64kB'; SET LOCAL temp_tablespaces = ''; SELECT count(*) FROM generate_series(1, 20000)
"""


@cache
def _migrations() -> frozenset[tuple[str, str]]:
    return frozenset(MigrationLoader(None).graph.leaf_nodes())


def why_unwritable() -> str | None:
    try:
        with transaction.atomic(), connection.cursor() as cursor:
            cursor.execute(_STANDING)
            is_standby, is_read_only = cursor.fetchone()
            if is_standby or is_read_only:
                return f"the database is {'a standby' if is_standby else 'read-only'}, and takes no writes"
            cursor.execute(_FILL_A_FILE)
            # Within another transaction, the settings would otherwise stay.
            transaction.set_rollback(True)
    except Error as fault:
        if isinstance(fault.__cause__, psycopg.errors.DiskFull):
            return DISK_FULL
        # A `temp_file_limit` may forbid the file, which says nothing of the disk.
        if not isinstance(fault.__cause__, psycopg.errors.ConfigurationLimitExceeded):
            raise
    return None


def unreadiness() -> str | None:
    try:
        if fault := why_unwritable():
            return fault
        applied = set(MigrationRecorder.Migration.objects.values_list("app", "name"))
    except Error:
        return NO_ANSWER
    return None if _migrations() <= applied else "the database is of an older release"


def answer(fault: str | None) -> HttpResponse:
    return JsonResponse({"status": fault or "ok"}, status=503 if fault else 200)


def probes(get_response: Handler) -> Handler:
    """For Django run by itself. In `marketreg.wsgi` they are answered before a request waits for a thread."""

    def middleware(request: HttpRequest) -> HttpResponse:
        needs_database = PROBES.get(request.path.rstrip("/"))
        if needs_database is None:
            return get_response(request)
        return answer(unreadiness() if needs_database else None)

    return middleware
