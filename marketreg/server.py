"""Runs the web server and the job worker, starts either again if it dies, and stops both when it is told to."""

import argparse
import ctypes
import http.client
import logging
import os
import resource
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable

from django.db import connections

from marketreg.core.findings import Refused

SECONDS_TO_STOP = 15
MOST_CONNECTIONS = 2048
_PR_SET_PDEATHSIG = 1

log = logging.getLogger(__name__)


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


def stop_with_parent() -> None:
    """Have Linux stop this process when its parent dies. One that lived on would keep the port from the next server."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


def _allow_open_files() -> None:
    """Each connection takes one, and a large body another. The usual limit is 1,024."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 4 * MOST_CONNECTIONS
    if 0 <= soft < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted if hard < 0 else min(wanted, hard), hard))


def serve(host: str, port: int, *, workers: int, jobs: bool = True, when_ready: Callable[[str], None]) -> None:
    address = require_free(host, port)
    connections.close_all()
    _allow_open_files()
    allowed = ",".join(filter(None, [os.environ.get("MARKETREG_ALLOWED_HOSTS"), host]))
    environment = {**os.environ, "MARKETREG_ALLOWED_HOSTS": allowed, "MARKETREG_SUPERVISED": "true"}
    web = ["granian", "--interface", "wsgi", "--host", address, "--port", str(port), "--workers", str(workers)]
    # A thread for every connection, so that no request waits before its time of receipt is noted.
    web += ["--backpressure", str(MOST_CONNECTIONS), "--blocking-threads", str(MOST_CONNECTIONS)]
    web += ["--log-level", "error", "--respawn-failed-workers"]
    web += ["--workers-kill-timeout", str(SECONDS_TO_STOP - 5), "marketreg.wsgi:application"]
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: stop.set())

    def start(arguments: list[str]) -> subprocess.Popen[bytes]:
        # -P keeps a folder of the user's that is called `resources` from standing in for the app.
        command = [sys.executable, "-P", "-m", *arguments]
        return subprocess.Popen(command, env=environment, stdout=sys.stderr, preexec_fn=stop_with_parent)

    parts = {"web server": web} | ({"job worker": ["marketreg", "worker"]} if jobs else {})
    children = {name: start(arguments) for name, arguments in parts.items()}
    try:
        ready = False
        while not stop.wait(1 if ready else 0.1):
            for name, child in children.items():
                if child.poll() is None or stop.wait(0.5):
                    continue
                if not ready:
                    raise Refused(f"The {name} stopped. Its output above has the cause.")
                log.error("The %s ended with status %s, and is started again.", name, child.returncode)
                children[name] = start(parts[name])
            if not ready and (ready := _answers(address, port)):
                when_ready(f"http://{f'[{host}]' if ':' in host else host}:{port}/")
    finally:
        _stop(list(children.values()))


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
