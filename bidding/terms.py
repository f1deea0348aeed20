"""The settings that bids are judged by, read once for a whole batch."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from bidding.models import BidMarket, BidPriceCap
from bidding.trading_day import DAY, Calendar
from marketreg.core.statements import columns_of, every_row
from resources import queries
from resources.models.market import holding
from resources.models.products import Catalogue, catalogue, every_row_with_products


class Gate(NamedTuple):
    opens: datetime | None
    closes: datetime
    # With no fixed gate, each interval closes as it begins, and `closes` is the start of the last.
    is_rolling: bool = False


def calendar() -> Calendar:
    market = queries.market()
    return Calendar(market.zone, market.day_start)


@dataclass
class Terms:
    calendar: Calendar = field(default_factory=calendar)
    markets: list[BidMarket] = field(default_factory=every_row_with_products(BidMarket))
    caps: list[BidPriceCap] = field(default_factory=every_row(BidPriceCap))
    # As they were read with the markets.
    products: Catalogue = field(default_factory=catalogue)
    _caps_found: dict[tuple[str, str, datetime], BidPriceCap | None] = field(default_factory=dict)

    def if_changed(self) -> "Terms | None":
        """The terms with the gates, caps and products as they are now, if those are not these."""
        now = Terms(self.calendar)
        is_same = now._cells() == self._cells() and now.products.products == self.products.products
        return None if is_same else now

    def _cells(self) -> list[list[Any]]:
        return [[getattr(row, name) for name in columns_of(row)] for row in (*self.markets, *self.caps)]

    def market(self, market_type: str, moment: datetime) -> BidMarket | None:
        return holding([each for each in self.markets if each.market_type == market_type], moment)

    def cap(self, market_type: str, product: str, moment: datetime) -> BidPriceCap | None:
        key = (market_type, product, moment)
        if key not in self._caps_found:
            scopes = ((market_type, product), ("", product), (market_type, ""), ("", ""))
            found = (holding([c for c in self.caps if (c.market_type, c.product) == scope], moment) for scope in scopes)
            self._caps_found[key] = next(filter(None, found), None)
        return self._caps_found[key]

    def gate(self, market: BidMarket, start: datetime, stop: datetime) -> Gate:
        day = self.calendar.day_of(start)
        opens = None if market.opens_days_before is None else self.calendar.start(day - market.opens_days_before * DAY)
        if market.closes_at is not None and market.closes_days_before is not None:
            return Gate(opens, self.calendar.at(day - market.closes_days_before * DAY, market.closes_at))
        if market.closes_minutes_before is not None:
            anchor = start if market.counts_from_bid_start else self.calendar.slot(market.market_type, start)[0]
            return Gate(opens, anchor - timedelta(minutes=market.closes_minutes_before))
        return Gate(opens, stop - timedelta(minutes=market.interval_minutes), is_rolling=True)

    def next_interval(self, market: BidMarket, moment: datetime) -> datetime:
        """The start of the first interval that has not begun."""
        length = timedelta(minutes=market.interval_minutes)
        return self.calendar.floor(moment, length) + length
