"""The web server, while the test holds its threads on a database lock."""

import http.client
import io
import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from django.http import HttpResponse
from django.urls import reverse

from marketreg.core.deliveries import RECEIVED_AT
from marketreg.operating.receiving import bodies, threads
from marketreg.operating.receiving.reception import Reception
from marketreg.operating.receiving.threads import Work
from tests.deliveries.live_site import live_site
from tests.installation import Server
from tests.operating.clusters import family, until
from tests.operating.consumer import Remote

THREADS, WAITERS = 2, 300
# No bid, instruction or probe reads this table.
HELD, HELD_PATH = "resources_fuelregion", "/api/v1/fuel-regions/"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with live_site(tmp_path_factory.mktemp("server"), MARKETREG_THREADS=str(THREADS), PGAPPNAME="web") as site:
        yield site


@pytest.fixture
def server(site):
    with Server(site.here, "serve", "--workers", 1, "--no-jobs") as server:
        yield server


@pytest.fixture
def send(site, server):
    """Sends a request, and does not wait for its answer."""
    with ExitStack() as stack:

        def send(method, path, body=None, role="registrar", **headers):
            connection = stack.enter_context(closing(http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)))
            headers |= {"Authorization": f"Bearer {site.accounts[role]['token']}"}
            connection.request(method, path, body, headers | {"Content-Type": "application/json"})
            return connection

        yield send


@pytest.mark.long
def test_probes_bids_and_instructions_are_answered_while_hundreds_of_requests_wait(site, server, send):
    bidder, dispatcher = (Remote(server, site.accounts[role]["token"]) for role in ("participant", "dispatcher"))
    day = (datetime.now(UTC) + timedelta(days=3)).date().isoformat()
    with site.locked(HELD, "ACCESS EXCLUSIVE"):
        waiters = [send("GET", HELD_PATH) for _ in range(WAITERS)]
        for _ in range(16):
            send("POST", "/api/v1/generating-bids/", b"[", **{"Content-Length": "100"})
        until(lambda: len(site.waiting()) == THREADS)
        assert [send("GET", path).getresponse().status for path in ("/livez", "/readyz", "/healthz/")] == [200] * 3
        bid = {"resource": "A0", "market_type": "DAM", "trading_date": day, "product_bids": [{"points": [[50, 9]]}]}
        [verdict] = bidder.post("generating-bids/", [bid]).json()["results"]
        assert verdict["status"] == "Valid"
        assert bidder.post(f"bids/{verdict['mrid']}/cancel/").status_code == 200
        target = {"resource": "A0", "instruction_time": "2030-01-01T00:00Z", "dot": 0}
        assert dispatcher.post("dots/", [target]).status_code == 201
        assert len(bidder.read("dots/")["results"]) == 1
        assert site.browser("participant").get(server.address + reverse("admin:bidding_enter"), timeout=60).ok
        assert len(site.waiting()) == THREADS
    assert {waiter.getresponse().status for waiter in waiters} == {200}
    assert site.value("SELECT count(*) FROM pg_stat_activity WHERE application_name = 'web'") <= THREADS + 4


@pytest.mark.long
def test_probes_answer_when_every_thread_is_held_and_when_their_own_is(site, send):
    with site.locked("operating_ratecount"):
        waiters = [send("GET", "/api/v1/dots/") for _ in range(20)]
        until(lambda: len(site.waiting()) == THREADS + 2)
        assert send("GET", "/readyz").getresponse().status == 200
        with site.locked("django_migrations", "ACCESS EXCLUSIVE"):
            assert [send("GET", path).getresponse().status for path in ("/readyz", "/livez")] == [503, 200]
    assert {waiter.getresponse().status for waiter in waiters} == {200}
    until(lambda: send("GET", "/readyz").getresponse().status == 200)


@pytest.mark.long
def test_a_bid_that_waits_for_a_thread_keeps_the_time_that_its_body_ended(site, server, send):
    day = (datetime.now(UTC) + timedelta(days=3)).date().isoformat()
    bid = {"resource": "B0", "market_type": "DAM", "trading_date": day, "product_bids": [{"points": [[50, 9]]}]}
    body = json.dumps([bid]).encode()
    with site.locked("operating_ratecount"):
        for _ in range(THREADS + 2):
            send("GET", "/api/v1/dots/")
        until(lambda: len(site.waiting()) == THREADS + 2)
        bidder = send("POST", "/api/v1/generating-bids/", body[:-1], "participant", **{"Content-Length": len(body)})
        assert send("GET", "/readyz").getresponse().status == 200
        ended = datetime.now(UTC)
        bidder.send(body[-1:])
        # Nothing outside the server shows that it has read the last byte, so it is given other work meanwhile.
        assert {send("GET", "/readyz").getresponse().status for _ in range(100)} == {200}
        released = datetime.now(UTC)
    [verdict] = json.load(bidder.getresponse())["results"]
    stored = Remote(server, site.accounts["participant"]["token"]).one("bids", verdict["mrid"])
    assert ended <= datetime.fromisoformat(stored["received_at"]) < released


