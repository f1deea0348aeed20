"""Runs the bid rules: on the whole bid and on each period, against every registration that holds during it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import cache, cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, TypeVar

from bidding import obligations
from bidding.models import BID_CLASSES, BidMarket, BidPriceCap, ProductBid
from bidding.models.enums import Product
from bidding.offers import Offer
from bidding.schedules import Piece, Rival, pieces_of, steps_of
from bidding.terms import Gate, Terms
from marketreg.core.findings import Finding, Severity
from marketreg.core.rules import Check, Rule, RuleBook, exceeds
from marketreg.core.schema import Values, schema_of
from resources.availability import Availability
from resources.limits import Derate, Limits, Registered, limits_at
from resources.timeline import Registration, Timeline
from resources.walk import Walk, walk

# Rules take (case), (case, registration) and (period, registration, case).
bid_rules = RuleBook()
registered_rules = RuleBook()
period_rules = RuleBook()
# These take (the period's values, the limits that are available, registration).
availability_rules = RuleBook()
# These take (the period's values, what a must-offer resource owes).
obligation_rules = RuleBook()
# These take (each product's period at one time, registration, case), where a reserve is self-provided.
concurrent_rules = RuleBook()
# These two depend on other bids. They take (period, registration, case) and (case, registration, the walk).
rival_rules = RuleBook()
schedule_rules = RuleBook()
Held = TypeVar("Held")
_WAIVABLE: set[Check] = set()


def waivable(rule: Rule) -> Rule:
    """Mark an error that is a warning on a loaded bid, and that does not end a bid which broke it all along."""
    _WAIVABLE.add(rule.check)
    return rule


class Fields:
    """A bid or a period, for rules to read. What is blank, or belongs to another class, is None or empty."""

    def __init__(self, blanks: Values, values: Values) -> None:
        self.__dict__ = blanks | values
        self.values = values

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


@dataclass
class Case:
    """A bid, and all that it is judged by."""

    offer: Offer
    timeline: Timeline
    terms: Terms
    # The participants that its sender acts for, or None where nobody's authority is needed.
    acting_for: frozenset[str] | None = None
    # None where the gate is not checked.
    received_at: datetime | None = None
    # What an outside market accepted is a fact, so for such a bid some errors are warnings.
    is_loaded: bool = False
    # These two are known once other bids can no longer change. The second has layers, of which the earlier prevail.
    rivals: Sequence[Rival] = ()
    around: Sequence[Sequence[Piece]] = ()

    def __post_init__(self) -> None:
        self.bid = Fields(_bid_blanks(), self.offer.values)
        self._limits: dict[Registration, Limits] = {}
        # The rule, field and message of each finding of a waivable rule.
        self.waivable: set[tuple[str, str | None, str]] = set()

    def check(self, book: RuleBook, *subject: Any) -> list[Finding]:
        findings = []
        for rule in book.rules:
            for field, message in rule.check(*subject):
                if is_waivable := rule.check in _WAIVABLE:
                    self.waivable.add((rule.id, field, message))
                severity = Severity.WARNING if is_waivable and self.is_loaded else rule.severity
                findings.append(Finding(rule.id, severity, message, field))
        return findings

    @cached_property
    def periods(self) -> list[Values]:
        """Each with the bid's own limits where it states none."""
        return self.offer.effective_periods()

    @cached_property
    def is_self_scheduled(self) -> bool:
        """Whether any period of energy has a self-schedule, be it 0."""
        return any("self_sched_mw" in each and each["product"] == Product.ENERGY for each in self.offer.periods)

    @cached_property
    def own_walk(self) -> Walk:
        return walk(steps_of(pieces_of(self.periods)), self.terms.calendar)

    @cached_property
    def trading_date(self) -> date:
        return self.terms.calendar.day_of(self.offer.start)

    @cached_property
    def opening_limits(self) -> Limits:
        """By its first registration and its season, whatever the status and the outages."""
        registered = replace(Registered.of(self.registrations[0][2].values), is_active=True)
        return limits_at(registered, self.offer.start, self.terms.calendar)

    def seasonal(self, name: str) -> Any:
        """A value of its first registration, or the season's in its place."""
        unit = self.registrations[0][2]
        value = getattr(self.opening_limits.season, name, None) if unit.seasonal_limits else None
        return getattr(unit, name) if value is None else value

    def limits(self, unit: Registration) -> Limits:
        """What a valid bid may reach: the registered limits, or the season's where those are wider.

        A narrower season and an outage only cut a bid, and the status has a rule of its own.
        """
        if unit not in self._limits:
            registered = replace(Registered.of(unit.values), is_active=True)
            limits = limits_at(registered, self.offer.start, self.terms.calendar)
            if limits.season:
                all_year = limits_at(replace(registered, seasons=()), self.offer.start, self.terms.calendar)
                limits = _widened(all_year, limits)
            self._limits[unit] = limits
        return self._limits[unit]

    @cached_property
    def market(self) -> BidMarket | None:
        return self.terms.market(self.offer.market_type, self.offer.start)

    @cached_property
    def gate(self) -> Gate | None:
        return self.terms.gate(self.market, self.offer.start, self.offer.stop) if self.market else None

    @cached_property
    def slot(self) -> tuple[datetime, datetime]:
        return self.terms.calendar.slot(self.offer.market_type, self.offer.start)

    def cap(self, product: str) -> BidPriceCap | None:
        return self.terms.cap(self.offer.market_type, product, self.offer.start)

    @cached_property
    def registrations(self) -> list[tuple[datetime, datetime | None, Registration]]:
        """Each state that holds during the bid, with its start and end."""
        start, stop = self.offer.start, self.offer.stop
        return [
            (span.start, end, Registration(span.values))
            for span, end in self.timeline.periods()
            if (span.start < stop or span.start <= start) and (end is None or end > start)
        ]

    @property
    def owner(self) -> str | None:
        """The resource's participant during the bid, or when it is first registered after that."""
        unit = self.registrations[0][2].values if self.registrations else self.timeline.spans[0].values
        return unit.get("market_participant")


