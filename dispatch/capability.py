"""Generators whose delivered output disagrees with their registered maximum or ramp rates."""

from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from typing import Any

from django.db import connection
from django.db.models import Exists, OuterRef
from django.utils import timezone

from dispatch.envelopes import Envelope, Envelopes
from dispatch.models import Reading
from marketreg.core import cim
from marketreg.core.models import User
from marketreg.core.schema import Values
from resources import access
from resources.models import RegisteredGenerator

# Above this share of a registered figure is more than a meter's error.
EXCEEDS = Decimal("1.01")
# A unit is asked for all that it has from this share up, and falls short if it never gives the second share.
ASKED, DELIVERS = Decimal("0.95"), Decimal("0.9")
# It must be asked this often before that means anything.
ENOUGH_ASKS = 6

COLUMNS = cim.detached(
    resource=cim.Identifier(verbose_name="Resource"),
    field=cim.Text(None, "The registered field that is in doubt."),
    registered=cim.Number(None, "Its value now."),
    delivered=cim.Number(None, "The most that the readings show.", signed=True),
    disagreement=cim.Choice(None, choices=[("exceeds", "Exceeds it"), ("falls-short", "Falls short when asked")]),
)

_DELIVERED = """
SELECT mrid, measured.*, asked.*
FROM unnest(%(mrids)s::text[], %(highest)s::numeric[], %(up)s::numeric[], %(down)s::numeric[])
    AS unit (mrid, highest, up, down),
LATERAL (
    SELECT max(mw), max(rate), -min(rate) FROM (
        SELECT mw, (mw - lag(mw) OVER earlier) * 60
            / extract(epoch FROM measured_at - lag(measured_at) OVER earlier) AS rate
        FROM dispatch_reading
        WHERE resource_id = mrid AND superseded_at IS NULL AND measured_at BETWEEN %(start)s AND %(stop)s {narrowed}
        WINDOW earlier AS (ORDER BY measured_at)
    ) AS rates
) AS measured,
LATERAL (
    SELECT count(*) FILTER (WHERE dot >= %(asked)s * highest),
        count(*) FILTER (WHERE dot - reading_mw + 5 * actual_ramp_rate >= %(asked)s * 5 * up),
        count(*) FILTER (WHERE reading_mw - dot - 5 * actual_ramp_rate >= %(asked)s * 5 * down)
    FROM dispatch_dotinstruction
    WHERE resource_id = mrid AND binding AND superseded_at IS NULL AND reading_mw IS NOT NULL
        AND instruction_time BETWEEN %(start)s AND %(stop)s {narrowed}
) AS asked"""


def _registered(unit: Envelope) -> dict[str, Decimal | None]:
    return {
        "maximum_operating_limit": unit.highest,
        "energy_up_ramp_rate": unit.fastest_up,
        "energy_down_ramp_rate": unit.fastest_down,
    }


def report(user: User | None, start: datetime, stop: datetime) -> list[Values]:
    """Against the registration that holds now, which is the one that a correction would change."""
    measured = Reading.objects.filter(resource=OuterRef("mrid"), superseded_at=None, measured_at__range=(start, stop))
    generators = access.narrow(RegisteredGenerator.objects.filter(Exists(measured)), user, "market_participant")
    mrids = list(generators.order_by("mrid").values_list("mrid", flat=True))
    envelopes, now = Envelopes(), timezone.now()
    envelopes.learn(mrids)
    units = {mrid: _registered(unit) for mrid in mrids if (unit := envelopes.at(mrid, now))}
    given: dict[str, Any] = {"mrids": list(units), "start": start, "stop": stop, "asked": ASKED}
    for number, name in enumerate(("highest", "up", "down")):
        given[name] = [list(figures.values())[number] for figures in units.values()]
    narrowed = ""
    if user and not access.sees_everything(user):
        given["own"], narrowed = list(access.acts_for(user)), "AND market_participant_id = ANY(%(own)s)"
    with connection.cursor() as cursor:
        cursor.execute(_DELIVERED.format(narrowed=narrowed), given)
        return [
            row for mrid, *found in cursor.fetchall() for row in _disagreements(mrid, units[mrid], found[:3], found[3:])
        ]


def _disagreements(mrid: str, registered: dict[str, Any], delivered: list[Any], asks: list[int]) -> Iterator[Values]:
    short_of_maximum = False
    for (name, limit), most, count in zip(registered.items(), delivered, asks, strict=True):
        if limit is None or most is None:
            continue
        # A unit that cannot reach its maximum is asked to rise for ever, which says nothing of its ramp.
        short = (
            count >= ENOUGH_ASKS
            and most < DELIVERS * limit
            and not (short_of_maximum and name == "energy_up_ramp_rate")
        )
        short_of_maximum = short_of_maximum or (short and name == "maximum_operating_limit")
        if short or most > EXCEEDS * limit:
            how = "falls-short" if short else "exceeds"
            yield {
                "resource": mrid,
                "field": name,
                "registered": limit,
                "delivered": round(most, 3),
                "disagreement": how,
            }
