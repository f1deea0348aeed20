"""Writers that keep a real server busy, and remember what it acknowledged."""

import threading
import time
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from itertools import count

import requests

from tests.operating.consumer import Remote

MOST_WRITES, MOST_SECONDS = 2000, 300
PAIRS = 3
UNITS = "mrid,unit_type,market_participant,minimum_operating_limit,maximum_operating_limit\n"
FLEET = UNITS + "".join(f"{side}{pair},GTUR,P,0,100\n" for pair in range(PAIRS) for side in "AB")

_numbers = count()


class Unanswered(Exception):
    pass


def acknowledged(answer, status):
    if answer.status_code == 503:
        raise Unanswered
    assert answer.status_code == status, answer.text
    return answer.json()


class Writer(threading.Thread):
    def __init__(self, server, tokens, pair=0):
        super().__init__(daemon=True)
        self.api = {role: Remote(server, token) for role, token in tokens.items()}
        self.pair, self.done, self.fault, self.stop = pair, [], None, threading.Event()

    def run(self):
        deadline = time.monotonic() + MOST_SECONDS
        try:
            for _ in range(MOST_WRITES):
                if self.stop.wait(0.1) or time.monotonic() > deadline:
                    return
                with suppress(requests.RequestException, Unanswered):
                    self.done.append(self.write(next(_numbers)))
        except AssertionError as fault:
            self.fault = fault


class Renamer(Writer):
    """Gives two resources one name in one request, so that half of a change would show."""

    def write(self, number):
        changes = [{"mrid": f"{side}{self.pair}", "name": f"Name {number}"} for side in "AB"]
        request = acknowledged(self.api["registrar"].patch("generators/", changes), 202)
        return acknowledged(self.api["approver"].post(f"change-requests/{request['id']}/approve/"), 200)["id"]


class NodeMaker(Writer):
    def write(self, number):
        return acknowledged(self.api["registrar"].post("pnodes/", {"mrid": f"N{number}"}), 201)["mrid"]


class Bidder(Writer):
    """Bids for two resources in one call."""

    def write(self, number):
        day = (datetime.now(UTC) + timedelta(days=3)).date().isoformat()
        products = [{"points": [[50, number % 900]]}]
        bid = {"market_type": "DAM", "trading_date": day, "name": f"Bid {number}", "product_bids": products}
        bids = [bid | {"resource": f"{side}{self.pair}"} for side in "AB"]
        verdicts = acknowledged(self.api["participant"].post("generating-bids/", bids), 200)["results"]
        assert [verdict["status"] for verdict in verdicts] == ["Valid"] * 2, verdicts
        return {verdict["mrid"] for verdict in verdicts}


class Dispatcher(Writer):
    def write(self, number):
        """Each batch is for an interval of its own, and they run on into other months' partitions."""
        time = (datetime(2030, 1, 1, tzinfo=UTC) + timedelta(days=number)).isoformat()
        rows = [{"resource": f"{side}{self.pair}", "instruction_time": time, "dot": 0} for side in "AB"]
        acknowledged(self.api["dispatcher"].post("dots/", rows), 201)
        return datetime.fromisoformat(time)


@contextmanager
def running(*writers):
    for writer in writers:
        writer.start()
    try:
        yield
    finally:
        for writer in writers:
            writer.stop.set()
        for writer in writers:
            writer.join(100)
    assert [writer.fault for writer in writers if writer.fault] == []


def progress(writers, more=1):
    """A function that says whether each has since had this many more writes acknowledged."""
    before = [len(writer.done) for writer in writers]
    return lambda: all(w.fault or len(w.done) >= earlier + more for w, earlier in zip(writers, before, strict=True))
