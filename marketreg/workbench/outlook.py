"""A resource's limits over the coming weeks, as its page shows them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from itertools import groupby, pairwise
from typing import Any, NamedTuple

from bidding import queries as bidding
from bidding.models.enums import Product
from marketreg.core.admin.charts import Series, chart
from marketreg.core.models import User
from marketreg.core.values import show_time
from resources import access, queries
from resources.availability import Availability, market_calendar
from resources.limits import BidLimits, Limits
from resources.models.enums import MarketType
from resources.outages.queries import derates
from resources.trading_day import DAY

WEEKS = 4


class Offered(NamedTuple):
    start: datetime
    stop: datetime
    limits: BidLimits


@dataclass(frozen=True)
class Stretch:
    """A time in which nothing changes. Each of its limits takes in one more step than the one before."""

    start: datetime
    stop: datetime
    registered: Limits
    in_season: Limits
    available: Limits
    # None where no bid stands.
    with_bid: Limits | None


def of_resource(user: User, mrid: str, moment: datetime) -> dict[str, Any] | None:
    """From the trading day of a moment on. None where no maximum is known in that time."""
    if not 1900 <= moment.year < 3000:
        return None
    calendar = market_calendar()
    days = [calendar.start(calendar.day_of(moment) + number * DAY) for number in range(7 * WEEKS + 1)]
    during = days[0], days[-1]
    if (timeline := queries.timelines([mrid], during=during).get(mrid)) is None:
        return None
    availability = Availability.of(timeline, derates([mrid], during).get(mrid, ()), calendar)
    owners = None if access.sees_everything(user) else access.acts_for(user)
    stretches = [
        each
        for each in _stretches(availability, _offered(user, mrid, *during), *during)
        if (unit := timeline.at(each.start)) and (owners is None or unit.get("market_participant") in owners)
    ]
    if all((each.with_bid or each.available).maximum is None for each in stretches):
        return None
    rows = [
        {"start": run[0].start, "stop": run[-1].stop, "limits": limits}
        for limits, group in groupby(stretches, lambda each: each.available)
        if (run := list(group))
    ]
    outages = [(row["start"], row["stop"], "") for row in rows if row["limits"].outage]
    description = "The registered, seasonal, available and bid limits by day. The table below has what is available."
    drawn = chart("outlook", description, "Trading day", "MW", _lines(stretches), (), outages, True, days=days)
    return {"weeks": WEEKS, "chart": drawn, "rows": rows}


def _offered(user: User, mrid: str, start: datetime, stop: datetime) -> list[Offered]:
    """The periods of energy that stand, with real time's before day-ahead's."""
    markets = (MarketType.REAL_TIME, MarketType.DAY_AHEAD)
    standing = bidding.bids(user).filter(resource=mrid, stands_from__lt=stop, stands_until__gt=start)
    bids = sorted(standing.filter(market_type__in=markets), key=lambda bid: markets.index(bid.market_type))
    offers = bidding.offers(bids)
    return [
        Offered(max(each["start_time"], bid.stands_from), min(each["stop_time"], bid.stands_until), BidLimits.of(each))
        for bid in bids
        for each in offers[bid.pk].effective_periods()
        if each["product"] == Product.ENERGY
    ]


def _stretches(whole: Availability, offered: Sequence[Offered], start: datetime, stop: datetime) -> Iterator[Stretch]:
    in_season = replace(whole, states=[(at, replace(state, is_active=True)) for at, state in whole.states], derates=())
    registered = replace(in_season, states=[(at, replace(state, seasons=())) for at, state in in_season.states])
    for first, last in whole.stretches(start, stop):
        periods = [each for each in offered if each.start < last and each.stop > first]
        edges = {edge for each in periods for edge in (each.start, each.stop) if first < edge < last}
        steady = registered.at(first), in_season.at(first), whole.at(first)
        for begins, ends in pairwise(sorted({first, last, *edges})):
            bid = next((each.limits for each in periods if each.start <= begins < each.stop), None)
            yield Stretch(begins, ends, *steady, whole.at(begins, bid) if bid else None)


def _lines(stretches: Sequence[Stretch]) -> list[Series]:
    def line(values: list[Decimal | None]) -> list[tuple[datetime, Decimal | None, str]]:
        points: list[tuple[datetime, Decimal | None, str]] = []
        for each, mw in zip(stretches, values, strict=True):
            if points and points[-1][0] < each.start:
                points.append((each.start, None, ""))
            if len(points) > 1 and points[-1][1] == points[-2][1] == mw:
                points.pop()
            else:
                points.append((each.start, mw, f"From {show_time(each.start)}"))
            points.append((each.stop, mw, f"Until {show_time(each.stop)}"))
        return points if any(mw is not None for mw in values) else []

    seasonal = [each.in_season.maximum if each.in_season.season else None for each in stretches]
    offered = [each.with_bid.maximum if each.with_bid else None for each in stretches]
    return [
        Series("Bid, up to", line(offered), colour="amber"),
        Series("Season", line(seasonal), "dashed", "blue"),
        Series("Registered maximum", line([each.registered.maximum for each in stretches]), "dashed", "faint"),
        Series("Lowest", line([each.available.lowest for each in stretches]), "edge"),
        Series("Available", line([each.available.maximum for each in stretches]), "band"),
    ]
