"""Reads where resources stand as an interval begins: their output, and their stored energy."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from dispatch import bounds, intervals, queries, stored_energy
from dispatch.intervals import INTERVAL, in_minutes
from dispatch.models.results import UnitInitialConditions
from dispatch.operations import windows
from dispatch.operations.windows import Windows
from dispatch.queries import INSTANT, Level
from dispatch.targets import Start
from marketreg.core.schema import Values
from resources.availability import Availability
from resources.limits import Storage

# Stored energy that was last given longer ago than this is not known. Nor are earlier outages read.
LOOK_BACK = timedelta(days=7)
# It is looked for among so many of a resource's last readings, and of its last targets.
_LAST_ROWS = 300

_OWN = "WHERE resource_id = mrid AND superseded_at IS NULL"
_READINGS = f"(SELECT measured_at AS time, mw, stored_energy, received_at FROM dispatch_reading {_OWN}) AS own"
_TARGETS = (
    "(SELECT instruction_time AS time, dot AS mw, stored_energy, received_at"
    f" FROM dispatch_dotinstruction {_OWN} AND binding) AS own"
)


class _Stored(NamedTuple):
    time: datetime
    mwh: Decimal
    received_at: datetime


def read(available: Mapping[str, Availability], end: datetime, bids: Mapping[str, Values]) -> dict[str, Start]:
    """For the move to a target at `end`. `available` covers LOOK_BACK, and `bids` is as `standing_terms` gives it."""
    latest, opening = queries.latest_before(available.keys(), end), intervals.end_of(end) - INTERVAL
    # A target within the interval begins the next move.
    begins = {mrid: max(opening, dot.time) if dot else opening for mrid, (_, dot) in latest.items()}
    read_since = {mrid: [begins[mrid]] for mrid, (last, _) in latest.items() if last and last.time > begins[mrid]}
    select = f"SELECT time, mw FROM {_READINGS} WHERE time = first"
    at_beginning = windows.read(windows.instants(read_since), select) if read_since else []
    readings = {mrid: last for mrid, (last, _) in latest.items()} | {row[0]: Level(*row[1:]) for row in at_beginning}

    stores = {mrid: storage for mrid, unit in available.items() if (storage := unit.registered(end).storage)}
    stored = _stored_energy(stores, available, begins, end, bids) if stores else {}
    starts = {}
    for mrid, (_, dot) in latest.items():
        reading, begin = readings[mrid], begins[mrid]
        dot = dot and Level(dot.time, _as_followed(dot.mw, dot.time, available[mrid]))
        level = reading if reading and (dot is None or reading.time >= dot.time) else dot
        mw = level and bounds.after_outages(level.mw, available[mrid], level.time, begin)
        # A meter that reports every few seconds does not shorten the interval.
        since = min(level.time, begin) if level else end - INTERVAL
        starts[mrid] = Start(mw, dot and dot.mw, in_minutes(min(end - since, INTERVAL)), stored.get(mrid))
    return starts


def _as_followed(dot: Decimal, time: datetime, unit: Availability) -> Decimal:
    """A target may have been stored before the outage that kept the resource from it."""
    return bounds.left_by_outages(unit, time).nearest(dot) if unit.derates else dot


def _stored_energy(
    stores: Mapping[str, Storage],
    available: Mapping[str, Availability],
    begins: Mapping[str, datetime],
    end: datetime,
    bids: Mapping[str, Values],
) -> dict[str, Decimal]:
    """From the last that is known of each store, carried through the readings, targets and outages since."""
    known = _last_given(stores.keys(), begins, end)
    if unknown := stores.keys() - known.keys():
        known |= _initial(unknown, end, bids)
    behind: Windows = defaultdict(list)
    for mrid, (time, _) in known.items():
        if time < begins[mrid]:
            behind[time, begins[mrid]].append(mrid)
    outputs: dict[str, dict[datetime, Decimal]] = defaultdict(dict)
    # A reading replaces the target of its time.
    for rows in (_TARGETS, _READINGS) if behind else ():
        before = f"SELECT time, mw FROM {rows} WHERE time < first ORDER BY time DESC LIMIT 1"
        select = f"({before}) UNION ALL SELECT time, mw FROM {rows} WHERE time BETWEEN first AND last"
        for mrid, time, mw in windows.read(behind, select):
            outputs[mrid][time] = _as_followed(mw, time, available[mrid]) if rows == _TARGETS else mw
    paths = {mrid: bounds.through_outages(outputs[mrid], available[mrid]) for mrid in known}
    return {
        mrid: stored_energy.carried(stores[mrid], mwh, time, begins[mrid], paths[mrid])
        for mrid, (time, mwh) in known.items()
    }


def _last_given(
    mrids: Collection[str], begins: Mapping[str, datetime], end: datetime
) -> dict[str, tuple[datetime, Decimal]]:
    """By a reading; or by a later target, unless that was stored before the reading came."""

    def last(rows: str, periods: Windows) -> dict[str, _Stored]:
        recent = f"SELECT * FROM {rows} WHERE time BETWEEN first AND last ORDER BY time DESC LIMIT {_LAST_ROWS}"
        select = (
            f"SELECT time, stored_energy, received_at FROM ({recent}) AS recent"
            " WHERE stored_energy IS NOT NULL ORDER BY time DESC LIMIT 1"
        )
        return {mrid: _Stored(*cells) for mrid, *cells in windows.read(periods, select)}

    whole: Windows = {(end - LOOK_BACK, end - INSTANT): list(mrids)}
    measured, known = last(_READINGS, whole), last(_TARGETS, whole)
    # As with output, a reading at the beginning comes before one that was made since.
    if since := {mrid: [begins[mrid]] for mrid, reading in measured.items() if reading.time > begins[mrid]}:
        measured |= last(_READINGS, windows.instants(since))
    for mrid, reading in measured.items():
        target = known.get(mrid)
        if target is None or reading.time >= target.time or reading.received_at > target.received_at:
            known[mrid] = reading
    return {mrid: (each.time, each.mwh) for mrid, each in known.items()}


def _initial(mrids: set[str], end: datetime, bids: Mapping[str, Values]) -> dict[str, tuple[datetime, Decimal]]:
    """From the last initial conditions, or else from the standing bid."""
    found = {
        mrid: (bids[mrid]["bid_start_time"], bids[mrid]["initial_stored_energy"])
        for mrid in mrids & bids.keys()
        if bids[mrid].get("initial_stored_energy") is not None
    }
    conditions = UnitInitialConditions.objects.filter(
        resource__among=mrids, superseded_at=None, time_interval__range=(end - LOOK_BACK, end - INSTANT)
    ).exclude(stored_energy=None)
    rows = conditions.order_by("time_interval", "pk").values_list("resource", "time_interval", "stored_energy")
    return found | {str(mrid): (time, mwh) for mrid, time, mwh in rows}
