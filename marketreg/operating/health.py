"""Probes. They answer under any host name, over plain HTTP and without a sign-in."""

from functools import cache

from django.db import Error, connection
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder
from django.http import HttpRequest, HttpResponse, JsonResponse

from marketreg.core.middleware import Handler

# Whether each needs the database.
PROBES = {"/livez": False, "/readyz": True, "/healthz": True}
NO_ANSWER = "the database does not answer"


@cache
def _migrations() -> frozenset[tuple[str, str]]:
    return frozenset(MigrationLoader(None).graph.leaf_nodes())


def unreadiness() -> str | None:
    try:
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_is_in_recovery()")
            if cursor.fetchone()[0]:
                return "the database is a standby, and takes no writes"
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
