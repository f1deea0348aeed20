"""What can be done with a bid once it is stored: cancel it, or copy it to other days."""

from collections.abc import Sequence
from datetime import date, timedelta
from itertools import groupby

from django.db import transaction
from django.utils import timezone

from bidding import queries
from bidding.models import Cancellation, ResourceBid
from bidding.models.enums import Status
from bidding.offers import Offer, Verdict
from bidding.operations import intake, slots
from bidding.terms import Terms
from bidding.trading_day import HOUR, Calendar
from marketreg.core.deliveries import Delivery
from marketreg.core.findings import Conflict, Forbidden, Refused, error
from marketreg.core.models import User
from marketreg.core.schema import Values
from marketreg.core.values import show_time
from resources import access
from resources.operations.versions import Clock

# Every market's intervals are a whole number of these.
STEP = timedelta(minutes=5)
MOST_COPIES = 62


def require_own(bid: ResourceBid, user: User) -> None:
    if bid.market_participant_id not in access.acts_for(user):
        message = "Only the participant whose bid it is may do this."
        raise Forbidden(message, [error("bid.authority", message)])


@transaction.atomic
def cancel(
    bid: ResourceBid, *, user: User, comment: str = "", clock: Clock = timezone.now, delivery: Delivery | None = None
) -> None:
    """No earlier revision comes back: after this, the resource has no bid there."""
    now = (delivery or Delivery.now(user, clock)).received_at
    require_own(bid, user)
    slots.hold([bid.resource_id])
    [revision] = slots.read(pk=bid.pk)
    if revision.status(now) == Status.FINAL:
        message = f"The gate closed at {show_time(revision.gate_closes_at)}, so the bid is final."
        raise Conflict(message, [error("bid.gate", message)])
    if revision.state != Status.VALID:
        message = f"The bid is {revision.state}; only one that stands can be cancelled."
        raise Conflict(message, [error("bid.status", message)])
    terms = Terms()
    market = terms.market(bid.market_type, bid.start_time)
    revision.end(Status.CANCELLED, terms.next_interval(market, now) if market else now)
    slots.update([revision])
    Cancellation.objects.create(bid_id=bid.pk, user=user, at=now, comment=comment)
    slots.announce([revision], now)


def copy(
    bid: ResourceBid,
    days: Sequence[date],
    *,
    user: User,
    validate_only: bool = False,
    clock: Clock = timezone.now,
    delivery: Delivery | None = None,
) -> list[Verdict]:
    delivery = delivery or Delivery.now(user, clock, trial=validate_only)
    require_own(bid, user)
    if not 0 < len(days) <= MOST_COPIES:
        raise Refused(f"Give from 1 to {MOST_COPIES} days.")
    if misfit := bid.errors.filter(rule="bid.period").first():
        # A copy is made interval by interval, which would drop whatever overlaps or does not fit, without a word.
        message = f"A bid whose periods are wrong cannot be copied. {misfit.message}"
        raise Refused(message, [error("bid.period", message)])
    calendar, source = Terms().calendar, queries.offers([bid])[bid.pk]
    copies = [offer for day in dict.fromkeys(days) for offer in on_day(source, day, calendar)]
    return intake.deliver(copies, delivery)


def on_day(source: Offer, day: date, calendar: Calendar) -> list[Offer]:
    """A bid at the same times of day on another day.

    An hour that the clocks repeat is bid twice alike, and of two such hours the first is copied. An hour that the
    source's day skipped is bid like the one before it.
    """
    source_day = calendar.day_of(source.start)
    steps = calendar.steps(source_day, STEP)
    # The last to be entered wins: the bid's own steps, and of those the earliest.
    ranked = sorted(steps, key=lambda step: (source.start <= step < source.stop, -step.timestamp()))
    by_clock = {calendar.clock_offset(source_day, step): step for step in ranked}
    periods: list[Values] = []
    for product in dict.fromkeys(period["product"] for period in source.periods):
        own = [period for period in source.periods if period["product"] == product]
        last = None
        for step in calendar.steps(day, STEP):
            offset = calendar.clock_offset(day, step)
            moment = by_clock.get(offset) or by_clock.get(offset - HOUR) or by_clock[offset + HOUR]
            period = next((each for each in own if each["start_time"] <= moment < each["stop_time"]), None)
            slot = calendar.slot(source.market_type, step)
            if period and last == (id(period), moment - STEP, slot):
                periods[-1]["stop_time"] = step + STEP
            elif period:
                periods.append(period | {"start_time": step, "stop_time": step + STEP})
            last = (id(period), moment, slot)
    kept = {name: value for name, value in source.values.items() if name not in ("created_date_time", "market_date")}
    if not periods:
        problem = error("bid.period", f"The clocks skip that hour on {day}.", field="start_time", mrid=source.resource)
        return [Offer(source.model, {"resource": source.resource}, [], findings=[problem])]
    offers = []
    periods.sort(key=lambda period: period["start_time"])
    for _, group in groupby(periods, lambda period: calendar.slot(source.market_type, period["start_time"])):
        members = list(group)
        times = {"start_time": members[0]["start_time"], "stop_time": max(period["stop_time"] for period in members)}
        offers.append(Offer(source.model, kept | times, members))
    return offers
