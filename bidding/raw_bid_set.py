"""Writes bids as a RawBidSet, the CIM bid message of the Philippine market, and refuses what that cannot say."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import groupby
from typing import IO, Any

from django.db.models import QuerySet
from lxml import etree

from bidding import terms
from bidding.models import BID_CLASSES, GeneratingBid, LoadBid
from bidding.models.enums import Status
from bidding.offers import VARYING, Offer
from bidding.trading_day import HOUR, Calendar
from marketreg.core.findings import Finding, Refused, error
from marketreg.core.kinds import Kind
from marketreg.core.schema import Values, schema_of, without_blanks
from marketreg.core.values import local, plain, quoted
from resources.models.enums import CurveStyle, MarketType, RampRateType
from resources.models.products import STANDARD, terms_of

NAMESPACE = "http://pemc/soa/RawBidSet.xsd"
ROOT = "RawBidSet"
# In the schema's order, each with the element that names its resource, and its rates up and down.
RESOURCE_ELEMENTS: dict[Any, str] = {GeneratingBid: "RegisteredGenerator", LoadBid: "RegisteredLoad"}
RATES = {GeneratingBid: ("raise_ramp_rate", "lower_ramp_rate"), LoadBid: ("pick_up_ramp_rate", "drop_ramp_rate")}
ENERGY = "EN"
# A reserve has one ramp rate, in its own direction.
RESERVE_RATES = dict.fromkeys(("RU", "FR", "SR", "DR"), "raise_ramp_rate") | dict.fromkeys(
    ("RD", "FL", "SL", "DL"), "lower_ramp_rate"
)
INTERVAL = timedelta(minutes=5)
LONGEST_TEXT, MOST_SCHEDULES, MOST_POINTS, MOST_RAMP_POINTS = 32, 24, 20, 5
MOST_BIDS, MOST_REFUSALS = 20_000, 100
_CENT = Decimal("0.01")
# The first are written, or checked on their own. The time at which it was written is no part of what a bid offers.
_OF_BID = {"resource", "market_type", "start_time", "stop_time", "name", "comment", "ramp_rate_curves", *VARYING}
_OF_BID |= {"ramp_curve_type", "created_date_time"}
_OF_PERIOD = {"product", "start_time", "stop_time", "points", "self_sched_mw"}


def has_another_meaning(product: str) -> bool:
    """The message's SR is slow contingency raise. A market that trades that gives its own SR that name."""
    return product == "SR" and terms_of(product).name == STANDARD[product].name


def write(kind: Kind, rows: QuerySet[Any], output: IO[bytes]) -> None:
    """The message has no status, so only the bids that stand are written. Raises Refused."""
    standing, calendar = rows.filter(state=Status.VALID), terms.calendar()
    if standing.order_by()[MOST_BIDS:].exists():
        raise Refused(f"There are over {MOST_BIDS:,} bids. Choose fewer, such as those of one trading date.")
    refusals: list[Finding] = []
    output.write(f'<?xml version="1.0" encoding="UTF-8"?>\n<{ROOT} xmlns="{NAMESPACE}">\n<MessagePayload>\n'.encode())
    for model in (*RESOURCE_ELEMENTS, *(each for each in BID_CLASSES.values() if each not in RESOURCE_ELEMENTS)):
        for record in kind.stream(standing.filter(bid_class=model.__name__)):
            bid = _Bid(model, record, calendar)
            if faults := dict(bid.unsayable()):
                which = f"The bid for {record['trading_date']}"
                refusals += [
                    error("bid.format", f"{which} {fault}.", field=name, mrid=record["resource"])
                    for name, fault in faults.items()
                ]
            elif not refusals:
                output.write(etree.tostring(bid.element(), encoding="unicode", pretty_print=True).encode())
            if len(refusals) >= MOST_REFUSALS:
                raise _refusal(refusals)
    if refusals:
        raise _refusal(refusals)
    output.write(f"</MessagePayload>\n</{ROOT}>\n".encode())


def _refusal(findings: list[Finding]) -> Refused:
    fields, resources = (
        list(dict.fromkeys(str(getattr(each, name)) for each in findings)) for name in ("field", "mrid")
    )
    whose = ", ".join(resources[:5]) + (" and others" if len(resources) > 5 else "")
    return Refused(f"A {ROOT} cannot say {', '.join(fields)}, as bid for {whose}. Nothing was written.", findings)


def _add(parent: Any, name: str, value: Any = None) -> Any:
    element = etree.SubElement(parent, name)
    if isinstance(value, datetime):
        element.text = local(value).isoformat()
    elif value is not None:
        element.text = value if isinstance(value, str) else plain(value)
    return element


