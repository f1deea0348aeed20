"""Stored energy along a path of outputs. Output moves in a straight line to each target, as in `expected_energy`."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from itertools import pairwise

from dispatch.intervals import INTERVAL, in_minutes
from marketreg.core.values import PLACES
from resources.limits import ZERO, Storage


def after_move(storage: Storage, stored: Decimal, start: Decimal, end: Decimal, minutes: Decimal) -> Decimal:
    """After output has moved from one level to another. It is not held to the size of the store."""
    hours = minutes / 60
    if start * end < 0:
        # Charging and discharging have different losses.
        until_zero = hours * start / (start - end)
        return storage.after(storage.after(stored, start / 2, until_zero), end / 2, hours - until_zero)
    return storage.after(stored, (start + end) / 2, hours)


def left_by(storage: Storage, stored: Decimal, start: Decimal, end: Decimal, minutes: Decimal) -> Decimal:
    """As `after_move`, for a store that stops when it is empty or full."""
    lowest, highest = min(stored, storage.minimum_stored_energy), max(stored, storage.rated_energy)
    return min(max(after_move(storage, stored, start, end, minutes), lowest), highest).quantize(PLACES)


def carried(
    storage: Storage, stored: Decimal, since: datetime, until: datetime, outputs: Sequence[tuple[datetime, Decimal]]
) -> Decimal:
    """From the stored energy at one time to that at a later one, through the outputs in the order of time.

    Each output holds until the interval before the next. With none at or before `since`, it was idle then.
    """
    at_first = next((mw for time, mw in reversed(outputs) if time <= since), ZERO)
    path = [(since, at_first), *((time, mw) for time, mw in outputs if since < time <= until)]
    path.append((max(since, until), path[-1][1]))
    for (before, start), (after, end) in pairwise(path):
        moving = min(after - before, INTERVAL)
        stored = left_by(storage, stored, start, start, in_minutes(after - before - moving))
        stored = left_by(storage, stored, start, end, in_minutes(moving))
    return stored
