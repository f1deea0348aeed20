"""Gives its default bid to each must-offer resource that has none when the gate closes."""

from datetime import datetime

from django.db.models import F, Max, Q, QuerySet
from django.db.models.functions import Greatest
from django.utils import timezone

from bidding import queries
from bidding.models import BidMarket, GeneratingBid, ResourceBid
from bidding.models.enums import Product, Status
from bidding.offers import Offer, Verdict
from bidding.operations import intake
from bidding.terms import Terms
from marketreg.core.deliveries import Delivery
from marketreg.core.findings import Severity
from marketreg.core.schema import Values, without_blanks
from marketreg.core.senders import PRODUCT
from resources import queries as registry
from resources.models.enums import CostBasis
from resources.operations.versions import Clock
from resources.timeline import Timeline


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
    timelines = registry.timelines({unit["mrid"] for unit in units.values()}, during=(start, stop))
    withdrawn = _withdrawals(in_slot.filter(resource__among=timelines))
    offers = []
    for unit in units.values():
        # Where there is no gate, the intervals that had begun when a bid was withdrawn stay as they were.
        moment = withdrawn.get(unit["mrid"])
        begins = max(start, terms.next_interval(market, moment)) if moment else start
        if begins < stop and (offer := _default_offer(unit, market, begins, stop, terms)):
            offer.values |= _steady_limits(unit, timelines[unit["mrid"]], stop)
            offers.append(offer)
    return offers


def _withdrawals(bids: QuerySet[ResourceBid]) -> dict[str, datetime | None]:
    """When each resource last had a bid cancelled, or found invalid after it was taken."""
    found_later = Q(errors__severity=Severity.ERROR.value, errors__logged_at__gt=F("received_at"))
    last = Greatest(Max("cancellation__at"), Max("errors__logged_at", filter=found_later))
    return dict(bids.values_list("resource").annotate(last=last))


def _steady_limits(unit: Values, timeline: Timeline, stop: datetime) -> Values:
    """The registered limits as economic ones. Any that change during the bid would be broken, so then it has none."""
    limits = {"minimum_economic_mw": "minimum_operating_limit", "maximum_economic_mw": "maximum_operating_limit"}
    states = [span.values for span in timeline.spans if span.start < stop]
    if any(state.get(name) != unit.get(name) for state in states for name in limits.values()):
        return {}
    return without_blanks({own: unit.get(registered) for own, registered in limits.items()})


def _default_offer(unit: Values, market: BidMarket, start: datetime, stop: datetime, terms: Terms) -> Offer | None:
    default = queries.default_bid_of(unit, terms, start, market.market_type)
    if not default.segments:
        return None
    # With too many segments, the cheapest are merged upward into the first that is kept.
    points = [[segment["mw"], segment["price"]] for segment in default.segments[-market.max_segments :]]
    if cap := terms.cap(market.market_type, Product.ENERGY, start):
        points = [[mw, min(max(price, cap.floor), cap.hard_cap)] for mw, price in points]
    times = {"start_time": start, "stop_time": stop}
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
    periods = [{"product": Product.ENERGY.value, "points": points, **times}]
    return Offer(GeneratingBid, without_blanks(values) | times, periods, is_generated=True)