@pytest.mark.long
def test_a_large_body_waits_on_disk_and_is_answered_though_the_server_is_told_to_stop(site, server, send):
    def spooled():
        descriptors = (f"/proc/{each.pid}/fd" for each in family(server.process.pid))
        return [path for folder in descriptors for path in Path(folder).iterdir() if path.stat().st_size == len(body)]

    body = b'{"mrid": "LARGE"}' + b" " * 2**20
    with site.locked(HELD, "ACCESS EXCLUSIVE"):
        for _ in range(THREADS):
            send("GET", HELD_PATH)
        until(lambda: len(site.waiting()) == THREADS)
        waiter = send("POST", "/api/v1/pnodes/", body)
        until(spooled)
        server.process.terminate()
    assert json.load(waiter.getresponse())["mrid"] == "LARGE"
    assert server.process.wait(60) == 0


@pytest.mark.long
def test_files_and_bodies_in_chunks_pass_through(send):
    assert json.load(send("POST", "/api/v1/pnodes/", iter([b'{"mrid":', b'"PARTS"}'])).getresponse())["mrid"] == "PARTS"
    snapshot = json.load(send("GET", "/api/v1/snapshot/?kinds=pnodes").getresponse())
    assert "PARTS" in [node["mrid"] for node in snapshot["records"]["pnodes"]]
    assert b"<svg" in send("GET", "/static/marketreg/icon.svg").getresponse().read()
    assert send("POST", "/api/v1/pnodes/", **{"Content-Length": str(2**30)}).getresponse().status == 413


class Desk:
    """A reception with one thread for other work, in front of an application that the test can hold."""

    def __init__(self):
        self.open, self.seen = threading.Event(), []
        self.reception = Reception(self.application)

    def application(self, environ, start_response):
        self.seen.append(environ["wsgi.input"].read())
        assert self.open.wait(60)
        start_response("200 OK", [])
        return HttpResponse()

    def environ(self, stream, length):
        return {
            "PATH_INFO": HELD_PATH,
            "REQUEST_METHOD": "POST",
            "wsgi.input": stream,
            "CONTENT_LENGTH": length,
        }

    def call(self, environ):
        statuses = []
        self.reception(environ, lambda status, headers: statuses.append(int(status[:3])))
        return statuses[0]


@pytest.fixture
def desk(settings, db):
    settings.WEB_THREADS = 1
    desk = Desk()
    yield desk
    desk.open.set()


def test_a_request_is_received_when_its_body_ends_however_long_it_then_waits(desk):
    class Slow(io.BytesIO):
        def read(self, size):
            if chunk := super().read(1):
                self.last_sent = datetime.now(UTC)
            return chunk

    stream = Slow(b"bid")
    first, second = desk.environ(io.BytesIO(b"first"), "5"), desk.environ(stream, "3")
    second["HTTP_MARKETREG.RECEIVED_AT"] = "2000-01-01T00:00Z"
    with ThreadPoolExecutor() as callers:
        callers.submit(desk.call, first)
        until(lambda: desk.seen)
        waiting = callers.submit(desk.call, second)
        until(lambda: RECEIVED_AT in second)
        held_until, seen = datetime.now(UTC), list(desk.seen)
        desk.open.set()
    assert (waiting.result(), seen, desk.seen) == (200, [b"first"], [b"first", b"bid"])
    assert stream.last_sent <= second[RECEIVED_AT] <= held_until


def test_a_body_that_is_cut_short_or_has_no_room_is_refused_unread(desk, settings, monkeypatch):
    settings.DATA_UPLOAD_MAX_MEMORY_SIZE = size = 2**20
    monkeypatch.setattr(bodies, "MOST_LARGEST_BODIES", 1)
    desk.open.set()

    def large():
        return desk.environ(io.BytesIO(bytes(size)), str(size))

    assert desk.call(desk.environ(io.BytesIO(b"price=9"), "9")) == 400
    with bodies.received(large()):
        assert desk.call(large()) == 503
    assert not desk.seen
    assert desk.call(large()) == 200


def test_only_the_live_path_may_queue_without_limit(monkeypatch):
    monkeypatch.setattr(threads, "MOST_WAITING", 1)
    none = threads.Threads([])
    for work in (Work.OTHER, Work.LIVE, Work.LIVE):
        none.submit(work, int)
    with pytest.raises(threads.TooManyWaiting):
        none.submit(Work.OTHER, int)


@pytest.mark.parametrize(
    ("route", "arguments", "small", "large"),
    [
        ("generating-bids-list", [], Work.LIVE, Work.OTHER),
        ("bids-cancel", ["B1"], Work.LIVE, Work.OTHER),
        ("admin:bidding_enter", [], Work.LIVE, Work.OTHER),
        ("admin:bidding_resourcebid_change", [1], Work.LIVE, Work.OTHER),
        ("events-list", [], Work.LIVE, Work.OTHER),
        ("dots-issue", [], Work.LIVE, Work.LARGE_DISPATCH),
        ("dots-reply", [1], Work.LIVE, Work.LARGE_DISPATCH),
        ("readings-list", [], Work.LIVE, Work.LARGE_DISPATCH),
        ("admin:dispatch_board", [], Work.LIVE, Work.LARGE_DISPATCH),
        ("change-requests-approve", [1], Work.OTHER, Work.OTHER),
        ("snapshot-list", [], Work.OTHER, Work.OTHER),
        ("admin:dispatch_compliance", [], Work.OTHER, Work.OTHER),
    ],
)
def test_the_live_path_is_told_by_route_and_size(route, arguments, small, large):
    path = reverse(route, args=arguments)
    assert (threads.work_of(path, 500), threads.work_of(path, 2**20)) == (small, large)
