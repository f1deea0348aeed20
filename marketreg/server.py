"""Runs the web server and the job worker, and stops both when either ends or it is told to."""

import argparse
import http.client
import os
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable

from django.db import connections

from marketreg.core.findings import Refused

# As many as a web process has pooled connections.
THREADS = 8
SECONDS_TO_STOP = 15


def port_number(text: str) -> int:
    if not (text.isdecimal() and 0 < int(text) < 2**16):
        raise argparse.ArgumentTypeError("give a number from 1 to 65535")
    return int(text)


def require_free(host: str, port: int) -> str:
    """The numeric form of the host. The web server would share a port with another of its kind, and say nothing."""
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        socket.create_server(address, family=family).close()
    except OSError as cause:
        raise Refused(f"Cannot listen on {host}, port {port}: {cause.strerror}. Give another --port.") from None
    return str(address[0])


def serve(host: str, port: int, *, workers: int, when_ready: Callable[[str], None]) -> None:
    address = require_free(host, port)
    connections.close_all()
    allowed = ",".join(filter(None, [os.environ.get("MARKETREG_ALLOWED_HOSTS"), host]))
    environment = {**os.environ, "MARKETREG_ALLOWED_HOSTS": allowed}
    web = ["granian", "--interface", "wsgi", "--host", address, "--port", str(port), "--workers", str(workers)]
    web += ["--blocking-threads", str(THREADS), "--log-level", "error", "--respawn-failed-workers"]
    web += ["--workers-kill-timeout", str(SECONDS_TO_STOP - 5), "marketreg.wsgi:application"]
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: stop.set())
    # -P keeps a folder of the user's that is called `resources` from standing in for the app.
    children = [
        subprocess.Popen([sys.executable, "-P", "-m", *arguments], env=environment, stdout=sys.stderr)
        for arguments in (web, ["marketreg", "procrastinate", "--skip-checks", "worker"])
    ]
    try:
        ready = False
        while not stop.wait(0.1):
            if any(child.poll() is not None for child in children):
                raise Refused("The web server or the job worker stopped. Its output above has the cause.")
            if not ready and (ready := _answers(address, port)):
                when_ready(f"http://{f'[{host}]' if ':' in host else host}:{port}/")
    finally:
        _stop(children)


def _answers(address: str, port: int) -> bool:
    connection = http.client.HTTPConnection(
        {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address, address), port, timeout=2
    )
    try:
        connection.request("GET", "/healthz")
        return connection.getresponse().status == 200
    except (OSError, http.client.HTTPException):
        return False
    finally:
        connection.close()


def _stop(children: list[subprocess.Popen[bytes]]) -> None:
    for child in children:
        child.terminate()
    for child in children:
        try:
            child.wait(SECONDS_TO_STOP)
        except subprocess.TimeoutExpired:
            child.kill()
