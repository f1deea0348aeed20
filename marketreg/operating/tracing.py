"""Gives each request an id, which its answer, its log lines and its audit entries all carry."""

import logging
import re
import time
import uuid
from typing import Any
from urllib.parse import unquote

from django.http import HttpRequest, HttpResponse
from pghistory.middleware import HistoryMiddleware

from marketreg.core.middleware import Handler
from marketreg.core.models import User
from marketreg.operating import logs, tally
from marketreg.operating.access.callers import address_of

log = logging.getLogger("marketreg.requests")
_USABLE_ID = re.compile(r"[A-Za-z0-9._:=+/-]{1,128}")


def trace(get_response: Handler) -> Handler:
    def middleware(request: Any) -> HttpResponse:
        sent = request.META.get("HTTP_X_REQUEST_ID", "")
        request.id = sent if _USABLE_ID.fullmatch(sent) else uuid.uuid4().hex
        earlier, began = logs.request_id.set(request.id), time.perf_counter()
        try:
            response = get_response(request)
            response["X-Request-ID"] = request.id
            _report(request, response.status_code, time.perf_counter() - began)
            return response
        finally:
            logs.request_id.reset(earlier)

    return middleware


def _report(request: HttpRequest, status: int, seconds: float) -> None:
    route = request.resolver_match.view_name if request.resolver_match else ""
    tally.count(route, request.method or "", status, seconds)
    if log.isEnabledFor(logging.INFO):
        # Asking request.user would query the database, which may be why this failed.
        known = (vars(request).get(name) for name in ("user", "_cached_user"))
        user = next((each.username for each in known if type(each) is User), None)
        fields: dict[str, Any] = {"method": request.method, "path": request.path, "route": route, "status": status}
        fields |= {"milliseconds": round(seconds * 1000, 1), "user": user, "address": address_of(request)}
        log.info("%s %s %s", request.method, request.path, status, extra={"fields": fields})


class Attribution(HistoryMiddleware):
    """Tells the database who is writing, from where and why."""

    def get_context(self, request: HttpRequest) -> dict[str, Any]:
        reason = unquote(request.META.get("HTTP_AUDIT_REASON", "")).replace("\x00", "")[:4000]
        own = {"request_id": logs.request_id.get(), "address": address_of(request), "reason": reason}
        return super().get_context(request) | own
