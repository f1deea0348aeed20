"""Times a piece of work in a process of its own, so that its peak memory is its own."""

import gc
import multiprocessing
import resource
import statistics
import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

from django.db import connection, connections, transaction


@dataclass(frozen=True)
class Measure:
    seconds: float
    queries: int
    peak_mb: int
    records: int

    @property
    def rate(self) -> float:
        return self.records / self.seconds


def in_child(work: Callable[[], Any]) -> Any:
    connections.close_all()
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()

    def run() -> None:
        theirs.send(work())
        connections.close_all()

    child = context.Process(target=run)
    child.start()
    theirs.close()
    try:
        return ours.recv()
    finally:
        child.join()


def measure(
    work: Callable[[int], object], records: int, *, runs: int = 3, undo: bool = False, warm: bool = False
) -> Measure:
    """The median of some runs. `work` is given the run's number. `undo` rolls each back, once its constraints hold."""

    def repeated() -> Measure:
        times, queries = [], [0]

        def count(execute: Any, *arguments: Any) -> Any:
            queries[0] += 1
            return execute(*arguments)

        if warm:
            work(-1)
        for number in range(runs):
            queries[0] = 0
            gc.collect()
            with transaction.atomic() if undo else nullcontext(), connection.execute_wrapper(count):
                start = time.perf_counter()
                work(number)
                if undo:
                    connection.check_constraints()
                    transaction.set_rollback(True)
                times.append(time.perf_counter() - start)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        return Measure(statistics.median(times), queries[0], peak, records)

    return in_child(repeated)


def in_turns(rounds: int, *takers: Callable[[], Measure]) -> list[Measure]:
    """Each one's median round. They take turns, so that a machine whose speed drifts treats them alike."""
    taken = [[take() for take in takers] for _ in range(rounds)]
    return [sorted(own, key=lambda each: each.seconds)[rounds // 2] for own in zip(*taken, strict=True)]


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def heading(title: str, *columns: str) -> None:
    print(f"\n### {title}\n")
    row(*columns)
    print("|" + "---|" * len(columns))


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.0f} ms" if seconds < 1 else f"{seconds:.1f} s"
