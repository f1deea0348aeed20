"""Logs why a form or a host name was refused. The cause is most often a proxy's headers, which no user can see."""

import logging
from urllib.parse import urlsplit

from django.core.exceptions import DisallowedHost
from django.http import HttpRequest, HttpResponse
from django.views.csrf import csrf_failure

from marketreg.core.middleware import Handler
from marketreg.core.refusals import refusal

PASS_THE_HOST = "A proxy must pass the browser's on: `proxy_set_header Host $http_host`."

log = logging.getLogger(__name__)


def _advice(request: HttpRequest) -> str:
    origin, host = request.headers.get("Origin", ""), request.get_host()
    try:
        scheme, named = urlsplit(origin)[:2]
    except ValueError:
        return ""
    if named and named != host:
        return f" The request's Host is {host}. {PASS_THE_HOST}"
    if scheme == "https" and not request.is_secure():
        return " The request seems to be plain HTTP. Set MARKETREG_HTTPS, and have the proxy set X-Forwarded-Proto."
    return ""


def refused(request: HttpRequest, reason: str = "") -> HttpResponse:
    log.warning("A form for %s was refused: %s%s", request.path, reason, _advice(request))
    return csrf_failure(request, reason)


def known_hosts(get_response: Handler) -> Handler:
    """Django would log a traceback, and name a setting of its own."""

    def middleware(request: HttpRequest) -> HttpResponse:
        try:
            request.get_host()
        except DisallowedHost:
            host = request.headers.get("Host", "")[:300]
            log.warning("The Host %r is not in MARKETREG_ALLOWED_HOSTS. %s", host, PASS_THE_HOST)
            return refusal(request, 400, "This server does not answer to that host name. Its log has more.")
        return get_response(request)

    return middleware
