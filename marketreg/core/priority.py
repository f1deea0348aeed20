"""Lets bulk work give way to the web server when the processors are busy. Only Linux does this for one thread."""

import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")

# About a tenth of a busy processor: enough to finish a commit that a bid is waiting for.
NICENESS = 10

_usual = ThreadPoolExecutor(1, "usual-priority")


def lower() -> None:
    """For this thread, and whatever it starts. It cannot be undone."""
    if sys.platform == "linux":
        # Starts that thread now, before it would inherit the lower priority.
        at_usual(os.getpid)
        os.nice(NICENESS)


def at_usual(function: Callable[[], T]) -> T:
    """For starting a process that others depend on, such as the embedded PostgreSQL."""
    return _usual.submit(function).result()
