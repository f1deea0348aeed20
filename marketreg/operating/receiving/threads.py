"""The few threads that run requests, each with its own database connection, and which requests each may take."""

import re
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import count
from queue import SimpleQueue
from typing import Any

MOST_LIVE_BYTES = 128 * 2**10
# The web server holds twice as many connections, so bids and probes still get in when this many others wait.
MOST_WAITING = 1000

_DISPATCH = "dots|readings|dispatch-replies|commitment-instructions|operating-points"
_DISPATCH_PATH = re.compile(rf"/api/v1/({_DISPATCH})/|/admin/dispatch/dotinstruction/(board|issue)/")
_OTHER_LIVE_PATH = re.compile(
    r"/api/v1/((generating-|load-|intertie-|standing-)?bids|events|outages)/"
    r"|/admin/resources/outage/(trip|suggest|[^/]+/(change|revise))/"
    r"|/admin/bidding/resourcebid/(enter/|[^/]+/change/)"
    r"|/admin/dispatch/dotinstruction/[^/]+/change/"
    r"|/static/"
)


class Work(IntEnum):
    """A thread for one sort also takes the sorts before it."""

    LIVE = 0
    # An interval's instructions or readings for a large fleet.
    LARGE_DISPATCH = 1
    OTHER = 2


def work_of(path: str, body_bytes: int) -> Work:
    is_small = body_bytes <= MOST_LIVE_BYTES
    if _DISPATCH_PATH.match(path):
        return Work.LIVE if is_small else Work.LARGE_DISPATCH
    return Work.LIVE if is_small and _OTHER_LIVE_PATH.match(path) else Work.OTHER


class TooManyWaiting(Exception):
    pass


@dataclass(frozen=True)
class _Call:
    number: int
    function: Callable[[], Any]
    outcome: Future[Any] = field(default_factory=Future)


class Threads:
    """One thread for each entry of `sorts`. Each takes the earliest call of those that it may."""

    def __init__(self, sorts: Sequence[Work]) -> None:
        self._lock, self._numbers = threading.Lock(), count()
        self._waiting: list[deque[_Call]] = [deque() for _ in Work]
        self._idle: list[list[SimpleQueue[_Call]]] = [[] for _ in Work]
        for sort in sorts:
            threading.Thread(target=self._serve, args=(sort,), name=f"requests-{sort.name}", daemon=True).start()

    def submit(self, work: Work, function: Callable[[], Any]) -> Future[Any]:
        with self._lock:
            call = _Call(next(self._numbers), function)
            if idle := next(filter(None, self._idle[work:]), None):
                idle.pop().put(call)
            elif work != Work.LIVE and len(self._waiting[work]) >= MOST_WAITING:
                raise TooManyWaiting
            else:
                self._waiting[work].append(call)
        return call.outcome

    def _serve(self, sort: Work) -> None:
        inbox: SimpleQueue[_Call] = SimpleQueue()
        while True:
            with self._lock:
                if queues := [queue for queue in self._waiting[: sort + 1] if queue]:
                    inbox.put(min(queues, key=lambda queue: queue[0].number).popleft())
                else:
                    self._idle[sort].append(inbox)
            _make(inbox.get())


def _make(call: _Call) -> None:
    try:
        call.outcome.set_result(call.function())
    except BaseException as fault:
        call.outcome.set_exception(fault)
