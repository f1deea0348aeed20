"""Gives its default bid to each must-offer resource that has none when the gate closes."""

from datetime import datetime
from decimal import Decimal

from django.db.models import F, Max, Q, QuerySet
from django.db.models.functions import Greatest
from django.utils import timezone

from bidding import generated_bids, queries
from bidding.models import BidMarket, ResourceBid
from bidding.models.enums import Status
from bidding.offers import Offer, Verdict
from bidding.operations import intake, neighbours
from bidding.schedules import steps_of
from bidding.terms import Terms
from marketreg.core.deliveries import Delivery
from marketreg.core.findings import Severity
from marketreg.core.senders import PRODUCT
from resources import queries as registry
from resources.operations.versions import Clock
from resources.outages.queries import derates
from resources.timeline import Timeline
from resources.walk import walk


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
    if not (mrids := set(lacking.values_list("mrid", flat=True))):
        return []
    timelines, outages = registry.timelines(mrids, during=(start, stop)), derates(mrids, (start, stop))
    withdrawn = _withdrawals(in_slot.filter(resource__among=mrids))
    energy = _energy_for_the_day(timelines, market, start, terms)
    offers = []
    for mrid, timeline in timelines.items():
        # Where there is no gate, the intervals that had begun when a bid was withdrawn stay as they were.
        moment = withdrawn.get(mrid)
        begins = max(start, terms.next_interval(market, moment)) if moment else start
        own = generated_bids.Subject(timeline, outages.get(mrid, ()), market, terms)
        if begins < stop and (offer := own.offer(begins, stop, energy.get(mrid))):
            offers.append(offer)
    return offers


def _energy_for_the_day(
    timelines: dict[str, Timeline], market: BidMarket, start: datetime, terms: Terms
) -> dict[str, Decimal]:
    """For those of these resources that have a weekly limit."""
    day = terms.calendar.day_of(start)
    weekly = {mrid: generated_bids.weekly_energy(own.at(start) or {}, day) for mrid, own in timelines.items()}
    if not (limits := {mrid: most for mrid, most in weekly.items() if most is not None}):
        return {}
    standing = neighbours.standing_energy(limits.keys(), *neighbours.week_around(start, terms.calendar))
    shares = {}
    for mrid, most in limits.items():
        steps = steps_of(*neighbours.layers(standing.get(mrid, ()), market.market_type))
        shares[mrid] = generated_bids.share_of_the_week(most, walk(steps, terms.calendar).energy_by_day, day)
    return shares


def _withdrawals(bids: QuerySet[ResourceBid]) -> dict[str, datetime | None]:
    """When each resource last had a bid cancelled, or found invalid after it was taken."""
    found_later = Q(errors__severity=Severity.ERROR.value, errors__logged_at__gt=F("received_at"))
    last = Greatest(Max("cancellation__at"), Max("errors__logged_at", filter=found_later))
    return dict(bids.values_list("resource").annotate(last=last))
