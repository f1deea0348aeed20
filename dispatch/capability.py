"""Generators whose delivered output disagrees with their registered maximum or ramp rates."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import datetime
from decimal import Decimal

from bidding import ramping
from dispatch import intervals, spans
from dispatch.queries import INSTANT
from marketreg.core import cim
from marketreg.core.rules import formula
from marketreg.core.schema import Values
from marketreg.core.senders import Who
from resources import access
from resources.models import RegisteredGenerator
from resources.models.curves import RampRateCurve

# Above this share of a registered figure is more than a meter's error.
EXCEEDS = Decimal("1.01")
# A unit is asked for all that it has from this share up, and falls short if it never gives the second share.
ASKED, DELIVERS = Decimal("0.95"), Decimal("0.9")
# It must be asked this often before that means anything. Summaries keep no more: to raise it, delete every Span.
ENOUGH_ASKS = 6

COLUMNS = cim.detached(
    resource=cim.Identifier(verbose_name="Resource"),
    field=cim.Text(None, "The registered field that is in doubt."),
    registered=cim.Number(None, "Its value now."),
    delivered=cim.Number(None, "The most that the readings show.", signed=True),
    disagreement=cim.Choice(None, choices=[("exceeds", "Exceeds it"), ("falls-short", "Falls short when asked")]),
)

FIELDS = ("maximum_operating_limit", "energy_up_ramp_rate", "energy_down_ramp_rate")
Figures = Sequence[Decimal | None]

# Summaries of readings, and the readings between them, each with the rate of change from the one before.
_STEPS = """
SELECT *, (first_mw - lag(last_mw) OVER earlier) * 60 / extract(epoch FROM first_time - lag(last_time) OVER earlier)
        AS rate,
    market_participant_id IS NOT DISTINCT FROM lag(market_participant_id) OVER earlier AS has_same_owner
FROM (
    SELECT resource_id, market_participant_id, first_time, first_mw, last_time, last_mw,
        highest_mw, highest_rate, lowest_rate
    FROM dispatch_readingsummary WHERE {summaries}
    UNION ALL
    SELECT resource_id, market_participant_id, measured_at, mw, measured_at, mw, mw, NULL, NULL
    FROM dispatch_reading WHERE {readings}
) AS parts WINDOW earlier AS (PARTITION BY resource_id ORDER BY first_time)"""

# A ReadingSummary for each time that a resource was one participant's. Not all may see the step between two of them.
READINGS = f"""
SELECT resource_id, market_participant_id,
    min(first_time) AS first_time, (array_agg(first_mw ORDER BY first_time))[1] AS first_mw,
    max(last_time) AS last_time, (array_agg(last_mw ORDER BY first_time DESC))[1] AS last_mw,
    max(highest_mw) AS highest_mw,
    greatest(max(highest_rate), max(rate) FILTER (WHERE has_same_owner)) AS highest_rate,
    least(min(lowest_rate), min(rate) FILTER (WHERE has_same_owner)) AS lowest_rate
FROM (
    SELECT *, count(*) FILTER (WHERE NOT has_same_owner) OVER (PARTITION BY resource_id ORDER BY first_time) AS tenure
    FROM ({_STEPS}) AS steps
) AS numbered GROUP BY resource_id, tenure, market_participant_id"""

# Summaries of asks, and the instructions between them. A move is asked from the reading at the interval's start.
_ASKED = """
SELECT resource_id, market_participant_id, targets, rises, falls FROM dispatch_asksummary WHERE {summaries}
UNION ALL
SELECT resource_id, market_participant_id, ARRAY[dot], ARRAY[dot - reading_mw + 5 * actual_ramp_rate],
    ARRAY[reading_mw - dot - 5 * actual_ramp_rate]
