"""Works out each instruction's derived figures, in the database.

A figure depends only on what is stored for its resource within about an hour, never on the order of arrival. So
whatever changes, the instructions that it can reach are worked out again from scratch.
docs/dispatch.md has the formulas.
"""

from datetime import datetime, timedelta
from typing import Any

from django.db import connection, transaction

from bidding import terms
from dispatch.intervals import EARLIEST, LATEST
from dispatch.models import DotInstruction, InstructionClearingDOT, Tolerance
from dispatch.models.instructions import DERIVED
from marketreg.core import bulk
from marketreg.core.files.options import Progress, silently
from marketreg.core.values import show_time

LOCK = "dispatch"
DOTS = DotInstruction._meta.db_table
ALWAYS_DERIVED = ("reading_mw", "exceeds_ramp")
FIGURES = (*DERIVED, *ALWAYS_DERIVED)
INPUTS = (
    "instruction_time, dot, hourly_schedule, spin_reserve, non_spin_reserve, meter_load_following,"
    " fastest_up, fastest_down"
)
CURRENT_BINDING = "binding AND superseded_at IS NULL"
_READINGS = "dispatch_reading WHERE resource_id = own.resource_id AND superseded_at IS NULL"
RECOMPUTED_AT_ONCE = timedelta(hours=2)


