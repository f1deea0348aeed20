"""Reads of instructions and readings. Access is narrowed here, once."""

from collections import Counter
from collections.abc import Collection
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

from django.db import connection
from django.db.models import Count, F, Q, QuerySet
from django.db.models.functions import Abs
from django.db.models.lookups import Exact, In, IsNull

from bidding import queries as bids
from bidding.models.enums import Product
from dispatch import intervals
from dispatch.conformance import Verdict
from dispatch.models import DotInstruction, InstructionClearingDOT, Reading, Tolerance
from dispatch.models.enums import Conformance
from marketreg.core.schema import Values
from marketreg.core.senders import PRODUCT, Who
from resources import access
from resources.models.market import holding

INSTANT = timedelta(microseconds=1)
_COMPLIANT = [Conformance.FOLLOWED.value, Conformance.EXCUSED.value]
VERDICTS = {
    **{each.lower(): Q(Exact(Verdict(), each)) for each in Conformance.values},
    "compliant": Q(In(Verdict(), _COMPLIANT)),
    "unknown": Q(IsNull(Verdict(), True)),
}


def instructions(user: Who) -> QuerySet[Any]:
    """Every target that a user may see, with its `conformance`: advisory and replaced ones too."""
    return access.narrow(DotInstruction.objects.annotate(conformance=Verdict()), user, "market_participant")


def to_follow(user: Who) -> QuerySet[Any]:
    """The instructions that count: binding, and not corrected since."""
    return instructions(user).filter(binding=True, superseded_at=None)


def readings(user: Who) -> QuerySet[Any]:
    return access.narrow(Reading.objects.all(), user, "market_participant")


class Level(NamedTuple):
    time: datetime
    mw: Decimal


def latest_before(mrids: Collection[str], moment: datetime) -> dict[str, tuple[Level | None, Level | None]]:
    """Each resource's last reading and last instruction before a moment."""
    with connection.cursor() as cursor:
        cursor.execute(
            """SELECT mrid, reading.*, instruction.* FROM unnest(%(mrids)s::text[]) AS mrid
            LEFT JOIN LATERAL (
                SELECT measured_at, mw FROM dispatch_reading
                WHERE resource_id = mrid AND measured_at < %(moment)s AND superseded_at IS NULL
                ORDER BY measured_at DESC LIMIT 1
            ) AS reading ON true
            LEFT JOIN LATERAL (
                SELECT instruction_time, dot FROM dispatch_dotinstruction
                WHERE resource_id = mrid AND instruction_time < %(moment)s AND binding AND superseded_at IS NULL
                ORDER BY instruction_time DESC LIMIT 1
            ) AS instruction ON true""",
            {"mrids": list(mrids), "moment": moment},
        )
        return {row[0]: (row[1] and Level(*row[1:3]), row[3] and Level(*row[3:5])) for row in cursor.fetchall()}


def standing_terms(user: Who, end: datetime, mrids: Collection[str]) -> dict[str, Values]:
    """For the interval that ends at a moment: the values of each bid whose energy stands, with those of its period."""
    standing = bids.standing_for_energy(bids.bids(user).filter(resource__among=mrids), end - INSTANT)
    return {
        offer.resource: offer.values | period | {"bid_start_time": offer.start}
        for offer in bids.offers(list(standing.values_list("pk", "bid_class", named=True)), end - INSTANT).values()
        for period in offer.effective_periods()
        if period["product"] == Product.ENERGY
    }


def of_interval(user: Who, end: datetime) -> QuerySet[Any]:
    """The instructions of an interval, worst deviation first; then those with no reading."""
    within = to_follow(user).filter(instruction_time__gt=end - intervals.INTERVAL, instruction_time__lte=end)
    worst = Abs(F("reading_mw") - F("dot")).desc(nulls_last=True)
    return within.annotate(deviation=F("reading_mw") - F("dot")).order_by(worst, "resource_id")


def tally(counted: QuerySet[Any]) -> dict[str, int]:
    """How many instructions there are in `all`, and with each of VERDICTS."""
    counts = Counter(dict(counted.order_by().values_list(Verdict()).annotate(rows=Count("*"))))
    return {each.lower(): counts[each] for each in Conformance.values} | {
        "compliant": sum(counts[each] for each in _COMPLIANT),
        "unknown": counts[None],
        "all": counts.total(),
    }


def current_interval(now: datetime) -> datetime:
    """The end of the latest interval that has instructions. One in progress counts once it has a reading."""
    ends = InstructionClearingDOT.objects.filter(binding=True, interval_end_time__lte=intervals.next_end(now))
    latest = list(ends.order_by("-interval_end_time").values_list("interval_end_time", flat=True).distinct()[:2])
    if len(latest) == 2 and latest[0] > now and not of_interval(PRODUCT, latest[0]).exclude(reading_mw=None).exists():
        return latest[1]
    return latest[0] if latest else intervals.next_end(now)


def tolerance_band(settings: list[Tolerance], moment: datetime, dot: Decimal) -> Decimal | None:
    """How far a reading may be from a target, for the compliant indicator. `settings` has the latest first."""
    setting = holding(settings, moment)
    return max(setting.percent / 100 * abs(dot), setting.floor_mw) if setting else None