def _widened(all_year: Limits, seasonal: Limits) -> Limits:
    if seasonal.minimum is not None and seasonal.minimum < (all_year.minimum or 0):
        all_year = replace(all_year, minimum=seasonal.minimum)
    return replace(all_year, maximum=seasonal.maximum) if exceeds(seasonal.maximum, all_year.maximum) else all_year


@cache
def _bid_blanks() -> Values:
    return {name: blank for model in BID_CLASSES.values() for name, blank in schema_of(model).blank_record.items()}


def judge(case: Case) -> list[Finding]:
    """Every finding that depends on no other bid, once."""
    whole = case.check(bid_rules, case)
    for _, _, unit in case.registrations:
        whole += [finding for finding in case.check(registered_rules, case, unit) if finding not in whole]
    findings = [finding.about(case.offer.resource, case.offer.place) for finding in whole]
    return findings + _by_period(case, period_rules) + _across_products(case)


def judge_beside_others(case: Case) -> list[Finding]:
    """The findings that depend on the case's `rivals` and on the bids `around` it."""
    findings = _by_period(case, rival_rules) if case.rivals else []
    if case.is_self_scheduled and case.registrations:
        series = walk(steps_of(pieces_of(case.periods), *case.around), case.terms.calendar)
        found = case.check(schedule_rules, case, case.registrations[0][2], series)
        findings += [finding.about(case.offer.resource, case.offer.place) for finding in found]
    return findings


def _across_products(case: Case) -> list[Finding]:
    """Each finding lists the times for which it holds, and has the place of the first self-provided reserve."""
    offer = case.offer
    if not any(_is_self_provided(period) for period in offer.periods):
        return []
    found: dict[Finding, Finding] = {}
    for start, stop, indexes in _concurrent(offer.periods):
        if provided := [index for index in indexes if _is_self_provided(offer.periods[index])]:
            together = {offer.periods[index]["product"]: case.periods[index] for index in indexes}
            units = _holding(case, start, stop)
            for finding in dict.fromkeys(
                f for unit in units for f in case.check(concurrent_rules, together, unit, case)
            ):
                if finding not in found:
                    place = offer.places[min(provided)] if offer.places else offer.place
                    details = {"product": offer.periods[min(provided)]["product"], "periods": []}
                    found[finding] = replace(finding, mrid=offer.resource, place=place, details=details)
                found[finding].details["periods"].append({"start_time": start, "stop_time": stop})
    return list(found.values())


