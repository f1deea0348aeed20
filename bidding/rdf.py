"""Bids in the CIM's own classes.

A period is a ProductBid. Its prices are a BidPriceSchedule with a BidPriceCurve, and its self-schedule a BidSelfSched.
One with neither has a BidHourlyProductSchedule, for its times.
"""

from collections.abc import Iterator
from typing import Any

from bidding.models import BID_CLASSES, ProductBid
from marketreg.core.files.rdf import vocabulary
from marketreg.core.files.rdf.graph import Node
from marketreg.core.files.rdf.reading import Reader, objects_of
from marketreg.core.files.rdf.writing import Document, derived_id, literal, reference
from marketreg.core.findings import Finding, Place
from marketreg.core.schema import Values, unreadable, without_blanks
from marketreg.core.values import BadValue, parse_number, parse_time

TIMES, CURVE, SELF = ("start_time", "stop_time"), ("points", "curve_style"), ("self_sched_mw", "self_sched_type")
SCHEDULES = {
    "BidPriceSchedule": ("cim:ProductBid.BidSchedule", CURVE),
    "BidSelfSched": ("cim:ProductBid.BidSelfSched", SELF),
    "BidHourlyProductSchedule": ("cim:ProductBid.BidHourlyProductSchedule", ()),
}
OF_PRODUCT = [name for name in vocabulary.terms(ProductBid) if name not in (*TIMES, *CURVE, *SELF)]
STATUS, PRODUCTS, PRICES = "cim:ResourceBid.bidStatus", "cim:Bid.ProductBids", "cim:BidPriceSchedule.BidPriceCurve"


def write(document: Document, record: Values) -> None:
    model, periods = BID_CLASSES[record["bid_class"]], record["product_bids"]
    ids = [derived_id("ProductBid", record["mrid"], number) for number in range(1, len(periods) + 1)]
    lines = [literal(STATUS, record["status"]), *(reference(PRODUCTS, about) for about in ids)]
    document.add(model, record["mrid"], record | {"product_bids": None}, lines)
    for number, (about, period) in enumerate(zip(ids, periods, strict=True), 1):
        _write_period(document, about, number, without_blanks(period))


def _write_period(document: Document, about: str, number: int, period: Values) -> None:
    def only(*names: str) -> Values:
        return {name: period.get(name) for name in names}

    held = [name for name, (_, members) in SCHEDULES.items() if period.keys() & set(members)]
    ids = {name: derived_id(about, name) for name in held or ["BidHourlyProductSchedule"]}
    links = [reference(SCHEDULES[name][0], target) for name, target in ids.items()]
    document.describe(ProductBid, about, only(*OF_PRODUCT), [*links, literal(vocabulary.SEQUENCE, str(number))])
    for name, target in ids.items():
        if name == "BidPriceSchedule":
            curve = derived_id(target, "BidPriceCurve")
            document.describe(ProductBid, target, only(*TIMES), [reference(PRICES, curve)], cim_class=name)
            document.describe(ProductBid, curve, only(*CURVE), cim_class="BidPriceCurve")
        else:
            document.describe(ProductBid, target, only(*TIMES, *SCHEDULES[name][1]), cim_class=name)


def read(reader: Reader) -> list[tuple[Place, Values, list[Finding]]]:
    """Each bid as the API takes it, with what could not be read. A revision comes after the one that it replaced."""
    bids = []
    for node, (model, *_) in objects_of(reader.graph, list(BID_CLASSES.values())):
        names = [name for name in vocabulary.terms(model) if name != "product_bids"]
        raw, findings = reader.stated(node, model, names)
        raw |= {"bid_class": model.__name__, "mrid": raw.get("mrid") or node.id, "trading_date": None}
        try:
            raw["status"] = reader.text(node, STATUS)
            products = reader.in_sequence(reader.across(node, PRODUCTS, "ProductBid", "Bid"))
            raw["product_bids"] = [period for product in products for period in _periods(reader, product, findings)]
            if not raw["product_bids"]:
                raise BadValue("The bid has no ProductBid.")
        except BadValue as problem:
            findings.append(unreadable("product_bids", problem, "bid.range"))
        bids.append((reader.graph.at(node.line), without_blanks(raw), findings))
    return sorted(bids, key=lambda bid: _order(bid[1]))


def _order(raw: Values) -> tuple[float, Any]:
    try:
        received = parse_time(raw["received_at"]).timestamp() if "received_at" in raw else 0
        return received, parse_number(raw.get("revision_number", 0))
    except BadValue:
        return 0, 0


def _periods(reader: Reader, product: Node, findings: list[Finding]) -> Iterator[Values]:
    """Other systems give a product many schedules. A price and a self-schedule of the same times are one period."""

    def stated(node: Node, *names: str) -> Values:
        raw, problems = reader.stated(node, ProductBid, names)
        findings.extend(problems)
        return raw

    shared = stated(product, *OF_PRODUCT)
    periods: dict[tuple[Any, ...], list[Values]] = {}
    for name, (role, members) in SCHEDULES.items():
        for schedule in reader.across(product, role, name, "ProductBid"):
            times, holders = stated(schedule, *TIMES), [schedule]
            if members == CURVE:
                holders = reader.across(schedule, PRICES, "BidPriceCurve", "BidSchedule")
                if len(holders) != 1:
                    raise BadValue(f"The BidPriceSchedule on line {schedule.line} needs one BidPriceCurve.")
            alike = periods.setdefault(tuple(map(times.get, TIMES)), [])
            if not alike or alike[-1].keys() & set(members):
                alike.append(shared | times)
            alike[-1] |= stated(holders[0], *members)
    if not periods:
        raise BadValue(f"The ProductBid on line {product.line} has no schedule.")
    return (period for alike in periods.values() for period in alike)
