"""Answers that are given without the database: JSON to a program, and a page to a browser."""

from http import HTTPStatus

import psycopg
from django.db import OperationalError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.template.loader import render_to_string

# SQLSTATEs: a lost connection, a primary that has become a standby, a deadlock, a lack of resources, a shutdown.
_PASSING = ("08", "25006", "40", "53", "57")


def refusal(request: HttpRequest, status: int, detail: str, *, retry_after: int | None = None) -> HttpResponse:
    headers = {"Retry-After": str(retry_after)} if retry_after else {}
    if request.path.startswith("/api/") or "text/html" not in request.headers.get("Accept", ""):
        return JsonResponse({"detail": detail, "findings": []}, status=status, headers=headers)
    page = render_to_string("marketreg/refused.html", {"heading": HTTPStatus(status).phrase, "detail": detail})
    return HttpResponse(page, status=status, headers=headers)


def is_outage(fault: BaseException | None) -> bool:
    """Whether the database is at fault, so that the same request may succeed later."""
    if fault is None:
        return False
    if isinstance(fault, psycopg.Error):
        is_lost = isinstance(fault, psycopg.OperationalError | psycopg.InterfaceError)
        return fault.sqlstate.startswith(_PASSING) if fault.sqlstate else is_lost
    if isinstance(fault, OperationalError) and not isinstance(fault.__cause__, psycopg.Error):
        return True
    return is_outage(fault.__cause__)