class _Bid:
    def __init__(self, model: Any, record: Values, calendar: Calendar) -> None:
        self.model, self.record, self.calendar = model, record, calendar
        members = schema_of(model).members
        own = {
            name: value for name, value in without_blanks(record).items() if name in members and value not in ([], ())
        }
        offer = Offer.of_stored(model, own)
        offer.periods = [without_blanks(period) for period in offer.periods]
        self.values = offer.values
        self.periods: dict[str, list[Values]] = defaultdict(list)
        for period in sorted(offer.effective_periods(), key=lambda each: each["start_time"]):
            self.periods[period["product"]].append(period)
        self.curves = [without_blanks(curve) for curve in self.values.get("ramp_rate_curves", ())]

    def _rates(self, product: str, name: str) -> set[Decimal | None]:
        return {period.get(name) for period in self.periods.get(product, ())}

    def unsayable(self) -> Iterator[tuple[str, str]]:
        """Each field that the schema has no place for, and why."""
        if self.model not in RESOURCE_ELEMENTS:
            yield "bid_class", f"is an {self.model.__name__}, and the message has only GeneratingBid and LoadBid"
            return
        if self.values["market_type"] != MarketType.DAY_AHEAD:
            yield "market_type", f"is for {self.values['market_type']}, and the message would be read as day-ahead"
        if not self.record["market_participant"]:
            yield "market_participant", "has no participant, and the message needs one"
        for name in ("resource", "market_participant", "name", "comment"):
            if len(self.record[name] or "") > LONGEST_TEXT:
                yield name, f"has the {name} {quoted(self.record[name])}, of over {LONGEST_TEXT} characters"
        for name in sorted(self.values.keys() - _OF_BID):
            yield name, f"gives {name}, which the message has no place for"
        yield from self._of_ramping()
        for product, periods in self.periods.items():
            if product != ENERGY and product not in RESERVE_RATES:
                yield "product", f"offers {product}, which is not one of the message's products"
            elif has_another_meaning(product):
                yield "product", "offers spinning reserve, and the message's SR is slow contingency raise"
            for period in periods:
                yield from self._of_period(period)

    def _of_ramping(self) -> Iterator[tuple[str, str]]:
        for product in self.periods:
            for name in self._rates_of(product):
                if len(self._rates(product, name)) > 1:
                    yield name, f"varies {name} by period, and the message has one for the whole bid"
        up, down = (any(rate is not None for rate in self._rates(ENERGY, name)) for name in RATES[self.model])
        if up != down:
            yield RATES[self.model][1 if up else 0], "gives a ramp rate in one direction, and the message needs both"
        if self.values.get("ramp_curve_type") not in (None, len(self.curves)) or len(self.curves) > 1:
            name = "ramp_rate_curves" if len(self.curves) > 1 else "ramp_curve_type"
            yield name, "ramps otherwise than by one pair of rates or one curve"
        for curve in self.curves:
            for name in sorted(curve.keys() - {"points"}):
                if (name, curve[name]) != ("ramp_rate_type", RampRateType.OPERATING):
                    yield "ramp_rate_curves", f"gives its ramp curve's {name}, which the message has no place for"
            if up or down:
                yield "ramp_rate_curves", "has both fixed ramp rates and a curve, and the message has one or the other"
            if len(curve["points"]) > MOST_RAMP_POINTS:
                yield "ramp_rate_curves", f"has a ramp curve of over {MOST_RAMP_POINTS} points"

    def _rates_of(self, product: str) -> tuple[str, ...]:
        """The ramp rates that the message has for a product."""
        if product == ENERGY:
            return RATES[self.model]
        return (RESERVE_RATES[product],) if self.model is GeneratingBid and product in RESERVE_RATES else ()

    def _of_period(self, period: Values) -> Iterator[tuple[str, str]]:
        points, product = period.get("points") or [], period["product"]
        if not points and "self_sched_mw" not in period:
            yield "product_bids", "has a period with neither prices nor a self-schedule"
        if len(points) + (self._charges_from(period) is not None) > MOST_POINTS:
            yield "points", f"has a curve of over {MOST_POINTS} points"
        for _, price in points:
            if price != price.quantize(_CENT):
                yield "points", f"has the price {plain(price)}, and the message has two decimal places"
        if points and points[0][0] < 0 and "minimum_economic_mw" not in period:
            yield "points", "has a curve that begins below zero, and no economic minimum to begin it at"
        for name in sorted(period.keys() - _OF_PERIOD - set(self._rates_of(product))):
            is_for_energy = product != ENERGY and ENERGY in self.periods and period[name] == self.values.get(name)
            if not (is_for_energy or self._is_implied(period, name)):
                yield name, f"gives {name}, which the message has no place for"

    def _is_implied(self, period: Values, name: str) -> bool:
        """Whether its curve says as much."""
        points = period.get("points") or []
        if name == "maximum_economic_mw":
            return bool(points) and period[name] == max(points[-1][0], period.get("self_sched_mw", points[-1][0]))
        if name == "minimum_economic_mw":
            return self._charges_from(period) is not None
        return name == "curve_style" and period[name] == CurveStyle.STEPPED

    @staticmethod
    def _charges_from(period: Values) -> Decimal | None:
        least, points = period.get("minimum_economic_mw"), period.get("points")
        is_charging = period["product"] == ENERGY and least is not None and least < 0
        return least if is_charging and points and least <= points[0][0] else None

    def element(self) -> Any:
        bid = etree.Element(self.model.__name__)
        named = {"description": "comment", "name": "name", "mrid": "mrid"}
        for element, name in (named | {"startTime": "start_time", "stopTime": "stop_time"}).items():
            if self.record[name]:
                _add(bid, element, self.record[name])
        _add(_add(bid, RESOURCE_ELEMENTS[self.model]), "mrid", self.record["resource"])
        _add(_add(bid, "MarketParticipant"), "mrid", self.record["market_participant"])
        for product, periods in self.periods.items():
            self._add_product(bid, product, periods)
        self._add_ramping(bid)
        return bid

    def _add_product(self, bid: Any, product: str, periods: Sequence[Values]) -> None:
        """One ProductBid holds 24 schedules and 24 nominations, so a product may need several."""
        priced, nominations = [each for each in periods if each.get("points")], list(self._nominations(periods))
        for first in range(0, max(len(priced), len(nominations)), MOST_SCHEDULES):
            product_bid = _add(bid, "ProductBid")
            _add(_add(product_bid, "MarketProduct"), "marketProductType", product)
            for period in priced[first : first + MOST_SCHEDULES]:
                self._add_curve(_timed(product_bid, "BidSchedule", [period]), period)
            for own in nominations[first : first + MOST_SCHEDULES]:
                nomination = _timed(product_bid, "Nomination", own)
                if len(own) == 1:
                    _add(nomination, "hourMW", own[0]["self_sched_mw"])
                for number, period in enumerate(own if len(own) > 1 else (), 1):
                    entry = _add(nomination, "minuteMW")
                    _add(entry, "minuteOfHour", number * INTERVAL // timedelta(minutes=1))
                    _add(entry, "quantity", period["self_sched_mw"])

    def _nominations(self, periods: Sequence[Values]) -> Iterator[list[Values]]:
        """The twelve periods of an hour go together. Any other stands alone."""
        scheduled = (each for each in periods if "self_sched_mw" in each)
        for hour, group in groupby(scheduled, lambda each: self.calendar.floor(each["start_time"])):
            own = list(group)
            twelve = [(hour + n * INTERVAL, hour + (n + 1) * INTERVAL) for n in range(HOUR // INTERVAL)]
            if [(each["start_time"], each["stop_time"]) for each in own] == twelve:
                yield own
            else:
                yield from ([each] for each in own)

    def _add_curve(self, schedule: Any, period: Values) -> None:
        points, least = list(period["points"]), self._charges_from(period)
        if least is not None and least < points[0][0]:
            points.insert(0, (least, points[0][1]))
        curve = _add(schedule, "BidPriceCurve" if least is None else "BatteryPSPriceCurve")
        for mw, price in points:
            point = _add(curve, "CurveSchedData")
            _add(point, "xAxisData", mw)
            _add(point, "y1AxisData", price)

    def _add_ramping(self, bid: Any) -> None:
        up, down = (next(iter(self._rates(ENERGY, name)), None) for name in RATES[self.model])
        if points := self.curves[0]["points"] if self.curves else [] if up is None else [(None, up, down)]:
            curve = _add(bid, "RampRateCurve")
            for mw, up, down in points:
                point = _add(curve, "CurveData")
                if mw is not None:
                    _add(point, "xAxisData", mw)
                _add(point, "y1AxisData", up)
                _add(point, "y2AxisData", up if down is None else down)
        rates = {
            product: periods[0][name]
            for product, periods in self.periods.items()
            for name in self._rates_of(product)
            if product != ENERGY and name in periods[0]
        }
        reserves = _add(bid, "ReserveRampRate") if rates else None
        for product, rate in rates.items():
            entry = _add(reserves, "ReserveData")
            _add(entry, "marketProductType", product)
            _add(entry, "quantity", rate)


def _timed(parent: Any, name: str, periods: Sequence[Values]) -> Any:
    element = _add(parent, name)
    _add(element, "timeIntervalStart", periods[0]["start_time"])
    _add(element, "timeIntervalEnd", periods[-1]["stop_time"])
    return element
