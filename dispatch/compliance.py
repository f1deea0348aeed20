"""How well resources followed their instructions over a period."""

from datetime import datetime
from decimal import Decimal
from typing import Any

from django.db import connection

from marketreg.core import cim
from marketreg.core.models import User
from marketreg.core.schema import Values
from resources import access

COLUMNS = cim.detached(
    resource=cim.Identifier(None, "Blank in a row for a whole participant.", verbose_name="Resource"),
    market_participant=cim.Identifier(None, "Whose it was at the time.", verbose_name="Participant"),
    instructions=cim.Count(None, "Binding instructions in the period."),
    compliant=cim.Count(None, "Those whose reading was within tolerance."),
    missed=cim.Count(None, "Those whose reading was not."),
    unknown=cim.Count(None, "Those with no reading."),
    compliance_percent=cim.PerCent(None, "Compliant, of those with a verdict.", verbose_name="compliance"),
    runs=cim.Count(None, "Runs of two or more misses in a row."),
    longest_run=cim.Count(None, "The most misses in a row."),
    longest_run_from=cim.DateTime(None, "The time of the first of them."),
    net_mwh=cim.Energy(
        None, "Readings less targets, over time: above zero for too much.", signed=True, verbose_name="net"
    ),
    absolute_mwh=cim.Energy(None, "The same, counting each side as a deviation.", verbose_name="absolute"),
)

# Only the misses are sorted. A run of them ends at a gap of more than one interval.
# An instruction counts for an interval, or for the time since the one before if that is shorter.
_REPORT = """
WITH counted AS (
    SELECT resource_id, market_participant_id AS owner, count(*) AS instructions,
        count(*) FILTER (WHERE compliant_indicator) AS compliant,
        array_agg(instruction_time) FILTER (WHERE NOT compliant_indicator) AS misses,
        sum((reading_mw - dot) * seconds) / 3600 AS net, sum(abs(reading_mw - dot) * seconds) / 3600 AS absolute
    FROM dispatch_dotinstruction, LATERAL (
        SELECT CASE WHEN instruction_time - previous_dot_time_stamp BETWEEN interval '1 us' AND interval '299.999999 s'
            THEN extract(epoch FROM instruction_time - previous_dot_time_stamp) ELSE 300 END AS seconds
    ) AS lasting
    WHERE binding AND superseded_at IS NULL AND instruction_time > %(start)s AND instruction_time <= %(stop)s {narrowed}
    GROUP BY resource_id, market_participant_id
)
SELECT resource_id, owner, instructions, compliant, coalesce(cardinality(misses), 0), net, absolute, run.*
FROM counted LEFT JOIN LATERAL (
    SELECT count(*) FILTER (WHERE length > 1) OVER () AS runs, length, first FROM (
        SELECT count(*) AS length, min(time) AS first FROM (
            SELECT time, count(*) FILTER (WHERE time - last > interval '5 min') OVER (ORDER BY time) AS number
            FROM (SELECT time, lag(time) OVER (ORDER BY time) AS last FROM unnest(misses) AS time) AS missed
        ) AS numbered GROUP BY number
    ) AS runs ORDER BY length DESC, first LIMIT 1
) AS run ON true"""


def report(
    user: User | None, start: datetime, stop: datetime, *, by_participant: bool = False, resource: str | None = None
) -> list[Values]:
    """For instructions after `start` and up to `stop`, with the most misses first."""
    given: dict[str, Any] = {"start": start, "stop": stop, "resource": resource}
    narrowed = " AND resource_id = %(resource)s" if resource else ""
    if user and not access.sees_everything(user):
        given["own"], narrowed = list(access.acts_for(user)), f"{narrowed} AND market_participant_id = ANY(%(own)s)"
    with connection.cursor() as cursor:
        cursor.execute(_REPORT.format(narrowed=narrowed), given)
        found = cursor.fetchall()
    rows: dict[Any, Values] = {}
    for mrid, owner, instructions, compliant, missed, net, absolute, runs, longest, since in found:
        blank = dict.fromkeys(COLUMNS, 0) | {"market_participant": owner, "longest_run_from": None}
        row = rows.setdefault(
            owner if by_participant else (mrid, owner), blank | {"resource": None if by_participant else mrid}
        )
        sums = {
            "instructions": instructions,
            "compliant": compliant,
            "missed": missed,
            "runs": runs,
            "net_mwh": net,
            "absolute_mwh": absolute,
        }
        for name, amount in sums.items():
            row[name] += amount or 0
        if (longest or 0) > row["longest_run"]:
            row["longest_run"], row["longest_run_from"] = longest, since
    for row in rows.values():
        judged = row["compliant"] + row["missed"]
        row["unknown"] = row["instructions"] - judged
        row["compliance_percent"] = round(Decimal(100 * row["compliant"]) / judged, 2) if judged else None
        row["net_mwh"], row["absolute_mwh"] = round(row["net_mwh"], 6), round(row["absolute_mwh"], 6)
    return sorted(
        rows.values(),
        key=lambda row: (-row["missed"], -row["absolute_mwh"], row["resource"] or row["market_participant"] or ""),
    )
