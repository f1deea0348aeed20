"""Gives its default bid to each must-offer resource that has none when the gate closes."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import pairwise

from django.db.models import F, Max, Q, QuerySet
from django.db.models.functions import Greatest
from django.utils import timezone

from bidding import queries
from bidding.default_bids import default_bid
from bidding.models import BidMarket, GeneratingBid, ResourceBid
from bidding.models.enums import Product, Status
from bidding.offers import Offer, Verdict
from bidding.operations import intake
from bidding.terms import Terms
from marketreg.core.deliveries import Delivery
from marketreg.core.findings import Severity
from marketreg.core.rules import exceeds
from marketreg.core.schema import Values, without_blanks
from marketreg.core.senders import PRODUCT
from resources import availability
from resources import queries as registry
from resources.availability import Availability
from resources.limits import Limits, Source
from resources.models.enums import CostBasis
from resources.operations.versions import Clock


def generate(clock: Clock = timezone.now) -> list[Verdict]:
    """For every day or hour whose gate has closed and that is not over. Safe to repeat.

    The worker calls this each minute, and so does every read of standing bids, so that none depends on the worker.
    """
    now, terms = clock(), Terms()
    offers = []
    for market_type in {market.market_type for market in terms.markets if market.generates_bids}:
        start, stop = terms.calendar.slot(market_type, now)
        while market := terms.market(market_type, start):
            gate = terms.gate(market, start, stop)
            if (start if gate.is_rolling else gate.closes) > now:
                break
            if market.generates_bids:
                offers += _for_slot(market, start, stop, terms)
            start, stop = terms.calendar.slot(market_type, stop)
    return intake.deliver(offers, Delivery.now(PRODUCT, lambda: now), terms) if offers else []


def _for_slot(market: BidMarket, start: datetime, stop: datetime, terms: Terms) -> list[Offer]:
    in_slot = ResourceBid.objects.filter(market_type=market.market_type, slot_start=start)
    # A generated bid is tried once: where there is no gate, its owner may cancel it.
    covered = in_slot.filter(Q(state=Status.VALID) | Q(created_iso=True)).values("resource")
    lacking = queries.obliged(PRODUCT, start).filter(registeredgenerator__isnull=False).exclude(mrid__in=covered)
    units = registry.states(lacking.values_list("pk", "resource_class"))
    if not units:
        return []
    available = availability.read({unit["mrid"] for unit in units.values()}, (start, stop), calendar=terms.calendar)
    withdrawn = _withdrawals(in_slot.filter(resource__among=available))
    offers = []
    for unit in units.values():
        # Where there is no gate, the intervals that had begun when a bid was withdrawn stay as they were.
        moment = withdrawn.get(unit["mrid"])
        begins = max(start, terms.next_interval(market, moment)) if moment else start
        if begins < stop and (offer := _default_offer(unit, available[unit["mrid"]], market, begins, stop, terms)):
            offers.append(offer)
    return offers


def _withdrawals(bids: QuerySet[ResourceBid]) -> dict[str, datetime | None]:
    """When each resource last had a bid cancelled, or found invalid after it was taken."""
    found_later = Q(errors__severity=Severity.ERROR.value, errors__logged_at__gt=F("received_at"))
    last = Greatest(Max("cancellation__at"), Max("errors__logged_at", filter=found_later))
    return dict(bids.values_list("resource").annotate(last=last))


def _steady_stretches(
    available: Availability, market: BidMarket, start: datetime, stop: datetime
) -> Iterator[tuple[datetime, datetime, list[datetime]]]:
    """A period, cut on the market's intervals where the limits change. Each part lists when its limits begin."""
    length = timedelta(minutes=market.interval_minutes)
    edges = {start, stop}
    for moment, _ in available.stretches(start, stop):
        if moment > start and available.at(moment) != available.at(moment - timedelta.resolution):
            before = available.calendar.floor(moment, length)
            edges |= {max(before, start), moment if before == moment else min(before + length, stop)}
    for first, last in pairwise(sorted(edges)):
        yield first, last, [moment for moment, _ in available.stretches(first, last)]


def _period(
    unit: Values, available: Availability, moments: list[datetime], market: BidMarket, terms: Terms
) -> Values | None:
    """The default curve, within the narrowest limits of those moments. None where there is nothing to offer."""
    each = [available.at(moment) for moment in moments]
    if any(limits.is_out for limits in each):
        return None
    lowest = max((limits.minimum for limits in each if limits.minimum is not None), default=None)
    highest = min((limits.maximum for limits in each if limits.maximum is not None), default=None)
    if not (segments := default_bid(unit, market.default_bid_adder, Limits(lowest, highest)).segments):
        return None
    # With too many segments, the cheapest are merged upward into the first that is kept.
    points = [[segment["mw"], segment["price"]] for segment in segments[-market.max_segments :]]
    if cap := terms.cap(market.market_type, Product.ENERGY, moments[0]):
        points = [[mw, min(max(price, cap.floor), cap.hard_cap)] for mw, price in points]
    period = {"product": Product.ENERGY.value, "points": points}
    # No bid may state limits below the registered minimum, where a deep derate leaves them. Its curve ends there.
    if exceeds(lowest, highest) or any(limits.minimum_set_by is Source.OUTAGE for limits in each):
        return period
    return period | without_blanks({"minimum_economic_mw": lowest, "maximum_economic_mw": highest})


def _default_offer(
    unit: Values, available: Availability, market: BidMarket, start: datetime, stop: datetime, terms: Terms
) -> Offer | None:
    periods = [
        period | {"start_time": first, "stop_time": last}
        for first, last, moments in _steady_stretches(available, market, start, stop)
        if (period := _period(unit, available, moments, market, terms))
    ]
    if not periods:
        return None
    default = queries.default_bid_of(unit, terms, start, market.market_type)
    times = {"start_time": periods[0]["start_time"], "stop_time": periods[-1]["stop_time"]}
    starts = [[each["minutes_since_shutdown"], each["cost"]] for each in default.start_up_costs]
    no_load = default.min_load_cost
    if no_load is not None and unit.get("minimum_load_cost_basis") == CostBasis.BID_COST:
        no_load = min(no_load, unit.get("max_min_load_cost", no_load))
    values = {
        "resource": unit["mrid"],
        "market_type": market.market_type,
        "comment": "Generated at gate closure, from the default bid.",
        "no_load_cost": no_load,
        "start_up_type": 3 if starts else None,
        "start_up_cost_curve": {"points": starts} if starts else None,
    }
    return Offer(GeneratingBid, without_blanks(values) | times, periods, is_generated=True)