FROM dispatch_dotinstruction WHERE {instructions} AND reading_mw IS NOT NULL"""
_LARGEST = ", ".join(
    f"(array_agg({ask} ORDER BY {ask} DESC NULLS LAST))[:{ENOUGH_ASKS}] AS {ask}s" for ask in ("target", "rise", "fall")
)


def _largest_asks(by: str) -> str:
    each = f"SELECT {by}, unnest(targets) AS target, unnest(rises) AS rise, unnest(falls) AS fall"
    return f"SELECT {by}, {_LARGEST} FROM ({each} FROM ({_ASKED}) AS asked) AS asks GROUP BY {by}"


def _extremes(asks: str, nth: int) -> str:
    """For each of FIELDS, the most that a resource delivered; then the most that it was asked `nth` times."""
    return f"""
    SELECT resource_id, max(mw), max(up), max(down), max(target), max(rise), max(fall) FROM (
        SELECT resource_id, highest_mw, greatest(highest_rate, rate), -least(lowest_rate, rate), NULL, NULL, NULL
        FROM ({_STEPS}) AS steps
        UNION ALL
        SELECT resource_id, NULL, NULL, NULL, targets[{nth}], rises[{nth}], falls[{nth}] FROM ({asks}) AS asks
    ) AS parts (resource_id, mw, up, down, target, rise, fall) GROUP BY resource_id"""


# An AskSummary for each resource and participant.
ASKS = _largest_asks("resource_id, market_participant_id")
_ASKED_ONCE, _ASKED_ENOUGH = _extremes(_ASKED, 1), _extremes(_largest_asks("resource_id"), ENOUGH_ASKS)


def report(user: Who, start: datetime, stop: datetime) -> list[Values]:
    """For the time from `start` to `stop`, both included.

    Against the registration that holds now, which is the one that a correction would change.
    """

    def read(statement: str, mrids: list[str] | None = None) -> dict[str, Figures]:
        return {
            row[0]: row[1:]
            for row in spans.read(statement, user, max(start, intervals.EARLIEST) - INSTANT, stop, mrids)
        }

    # Sorting the asks is the slow part, so it is done only for units that would fall short if one ask were enough.
    extremes = read(_ASKED_ONCE)
    units = dict(_registered(user, extremes.keys()))
    found = {mrid: list(_disagreements(mrid, registered, extremes[mrid])) for mrid, registered in units.items()}
    if doubted := [mrid for mrid, rows in found.items() for row in rows if row["disagreement"] == "falls-short"]:
        extremes = read(_ASKED_ENOUGH, doubted)
        found |= {mrid: list(_disagreements(mrid, units[mrid], figures)) for mrid, figures in extremes.items()}
    return [row for rows in found.values() for row in rows]


@formula("the capability report", uses=("maximum_operating_limit", "energy_up_ramp_rate", "energy_down_ramp_rate"))
def _registered(user: Who, mrids: Collection[str]) -> Iterator[tuple[str, Figures]]:
    """Each generator's FIELDS, in the order of mrids. For a ramp rate that a curve gives, the fastest on the curve."""
    generators = access.narrow(RegisteredGenerator.objects.filter(mrid__among=mrids), user, "market_participant")
    units = list(generators.order_by("mrid").values_list("pk", "mrid", "ramp_curve_type", *FIELDS))
    curves = defaultdict(list)
    entries = RampRateCurve.objects.filter(registration__among={unit[0] for unit in units}).order_by("pk")
    for curve in entries.values("registration", "ramp_rate_type", "points"):
        curves[curve["registration"]].append(curve)
    for state, mrid, curve_type, *figures in units:
        if state in curves:
            unit = dict(zip(FIELDS, figures, strict=True), ramp_curve_type=curve_type, ramp_rate_curves=curves[state])
            figures[1:] = ramping.fastest(unit, upward=True), ramping.fastest(unit, upward=False)
        yield mrid, figures


def _disagreements(mrid: str, registered: Figures, extremes: Figures) -> Iterator[Values]:
    short_of_maximum = False
    for name, limit, most, ask in zip(FIELDS, registered, extremes[:3], extremes[3:], strict=True):
        if limit is None or most is None:
            continue
        is_maximum = name == "maximum_operating_limit"
        # A unit that cannot reach its maximum is asked to rise for ever, which says nothing of its ramp.
        short = (
            ask is not None
            and ask >= ASKED * limit * (1 if is_maximum else intervals.MINUTES)
            and most < DELIVERS * limit
            and not (short_of_maximum and name == "energy_up_ramp_rate")
        )
        short_of_maximum = short_of_maximum or (short and is_maximum)
        if short or most > EXCEEDS * limit:
            how = "falls-short" if short else "exceeds"
            yield {
                "resource": mrid,
                "field": name,
                "registered": limit,
                "delivered": round(most, 3),
                "disagreement": how,
            }
