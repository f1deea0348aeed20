"""Judges bids with no database, by the settings of the preset `us`."""

from datetime import date, time
from decimal import Decimal
from zoneinfo import ZoneInfo

from django.utils import timezone

from bidding.models import BidMarket, BidPriceCap
from bidding.models.enums import Product
from bidding.operations.judging import Judge
from bidding.readers import documents
from bidding.rules import judge_availability, judge_beside_others
from bidding.schedules import pieces_of
from bidding.terms import Terms
from bidding.trading_day import HOUR, Calendar
from marketreg.core.findings import Place
from marketreg.core.schema import without_blanks
from resources.models import RegisteredGenerator, RegisteredLoad
from resources.timeline import START_OF_TIME, Span, Timeline
from tests.factories import unit

CALENDAR = Calendar(ZoneInfo("America/Los_Angeles"), time())
# A Thursday.
DAY = "2090-06-15"
GENERATOR = {"minimum_operating_limit": 50, "maximum_operating_limit": 200}


def terms(**settings):
    stated = {"max_segments": 10, "default_bid_adder": Decimal(10), "products": Product.values} | settings
    markets = [BidMarket(market_type=each, interval_minutes=5, **stated) for each in ("DAM", "RTM")]
    return Terms(CALENDAR, markets, [BidPriceCap(floor=Decimal(-150), hard_cap=Decimal(2000))])


def timeline(**registered):
    """A generator of 50 to 200 MW, or with a maximum consumption a load."""
    model = RegisteredLoad if "maximum_consumption" in registered else RegisteredGenerator
    with timezone.override(CALENDAR.zone):
        values = unit("G1", model, **({} if model is RegisteredLoad else GENERATOR) | registered).values
    head = {"mrid": "G1", "resource_class": model.__name__, "registration_status": "Active"}
    found = Timeline("G1", model.__name__, 1)
    found.spans.append(Span(START_OF_TIME, head | without_blanks(values), frozenset()))
    return found


def period(start="08:00", stop="09:00", day=DAY, **values):
    return {"start_time": f"{day} {start}", "stop_time": f"{day} {stop}", **values}


def hours(*outputs, day=DAY, first=0):
    """A self-schedule for each hour from a day's start. None leaves an hour to the market."""
    steps = CALENDAR.steps(date.fromisoformat(day))[first:]
    periods = []
    for start, mw in zip(steps, outputs, strict=False):
        times = {"start_time": start.isoformat(), "stop_time": (start + HOUR).isoformat()}
        periods.append(times | ({"points": [[50, 20]]} if mw is None else {"self_sched_mw": mw}))
    return periods


def offer(periods, **own):
    times = {"start_time": periods[0]["start_time"], "stop_time": periods[-1]["stop_time"]}
    document = {"resource": "G1", "market_type": "DAM", **times, **own, "product_bids": periods}
    with timezone.override(CALENDAR.zone):
        [read] = documents.offers_of([(Place(row=1), document)], CALENDAR, None)
    assert not read.findings
    return read


def judged(bid, registration, *, around=(), derates=(), settings=None, is_loaded=False):
    """Every finding. `around` is the periods of the resource's other bids."""
    with timezone.override(CALENDAR.zone):
        judge = Judge([bid], settings or terms(), {"G1": registration})
        case, findings = judge.alone(bid, None, None, is_loaded=is_loaded)
        case.around = [pieces_of(offer(list(periods)).periods) for periods in around]
        return findings + judge_beside_others(case) + judge_availability(case, derates)
