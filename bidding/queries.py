"""Reads of bids. Access is narrowed here, once."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

from django.db.models import Case, CharField, Exists, F, OuterRef, Q, QuerySet, Value, When
from django.db.models.functions import Coalesce
from django.utils import timezone

from bidding import obligations
from bidding.default_bids import DefaultBid, default_bid
from bidding.models import BID_CLASSES, BidError, ProductBid, ResourceBid
from bidding.models.enums import OperatingMode, Product, Status
from bidding.offers import Offer
from bidding.terms import Terms
from bidding.trading_day import HOUR
from marketreg.core import bulk
from marketreg.core.findings import Finding, Severity
from marketreg.core.schema import Values
from marketreg.core.senders import Who
from resources import access
from resources import queries as registry
from resources.availability import Availability
from resources.limits import ZERO, BidLimits, Derate, Registered, limits_at
from resources.models import RegisteredGenerator, RegisteredResource
from resources.models.enums import MarketType, RegistrationStatus
from resources.outages.queries import derates as derates_of
from resources.timeline import Registration
from resources.walk import in_minutes


def bids(user: Who, model: Any = ResourceBid) -> QuerySet[Any]:
    """The bids that a user may see, each with its status as of now. A bid stays its bidder's after a sale."""
    final = When(state=Status.VALID, gate_closes_at__lte=timezone.now(), then=Value(Status.FINAL.value))
    status = Case(final, default=F("state"), output_field=CharField())
    return access.narrow(model.objects.annotate(status=status, bid_status=status), user, "market_participant")


def standing(queryset: QuerySet[Any], moment: datetime, market_type: str | None = None) -> QuerySet[Any]:
    """The bid that stands for each resource at a moment: in one market, or else real time's before day-ahead's."""
    return _foremost(queryset, _stands(moment), market_type)


def standing_for_energy(queryset: QuerySet[Any], moment: datetime, market_type: str | None = None) -> QuerySet[Any]:
    """As `standing`, among the bids that have energy at that moment.

    So a real-time bid that offers only reserves leaves the day-ahead bid's energy in force.
    """
    has_energy = Exists(_energy_at(moment).filter(bid=OuterRef("pk")))
    return _foremost(queryset, _stands(moment) & Q(has_energy), market_type)


def _stands(moment: datetime) -> Q:
    return Q(stands_from__lte=moment, stands_until__gt=moment)


def _energy_at(moment: datetime) -> QuerySet[Any]:
    return ProductBid.objects.filter(product=Product.ENERGY, start_time__lte=moment, stop_time__gt=moment)


def _foremost(queryset: QuerySet[Any], holds: Q, market_type: str | None) -> QuerySet[Any]:
    if market_type:
        return queryset.filter(holds, market_type=market_type)
    real_time = ResourceBid.objects.filter(holds, market_type=MarketType.REAL_TIME, resource=OuterRef("resource"))
    day_ahead = Q(market_type=MarketType.DAY_AHEAD) & ~Exists(real_time)
    return queryset.filter(holds, Q(market_type=MarketType.REAL_TIME) | day_ahead)


def only_energy(record: Values) -> Values:
    """A day-ahead bid's record, less the products that a real-time bid has replaced."""
    return record | {"product_bids": [each for each in record["product_bids"] if each["product"] == Product.ENERGY]}


def energy_offers(queryset: QuerySet[Any], moment: datetime | None = None) -> QuerySet[Any]:
    """These bids' periods of energy, but for unavailable ones. Each has `mode`, and its economic maximum as `most`."""
    periods = _energy_at(moment) if moment else ProductBid.objects.filter(product=Product.ENERGY)
    mode = Coalesce("operating_mode", "bid__generatingbid__operating_mode", Value(""), output_field=CharField())
    most = Coalesce("maximum_economic_mw", "bid__generatingbid__maximum_economic_mw")
    own = periods.filter(bid__in=queryset.values("pk"))
    return own.annotate(resource=F("bid__resource"), most=most, mode=mode).exclude(mode=OperatingMode.UNAVAILABLE)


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


def default_bid_of(
    unit: Values,
    terms: Terms,
    moment: datetime,
    market_type: str = MarketType.DAY_AHEAD,
    *,
    derates: Sequence[Derate] = (),
) -> DefaultBid:
    """Over its limits at that moment. One that is not Active has the default bid that it would have if it were."""
    market, registered = terms.market(market_type, moment), replace(Registered.of(unit), is_active=True)
    adder = market.default_bid_adder if market else Decimal(0)
    limits = limits_at(registered, moment, terms.calendar, derates)
    if not limits.is_out:
        return default_bid(unit, adder, limits)
    costs = default_bid(unit, adder, limits_at(registered, moment, terms.calendar))
    return replace(costs, segments=[], missing=[f"any available MW, during outage {limits.outage}", *costs.missing])


