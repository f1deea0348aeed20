"""Every error has one shape: {"detail": "...", "findings": [...]}."""

from collections.abc import Iterable
from typing import Any

from django.conf import settings
from django.core.exceptions import RequestDataTooBig
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.views import defaults
from django.views.decorators.csrf import csrf_exempt
from rest_framework.response import Response
from rest_framework.views import exception_handler

from marketreg.core.findings import Conflict, Finding, Forbidden, Refused


class Stale(Refused):
    """If-Match names a state that the record has left."""


class KeyReused(Refused):
    """An Idempotency-Key came again with another request."""


STATUSES = {Refused: 400, Forbidden: 403, Conflict: 409, Stale: 412, KeyReused: 422}


def body(detail: str, findings: Iterable[Finding] = ()) -> dict[str, Any]:
    return {"detail": detail, "findings": [finding.as_json() for finding in findings]}


def handle(exception: Exception, context: dict[str, Any]) -> Response | None:
    if isinstance(exception, Refused):
        return Response(body(exception.detail, exception.findings), STATUSES[type(exception)])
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
    if request.path.startswith("/api/"):
        return JsonResponse(body("The server failed. Its log has the cause."), status=500)
    return defaults.server_error(request)
