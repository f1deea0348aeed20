"""Dispatch intervals. Each is named by its end, which is when its target is to be reached."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal

MINUTES = 5
INTERVAL = timedelta(minutes=MINUTES)
_MICROSECOND = timedelta(microseconds=1)
# Each month that has a row gets a table, so a mistyped year is refused rather than stored.
EARLIEST, LATEST = datetime(1970, 1, 1, tzinfo=UTC), datetime(2100, 1, 1, tzinfo=UTC)


def end_of(moment: datetime) -> datetime:
    """The end of the interval that a moment is in. One on a boundary ends there."""
    return moment + (EARLIEST - moment) % INTERVAL


def next_end(now: datetime) -> datetime:
    return end_of(now + timedelta(microseconds=1))


def in_minutes(length: timedelta) -> Decimal:
    return Decimal(length // _MICROSECOND) / 60_000_000
