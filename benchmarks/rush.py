"""The rush before a gate: many bidders at once, against a real server on loopback, for a fixed time."""

import http.client
import json
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import date

from benchmarks import market
from benchmarks.measuring import duration, heading, row
from benchmarks.paths import Bench
from bidding.models import ResourceBid
from marketreg import installation
from marketreg.core.models import User
from resources.models import Affiliation, MarketParticipant

BIDDERS = market.PARTICIPANTS
# Each bidder revises these in turn, so that every call is a new revision.
UNITS_EACH, REVISIONS = 4, 2
MOST_CALLS_EACH = 5000


def headers(token: str) -> dict[str, str]:
    return {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}


def _bidder(port: int, token: str, bodies: list[bytes], until: float) -> tuple[list[float], list[str], int]:
    """Sends its next bid as soon as the last is answered. Returns the times, the mrids acknowledged, and the errors."""
    link = http.client.HTTPConnection("127.0.0.1", port, timeout=30)
    times, acknowledged, errors = [], [], 0
    for number in range(MOST_CALLS_EACH):
        if (start := time.perf_counter()) >= until:
            break
        try:
            link.request("POST", "/api/v1/generating-bids/", bodies[number % len(bodies)], headers(token))
            response = link.getresponse()
            answer = response.read()
            if response.status == 201:
                acknowledged.append(json.loads(answer)["mrid"])
            else:
                errors += 1
        except (OSError, http.client.HTTPException):
            errors += 1
            link.close()
        times.append(time.perf_counter() - start)
    return times, acknowledged, errors


def bidders(day: date, count: int) -> list[tuple[str, list[bytes]]]:
    """Each one's token, and the bids that it sends in turn."""
    made = []
    for number in range(count):
        person, _ = User.objects.get_or_create(username=f"bidder{number}", roles=["participant"])
        Affiliation.objects.get_or_create(user=person, participant=MarketParticipant.objects.get(mrid=f"P{number}"))
        units = range(number, UNITS_EACH * BIDDERS, BIDDERS)
        bodies = [
            json.dumps(bid).encode() for revision in range(REVISIONS) for bid in market.bids(units, day, revision)
        ]
        made.append((installation.new_token(person), bodies))
    return made


@contextmanager
def serving() -> Iterator[int]:
    """Yields the port."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
    command = [sys.executable, "-m", "marketreg", "serve", "--port", str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            assert server.stdout and b"Serving" in server.stdout.readline()
            yield port
        finally:
            server.terminate()


def run(bench: Bench, seconds: int) -> None:
    everyone = bidders(bench.open_day(5), BIDDERS)
    with serving() as port, ThreadPoolExecutor(BIDDERS) as pool:
        # Untimed calls first, since a server that has been up all day has loaded its code.
        list(pool.map(lambda each: _bidder(port, each[0], each[1][::-1][:1], time.perf_counter() + 3), everyone[:8]))
        until = time.perf_counter() + seconds
        results = list(pool.map(lambda each: _bidder(port, each[0], each[1], until), everyone))
    times = sorted(seconds for own, _, _ in results for seconds in own)
    acknowledged = {mrid for _, own, _ in results for mrid in own}
    lost = len(acknowledged) - ResourceBid.objects.filter(mrid__among=acknowledged).count()
    heading(
        f"The rush before a gate: {BIDDERS} bidders for {seconds} s",
        "Bids",
        "Errors",
        "Lost",
        "Median",
        "p99",
        "Slowest",
    )
    spread = (duration(times[index]) for index in (len(times) // 2, len(times) * 99 // 100, -1))
    row(f"{len(acknowledged):,}", sum(errors for _, _, errors in results), lost, *spread)