def obliged(user: Who, moment: datetime) -> QuerySet[Any]:
    """The resources that must offer at a moment."""
    # The two flags are in two tables. A union can use the index of each, where an OR reads every registration.
    flagged = RegisteredResource.states.filter(must_offer_flag=True).values("pk")
    either = flagged.union(RegisteredGenerator.states.filter(must_offer_ra=True).values("pk"))
    states = RegisteredResource.states.at(moment).filter(pk__in=either, registration_status=RegistrationStatus.ACTIVE)
    return access.narrow(states, user, "market_participant")


def must_offer_report(user: Who, day: date, terms: Terms) -> list[Values]:
    """For each must-offer resource, how far its day-ahead bid covers a trading day."""
    start, stop = terms.calendar.bounds(day)
    due = obliged(user, start)
    columns = ("mrid", "name", "market_participant")
    rows = list(due.order_by("mrid").values_list(*columns, named=True))
    valid = bids(user).filter(state=Status.VALID, market_type=MarketType.DAY_AHEAD, slot_start=start)
    valid = valid.filter(resource__in=due.values("mrid"))
    by_resource = {bid.resource: bid for bid in valid.values_list("pk", "mrid", "resource", "created_iso", named=True)}
    mrids = [row.mrid for row in rows]
    timelines, outages = registry.timelines(mrids, during=(start, stop)), derates_of(mrids, (start, stop))
    periods, market = _periods_offered(valid), terms.market(MarketType.DAY_AHEAD, start)
    interval = timedelta(minutes=market.interval_minutes) if market else HOUR
    report = []
    for row in rows:
        bid, timeline = by_resource.get(row.mrid), timelines[row.mrid]
        own = Availability.of(timeline, outages.get(row.mrid, ()), terms.calendar)
        tally = _tally(obligations.owed_through(timeline, own, start, stop, interval), periods.get(bid and bid.pk, ()))
        unit = timeline.at(start) or {}
        report.append(
            {
                "resource": row.mrid,
                "name": row.name,
                "market_participant": row.market_participant,
                "coverage": _coverage(bid, tally),
                "hours_offered": round(tally.offered / HOUR, 6),
                "hours_available": round(tally.available / HOUR, 6),
                "hours": (stop - start) / HOUR,
                "shortfall_mw": tally.shortfall_mw,
                "shortfall_mwh": round(tally.shortfall_mwh, 6),
                "bid": bid and bid.mrid,
                "note": _why_none_is_generated(unit, terms, start) if tally.available and not bid else None,
            }
        )
    return report


class _Tally(NamedTuple):
    offered: timedelta
    available: timedelta
    # The largest at any time, and the sum over the day.
    shortfall_mw: Decimal
    shortfall_mwh: Decimal


def _coverage(bid: Any, tally: _Tally) -> str:
    if not tally.available:
        return "Unavailable"
    if not bid:
        return "Missing"
    if bid.created_iso:
        return "Generated"
    return "Offered" if tally.offered >= tally.available and not tally.shortfall_mw else "Partial"


def _why_none_is_generated(unit: Values, terms: Terms, moment: datetime) -> str | None:
    if bar := obligations.bar_to_generating(Registration(unit), moment):
        return f"No bid is generated, since the resource {bar}."
    lacks = default_bid_of(unit, terms, moment).missing
    return f"No default bid can be generated without {lacks[0]}." if lacks else None


def _periods_offered(queryset: QuerySet[Any]) -> dict[Any, list[tuple[datetime, datetime, Decimal]]]:
    """By bid, the periods with a curve or a self-schedule for energy that is not withheld, and the MW of each."""
    offering = energy_offers(queryset).filter(
        Q(points__isnull=False) | Q(self_sched_mw__gt=0) | Q(self_sched_mw__lt=0), Q(most=None) | ~Q(most=0)
    )
    found = defaultdict(list)
    columns = ("bid_id", "start_time", "stop_time", "most", "mode", "self_sched_mw", "points")
    for bid, start, stop, most, mode, self_scheduled, points in offering.values_list(*columns):
        stated = {
            "maximum_economic_mw": most,
            "operating_mode": mode,
            "self_sched_mw": self_scheduled,
            "points": points,
        }
        found[bid].append((start, stop, obligations.offered_mw(BidLimits.of(stated))))
    return found


def _tally(
    owing: Sequence[tuple[datetime, datetime, obligations.Owed]], periods: Sequence[tuple[datetime, datetime, Decimal]]
) -> _Tally:
    offered = available = timedelta()
    shortfalls = []
    for first, last, (owed, _, is_out) in owing:
        if is_out:
            continue
        parts = [
            (min(last, ends) - max(first, begins), mw) for begins, ends, mw in periods if begins < last and ends > first
        ]
        covered = sum((length for length, _ in parts), timedelta())
        offered, available = offered + covered, available + (last - first)
        shortfalls += [
            (length, owed - mw) for length, mw in (*parts, (last - first - covered, ZERO)) if length and mw < owed
        ]
    energy = sum((in_minutes(length) * mw / 60 for length, mw in shortfalls), ZERO)
    return _Tally(offered, available, max((mw for _, mw in shortfalls), default=ZERO), energy)
