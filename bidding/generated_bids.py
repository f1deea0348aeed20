"""The bid that the operator makes for a must-offer generator, from its default bid. It reads no database."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from decimal import ROUND_DOWN, Decimal
from functools import cached_property
from itertools import pairwise

from bidding import costs, obligations
from bidding.default_bids import DefaultBid, default_bid
from bidding.models import BidMarket, GeneratingBid
from bidding.models.enums import Product
from bidding.offers import Offer
from bidding.terms import Terms
from marketreg.core.rules import exceeds, formula
from marketreg.core.schema import Values, without_blanks
from resources.availability import Availability
from resources.limits import ZERO, Derate, Limits, Registered, Source
from resources.models.enums import CostBasis
from resources.timeline import Registration, Timeline
from resources.walk import week_of

DAYS_IN_A_WEEK = 7
KILOWATT_HOUR = Decimal("0.001")


@formula("generated bids", uses=("max_weekly_energy",))
def weekly_energy(unit: Values, day: date) -> Decimal | None:
    season = Registered.of(unit).season_on(day)
    return (
        season.max_weekly_energy if season and season.max_weekly_energy is not None else unit.get("max_weekly_energy")
    )


def share_of_the_week(most: Decimal, scheduled: Mapping[date, Decimal], day: date) -> Decimal:
    """The energy that the week's self-schedules leave, shared equally by this day and the others that have none."""
    used = {other: mwh for other, mwh in scheduled.items() if mwh and week_of(other) == week_of(day)}
    days = DAYS_IN_A_WEEK - len(used.keys() - {day})
    return (max(most - sum(used.values(), ZERO), ZERO) / days).quantize(KILOWATT_HOUR, ROUND_DOWN)


@dataclass(frozen=True)
class Subject:
    """A generator, in one market."""

    timeline: Timeline
    derates: Sequence[Derate]
    market: BidMarket
    terms: Terms

    def offer(self, start: datetime, stop: datetime, most_energy: Decimal | None = None) -> Offer | None:
        """None where there is nothing that it may offer."""
        periods = [
            period | {"start_time": first, "stop_time": last}
            for first, last, moments in self._steady_stretches(start, stop)
            if (period := self._period(moments))
        ]
        if not periods or most_energy == 0:
            return None
        begins = periods[0]["start_time"]
        starts = [[each["minutes_since_shutdown"], each["cost"]] for each in self._default(begins).start_up_costs]
        no_load_costs = [cost for period in periods if (cost := self._no_load_cost(period, begins)) is not None]
        values = {
            "resource": self.timeline.mrid,
            "market_type": self.market.market_type,
            "start_time": begins,
            "stop_time": periods[-1]["stop_time"],
            "comment": "Generated at gate closure, from the default bid.",
            # A bid has only one. Where its periods differ, none costs more than the minimum load cost.
            "no_load_cost": min(no_load_costs, default=None),
            "start_up_type": 3 if starts else None,
            "start_up_cost_curve": {"points": starts} if starts else None,
            "energy_max_day": most_energy,
        }
        return Offer(GeneratingBid, without_blanks(values), periods, is_generated=True)

    @cached_property
    def _available(self) -> Availability:
        return Availability.of(self.timeline, self.derates, self.terms.calendar)

    def _unit(self, moment: datetime) -> Registration:
        return Registration(self.timeline.at(moment) or {})

    def _without_outages(self, moment: datetime) -> Limits:
        return replace(self._available, derates=()).at(moment)

    def _default(self, moment: datetime) -> DefaultBid:
        return default_bid(self._unit(moment).values, self.market.default_bid_adder, self._without_outages(moment))

    def _steady_stretches(self, start: datetime, stop: datetime) -> Iterator[tuple[datetime, datetime, list[datetime]]]:
        """A period, cut on the market's intervals where what it may offer changes. Each part lists those moments."""
        length, available = timedelta(minutes=self.market.interval_minutes), self._available
        moments = {moment for moment, _ in obligations.steady_stretches(self.timeline, available, start, stop)}
        edges = {start, stop}
        for moment in moments - {start}:
            if self._period([moment]) != self._period([moment - timedelta.resolution]):
                before = available.calendar.floor(moment, length)
                edges |= {max(before, start), moment if before == moment else min(before + length, stop)}
        for first, last in pairwise(sorted(edges)):
            yield first, last, [first, *sorted(moment for moment in moments if first < moment < last)]

    @formula("generated bids", uses=("price_set_flag_da", "price_set_flag_rt", "constrained_output_flag"))
    def _period(self, moments: Sequence[datetime]) -> Values | None:
        """The default curve, within the narrowest limits of those moments. None where there is nothing to offer."""
        market, each = self.market, [self._available.at(moment) for moment in moments]
        units = [self._unit(moment) for moment in moments]
        if any(limits.is_out for limits in each) or any(map(obligations.bar_to_generating, units, moments)):
            return None
        lowest = max((limits.minimum for limits in each if limits.minimum is not None), default=None)
        highest = min((limits.maximum for limits in each if limits.maximum is not None), default=None)
        segments = default_bid(units[0].values, market.default_bid_adder, Limits(lowest, highest)).segments
        # With too many segments, the cheapest are merged upward into the first that is kept.
        points = [[segment["mw"], segment["price"]] for segment in segments[-market.max_segments :]]
        if cap := self.terms.cap(market.market_type, Product.ENERGY, moments[0]):
            points = [[mw, min(max(price, cap.floor), cap.hard_cap)] for mw, price in points]
        if any(obligations.must_bid_zero(unit, market.market_type) for unit in units):
            # It needs no costs, only a size.
            end = highest or (points[-1][0] if points else None)
            points = [[end, ZERO]] if end and (not cap or cap.floor <= 0 <= cap.hard_cap) else []
        if not points or highest == 0:
            return None
        has_one_level = any(unit.constrained_output_flag for unit in units)
        period = {"product": Product.ENERGY.value, "points": points[-1:] if has_one_level else points}
        # No bid may state limits below the registered minimum, where a deep derate leaves them. Its curve ends there.
        if exceeds(lowest, highest) or any(limits.minimum_set_by is Source.OUTAGE for limits in each):
            return period
        least = highest if has_one_level and highest is not None else lowest
        return period | without_blanks({"minimum_economic_mw": least, "maximum_economic_mw": highest})

    @formula("generated bids", uses=("min_load_cost", "max_min_load_cost", "minimum_load_cost_basis"))
    def _no_load_cost(self, period: Values, begins: datetime) -> Decimal | None:
        """What makes an hour of this period, at the minimum, cost the minimum load cost of when the bid begins."""
        unit, cost = self._unit(begins), self._default(begins).min_load_cost
        if cost is None:
            return None
        cap = unit.max_min_load_cost if unit.minimum_load_cost_basis == CostBasis.BID_COST else None
        cost = max(cost if cap is None else min(cost, cap), ZERO)
        no_load = costs.no_load_cost(cost, period["points"], self._without_outages(begins).minimum)
        return no_load if cap is None else min(no_load, cap)
