"""Every error has one shape: {"detail": "...", "findings": [...]}."""

import sys
from collections.abc import Iterable
from typing import Any

from django.conf import settings
from django.core.exceptions import RequestDataTooBig
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.views.decorators.csrf import csrf_exempt
from rest_framework.response import Response
from rest_framework.views import exception_handler

from marketreg.core.api.limits import TooLarge
from marketreg.core.findings import Conflict, Finding, Forbidden, Refused, findings_json
from marketreg.core.refusals import is_outage, refusal


class Stale(Refused):
    """If-Match names a state that the record has left."""


class KeyReused(Refused):
    """An Idempotency-Key came again with another request."""


class Gone(Refused):
    """A cursor names a place that the feed does not have."""


STATUSES = {Refused: 400, Forbidden: 403, Conflict: 409, Gone: 410, Stale: 412, TooLarge: 413, KeyReused: 422}


def body(detail: str, findings: Iterable[Finding] = ()) -> dict[str, Any]:
    return {"detail": detail, **findings_json(list(findings))}


def handle(exception: Exception, context: dict[str, Any]) -> Response | None:
    if isinstance(exception, Refused):
        status = next(STATUSES[kind] for kind in type(exception).__mro__ if kind in STATUSES)
        return Response(body(exception.detail, exception.findings), status)
    if isinstance(exception, RequestDataTooBig):
        return Response(body(f"The body is over {settings.DATA_UPLOAD_MAX_MEMORY_SIZE // 2**20} MiB. Split it."), 413)
    response = exception_handler(exception, context)
    if response is not None:
        response.data = body(str(response.data["detail"]))
    return response


@csrf_exempt
def no_such_route(request: HttpRequest) -> HttpResponse:
    hint = "" if request.path.endswith("/") else " Every route ends with a slash."
    return JsonResponse(body(f"There is no such route.{hint}"), status=404)


def server_error(request: HttpRequest) -> HttpResponse:
    if is_outage(sys.exception()):
        return refusal(request, 503, "The database cannot be used just now. Try again shortly.", retry_after=5)
    return refusal(request, 500, f"The server failed. Its log has the cause, under {getattr(request, 'id', 'now')}.")
