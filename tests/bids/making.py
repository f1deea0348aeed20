"""Builds and sends bids. Unless a test says otherwise, they are for a far day, and sent while its gate is open."""

from datetime import timedelta

from django.utils import timezone

from bidding import queries, terms
from bidding.models import ResourceBid
from bidding.operations import intake
from bidding.readers import documents
from marketreg.core.findings import Place
from marketreg.core.values import parse_time

DAY = "2090-06-15"
IN_TIME = "2090-06-14 09:00"


def at(text):
    return lambda: parse_time(text)


def row(resource="G1", start="08:00", stop="09:00", day=DAY, **values):
    """One row of the bid table."""
    times = {"start_time": f"{day} {start}", "stop_time": f"{day} {stop}"}
    return {"resource": resource, "market_type": "DAM", **times, "mw_1": 50, "price_1": 20, **values}


def send(user, *objects, when=IN_TIME, model=None, **options):
    placed = [(Place(row=number), each) for number, each in enumerate(objects, 1)]
    return intake.submit(documents.offers_of(placed, terms.calendar(), model), user=user, clock=at(when), **options)


def send_one(user, *objects, **options):
    [verdict] = send(user, *objects, **options)
    return verdict


def states():
    return list(ResourceBid.objects.order_by("pk").values_list("state", flat=True))


def standing_prices(moment, market_type=None):
    """The first price of the bid that stands for each resource."""
    moment = parse_time(moment)
    rows = list(queries.standing(queries.bids(None), moment, market_type))
    offers = queries.offers(rows, moment).values()
    return {offer.resource: offer.periods[0]["points"][0][1] for offer in offers if offer.periods}


def open_day(days_ahead=3):
    """A day whose day-ahead gate is open by the real clock, and that has 24 hours."""
    calendar = terms.calendar()
    day = calendar.day_of(timezone.now()) + timedelta(days=days_ahead)
    return str(day if len(calendar.steps(day)) == 24 else day + timedelta(days=1))