# `touched` has what changed: a resource, its first and last time, and how far each way that bears. `ranges` has the
# instructions to work out again, from `low` to `high`. OFFSET 0 holds the planner to one index probe for each range.
# The hour before a range is read for its sums. Its readings have not changed, so its rows' own copies of them serve.
_WORKED_OUT = f"""
touched AS MATERIALIZED ({{touched}}),
reach AS (
    SELECT resource_id, tstzrange(first - look_back, last + look_on, '[]') AS span FROM touched
    UNION ALL
    SELECT resource_id, tstzrange(instruction_time, instruction_time, '[]') FROM touched, LATERAL (
        SELECT instruction_time FROM {DOTS}
        WHERE {{of_instructions}} AND resource_id = touched.resource_id AND instruction_time > last
            AND {CURRENT_BINDING}
        ORDER BY instruction_time LIMIT 1
    ) AS following
),
ranges AS MATERIALIZED (
    SELECT row_number() OVER (ORDER BY resource_id, span)::int AS range, resource_id,
        lower(span) AS low, upper(span) AS high
    FROM (SELECT resource_id, unnest(range_agg(span)) AS span FROM reach GROUP BY resource_id) AS merged
),
around AS (
    SELECT range, resource_id, low, high, stored.* FROM ranges, LATERAL (
        SELECT id, NULL::int AS n, sent, {INPUTS}, {", ".join(FIGURES)} FROM {DOTS}
        WHERE resource_id = ranges.resource_id AND {CURRENT_BINDING}
            AND instruction_time BETWEEN low - interval '60 min' AND high + interval '20 min'
        OFFSET 0
    ) AS stored
    {{staged}}
),
measured AS (
    SELECT *, CASE WHEN n IS NULL AND instruction_time < low THEN reading_mw
        WHEN instruction_time <= high THEN (SELECT mw FROM {_READINGS} AND measured_at = instruction_time LIMIT 1)
    END AS mw
    FROM around AS own OFFSET 0
),
sequenced AS MATERIALIZED (
    SELECT *, CASE WHEN instruction_time - last_time <= interval '5 min' THEN last_time END AS follows,
        CASE WHEN hourly_schedule IS NOT NULL THEN
            date_bin('1 hour', instruction_time - interval '1 microsecond', %(an_hour)s)
        END AS hour,
        CASE WHEN instruction_time - last_time <= interval '5 min' THEN last_reached
            WHEN instruction_time > low - interval '60 min' AND instruction_time <= high
            THEN (SELECT mw FROM {_READINGS} AND measured_at = instruction_time - interval '5 min' LIMIT 1)
        END AS start_mw
    FROM (
        SELECT *, lag(instruction_time) OVER earlier AS last_time, lag(dot) OVER earlier AS last_dot,
            lag(mw) OVER earlier AS last_reached
        FROM measured WINDOW earlier AS (PARTITION BY range ORDER BY instruction_time)
    ) AS own
),
hours AS MATERIALIZED (
    SELECT range, hour,
        max(hourly_schedule) FILTER (WHERE instruction_time <= hour + interval '10 min') AS at_start,
        max(hourly_schedule) FILTER (WHERE instruction_time > hour + interval '50 min') AS at_end
    FROM sequenced WHERE hour IS NOT NULL GROUP BY range, hour
),
performance AS MATERIALIZED (
    SELECT * FROM (
        SELECT range, instruction_time, instruction_time >= low AS is_wanted,
            sum(abs(dot - start_mw)) FILTER (WHERE mw IS NOT NULL) OVER last_hour AS asked,
            sum(least(greatest((mw - start_mw) * sign(dot - start_mw), 0), abs(dot - start_mw)))
                FILTER (WHERE mw IS NOT NULL AND start_mw IS NOT NULL) OVER last_hour AS moved
        FROM sequenced WHERE instruction_time <= high
        WINDOW last_hour AS (PARTITION BY range ORDER BY instruction_time RANGE interval '3599.999999 s' PRECEDING)
    ) AS summed WHERE is_wanted AND asked IS NOT NULL
),
placed AS (
    SELECT own.*, asked, moved, last_mw, instruction_time - last_measured_at AS elapsed,
        CASE WHEN instruction_time - follows < interval '5 min'
            THEN extract(epoch FROM instruction_time - follows) / 60 ELSE 5 END AS minutes,
        extract(epoch FROM instruction_time - own.hour) / 60 AS minute,
        coalesce(before.at_end - hourly_schedule, 0) AS step_back,
        coalesce(after.at_start - hourly_schedule, 0) AS step_on,
        dot - coalesce(start_mw, CASE WHEN follows IS NOT NULL THEN last_dot END) AS move
    FROM sequenced AS own
    LEFT JOIN performance USING (range, instruction_time)
    LEFT JOIN LATERAL (
        SELECT mw AS last_mw, measured_at AS last_measured_at FROM {_READINGS} AND own.mw IS NOT NULL
            AND measured_at < instruction_time AND measured_at >= instruction_time - interval '60 min'
        ORDER BY measured_at DESC LIMIT 1
    ) AS last_reading ON true
    LEFT JOIN hours AS before ON (before.range, before.hour) = (own.range, own.hour - interval '1 hour')
    LEFT JOIN hours AS after ON (after.range, after.hour) = (own.range, own.hour + interval '1 hour')
    WHERE instruction_time BETWEEN low AND high
    OFFSET 0
),
earlier AS MATERIALIZED (
    SELECT range, greatest(
        max(touched.last) FILTER (WHERE {{of_instructions}}),
        (SELECT max(instruction_time) FROM {DOTS}
         WHERE resource_id = ranges.resource_id AND instruction_time < ranges.low AND {CURRENT_BINDING})
    ) AS last_time
    FROM ranges LEFT JOIN touched ON touched.resource_id = ranges.resource_id AND touched.last < low
    WHERE range IN (SELECT range FROM sequenced WHERE last_time IS NULL AND instruction_time BETWEEN low AND high)
    GROUP BY range, ranges.resource_id, ranges.low
),
figures AS MATERIALIZED (
    SELECT id, n, instruction_time, {{figures}}, {", ".join(f"{name} AS old_{name}" for name in FIGURES)}
    FROM placed LEFT JOIN earlier USING (range)
)"""

