"""Hours that are named by their ending, as in 1, 01:00 or HE01.

On a day when the clocks change, some people count the hours and others go by the clock. The day's other hours must
show which; it is never guessed.
"""

import re
from collections.abc import Collection, Sequence
from datetime import date, datetime, time, timedelta
from itertools import groupby
from typing import Any, NamedTuple

from bidding.trading_day import HOUR, Calendar
from marketreg.core import cim
from marketreg.core.values import BadValue, quoted

_LABEL = re.compile(r"(?:HE ?)?([0-9]{1,2})(?:(:00(?::00)?)|\.0+)? ?([*X])?", re.IGNORECASE)


class Label(NamedTuple):
    number: int
    # Written as a time of day, which matters where the trading day does not begin at midnight.
    is_time: bool = False
    # Marked, as in 2* or 2X, as the second of two hours with one ending.
    is_repeat: bool = False


class HourEnding(cim.Member):
    name, label, cim_name = "hour_ending", "Hour ending", None
    help_text = "1 to 24, or 25. Goes with trading_date, in place of start_time and stop_time."

    def convert(self, raw: Any) -> Label:
        text = raw
        if isinstance(raw, time):
            text = f"{raw.hour or 24}:{raw:%M:%S}"
        elif isinstance(raw, timedelta):
            text = f"{raw / HOUR:g}:00"
        match = _LABEL.fullmatch(str(text).strip())
        if not match or not 1 <= int(match[1]) <= 25:
            raise BadValue(f"{quoted(raw)} is not an hour ending. Write 1 to 24 or 25, like 1, 01:00 or HE01.")
        return Label(int(match[1]), bool(match[2]), bool(match[3]))


def with_25_placed(calendar: Calendar, day: date, labels: Sequence[Label]) -> list[Label | BadValue]:
    """Some markets call the repeated hour 25, and list it in its place. `labels` are one series, in order."""
    runs = [label for label, _ in groupby(labels)]
    numbers = [label.number for label in runs]
    if 25 not in numbers[1:-1] or len(hours := calendar.steps(day)) != 25:
        return list(labels)
    clock = [calendar.clock_offset(day, start) // HOUR + 1 for start in hours]
    repeated = next(number for index, number in enumerate(clock) if number in clock[:index])
    at = numbers.index(25, 1)
    earlier, later = sorted((numbers[at - 1], numbers[at + 1]))
    others = [number for number in numbers if number != 25]
    meant: Label | BadValue
    if earlier == repeated < later and (later < 24 or others == sorted(others)):
        meant = Label(repeated, is_repeat=True)
    elif others == sorted(others):
        meant = BadValue(
            f"Hour ending 25 stands between {earlier} and {later}. Put it last if it is the last hour of {day},"
            f" or after {repeated} if it is the repeated one."
        )
    else:
        return list(labels)
    return [meant if label.number == 25 else label for label in labels]


def hour_starts(calendar: Calendar, day: date, labels: Collection[Label]) -> dict[Label, datetime | BadValue]:
    """The start of each of a day's labelled hours, or why it has none."""
    hours = calendar.steps(day)
    counted = {(number, False): start for number, start in enumerate(hours, 1)}
    by_start = _by_clock(hours, [calendar.clock_offset(day, start) // HOUR + 1 for start in hours])
    readings = [counted, by_start]
    if len(hours) < 24:
        readings.append(_by_clock(hours, [calendar.clock_offset(day, start + HOUR) // HOUR for start in hours]))

    def key(label: Label) -> tuple[int, bool]:
        shift = calendar.day_start.hour if label.is_time else 0
        return ((label.number - shift - 1) % 24 + 1 if shift else label.number), label.is_repeat

    possible = {key(label) for label in labels if any(key(label) in reading for reading in readings)}
    fitting = [reading for reading in readings if possible <= reading.keys()]
    found: dict[Label, datetime | BadValue] = {}
    for label in labels:
        starts = {reading[key(label)] for reading in fitting or readings if key(label) in reading}
        name = f"Hour ending {label.number}{'*' * label.is_repeat}"
        if not starts:
            found[label] = BadValue(f"{name} does not exist on {day}, which has {len(hours)} hours.")
        elif not fitting:
            found[label] = BadValue(
                f"{day} has {len(hours)} hours, and its hour endings fit no one way of numbering them."
            )
        elif len(starts) > 1:
            found[label] = BadValue(
                f"{name} is ambiguous on {day}, which has {len(hours)} hours: it may be counted, or go by the clock."
                " Give all the day's hours, or give start_time and stop_time with their offsets."
            )
        else:
            found[label] = starts.pop()
    return found


def _by_clock(hours: list[datetime], numbers: list[int]) -> dict[tuple[int, bool], datetime]:
    return {(number, number in numbers[:index]): hours[index] for index, number in enumerate(numbers)}
