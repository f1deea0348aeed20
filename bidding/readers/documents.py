"""Makes bids of JSON objects: whole bids with `product_bids`, as the API serves them, or flat rows."""

from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from itertools import chain
from typing import Any

from bidding.kinds import ALL_BIDS
from bidding.models import ProductBid
from bidding.models.enums import Product
from bidding.models.settings import MOST_SEGMENTS
from bidding.offers import Offer
from bidding.readers import rows
from bidding.trading_day import Calendar
from marketreg.core import cim
from marketreg.core.files.tables import Record
from marketreg.core.findings import Finding, Place, error
from marketreg.core.schema import Values, schema_of, unknown_field, unreadable
from marketreg.core.values import BadValue, parse_number

MOST_PERIODS = 5000


class Parser:
    """Parses a batch, and remembers each value: the same few times and prices fill most of one."""

    def __init__(self, range_rule: str = "bid.range") -> None:
        self.range_rule = range_rule
        self.seen: dict[tuple[cim.Member, str], Any] = {}
        self.sound_numbers: set[Decimal | int] = set()

    def values(self, raw: Mapping[str, Any], members: Mapping[str, cim.Member], findings: list[Finding]) -> Values:
        parsed = {}
        for name, value in raw.items():
            member = members.get(name)
            if member is None:
                findings.append(unknown_field(name, members))
            elif value is not None and member.editable:
                try:
                    if name == "points":
                        value = self.points(member, value)
                    elif type(value) is not str:
                        value = member.parse(value)
                    elif (value := self.seen.get(key := (member, value))) is None:
                        value = self.seen[key] = member.parse(key[1])
                except BadValue as problem:
                    findings.append(unreadable(name, problem, self.range_rule))
                else:
                    if value is not None:
                        parsed[name] = value
        return parsed

    def points(self, member: cim.Member, raw: Any) -> Any:
        """Pairs of numbers that parsing would not change are taken as they are."""
        if type(raw) is list and len(raw) <= MOST_SEGMENTS and _all(type, raw, list) and _all(len, raw, 2):
            numbers = list(chain.from_iterable(raw))
            if {Decimal, int}.issuperset(map(type, numbers)) and (
                self.sound_numbers.issuperset(numbers) or self._learn(numbers)
            ):
                return raw
        # Whatever is odd goes the slow way, which says what is wrong with it.
        return member.parse(raw)

    def _learn(self, numbers: list[Any]) -> bool:
        new = set(numbers) - self.sound_numbers
        try:
            self.sound_numbers.update([number for number in new if parse_number(number) == number])
        except BadValue:
            return False
        return self.sound_numbers >= new


def _all(measure: Callable[[Any], Any], entries: list[Any], expected: Any) -> bool:
    return set(map(measure, entries)) == {expected}


def offers_of(
    objects: Iterable[tuple[Place, Mapping[str, Any]]],
    calendar: Calendar,
    model: Any = None,
    on_findings: Callable[[list[Finding]], None] = lambda findings: None,
) -> list[Offer]:
    """`on_findings` is told what is wrong with each object as it is read, and may raise."""
    parser, offers, flat = Parser(), [], []
    for place, raw in objects:
        findings: list[Finding] = []
        values = parser.values(
            {name: value for name, value in raw.items() if name != "product_bids"}, rows.members(), findings
        )
        if raw.get("product_bids"):
            offers.append(
                _whole(Offer(model, values, [], place, findings=findings), raw["product_bids"], parser, calendar)
            )
            on_findings(offers[-1].findings)
        else:
            flat.append(Record(place, values, [finding.about(values.get("resource"), place) for finding in findings]))
            on_findings(flat[-1].findings or _unnamed(flat[-1]))
    return sorted([*offers, *rows.offers_of(flat, calendar, model)], key=lambda offer: offer.place.row or 0)


def _unnamed(row: Record) -> list[Finding]:
    """What a flat row lacks for it to be part of any bid."""
    missing = (name for name in ("resource", "market_type") if name not in row.values)
    return [error("value.required", f"The row has no {name}.", field=name, place=row.place) for name in missing]


def _whole(offer: Offer, raw: Any, parser: Parser, calendar: Calendar) -> Offer:
    values, findings = offer.values, offer.findings
    rows.take_provenance(offer)
    for name in sorted(values.keys() - ALL_BIDS.columns.keys()):
        del values[name]
        findings.append(error("value.unknown-field", f"With product_bids, {name} belongs in each of them.", field=name))
    findings += rows.remote_times(values)
    if (day := values.pop("trading_date", None)) and "start_time" not in values:
        values["start_time"], values["stop_time"] = calendar.bounds(day)
    if not isinstance(raw, list) or len(raw) > MOST_PERIODS or not all(isinstance(entry, dict) for entry in raw):
        findings.append(error("value.invalid", f"Give a list of at most {MOST_PERIODS} objects.", field="product_bids"))
        raw = []
    defaults = {"product": Product.ENERGY.value} | {name: values[name] for name in rows.TIMES if name in values}
    fields = schema_of(ProductBid).fields
    for number, entry in enumerate(raw, 1):
        problems: list[Finding] = []
        period = defaults | parser.values(entry, fields, problems)
        problems += rows.remote_times(period)
        if not problems:
            problems = schema_of(ProductBid).missing(period)
        if problems:
            findings += [
                error(each.rule, f"Product bid {number}: {each.message}", field=each.field) for each in problems
            ]
        else:
            offer.periods.append(period)
    if offer.periods:
        values.setdefault("start_time", min(period["start_time"] for period in offer.periods))
        values.setdefault("stop_time", max(period["stop_time"] for period in offer.periods))
    else:
        values.pop("start_time", None)
    reported = {finding.field for finding in findings}
    for name in {"resource", "market_type"} - values.keys() - reported:
        findings.append(error("value.required", f"The bid has no {name}.", field=name))
    offer.findings = [finding.about(values.get("resource"), offer.place) for finding in findings]
    return offer