def _is_self_provided(period: Values) -> bool:
    return bool(period.get("self_sched_mw")) and period["product"] != Product.ENERGY


def _concurrent(periods: Sequence[Values]) -> Iterator[tuple[datetime, datetime, list[int]]]:
    """Each time in which no period begins or ends, with the index of each product's period."""
    edges = sorted({period[name] for period in periods for name in ("start_time", "stop_time")})
    waiting = sorted(range(len(periods)), key=lambda index: periods[index]["start_time"], reverse=True)
    latest: dict[str, int] = {}
    for start, stop in pairwise(edges):
        while waiting and periods[waiting[-1]]["start_time"] <= start:
            index = waiting.pop()
            latest[periods[index]["product"]] = index
        yield start, stop, [index for index in latest.values() if periods[index]["stop_time"] > start]


def _holding(case: Case, start: datetime, stop: datetime) -> list[Registration]:
    return [unit for begins, ends, unit in case.registrations if begins < stop and (ends is None or ends > start)]


def _by_period(case: Case, book: RuleBook) -> list[Finding]:
    """A finding that holds for several periods lists them all, and has the place of the first."""
    offer = case.offer
    affected: dict[tuple[Finding, str], list[int]] = {}
    blanks = schema_of(ProductBid).blank_record
    unregistered = [Registration({"resource_class": case.timeline.resource_class})]
    for index, values in enumerate(case.periods):
        period = Fields(blanks, values)
        for unit in _holding(case, period.start_time, period.stop_time) or unregistered:
            for finding in case.check(book, period, unit, case):
                indexes = affected.setdefault((finding, period.product), [])
                if index not in indexes[-1:]:
                    indexes.append(index)
    findings = []
    for (finding, product), indexes in affected.items():
        periods = [{name: offer.periods[index][name] for name in ("start_time", "stop_time")} for index in indexes]
        place = offer.places[indexes[0]] if offer.places else offer.place
        findings.append(
            replace(finding, mrid=offer.resource, place=place, details={"product": product, "periods": periods})
        )
    return findings


def judge_availability(case: Case, derates: Sequence[Derate]) -> list[Finding]:
    """The warnings that depend on outages. Each lists the times for which it holds."""
    offer, units = case.offer, [unit for _, _, unit in case.registrations]
    is_obliged = any(unit.must_offer_flag or unit.must_offer_ra for unit in units)
    is_seasonal = any(unit.seasonal_limits for unit in units)
    states_an_emergency = any("max_emergency_mw" in each for each in (offer.values, *offer.periods))
    if not (derates or is_obliged or is_seasonal or states_an_emergency):
        return []
    availability = Availability.of(case.timeline, derates, case.terms.calendar)
    stretches = [
        (start, stop, (availability.at(start), unit))
        for begins, ends, unit in case.registrations
        for start, stop in availability.stretches(max(begins, offer.start), min(ends or offer.stop, case.slot[1]))
    ]
    findings = by_stretch(offer, stretches, lambda period, held: availability_rules.check(period, *held))
    if is_obliged and case.market:
        interval, stop = timedelta(minutes=case.market.interval_minutes), min(offer.stop, case.slot[1])
        owed = obligations.owed_through(case.timeline, availability, offer.start, stop, interval)
        findings += by_stretch(offer, owed, obligation_rules.check)
    return findings


def by_stretch(
    offer: Offer,
    stretches: Sequence[tuple[datetime, datetime, Held]],
    check: Callable[[Values, Held], Iterable[Finding]],
) -> list[Finding]:
    """Check each period against what holds in each stretch of time that it overlaps. Every finding comes once."""
    found: dict[tuple[Finding, str], Finding] = {}
    for index, period in enumerate(offer.effective_periods()):
        for first, last, held in stretches:
            start, stop = max(first, period["start_time"]), min(last, period["stop_time"])
            for finding in check(period, held) if start < stop else ():
                if (key := (finding, period["product"])) not in found:
                    place = offer.places[index] if offer.places else offer.place
                    details = {"product": period["product"], "periods": []}
                    found[key] = replace(finding, mrid=offer.resource, place=place, details=details)
                found[key].details["periods"].append({"start_time": start, "stop_time": stop})
    return list(found.values())
