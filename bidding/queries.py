"""Reads of bids. Access is narrowed here, once."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any

from django.db.models import Case, CharField, Exists, F, OuterRef, Q, QuerySet, Value, When
from django.utils import timezone

from bidding.default_bids import DefaultBid, default_bid
from bidding.models import BID_CLASSES, BidError, ProductBid, ResourceBid
from bidding.models.enums import OperatingMode, Product, Status
from bidding.offers import Offer
from bidding.terms import Terms
from bidding.trading_day import HOUR
from marketreg.core import bulk
from marketreg.core.findings import Finding, Severity
from marketreg.core.models import User
from marketreg.core.schema import Values
from resources import access
from resources import queries as registry
from resources.models import RegisteredResource
from resources.models.enums import MarketType, RegistrationStatus

MUST_OFFER = Q(must_offer_flag=True) | Q(registeredgenerator__must_offer_ra=True)


def bids(user: User | None, model: Any = ResourceBid) -> QuerySet[Any]:
    """The bids that a user may see, each with its status as of now. A bid stays its bidder's after a sale."""
    final = When(state=Status.VALID, gate_closes_at__lte=timezone.now(), then=Value(Status.FINAL.value))
    status = Case(final, default=F("state"), output_field=CharField())
    return access.narrow(model.objects.annotate(status=status, bid_status=status), user, "market_participant")


def standing(queryset: QuerySet[Any], moment: datetime, market_type: str | None = None) -> QuerySet[Any]:
    """The bid that stands for each resource at a moment: in one market, or else real time's before day-ahead's."""
    holds = Q(stands_from__lte=moment, stands_until__gt=moment)
    if market_type:
        return queryset.filter(holds, market_type=market_type)
    real_time = ResourceBid.objects.filter(holds, market_type=MarketType.REAL_TIME, resource=OuterRef("resource"))
    day_ahead = Q(market_type=MarketType.DAY_AHEAD) & ~Exists(real_time)
    return queryset.filter(holds, Q(market_type=MarketType.REAL_TIME) | day_ahead)


def stored(rows: Iterable[Any], at: datetime | None = None) -> dict[int, Values]:
    """Bids by id: whole, or with only the periods that hold at a moment."""
    ids: dict[Any, list[int]] = defaultdict(list)
    for row in rows:
        ids[BID_CLASSES[row.bid_class]].append(row.pk)
    return bulk.read_records(ids, {ProductBid: Q(start_time__lte=at, stop_time__gt=at)} if at else None)


def offers(rows: Sequence[Any], at: datetime | None = None) -> dict[int, Offer]:
    records = stored(rows, at)
    return {row.pk: Offer.of_stored(BID_CLASSES[row.bid_class], records[row.pk]) for row in rows}


def findings(rows: Sequence[Any]) -> dict[int, list[Finding]]:
    resources = {row.pk: row.resource_id for row in rows}
    found: dict[int, list[Finding]] = defaultdict(list)
    for error in BidError.objects.filter(bid__among=resources):
        periods = [
            {"start_time": start, "stop_time": stop} for start, stop in zip(error.starts, error.stops, strict=True)
        ]
        details = {"product": error.product, "periods": periods, "change_request": error.change_request_id}
        finding = Finding(
            error.rule, Severity(error.severity), error.message, error.field, resources[error.bid_id], details=details
        )
        found[error.bid_id].append(finding)
    return found


def must_run_periods(names: Collection[str], slots: Collection[datetime]) -> list[tuple[Any, ...]]:
    """For valid bids of these sets: the participant, set, market and resource, and each must-run period's times."""
    mode = Q(operating_mode=OperatingMode.MUST_RUN) | Q(
        operating_mode=None, bid__generatingbid__operating_mode=OperatingMode.MUST_RUN
    )
    periods = ProductBid.objects.filter(
        mode, bid__state=Status.VALID, bid__slot_start__in=slots, bid__generatingbid__bid_set__in=names
    )
    owner = ("bid__market_participant", "bid__generatingbid__bid_set", "bid__market_type", "bid__resource")
    return list(periods.values_list(*owner, "start_time", "stop_time"))


def default_bid_of(unit: Values, terms: Terms, moment: datetime, market_type: str = MarketType.DAY_AHEAD) -> DefaultBid:
    market = terms.market(market_type, moment)
    return default_bid(unit, market.default_bid_adder if market else Decimal(0))


def obliged(user: User | None, moment: datetime) -> QuerySet[Any]:
    """The resources that must offer at a moment."""
    states = RegisteredResource.states.at(moment).filter(MUST_OFFER, registration_status=RegistrationStatus.ACTIVE)
    return access.narrow(states, user, "market_participant")


def must_offer_report(user: User | None, day: date, terms: Terms) -> list[Values]:
    """For each must-offer resource, how far its day-ahead bid covers a trading day."""
    start, stop = terms.calendar.bounds(day)
    rows = list(obliged(user, start).only("mrid", "resource_class").order_by("mrid"))
    units = registry.states((row.pk, row.resource_class) for row in rows)
    valid = bids(user).filter(state=Status.VALID, market_type=MarketType.DAY_AHEAD, slot_start=start)
    by_resource = {bid.resource_id: bid for bid in valid.filter(resource__among=[row.mrid for row in rows])}
    contents = offers(list(by_resource.values()))
    report = []
    for row in rows:
        unit, bid = units[row.pk], by_resource.get(row.mrid)
        offered = sum(map(_time_offered, contents[bid.pk].effective_periods() if bid else ()), timedelta())
        whole = offered >= stop - start
        lacks = [] if bid else default_bid_of(unit, terms, start).missing[:1]
        report.append(
            {
                "resource": row.mrid,
                "name": unit.get("name"),
                "market_participant": unit.get("market_participant"),
                "coverage": "Missing"
                if not bid
                else "Generated"
                if bid.created_iso
                else "Offered"
                if whole
                else "Partial",
                "hours_offered": round(offered / HOUR, 6),
                "hours": (stop - start) / HOUR,
                "bid": bid and bid.mrid,
                "note": f"No default bid can be generated without {lacks[0]}." if lacks else None,
            }
        )
    return report


def _time_offered(period: Values) -> timedelta:
    withheld = period.get("operating_mode") == OperatingMode.UNAVAILABLE or period.get("maximum_economic_mw") == 0
    if period["product"] != Product.ENERGY or withheld or not (period.get("points") or period.get("self_sched_mw")):
        return timedelta()
    return period["stop_time"] - period["start_time"]
