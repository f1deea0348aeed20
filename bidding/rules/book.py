"""Runs the bid rules: on the whole bid and on each period, against every registration that holds during it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, TypeVar

from bidding.models import BID_CLASSES, BidMarket, BidPriceCap, ProductBid
from bidding.offers import Offer
from bidding.terms import Gate, Terms
from marketreg.core.findings import Finding
from marketreg.core.rules import RuleBook, exceeds
from marketreg.core.schema import Values, schema_of
from resources.availability import Availability
from resources.limits import Derate, Limits, Registered, limits_at
from resources.timeline import Registration, Timeline

# Rules take (case), (case, registration) and (period, registration, case).
bid_rules = RuleBook()
registered_rules = RuleBook()
period_rules = RuleBook()
# These take (the period's values, the limits that are available, registration).
availability_rules = RuleBook()
Held = TypeVar("Held")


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
    # For the other standing bids of its set: the resource, start and stop of each must-run period.
    rivals: Sequence[tuple[str, datetime, datetime]] = ()

    def __post_init__(self) -> None:
        self.bid = Fields(_bid_blanks(), self.offer.values)
        self._limits: dict[Registration, Limits] = {}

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
    """Every finding, once. One that holds for several periods lists them all, and has the place of the first."""
    offer = case.offer
    whole = bid_rules.check(case)
    for _, _, unit in case.registrations:
        whole += [finding for finding in registered_rules.check(case, unit) if finding not in whole]
    affected: dict[tuple[Finding, str], list[int]] = {}
    blanks = schema_of(ProductBid).blank_record
    unregistered = [Registration({"resource_class": case.timeline.resource_class})]
    for index, values in enumerate(offer.effective_periods()):
        period = Fields(blanks, values)
        holding = [
            unit
            for start, end, unit in case.registrations
            if start < period.stop_time and (end is None or end > period.start_time)
        ]
        for unit in holding or unregistered:
            for finding in period_rules.check(period, unit, case):
                indexes = affected.setdefault((finding, period.product), [])
                if index not in indexes[-1:]:
                    indexes.append(index)
    findings = [finding.about(offer.resource, offer.place) for finding in whole]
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
    is_obliged_or_seasonal = any(unit.must_offer_flag or unit.must_offer_ra or unit.seasonal_limits for unit in units)
    states_an_emergency = any("max_emergency_mw" in each for each in (offer.values, *offer.periods))
    if not (derates or is_obliged_or_seasonal or states_an_emergency):
        return []
    availability = Availability.of(case.timeline, derates, case.terms.calendar)
    stretches = [
        (start, stop, (availability.at(start), unit))
        for begins, ends, unit in case.registrations
        for start, stop in availability.stretches(max(begins, offer.start), min(ends or offer.stop, case.slot[1]))
    ]
    return by_stretch(offer, stretches, lambda period, held: availability_rules.check(period, *held))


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
