"""Notes when each request arrived, answers probes, and hands the rest to the threads that run Django.

The web server calls this on a thread for each request. Those threads only wait, and never use the database.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from datetime import UTC, datetime
from typing import Any

from django.conf import settings
from django.core.handlers.wsgi import WSGIHandler, WSGIRequest
from django.db import close_old_connections
from django.http import FileResponse, HttpResponse

from marketreg.core.deliveries import RECEIVED_AT
from marketreg.core.refusals import refusal
from marketreg.operating import health
from marketreg.operating.receiving import bodies
from marketreg.operating.receiving.threads import Threads, TooManyWaiting, Work, work_of

SECONDS_FOR_A_PROBE = 3
SECONDS_TO_SEND = 0.2

log = logging.getLogger(__name__)

Environ = dict[str, Any]
StartResponse = Callable[..., Any]


class Reception:
    def __init__(self, django: WSGIHandler) -> None:
        self._django = django
        self._threads = Threads([Work.LIVE, Work.LARGE_DISPATCH, *[Work.OTHER] * settings.WEB_THREADS])
        self._probe_thread, self._probe_lock = Threads([Work.LIVE]), threading.Lock()
        self._check: Future[str | None] | None = None

    def __call__(self, environ: Environ, start_response: StartResponse) -> Iterable[bytes]:
        path = environ["PATH_INFO"]
        if (needs_database := health.PROBES.get(path.rstrip("/"))) is not None:
            return _send(health.answer(self._unreadiness() if needs_database else None), start_response)
        try:
            with bodies.received(environ) as size:
                # Only now, or a bidder could open a request before the gate and send the bid after it.
                environ[RECEIVED_AT] = datetime.now(UTC)
                return self._threads.submit(work_of(path, size), lambda: self._run(environ, start_response)).result()
        except bodies.Incomplete:
            response = refusal(WSGIRequest(environ), 400, "The body ended early. Send the request again.")
        except bodies.TooSlow:
            log.warning("A request for %s was ended, as its body came too slowly.", path)
            response = refusal(WSGIRequest(environ), 408, "The body came too slowly. Send the request again.")
            return _hang_up(response, start_response)
        except bodies.NoLength:
            response = refusal(WSGIRequest(environ), 411, "A form must be sent with a Content-Length.")
        except (bodies.NoRoom, TooManyWaiting) as fault:
            log.warning("A request for %s was turned away: %r", path, fault.__cause__ or fault)
            detail = "The server has no room for another waiting request. Try again in 5 s."
            response = refusal(WSGIRequest(environ), 503, detail, retry_after=5)
        return _send(response, start_response)

    def _run(self, environ: Environ, start_response: StartResponse) -> Iterable[bytes]:
        response: Any = self._django(environ, start_response)
        if isinstance(response, FileResponse):
            # The web server's thread sends and closes it, so a slow download does not hold this one.
            close_old_connections()
            return response
        try:
            return [b"".join(response)]
        finally:
            response.close()

    def _unreadiness(self) -> str | None:
        """Probes that come together share one check."""
        with self._probe_lock:
            if self._check is None or self._check.done():
                self._check = self._probe_thread.submit(Work.LIVE, _check_database)
            check = self._check
        try:
            return check.result(SECONDS_FOR_A_PROBE)
        except TimeoutError:
            return health.NO_ANSWER


def _check_database() -> str | None:
    close_old_connections()
    return health.unreadiness()


def _send(response: HttpResponse, start_response: StartResponse) -> list[bytes]:
    start_response(f"{response.status_code} {response.reason_phrase}", list(response.items()))
    return [response.content]


def _hang_up(response: HttpResponse, start_response: StartResponse) -> Iterator[bytes]:
    """The web server keeps a connection open while its body is awaited, unless the answer ends short of its length."""

    def one_byte_short() -> Iterator[bytes]:
        yield response.content
        time.sleep(SECONDS_TO_SEND)

    response["Connection"], response["Content-Length"] = "close", len(response.content) + 1
    _send(response, start_response)
    return one_byte_short()
