"""Reads the rows of many resources, each over its own periods, with one index probe for each period."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from datetime import datetime
from itertools import pairwise
from operator import itemgetter
from typing import Any

from django.db import connection

from bidding.trading_day import HOUR
from marketreg.core import exact_json, timestamps

# Periods, both ends included, each with the resources that it is of. Most batches have one period for all.
Windows = dict[tuple[datetime, datetime], list[str]]


def around(times: Mapping[str, Iterable[datetime]]) -> Windows:
    """The periods that cover each resource's times. One ends at a gap of over an hour."""
    alike: dict[tuple[datetime, ...], list[str]] = defaultdict(list)
    for mrid, own in times.items():
        alike[tuple(own)].append(mrid)
    windows: Windows = defaultdict(list)
    for shared, mrids in alike.items():
        ordered = sorted(shared)
        gaps = [(before, after) for before, after in pairwise(ordered) if after - before > HOUR]
        firsts, lasts = [ordered[0], *(after for _, after in gaps)], [*(before for before, _ in gaps), ordered[-1]]
        for period in zip(firsts, lasts, strict=True):
            windows[period] += mrids
    return windows


def in_groups(windows: Windows, size: int) -> list[Windows]:
    """The same periods, parted by resource."""
    numbers: dict[str, int] = {}
    groups: dict[int, Windows] = defaultdict(lambda: defaultdict(list))
    for period, mrids in windows.items():
        for mrid in mrids:
            groups[numbers.setdefault(mrid, len(numbers) // size)][period].append(mrid)
    return list(groups.values())


def instants(times: Mapping[str, Iterable[datetime]]) -> Windows:
    """A period for each time alone: for resources that have far more rows between their times than at them."""
    windows: Windows = defaultdict(list)
    for mrid, own in times.items():
        for time in set(own):
            windows[time, time].append(mrid)
    return windows


def read_unless_crowded(windows: Windows, select: str, most: int) -> tuple[list[tuple[Any, ...]], set[str]]:
    """As `read`, for a SELECT that gives a time first. Resources with more than `most` rows are only named."""
    rows = read(windows, f"{select} ORDER BY 1 LIMIT {most + 1}")
    crowded = {mrid for mrid, count in Counter(map(itemgetter(0), rows)).items() if count > most}
    return [row for row in rows if row[0] not in crowded] if crowded else rows, crowded


def read(windows: Windows, select: str) -> list[tuple[Any, ...]]:
    """Runs a SELECT for each resource and period, which it names `mrid`, `first` and `last`.

    Each row that it gives has the mrid put in front.
    """
    periods = [{"first": first, "last": last, "mrids": mrids} for (first, last), mrids in windows.items()]
    with connection.cursor() as cursor:
        timestamps.in_bulk(cursor)
        # OFFSET 0 keeps the planner from joining the whole table instead.
        cursor.execute(
            "SELECT mrid, found.* FROM jsonb_to_recordset(%s) AS period (first timestamptz, last timestamptz,"
            f' mrids text[] COLLATE "C"), unnest(mrids) AS mrid, LATERAL ({select} OFFSET 0) AS found',
            [exact_json.dumps(periods).decode()],
        )
        return cursor.fetchall()