_FORMULAS = {
    "previous_dot_time_stamp": "coalesce(placed.last_time, earlier.last_time)",
    "compliant_indicator": "abs(mw - dot) <= {tolerance}",
    "actual_ramp_rate": """CASE WHEN elapsed BETWEEN interval '1 s' AND interval '60 min' AND abs(mw - last_mw) < 1e12
        THEN round((mw - last_mw) * 60 / extract(epoch FROM elapsed), 6) END""",
    "expected_energy": "round((dot + CASE WHEN follows IS NULL THEN dot ELSE last_dot END) * minutes / 120, 6)",
    # The area under a ramp of 20 minutes, between two minutes of the hour, in MWh.
    "standard_ramp_energy": """CASE WHEN hour IS NULL THEN NULL WHEN step_on = 0 AND step_back = 0 THEN 0 ELSE round((
        step_on * (greatest(minute - 50, 0) ^ 2 - greatest(minute - minutes - 50, 0) ^ 2)
        + step_back * (greatest(10 - greatest(minute - minutes, 0), 0) ^ 2 - greatest(10 - minute, 0) ^ 2)
    ) / 2400, 6) END""",
    # Here and above, a figure that might not fit its column is left blank.
    "supplemental_energy": """CASE WHEN hour IS NOT NULL AND greatest(abs(dot), abs(hourly_schedule), abs(step_on),
        abs(step_back), abs(spin_reserve), abs(non_spin_reserve), abs(meter_load_following)) < 1e13
        THEN round(dot - hourly_schedule
        - (step_on * greatest(minute - 50, 0) + step_back * greatest(10 - minute, 0)) * 0.05
        - coalesce(spin_reserve, 0) - coalesce(non_spin_reserve, 0) - coalesce(meter_load_following, 0), 6) END""",
    "generator_performance_degree": "round(moved / nullif(asked, 0), 6)",
    "reading_mw": "mw",
    # The margin is for a target that was rounded to six places.
    "exceeds_ramp": "abs(move) > CASE WHEN move > 0 THEN fastest_up ELSE fastest_down END * minutes + 0.00001",
}


def _statement(touched: str, staged: str, *, of_instructions: bool) -> tuple[str, dict[str, Any]]:
    """The common table expressions that end in `figures`, and their parameters."""
    parameters: dict[str, Any] = {"an_hour": terms.calendar().floor(LATEST)}
    bands = []
    for number, setting in enumerate(Tolerance.objects.all()):
        parameters |= {
            f"from{number}": setting.effective_from or EARLIEST,
            f"share{number}": setting.percent / 100,
            f"floor{number}": setting.floor_mw,
        }
        bands.append(
            f"WHEN instruction_time >= %(from{number})s THEN greatest(%(share{number})s * abs(dot), %(floor{number})s)"
        )
    tolerance = f"CASE {' '.join(bands)} END" if bands else "NULL"
    figures = []
    for name, formula in _FORMULAS.items():
        worked = formula.replace("{tolerance}", tolerance)
        if name in DERIVED:
            worked = f"CASE WHEN sent & {1 << DERIVED.index(name)} > 0 THEN {name} ELSE {worked} END"
        figures.append(f"{worked} AS {name}")
    return _WORKED_OUT.format(
        touched=touched, staged=staged, of_instructions=of_instructions, figures=", ".join(figures)
    ), parameters


_CHANGED = f"""SELECT id, instruction_time, {", ".join(FIGURES)} FROM figures
    WHERE id IS NOT NULL AND ({", ".join(FIGURES)}) IS DISTINCT FROM ({", ".join(f"old_{name}" for name in FIGURES)})"""


def _update_changed(cursor: Any) -> int:
    """Write what the table `changed` holds, and drop it."""
    cursor.execute("SELECT count(*), min(instruction_time), max(instruction_time) FROM changed")
    count, first, last = cursor.fetchone()
    if count:
        cursor.execute(
            f"UPDATE {DOTS} AS stored SET ({', '.join(FIGURES)}) = ({', '.join(f'changed.{name}' for name in FIGURES)})"
            " FROM changed WHERE (stored.id, stored.instruction_time) = (changed.id, changed.instruction_time)"
            " AND stored.instruction_time BETWEEN %s AND %s",
            [first, last],
        )
    cursor.execute("DROP TABLE changed")
    return count


def _by_day(table: str, time: str, look_back: str = "interval '0'", where: str = "true") -> str:
    """A resource's rows are taken day by day, so that two a year apart do not reach all that lies between."""
    return (
        f"SELECT resource_id, min({time}) AS first, max({time}) AS last, {look_back} AS look_back,"
        f" interval '60 min' AS look_on FROM {table} WHERE {where}"
        f" GROUP BY resource_id, date_bin('1 day', {time}, %(an_hour)s)"
    )


