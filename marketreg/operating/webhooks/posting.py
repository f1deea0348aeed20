"""One HTTP request to a destination that has been checked. It uses no proxy and follows no redirect."""

import http.client
import socket
import ssl
import threading
from contextlib import suppress
from functools import cache

from marketreg.operating.webhooks.destinations import Destination

SECONDS_TO_ANSWER = 15


@cache
def _tls() -> ssl.SSLContext:
    return ssl.create_default_context()


def _connect(destination: Destination) -> socket.socket:
    *others, last = destination.addresses[:3]
    for address in others:
        with suppress(OSError):
            return socket.create_connection((address, destination.port), SECONDS_TO_ANSWER / 3)
    return socket.create_connection((last, destination.port), SECONDS_TO_ANSWER)


def _hang_up(line: socket.socket) -> None:
    with suppress(OSError):
        line.shutdown(socket.SHUT_RDWR)


def post(destination: Destination, headers: dict[str, str], body: bytes) -> int:
    """The answer's status. Raises OSError or HTTPException."""
    connection = http.client.HTTPConnection(destination.host, destination.port)
    connection.default_port = 443 if destination.secure else 80
    with _connect(destination) as plain, plain.dup() as line:
        # A socket's own time limit is for each read, which a receiver could stretch for ever.
        limit = threading.Timer(SECONDS_TO_ANSWER, _hang_up, [line])
        limit.start()
        try:
            plain.settimeout(SECONDS_TO_ANSWER)
            connection.sock = (
                _tls().wrap_socket(plain, server_hostname=destination.host) if destination.secure else plain
            )
            own = {"Content-Type": "application/json", "User-Agent": "marketreg", "Connection": "close"}
            connection.request("POST", destination.target, body, own | headers)
            with connection.getresponse() as response:
                if limit.finished.is_set():
                    raise TimeoutError("timed out")
                return response.status
        finally:
            limit.cancel()
            connection.close()
