"""How well resources followed their instructions over a period."""

from datetime import datetime
from decimal import Decimal
from typing import Any

from dispatch import conformance, spans
from marketreg.core import cim
from marketreg.core.schema import Values
from marketreg.core.senders import Who

COLUMNS = cim.detached(
    resource=cim.Identifier(None, "Blank in a row for a whole participant.", verbose_name="Resource"),
    market_participant=cim.Identifier(None, "Whose it was at the time.", verbose_name="Participant"),
    instructions=cim.Count(None, "Binding instructions in the period."),
    compliant=cim.Count(None, "Those that were followed or excused."),
    missed=cim.Count(None, "Those that were neither."),
    unknown=cim.Count(None, "Those with no reading."),
    compliance_percent=cim.PerCent(None, "Compliant, of those with a verdict.", verbose_name="compliance"),
    runs=cim.Count(None, "Runs of two or more misses in a row."),
    longest_run=cim.Count(None, "The most misses in a row."),
    longest_run_from=cim.DateTime(None, "The time of the first of them."),
    net_mwh=cim.Energy(
        None, "Readings less targets, over time: above zero for too much.", signed=True, verbose_name="net"
    ),
    absolute_mwh=cim.Energy(None, "The same, counting each side as a deviation.", verbose_name="absolute"),
    followed=cim.Count(None, "Those whose reading was within the band."),
    excused=cim.Count(None, "Those that regulation or the weather explains."),
    within_tolerance=cim.Count(None, "Those whose compliant indicator is yes."),
    outside_tolerance=cim.Count(None, "Those whose compliant indicator is no."),
)

# A ComplianceSummary for each resource and participant, from smaller summaries and the instructions between them.
# A run of misses ends at a gap of more than one interval.
# An instruction counts for an interval, or for the time since the one before if that is shorter.
SUMMARY = f"""
WITH judged AS MATERIALIZED (
    SELECT resource_id, market_participant_id, instruction_time, compliant_indicator, reading_mw - dot AS above,
        CASE WHEN instruction_time - previous_dot_time_stamp BETWEEN interval '1 us' AND interval '299.999999 s'
            THEN extract(epoch FROM instruction_time - previous_dot_time_stamp) ELSE 300 END AS seconds,
        {conformance.VERDICT} AS verdict
    FROM dispatch_dotinstruction WHERE {{instructions}}
),
pieces AS (
    SELECT resource_id, market_participant_id,
        unnest(edge_run_starts) AS first, unnest(edge_run_ends) AS last, unnest(edge_run_lengths) AS length
    FROM dispatch_compliancesummary WHERE {{summaries}} AND edge_run_starts IS NOT NULL
    UNION ALL
    SELECT resource_id, market_participant_id, instruction_time, instruction_time, 1
    FROM judged WHERE verdict = 'Missed'
),
runs AS (
    SELECT resource_id, market_participant_id, min(first) AS first, max(last) AS last, sum(length)::int AS length,
        min(first) <= %(start)s + interval '5 min' OR max(last) > %(stop)s - interval '5 min' AS is_at_edge
    FROM (
        SELECT *, count(*) FILTER (WHERE gap > interval '5 min')
            OVER (PARTITION BY resource_id, market_participant_id ORDER BY first) AS number
        FROM (
            SELECT *, first - lag(last) OVER (PARTITION BY resource_id, market_participant_id ORDER BY first) AS gap
            FROM pieces
        ) AS spaced
    ) AS numbered GROUP BY resource_id, market_participant_id, number
),
parts AS (
    SELECT resource_id, market_participant_id, instructions, compliant, excused, missed,
        within_tolerance, outside_tolerance, net_mw_seconds, absolute_mw_seconds,
        longest_run, longest_run_from, inner_runs, NULL::timestamptz AS last, false AS is_at_edge
    FROM dispatch_compliancesummary WHERE {{summaries}}
    UNION ALL
    SELECT resource_id, market_participant_id, count(*)::int, count(*) FILTER (WHERE verdict <> 'Missed')::int,
        count(*) FILTER (WHERE verdict = 'Excused')::int, count(*) FILTER (WHERE verdict = 'Missed')::int,
        count(*) FILTER (WHERE compliant_indicator)::int, count(*) FILTER (WHERE NOT compliant_indicator)::int,
        sum(above * seconds), sum(abs(above) * seconds), 0, NULL, 0, NULL, false
    FROM judged GROUP BY resource_id, market_participant_id
    UNION ALL
    SELECT resource_id, market_participant_id, 0, 0, 0, 0, 0, 0, NULL, NULL,
        length, first, (length > 1 AND NOT is_at_edge)::int, last, is_at_edge
    FROM runs
)
SELECT resource_id, market_participant_id, sum(instructions) AS instructions, sum(compliant) AS compliant,
    sum(excused) AS excused, sum(within_tolerance) AS within_tolerance, sum(outside_tolerance) AS outside_tolerance,
    sum(missed) AS missed, sum(net_mw_seconds) AS net_mw_seconds, sum(absolute_mw_seconds) AS absolute_mw_seconds,
    max(longest_run) AS longest_run,
    (array_agg(longest_run_from ORDER BY longest_run DESC, longest_run_from))[1] AS longest_run_from,
    sum(inner_runs) AS inner_runs, count(*) FILTER (WHERE is_at_edge AND longest_run > 1) AS edge_runs,
    array_agg(longest_run_from) FILTER (WHERE is_at_edge) AS edge_run_starts,
    array_agg(last) FILTER (WHERE is_at_edge) AS edge_run_ends,
    array_agg(longest_run) FILTER (WHERE is_at_edge) AS edge_run_lengths
FROM parts GROUP BY resource_id, market_participant_id"""

