"""Keeps each instruction's derived figures right.

A figure depends only on what is stored for its resource within about an hour, never on the order of arrival. So
whatever changes, the instructions that it can reach are worked out again from scratch.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import chain
from operator import itemgetter
from typing import Any

from django.db import connection, transaction

from bidding import terms
from bidding.trading_day import HOUR
from dispatch import formulas
from dispatch.formulas import INPUTS, RESULTS, Moments, Target
from dispatch.intervals import INTERVAL, LATEST
from dispatch.models import DotInstruction, InstructionClearingDOT, Tolerance
from dispatch.operations import windows
from dispatch.operations.windows import Windows
from marketreg.core import bulk
from marketreg.core.files.options import Progress, silently
from marketreg.core.schema import Values
from marketreg.core.values import show_time
from resources.models import Resource

LOCK = "dispatch"
RECOMPUTED_AT_ONCE = timedelta(hours=2)
RESOURCES_RECOMPUTED_AT_ONCE = 200
# The rows around so many resources are in memory together.
RESOURCES_AT_ONCE = 1000
# With more readings than this, it is quicker to look up the few that are wanted than to read them all.
READINGS_AN_INTERVAL = 3
HALF_RAMP = timedelta(minutes=formulas.HALF_RAMP)
# How far one time bears on another's figures: through its resource's readings, and through its schedules alone.
BY_READINGS, BY_SCHEDULES = HOUR + INTERVAL, 2 * HALF_RAMP + INTERVAL

DOTS = DotInstruction._meta.db_table
_OWN_DOTS = f"FROM {DOTS} WHERE resource_id = mrid AND binding AND superseded_at IS NULL"
_OWN_READINGS = "SELECT measured_at, mw FROM dispatch_reading WHERE resource_id = mrid AND superseded_at IS NULL"
_TARGET = ("instruction_time", "dot", "hourly_schedule")
_WHOLE = (*_TARGET, "id", *INPUTS, *RESULTS)
_stored_figures = itemgetter(*RESULTS)


@dataclass(frozen=True)
class Unstored:
    """Rows that the figures are to reckon with as if they were stored, by resource. Each replaces any of its time."""

    # Binding instructions, which are given their `figures`.
    instructions: Mapping[str, Sequence[Values]] = field(default_factory=dict)
    # The earlier ones of a dry run, which are not.
    neighbours: Mapping[str, Sequence[Values]] = field(default_factory=dict)
    readings: Mapping[str, Mapping[datetime, Decimal]] = field(default_factory=dict)


# A stored instruction's id and time, and the RESULTS that it should have.
Mend = tuple[Any, ...]


def of_new_instructions(instructions: Mapping[str, Sequence[Values]]) -> None:
    """Give binding instructions that are about to be stored their `figures`, and mend those of their neighbours."""
    mend(for_instructions(Unstored(instructions)))


def follow_readings(measured: Windows) -> None:
    """Mend the figures of the instructions that some readings, which are stored already, bear on."""
    mend(for_readings(measured, Unstored()))


def for_instructions(unstored: Unstored) -> list[Mend]:
    """Give the new instructions their `figures`, and say how those of their neighbours change. It writes nothing."""
    instructions = unstored.instructions
    moments, time_of = _moments(), itemgetter("instruction_time")
    touched = windows.around({mrid: map(time_of, own) for mrid, own in instructions.items()})
    reach: Windows = defaultdict(list)
    for (first, last), mrids in touched.items():
        # The first minutes of an hour bear on the last of the hour before. A period may begin among either.
        turn = moments[first + HALF_RAMP].hour
        reach[turn - HALF_RAMP if first <= turn + HALF_RAMP and last > turn else first, last + BY_READINGS] += mrids
    # The next instruction names the one before it, however far away that is.
    following = f"SELECT instruction_time, last {_OWN_DOTS} AND instruction_time > last ORDER BY 1 LIMIT 1"
    for mrid, time, last in windows.read(touched, following):
        if time > last + BY_READINGS:
            reach[time, time].append(mrid)
    return _work_out(reach, moments, unstored)


def for_readings(measured: Windows, unstored: Unstored) -> list[Mend]:
    """How the figures of stored instructions change with the readings of these periods. It writes nothing."""
    # A reading counts only at either end of a target's interval, within one that has no reading at its start, or
    # before the reading of a later target.
    opening = f"instruction_time - interval '{INTERVAL}'"
    at_opening = f"{_OWN_READINGS} AND measured_at = {opening} OFFSET 0"
    counted = (
        f"SELECT first, last {_OWN_DOTS} AND instruction_time BETWEEN first AND last + interval '{HOUR}'"
        " AND (instruction_time <= last OR reading_mw IS NOT NULL"
        f" OR ({opening} <= last AND ({opening} >= first OR NOT EXISTS ({at_opening}))))"
        " ORDER BY instruction_time LIMIT 1"
    )
    reach: Windows = defaultdict(list)
    for mrid, first, last in windows.read(measured, counted):
        reach[first, last + BY_READINGS].append(mrid)
    return _work_out(reach, _moments(), unstored)


def recompute(start: datetime, stop: datetime, progress: Progress = silently) -> int:
    """Work out again the instructions from `start` to `stop`, both included. Returns how many changed."""
    changed, mrids = 0, list(Resource.objects.values_list("mrid", flat=True))
    intervals = InstructionClearingDOT.objects.filter(binding=True).order_by("interval_end_time")
    while first := intervals.filter(interval_end_time__gte=start).values_list("interval_start_time", flat=True).first():
        first = max(first, start)
        if first > stop:
            break
        start = min(first + RECOMPUTED_AT_ONCE, stop)
        for some in windows.in_groups({(first, start): mrids}, RESOURCES_RECOMPUTED_AT_ONCE):
            changed += _recompute(some)
        progress(f"Up to {show_time(start)}")
        start += timedelta(microseconds=1)
    return changed


def _recompute(reach: Windows) -> int:
    """Most of a period needs no mending, and is passed over without a lock."""
    with without_jit():
        if not _work_out(reach, _moments(), Unstored()):
            return 0
        take_turn()
        mend(mends := _work_out(reach, _moments(), Unstored()))
    return len(mends)


def take_turn() -> None:
    """Wait for any other writer, and keep the next out until the transaction ends."""
    bulk.lock(LOCK)
    _turn_off_jit()


@contextmanager
def without_jit() -> Iterator[None]:
    """A transaction for the reads of figures."""
    with transaction.atomic():
        _turn_off_jit()
        yield


def _turn_off_jit() -> None:
    with connection.cursor() as cursor:
        # The planner overrates index probes by the thousand, and would stop to compile them.
        cursor.execute("SET LOCAL jit = off")


def _moments() -> Moments:
    return Moments(terms.calendar().floor(LATEST), list(Tolerance.objects.all()))


def _work_out(reach: Windows, moments: Moments, unstored: Unstored) -> list[Mend]:
    """The figures of the new instructions, and of the stored ones within `reach`. Returns those that change."""
    changed = []
    for some in windows.in_groups(reach, RESOURCES_AT_ONCE):
        for values, figures in _figures(some, moments, unstored):
            if "id" not in values:
                values["figures"] = figures
            elif figures != _stored_figures(values):
                changed.append((values["id"], values["instruction_time"], *figures))
    return changed


def _figures(reach: Windows, moments: Moments, unstored: Unstored) -> Iterator[tuple[Values, tuple[Any, ...]]]:
    new = unstored.instructions
    targets = _stored_within(reach)
    wanted: Windows = {
        period: [mrid for mrid in mrids if mrid in new or mrid in targets] for period, mrids in reach.items()
    }
    found, crowded = _readings(wanted)
    for mrid, time, dot, schedule in _before(wanted, crowded.union(map(itemgetter(0), found), unstored.readings)):
        targets[mrid].setdefault(time, (time, dot, schedule, None))
    mrids = dict.fromkeys(chain.from_iterable(wanted.values()))
    for mrid in mrids:
        by_time = targets[mrid]
        for values in unstored.neighbours.get(mrid, ()):
            time = values["instruction_time"]
            by_time[time] = (time, values["dot"], values.get("hourly_schedule"), None)
        for values in new.get(mrid, ()):
            time = values["instruction_time"]
            by_time[time] = (time, values["dot"], values.get("hourly_schedule"), values)
    readings: dict[str, dict[datetime, Decimal]] = defaultdict(dict)
    for mrid, time, mw in chain(found, _readings_for({mrid: targets[mrid] for mrid in crowded})):
        readings[mrid][time] = mw
    for mrid in mrids:
        readings[mrid].update(unstored.readings.get(mrid, ()))
        yield from formulas.work_out(sorted(targets[mrid].values()), dict(sorted(readings[mrid].items())), moments)


def _stored_within(reach: Windows) -> dict[str, dict[datetime, Target]]:
    """The instructions whose figures are wanted; and those just after, whose schedules the last may ramp toward."""
    select = (
        f"SELECT instruction_time <= last, {', '.join(_WHOLE)} {_OWN_DOTS}"
        f" AND instruction_time BETWEEN first AND last + interval '{2 * HALF_RAMP}'"
    )
    targets: dict[str, dict[datetime, Target]] = defaultdict(dict)
    for mrid, is_wanted, *cells in windows.read(reach, select):
        time, dot, schedule = cells[:3]
        if is_wanted:
            targets[mrid][time] = (time, dot, schedule, dict(zip(_WHOLE, cells, strict=True)))
        else:
            targets[mrid].setdefault(time, (time, dot, schedule, None))
    return targets


def _readings(wanted: Windows) -> tuple[list[tuple[Any, ...]], set[str]]:
    """Those that bear on each period. A resource that is measured many times an interval is named instead."""
    longest = max(last - first for first, last in wanted) + BY_READINGS
    select = f"{_OWN_READINGS} AND measured_at BETWEEN first - interval '{BY_READINGS}' AND last"
    return windows.read_unless_crowded(wanted, select, READINGS_AN_INTERVAL * (longest // INTERVAL))


def _readings_for(targets: Mapping[str, Iterable[datetime]]) -> list[tuple[Any, ...]]:
    """All that the formulas use: the readings at each end of a target's interval, and the one before each."""
    ends = {mrid: [end for time in times for end in (time - INTERVAL, time)] for mrid, times in targets.items()}
    select = f"{_OWN_READINGS} AND measured_at BETWEEN last - interval '{HOUR}' AND last ORDER BY 1 DESC LIMIT 2"
    return windows.read(windows.instants(ends), select) if ends else []


