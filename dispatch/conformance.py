"""Whether a resource followed an instruction, was excused, or missed it.

It is worked out as it is read, from the instruction, the tolerance and the registration of its time. So it is the same
in any order of arrival, and right at once after a backdated change. Only the reports' summaries keep any of it.
"""

from collections.abc import Callable, Collection
from datetime import datetime
from typing import Any, ClassVar

from django.db import connection
from django.db.models import DecimalField, F, Func, TextField

from dispatch.intervals import EARLIEST, LATEST
from marketreg.core.rules import formula


def _setting(name: str) -> str:
    """The tolerance's value at the instruction's time. PostgreSQL reads each array once for a whole statement."""
    start = "coalesce(effective_from, '-infinity')"
    starts, values = (f"(SELECT array_agg({each} ORDER BY {start}) FROM dispatch_tolerance)" for each in (start, name))
    return f"({values})[width_bucket({{instruction_time}}, {starts})]"


_PLAIN_BAND = f"greatest({_setting('percent * 0.01')} * abs({{dot}}), {_setting('floor_mw')})"
_BAND = f"greatest({_PLAIN_BAND}, {_setting('maximum_percent * 0.01')} * unit.maximum)"
# A function of the database, which gives one row, and blanks where nothing was registered then.
_UNIT = "dispatch_registered({resource_id}, {instruction_time}) AS unit"


@formula(
    "conformance",
    uses=(
        *("variable_energy_resource", "maximum_operating_limit", "maximum_consumption", "DotInstruction.dot"),
        *("DotInstruction.instruction_time", "DotInstruction.regulation_status"),
        *("DotInstruction.regulation_up_mw", "DotInstruction.regulation_down_mw", "DotInstruction.is_capped"),
    ),
)
def verdict_sql() -> str:
    """Each column stands in braces. Most readings are within the plain band, and need no look at the registration."""
    return f"""CASE WHEN {{reading_mw}} IS NULL THEN NULL
        WHEN abs({{reading_mw}} - {{dot}}) <= {_PLAIN_BAND} THEN 'Followed'
        ELSE (
            SELECT CASE WHEN band IS NULL THEN NULL
                WHEN abs(above) <= band THEN 'Followed'
                WHEN above BETWEEN -band - coalesce({{regulation_down_mw}}, 0)
                        AND band + coalesce({{regulation_up_mw}}, 0)
                    OR ({{regulation_status}} AND {{regulation_up_mw}} IS NULL AND {{regulation_down_mw}} IS NULL)
                    OR (unit.is_variable AND (above < 0 OR NOT {{is_capped}}))
                THEN 'Excused' ELSE 'Missed' END
            FROM {_UNIT}, LATERAL (SELECT {_BAND} AS band, {{reading_mw}} - {{dot}} AS above OFFSET 0) AS figures
        ) END"""


def band_sql() -> str:
    return f"(SELECT {_BAND} FROM {_UNIT})"


_COLUMNS = (
    *("resource_id", "instruction_time", "dot", "reading_mw"),
    *("is_capped", "regulation_status", "regulation_up_mw", "regulation_down_mw"),
)
# For a statement that reads the table of instructions under its own name.
VERDICT = verdict_sql().format(**{name: f"dispatch_dotinstruction.{name}" for name in _COLUMNS})


class _OfInstruction(Func):
    sql: ClassVar[Callable[[], str]]

    def __init__(self) -> None:
        super().__init__(*map(F, _COLUMNS))

    def as_sql(self, compiler: Any, connection: Any, *others: Any, **context: Any) -> Any:
        columns = [compiler.compile(column)[0] for column in self.get_source_expressions()]
        return type(self).sql().format(**dict(zip(_COLUMNS, columns, strict=True))), []


class Verdict(_OfInstruction):
    """An instruction's `conformance`, in a query."""

    sql, output_field = verdict_sql, TextField()


class Band(_OfInstruction):
    """How many MW its reading may be from its target."""

    sql, output_field = band_sql, DecimalField()


def follow_registry(*, timelines: Collection[str], now: datetime, **signal: Any) -> None:
    """Put the summaries out of use for the times whose registered maximum, or variable flag, has just changed.

    A new resource has no instructions yet.
    """
    with connection.cursor() as cursor:
        cursor.execute(
            """INSERT INTO dispatch_changedperiod (first_time, last_time)
            SELECT greatest(lower(period), %(earliest)s), least(upper(period), %(latest)s) FROM unnest((
                SELECT range_agg((is_now - was) + (was - is_now)) FROM (
                    SELECT coalesce(range_agg(held) FILTER (WHERE superseded_at IS NULL), '{}') AS is_now,
                        coalesce(range_agg(held) FILTER (WHERE superseded_at IS NOT NULL), '{}') AS was
                    FROM resources_resource AS resource
                    JOIN resources_resourceversion ON resource_id = resource.id
                    LEFT JOIN resources_registeredgenerator AS g ON g.registeredresource_ptr_id = registration_id
                    LEFT JOIN resources_registeredload AS l ON l.registeredresource_ptr_id = registration_id,
                    tstzrange(valid_from, valid_to) AS held
                    WHERE mrid = ANY(%(mrids)s) AND %(now)s IN (recorded_at, superseded_at) AND EXISTS (
                        SELECT FROM resources_resourceversion WHERE resource_id = resource.id AND recorded_at < %(now)s
                    )
                    GROUP BY resource_id, maximum_operating_limit, maximum_consumption, variable_energy_resource
                ) AS states
            )) AS period""",
            {"mrids": list(timelines), "now": now, "earliest": EARLIEST, "latest": LATEST},
        )
