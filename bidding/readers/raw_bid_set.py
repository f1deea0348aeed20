"""Bids in a RawBidSet message. Its schema is closed, so an element that it lacks is an error."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import pairwise
from typing import Any

from bidding import terms
from bidding.kinds import ALL_BIDS, BID_KINDS
from bidding.models import GeneratingBid
from bidding.offers import Offer
from bidding.raw_bid_set import ENERGY, INTERVAL, RATES, RESERVE_RATES, RESOURCE_ELEMENTS, ROOT, has_another_meaning
from bidding.readers import documents
from bidding.readers.found import Found
from bidding.trading_day import HOUR, Calendar
from marketreg.core import cim
from marketreg.core.deliveries import Delivery
from marketreg.core.files.options import ImportOptions
from marketreg.core.files.provenance import delivery_of
from marketreg.core.files.sources import Source
from marketreg.core.files.unreadable import Unreadable
from marketreg.core.files.xml_documents import Element, parse_xml_time
from marketreg.core.findings import Finding, warning
from marketreg.core.schema import Values, without_blanks
from marketreg.core.values import BadValue, parse_number, quoted, show_time
from resources import access, queries
from resources.models.enums import MarketType
from resources.unstored import UnstoredRegistry

TITLE = "a RawBidSet"

_MODELS = {model.__name__: model for model in RESOURCE_ELEMENTS}
_TIMES = ("timeIntervalStart", "timeIntervalEnd")
_CURVES = ("BidPriceCurve", "BatteryPSPriceCurve")
_OF_BID = ("description", "name", "mrid", "startTime", "stopTime", "dayType", "MarketParticipant", "ProductBid")


@dataclass(frozen=True)
class Span:
    """What a schedule or a nomination says of a time."""

    start: datetime
    stop: datetime
    values: Values
    element: Element


def recognises(source: Source, options: ImportOptions) -> bool:
    is_one = source.document is not None and source.document.root.name == ROOT
    return is_one and options.kind in (None, ALL_BIDS, *BID_KINDS)


def read(sources: Sequence[Source], options: ImportOptions, found: Found) -> None:
    message = Message(terms.calendar(), delivery_of(sources, options))
    for source in sources:
        assert source.document
        offers = message.offers(source.document.root)
        found.offers += offers
        if not offers:
            found.findings.append(
                warning("file.skipped", "The message holds no bid.", place=source.document.root.place)
            )


@dataclass(frozen=True)
class Message:
    calendar: Calendar
    delivery: Delivery
    # The message names no market.
    market_type: str = MarketType.DAY_AHEAD.value
    # The only class of bid that is taken, if there is one.
    model: Any = None
    # Told what is wrong with each bid as it is read. It may raise.
    on_findings: Callable[[list[Finding]], None] = lambda findings: None

    def offers(self, root: Element) -> list[Offer]:
        """A bid that cannot be read becomes an offer with its error. Raises Unreadable for a fault outside any bid."""
        if root.name != ROOT:
            raise root.fault(f"The XML begins with {quoted(root.name)}, not {ROOT}.", rule="file.layout")
        root.refuse_others("MessageHeader", "MessagePayload")
        written = None
        if header := root.at_most_one("MessageHeader"):
            header.refuse_others("TimeDate", "Source")
            written = header.optional("TimeDate", parse_xml_time)
        payload = root.one("MessagePayload")
        payload.refuse_others(*_MODELS)
        bids = (bid for name in _MODELS for bid in payload.all(name))
        named = [self._offer(bid, written) for bid in bids]
        self._check_participants([(offer, participant) for offer, participant in named if offer.is_placed])
        return [offer for offer, _ in named]

    def _offer(self, bid: Element, written: datetime | None) -> tuple[Offer, str | None]:
        """With the participant that it names."""
        model, resource, participant = _MODELS[bid.name], None, None
        try:
            resource = _mrid_in(bid.one(RESOURCE_ELEMENTS[model]))
            if self.model not in (None, model):
                raise bid.fault(f"A {bid.name} is not taken here. Send it to bids.")
            bid.refuse_others(*_OF_BID, RESOURCE_ELEMENTS[model], "RampRateCurve", "ReserveRampRate")
            participant, cautions = _mrid_in(bid.one("MarketParticipant")), list[Finding]()
            raw = self._values(bid, model, cautions) | {"resource": resource, "created_date_time": written}
            [offer] = documents.offers_of([(bid.place, raw)], self.calendar, model)
            offer.findings += [each.about(resource, each.place) for each in cautions]
        except Unreadable as problem:
            findings = [problem.finding.about(resource, problem.finding.place)]
            offer = Offer(model, without_blanks({"resource": resource}), [], bid.place, findings=findings)
        self.on_findings([each for each in offer.findings if each.is_error])
        return offer, participant

    def _values(self, bid: Element, model: Any, cautions: list[Finding]) -> Values:
        if day_type := bid.optional("dayType", str):
            message = f"A standing bid, for the dayType {quoted(day_type)}, is not taken. Send a bid for each day."
            raise bid.one("dayType").fault(message)
        values = {
            "market_type": self.market_type,
            "start_time": bid.required("startTime", parse_xml_time),
            "stop_time": bid.required("stopTime", parse_xml_time),
            "name": bid.optional("name", str),
            "mrid": bid.optional("mrid", str),
            "comment": bid.optional("description", str),
        }
        schedules: dict[str, list[Span]] = defaultdict(list)
        nominations: dict[str, list[Span]] = defaultdict(list)
        for product_bid in bid.at_least_one("ProductBid"):
            product_bid.refuse_others("description", "MarketProduct", "BidSchedule", "Nomination")
            product = _product(product_bid)
            schedules[product] += (span for each in product_bid.all("BidSchedule") for span in _schedule(each))
            for nomination in product_bid.all("Nomination"):
                nominations[product] += self._nomination(nomination, cautions)
        fixed, curves = _ramping(bid, model)
        offered = [product for product in schedules if schedules[product] or nominations[product]]
        rates = _reserve_rates(bid, offered) if model is GeneratingBid else {}
        for product in [ENERGY] if ENERGY in offered else offered:
            rates[product] = fixed | rates.get(product, {})
        periods = [
            period | {"product": product} | rates.get(product, {})
            for product in offered
            for period in _periods(schedules[product], nominations[product])
        ]
        if not periods:
            raise bid.fault("The bid has neither a price curve nor a nomination.", "ProductBid", "value.required")
        return values | {"product_bids": periods, "ramp_rate_curves": curves}

    def _nomination(self, nomination: Element, cautions: list[Finding]) -> list[Span]:
        """A minuteMW is for the five minutes that end at its minute. hourMW holds for the rest."""
        nomination.refuse_others(*_TIMES, "hourMW", "minuteMW")
        (start, stop), whole = _interval(nomination), nomination.optional("hourMW", parse_number)
        if not (entries := nomination.all("minuteMW")):
            return [Span(start, stop, {"self_sched_mw": nomination.required("hourMW", parse_number)}, nomination)]
        hour = self.calendar.floor(start)
        if stop > hour + HOUR or (start - hour) % INTERVAL or (stop - hour) % INTERVAL:
            raise nomination.fault("With minuteMW, a nomination is for whole five-minute periods of one hour.")
        by_end: dict[datetime, Decimal] = {}
        for entry in entries:
            entry.refuse_others("minuteOfHour", "quantity")
            end = hour + entry.required("minuteOfHour", _minute)
            if end in by_end or not start < end <= stop:
                fault = "is given twice" if end in by_end else "is outside the nomination"
                raise entry.fault(f"The period that ends at {show_time(end)} {fault}.", "minuteOfHour")
            by_end[end] = entry.required("quantity", parse_number)
        ends = [start + number * INTERVAL for number in range(1, (stop - start) // INTERVAL + 1)]
        if whole is None and (lacking := [end for end in ends if end not in by_end]):
            message = f"The nomination lacks {len(lacking)} of its periods; the first ends {show_time(lacking[0])}."
            cautions.append(warning("file.assumed", message, field="minuteMW", place=nomination.place))
        given = ((end, by_end.get(end, whole)) for end in ends)
        return [Span(end - INTERVAL, end, {"self_sched_mw": mw}, nomination) for end, mw in given if mw is not None]

    def _check_participants(self, named: Sequence[tuple[Offer, str | None]]) -> None:
        """A bid is its resource's participant's, whomever it names. Only one who may bid is told of a difference."""
        if not named:
            return
        sender, mrids = self.delivery.sender, {offer.resource for offer, _ in named}
        during = min(offer.start for offer, _ in named), max(offer.start for offer, _ in named)
        timelines = queries.timelines(mrids, during=during) | UnstoredRegistry.of(self.delivery).timelines_of(mrids)
        acting_for = access.acts_for(sender) if sender.is_user else None
        for offer, stated in named:
            state = timelines[offer.resource].at(offer.start) if offer.resource in timelines else None
            owner = state and state.get("market_participant")
            if state and owner != stated and (acting_for is None or owner in acting_for):
                registered = quoted(owner) if owner else "none"
                message = (
                    f"The bid names the participant {quoted(stated)}. It takes its resource's, which is {registered}."
                )
                offer.findings.append(
                    warning("file.assumed", message, field="MarketParticipant").about(offer.resource, offer.place)
                )


def _mrid_in(element: Element) -> str:
    element.refuse_others("mrid")
    return element.required("mrid", cim.parse_mrid)


def _product(product_bid: Element) -> str:
    if (product := product_bid.at_most_one("MarketProduct")) is None:
        return ENERGY
    product.refuse_others("description", "marketProductType")
    if has_another_meaning(code := product.required("marketProductType", _product_code)):
        message = (
            "In this message SR is slow contingency raise, and in this market it is spinning reserve."
            " If they are one service, an admin renames the product SR."
        )
        raise product.fault(message, "marketProductType")
    return code


def _product_code(text: str) -> str:
    if text != ENERGY and text not in RESERVE_RATES:
        raise BadValue(f"{quoted(text)} is not one of: {', '.join([ENERGY, *RESERVE_RATES])}.")
    return text


def _minute(text: str) -> timedelta:
    if (minute := parse_number(text)) not in range(5, 61, 5):
        raise BadValue(f"{quoted(text)} is not the last minute of a five-minute period: 5, 10 and so on, up to 60.")
    return timedelta(minutes=int(minute))


def _interval(element: Element) -> tuple[datetime, datetime]:
    start, stop = (element.required(name, parse_xml_time) for name in _TIMES)
    if stop <= start:
        raise element.fault(f"The {element.name} must end after it starts.", "timeIntervalEnd", "bid.period")
    return start, stop


def _schedule(schedule: Element) -> Iterator[Span]:
    """One with no curve offers nothing."""
    schedule.refuse_others("description", *_TIMES, "noncomplianceReason", *_CURVES)
    start, stop = _interval(schedule)
    curves = [curve for name in _CURVES if (curve := schedule.at_most_one(name))]
    if len(curves) > 1:
        raise curves[1].fault(f"A schedule has one curve. Give charging and generation together, in {_CURVES[1]}.")
    for curve in curves:
        curve.refuse_others("description", "mrid", "CurveSchedData")
        points = []
        for point in curve.at_least_one("CurveSchedData"):
            point.refuse_others("xAxisData", "y1AxisData")
            points.append([point.required(name, parse_number) for name in ("xAxisData", "y1AxisData")])
        values: Values = {"points": points}
        # Charging begins at the first point, which prices no MW of its own.
        if points[0][0] < 0:
            values["minimum_economic_mw"] = points[0][0]
            if len(points) > 1 and points[0][1] == points[1][1] and points[0][0] < points[1][0]:
                del points[0]
        yield Span(start, stop, values, schedule)


def _periods(*sorts: list[Span]) -> Iterator[Values]:
    """Prices and nominations need not share their times, so a period ends wherever either does."""
    for spans in sorts:
        spans.sort(key=lambda span: span.start)
        for one, following in pairwise(spans):
            if following.start < one.stop:
                message = f"This {one.element.name} overlaps another of its product at {show_time(following.start)}."
                raise following.element.fault(message, rule="bid.period")
    edges = sorted({edge for spans in sorts for span in spans for edge in (span.start, span.stop)})
    index = {edge: number for number, edge in enumerate(edges)}
    said: dict[int, Values] = defaultdict(dict)
    for span in (span for spans in sorts for span in spans):
        for number in range(index[span.start], index[span.stop]):
            said[number] |= span.values
    return (said[n] | {"start_time": edges[n], "stop_time": edges[n + 1]} for n in sorted(said))


def _ramping(bid: Element, model: Any) -> tuple[Values, list[Values] | None]:
    """Fixed rates, from one point with no MW; or else a curve."""
    if (curve := bid.at_most_one("RampRateCurve")) is None:
        return {}, None
    curve.refuse_others("description", "CurveData")
    entries, points = curve.at_least_one("CurveData"), []
    for entry in entries:
        entry.refuse_others("xAxisData", "y1AxisData", "y2AxisData")
        rates = [entry.required(name, parse_number) for name in ("y1AxisData", "y2AxisData")]
        if len(entries) == 1 and entry.optional("xAxisData", str) is None:
            return dict(zip(RATES[model], rates, strict=True)), None
        points.append([entry.required("xAxisData", parse_number), *rates])
    return {}, [{"points": points}]


def _reserve_rates(bid: Element, offered: Sequence[str]) -> dict[str, Values]:
    """The rate of a product that is not offered is left unread."""
    rates: dict[str, Values] = {}
    if reserves := bid.at_most_one("ReserveRampRate"):
        reserves.refuse_others("description", "ReserveData")
        for entry in reserves.all("ReserveData"):
            entry.refuse_others("marketProductType", "quantity")
            if (product := entry.required("marketProductType", _product_code)) in rates:
                raise entry.fault(f"The ramp rate of {product} is given twice.")
            if product in offered and product != ENERGY:
                rates[product] = {RESERVE_RATES[product]: entry.required("quantity", parse_number)}
    return rates
