"""The live market while bulk work runs: steady bids and intervals of instructions, to a real server on loopback."""

import http.client
import json
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import count
from pathlib import Path

from django.utils import timezone

from benchmarks import market, rush
from benchmarks.measuring import duration, heading, row
from benchmarks.paths import Bench, user
from bidding.models import ResourceBid
from dispatch.intervals import INTERVAL
from marketreg import installation

BIDDERS, SECONDS_BETWEEN_BIDS = 10, 1.0
INSTRUCTED, SECONDS_BETWEEN_INTERVALS = 5000, 10.0
# A bid that was stamped this long after it was sent could have missed a gate.
LATE = timedelta(seconds=1)
# No phase sends for longer, whatever becomes of the bulk work.
MOST_SECONDS = 600


@dataclass
class Calls:
    seconds: list[float] = field(default_factory=list)
    errors: int = 0
    # When each bid that was taken had been sent, by its mrid.
    sent_at: dict[str, datetime] = field(default_factory=dict)


def _post(port: int, token: str, route: str, body: bytes) -> tuple[int, bytes]:
    link = http.client.HTTPConnection("127.0.0.1", port, timeout=MOST_SECONDS)
    try:
        link.request("POST", f"/api/v1/{route}/", body, rush.headers(token))
        response = link.getresponse()
        return response.status, response.read()
    except (OSError, http.client.HTTPException):
        return 0, b""
    finally:
        link.close()


class Traffic:
    def __init__(self, bench: Bench, port: int, start: datetime) -> None:
        self.port, self.start, self.instructed = port, start, min(INSTRUCTED, bench.resources)
        self.bidders = rush.bidders(bench.open_day(6), BIDDERS)
        self.engine = installation.new_token(user("dispatcher"))
        self.intervals, self.turns = count(), [count() for _ in self.bidders]

    def during(self, work: Callable[[], object]) -> tuple[float, Calls, Calls]:
        """How long the work took, and the bids and the intervals that were sent meanwhile."""
        done, bids, intervals = threading.Event(), Calls(), Calls()
        with ThreadPoolExecutor(BIDDERS + 1) as pool:
            senders = [pool.submit(self._bid, number, bids, done) for number in range(BIDDERS)]
            senders.append(pool.submit(self._instruct, intervals, done))
            began = time.perf_counter()
            try:
                work()
            finally:
                seconds = time.perf_counter() - began
                done.set()
        for sender in senders:
            sender.result()
        return seconds, bids, intervals

    def _bid(self, number: int, calls: Calls, done: threading.Event) -> None:
        token, bodies = self.bidders[number]
        pause = SECONDS_BETWEEN_BIDS * number / BIDDERS
        for _ in range(int(MOST_SECONDS / SECONDS_BETWEEN_BIDS)):
            if done.wait(pause):
                return
            sent_at = timezone.now()
            answer = self._timed(calls, token, "generating-bids", bodies[next(self.turns[number]) % len(bodies)])
            if answer:
                calls.sent_at[json.loads(answer)["mrid"]] = sent_at
            pause = max(SECONDS_BETWEEN_BIDS - (timezone.now() - sent_at).total_seconds(), 0)

    def _instruct(self, calls: Calls, done: threading.Event) -> None:
        for number in range(int(MOST_SECONDS / SECONDS_BETWEEN_INTERVALS)):
            if done.wait(SECONDS_BETWEEN_INTERVALS if number else 1):
                return
            rows = market.instructions(self.instructed, self.start + next(self.intervals) * INTERVAL, 1)
            self._timed(calls, self.engine, "dots", json.dumps(list(rows)).encode())

    def _timed(self, calls: Calls, token: str, route: str, body: bytes) -> bytes | None:
        began = time.perf_counter()
        status, answer = _post(self.port, token, route, body)
        calls.seconds.append(time.perf_counter() - began)
        calls.errors += status != 201
        return answer if status == 201 else None


def _imported(path: Path, *options: str) -> dict[str, int]:
    command = [sys.executable, "-m", "marketreg", "import", str(path), "--json", *options]
    return json.loads(subprocess.run(command, capture_output=True, check=True, timeout=MOST_SECONDS).stdout)


def run(bench: Bench, quiet_seconds: int) -> None:
    def renamed(word: str) -> Path:
        """It changes every resource, those that bid and are instructed too."""
        numbers = range(bench.resources)
        return bench.file(f"{word}.csv", lambda: (each | {"name": word} for each in market.generators(numbers)))

    def imported(path: Path, *options: str) -> None:
        assert _imported(path, *options)["updated"] == bench.resources

    def approve() -> None:
        assert _post(port, approver, f"change-requests/{request}/approve", b"{}")[0] == 200

    loaded, approver = renamed("Loaded"), installation.new_token(user("approver"))
    heading(
        f"The live market during bulk work on {bench.resources:,} resources",
        *("Meanwhile", "It took", "Bids", "Late", "Errors", "Median", "p99", "Intervals", "Median", "Slowest"),
    )
    with rush.serving() as port:
        traffic = Traffic(bench, port, bench.calendar.start(bench.today + timedelta(days=20)))
        traffic.during(lambda: time.sleep(3))
        _show("Nothing", *traffic.during(lambda: time.sleep(quiet_seconds)))
        _show("A dry run", *traffic.during(lambda: imported(loaded, "--dry-run")))
        _show("A load", *traffic.during(lambda: imported(loaded, "--load")))
        request = _imported(renamed("Approved"), "--user", user("registrar").username)["change_request"]
        _show("An approval", *traffic.during(approve))


def _show(name: str, seconds: float, bids: Calls, intervals: Calls) -> None:
    stamps = ResourceBid.objects.filter(mrid__among=bids.sent_at).values_list("mrid", "received_at")
    late = sum(received_at - bids.sent_at[mrid] > LATE for mrid, received_at in stamps)
    row(
        *(name, duration(seconds), len(bids.seconds), late, bids.errors + intervals.errors),
        *(_share(bids, 50), _share(bids, 99), len(intervals.seconds), _share(intervals, 50), _share(intervals, 100)),
    )


def _share(calls: Calls, percent: int) -> str:
    times = sorted(calls.seconds)
    return duration(times[min(len(times) * percent // 100, len(times) - 1)]) if times else ""