def insert_staged_instructions(cursor: Any, columns: list[str], now: datetime, *, corrects: bool) -> None:
    """Move the table `staged` into place, with its figures, and mend those of its neighbours.

    Adds a row for each to the table `stored`.
    """
    sent = " | ".join(f"({name} IS NOT NULL)::int * {1 << bit}" for bit, name in enumerate(DERIVED))
    # Only the first two intervals of an hour bear on the hour before.
    early = "instruction_time - date_bin('1 hour', instruction_time, %(an_hour)s) <= interval '10 min'"
    bears_back = f"bool_or(({corrects} OR hourly_schedule IS NOT NULL) AND {early})"
    look_back = f"CASE WHEN {bears_back} THEN interval '20 min' ELSE interval '0' END"
    staged = f"""UNION ALL
        SELECT range, resource_id, low, high, NULL, n, {sent}, {INPUTS}, {", ".join(DERIVED)}, NULL, NULL
        FROM ranges JOIN staged USING (resource_id)
        WHERE binding AND instruction_time BETWEEN low - interval '60 min' AND high + interval '20 min'"""
    worked_out, parameters = _statement(
        _by_day("staged", "instruction_time", look_back, "binding"), staged, of_instructions=True
    )
    kept = [name for name in columns if name not in DERIVED]
    figures = [f"coalesce(figures.{name}, staged.{name})" for name in DERIVED] + [
        f"figures.{name}" for name in ALWAYS_DERIVED
    ]
    cursor.execute(
        f"""CREATE TEMPORARY TABLE changed AS WITH {worked_out},
        inserted AS (
            INSERT INTO {DOTS} ({", ".join(kept)}, {", ".join(FIGURES)}, sent, received_at)
            SELECT {", ".join(f"staged.{name}" for name in kept)}, {", ".join(figures)},
                {sent.replace("(", "(staged.")}, %(now)s
            FROM staged LEFT JOIN figures USING (n) ORDER BY n
            RETURNING id, resource_id, market_participant_id, instruction_time, exceeds_ramp
        ),
        noted AS (INSERT INTO stored SELECT * FROM inserted)
        {_CHANGED}""",
        parameters | {"now": now},
    )
    _update_changed(cursor)


def follow_staged_readings(cursor: Any) -> None:
    """Mend the figures of the instructions that the readings in `staged`, which are stored already, bear on."""
    _work_out_again(cursor, _by_day("staged", "measured_at"), {})


def _work_out_again(cursor: Any, touched: str, given: dict[str, Any]) -> int:
    worked_out, parameters = _statement(touched, "", of_instructions=False)
    cursor.execute(f"CREATE TEMPORARY TABLE changed AS WITH {worked_out} {_CHANGED}", parameters | given)
    return _update_changed(cursor)


def plan_for_bulk(cursor: Any) -> None:
    """The planner cannot tell how many rows these steps make, and would join them row by row."""
    cursor.execute("SET LOCAL jit = off; SET LOCAL work_mem = '128MB'; SET LOCAL enable_mergejoin = off")


def recompute(start: datetime, stop: datetime, progress: Progress = silently) -> int:
    """Work out again the instructions from `start` to `stop`, both included. Returns how many changed."""
    changed = 0
    touched = (
        "SELECT mrid AS resource_id, %(first)s AS first, %(last)s AS last, interval '0' AS look_back,"
        " interval '0' AS look_on FROM resources_resource"
    )
    intervals = InstructionClearingDOT.objects.filter(binding=True).order_by("interval_end_time")
    while first := intervals.filter(interval_end_time__gte=start).values_list("interval_start_time", flat=True).first():
        first = max(first, start)
        if first > stop:
            break
        start = min(first + RECOMPUTED_AT_ONCE, stop)
        with transaction.atomic(), connection.cursor() as cursor:
            bulk.lock(LOCK)
            plan_for_bulk(cursor)
            changed += _work_out_again(cursor, touched, {"first": first, "last": start})
        progress(f"Up to {show_time(start)}")
        start += timedelta(microseconds=1)
    return changed
