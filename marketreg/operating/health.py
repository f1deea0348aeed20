"""Probes. They answer under any host name, over plain HTTP and without a sign-in."""

from functools import cache

from django.db import Error, connection
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder
from django.http import HttpRequest, HttpResponse, JsonResponse

from marketreg.core.middleware import Handler


@cache
def _migrations() -> frozenset[tuple[str, str]]:
    return frozenset(MigrationLoader(None).graph.leaf_nodes())


def _unreadiness() -> str | None:
    try:
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_is_in_recovery()")
            if cursor.fetchone()[0]:
                return "the database is a standby, and takes no writes"
        applied = set(MigrationRecorder.Migration.objects.values_list("app", "name"))
    except Error:
        return "the database does not answer"
    return None if _migrations() <= applied else "the database is of an older release"


PROBES = {"/livez": lambda: None, "/readyz": _unreadiness, "/healthz": _unreadiness}


def probes(get_response: Handler) -> Handler:
    def middleware(request: HttpRequest) -> HttpResponse:
        probe = PROBES.get(request.path.rstrip("/"))
        if probe is None:
            return get_response(request)
        fault = probe()
        return JsonResponse({"status": fault or "ok"}, status=503 if fault else 200)

    return middleware
