"""Bodies that stall or are cut off, against the real web server."""

import http.client
import resource
import socket
from contextlib import ExitStack

import psutil
import pytest

from marketreg.operating.receiving.bodies import MOST_SLOW_BODIES
from marketreg.server import MOST_CONNECTIONS
from tests.deliveries.live_site import live_site
from tests.installation import Installation, Server, fetch
from tests.operating.clusters import family, until
from tests.operating.consumer import Remote

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with live_site(tmp_path_factory.mktemp("slow")) as site:
        yield site


def serving(site, seconds):
    here = Installation(site.here.home, **site.environment, MARKETREG_BODY_SECONDS=str(seconds))
    return Server(here, "serve", "--workers", 1, "--no-jobs")


def begin(server, rest, path="/api/v1/pnodes/"):
    caller = socket.create_connection(("127.0.0.1", server.port), timeout=90)
    caller.sendall(f"POST {path} HTTP/1.1\r\nHost: localhost\r\n{rest}".encode())
    return caller


def status_of(caller):
    answer = http.client.HTTPResponse(caller)
    answer.begin()
    return answer.status


def test_a_body_that_stalls_is_ended_and_a_cut_off_one_is_not_taken(site):
    token = site.accounts["registrar"]["token"]
    with serving(site, 1) as server, ExitStack() as callers:
        halves = ["Content-Length: 100\r\n\r\n[", "Transfer-Encoding: chunked\r\n\r\n1\r\n[\r\n"] * 8
        stalled = [callers.enter_context(begin(server, half)) for half in halves]
        assert "ok" in fetch(f"{server.address}/livez")
        # Each is read until the server hangs up.
        assert [caller.makefile("rb").read()[:12] for caller in stalled] == [b"HTTP/1.1 408"] * 16

        in_chunks = "Transfer-Encoding: chunked\r\n\r\n"
        assert status_of(callers.enter_context(begin(server, f"{in_chunks}7\r\nprice=9\r\n", "/admin/"))) == 411
        head = f"Authorization: Bearer {token}\r\nContent-Type: application/json\r\nX-Request-ID: cut\r\n"
        cut = callers.enter_context(begin(server, f'{head}{in_chunks}10\r\n[{{"mrid":"CUT"}},\r\n'))
        cut.shutdown(socket.SHUT_WR)
        cut.recv(1)
        assert Remote(server, token).get("pnodes/CUT/").status_code == 404


def test_probes_answer_though_more_bodies_stall_than_the_server_has_connections(site):
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2 * MOST_CONNECTIONS), hard))
    with serving(site, 600) as server:
        with ExitStack() as callers:
            for _ in range(MOST_CONNECTIONS + 50):
                callers.enter_context(begin(server, "Content-Length: 100\r\n\r\n["))
            ended = MOST_CONNECTIONS + 50 - MOST_SLOW_BODIES
            until(lambda: server.log.read_text().count("came too slowly") == ended, 240)
            assert "ok" in fetch(f"{server.address}/livez")
            api = Remote(server, site.accounts["registrar"]["token"])
            assert api.post("pnodes/", {"mrid": "WHOLE"}).status_code == 201
        until(lambda: sum(map(psutil.Process.num_fds, family(server.process.pid))) < 100)