def _before(wanted: Windows, measured: set[str]) -> Iterable[tuple[Any, ...]]:
    """The instructions before each period, as far back as they bear on it; and the last of them in any case."""
    earlier: Windows = defaultdict(list)
    for (first, _), mrids in wanted.items():
        earlier[first - BY_READINGS, first] += [mrid for mrid in mrids if mrid in measured]
        earlier[first - BY_SCHEDULES, first] += [mrid for mrid in mrids if mrid not in measured]
    latest = f"SELECT instruction_time {_OWN_DOTS} AND instruction_time < last ORDER BY 1 DESC LIMIT 1"
    return windows.read(
        earlier,
        f"SELECT {', '.join(_TARGET)} {_OWN_DOTS}"
        f" AND instruction_time >= least(first, ({latest})) AND instruction_time < last",
    )


def mend(changed: list[Mend]) -> None:
    if not changed:
        return
    names, times = ", ".join(RESULTS), {row[1] for row in changed}
    with connection.cursor() as cursor:
        cursor.execute(f"CREATE TEMPORARY TABLE changed AS SELECT id, instruction_time, {names} FROM {DOTS} LIMIT 0")
        bulk.copy_into("changed", ("id", "instruction_time", *RESULTS), changed)
        cursor.execute(
            f"UPDATE {DOTS} AS stored SET ({names}) = ({', '.join(f'changed.{name}' for name in RESULTS)})"
            " FROM changed WHERE (stored.id, stored.instruction_time) = (changed.id, changed.instruction_time)"
            " AND stored.instruction_time BETWEEN %s AND %s; DROP TABLE changed",
            [min(times), max(times)],
        )