_BY_RESOURCE = f"""
SELECT resource_id, market_participant_id, instructions, compliant, missed, inner_runs + edge_runs AS runs,
    longest_run, longest_run_from,
    coalesce(net_mw_seconds / 3600, 0) AS net, coalesce(absolute_mw_seconds / 3600, 0) AS absolute,
    excused, within_tolerance, outside_tolerance
FROM ({SUMMARY}) AS summary"""

_BY_PARTICIPANT = f"""
SELECT NULL, market_participant_id, sum(instructions)::bigint, sum(compliant)::bigint, sum(missed)::bigint,
    sum(runs)::bigint, max(longest_run), (array_agg(longest_run_from ORDER BY longest_run DESC, longest_run_from))[1],
    sum(net), sum(absolute), sum(excused)::bigint, sum(within_tolerance)::bigint, sum(outside_tolerance)::bigint
FROM ({_BY_RESOURCE}) AS resources GROUP BY market_participant_id"""

_MISSERS = f"""
SELECT count(*) FROM (
    SELECT resource_id FROM dispatch_compliancesummary WHERE {{summaries}} AND missed > 0
    UNION SELECT resource_id FROM dispatch_dotinstruction WHERE {{instructions}} AND {conformance.VERDICT} = 'Missed'
) AS missers"""


def report(
    user: Who, start: datetime, stop: datetime, *, by_participant: bool = False, resource: str | None = None
) -> list[Values]:
    """For instructions after `start` and up to `stop`, with the most misses first."""
    mrids = [resource] if resource else None
    found = spans.read(_BY_PARTICIPANT if by_participant else _BY_RESOURCE, user, start, stop, mrids)
    rows: list[dict[str, Any]] = [
        {
            "resource": mrid,
            "market_participant": owner,
            "instructions": instructions,
            "compliant": compliant,
            "missed": missed,
            "unknown": instructions - compliant - missed,
            "compliance_percent": round(Decimal(100 * compliant) / judged, 2)
            if (judged := compliant + missed)
            else None,
            "runs": runs,
            "longest_run": longest,
            "longest_run_from": since,
            "net_mwh": round(net, 6),
            "absolute_mwh": round(absolute, 6),
            "followed": compliant - excused,
            "excused": excused,
            "within_tolerance": within,
            "outside_tolerance": outside,
        }
        for mrid, owner, instructions, compliant, missed, runs, longest, since, net, absolute, *others in found
        for excused, within, outside in [others]
    ]
    return sorted(
        rows,
        key=lambda row: (-row["missed"], -row["absolute_mwh"], row["resource"] or "", row["market_participant"] or ""),
    )


def resources_that_missed(user: Who, start: datetime, stop: datetime) -> int:
    return spans.read(_MISSERS, user, start, stop)[0][0]
