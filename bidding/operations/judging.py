"""Puts a batch of offers before the rules, with the registrations and the rival bids that they need."""

from collections.abc import Collection, Sequence
from datetime import datetime
from functools import cached_property

from bidding.models import GeneratingBid, bid_class_of
from bidding.offers import STORED_ENERGY_BOUNDS, VARYING, Offer
from bidding.operations.neighbours import Neighbours
from bidding.rules import Case, judge, judge_availability, judge_beside_others
from bidding.rules.whole import sender_acts_for_the_resource
from bidding.terms import Terms
from marketreg.core.findings import Finding, error
from marketreg.core.schema import schema_of
from marketreg.core.values import quoted
from resources import queries as registry
from resources.limits import Derate
from resources.outages.queries import derates
from resources.timeline import Timeline
from resources.unstored import UnstoredRegistry

# Any class of bid may have these in a period, though only a generator's has them as fields of its own.
FOR_EVERY_CLASS = ("minimum_economic_mw", "maximum_economic_mw", "operating_mode")


class Judge:
    def __init__(
        self,
        offers: Sequence[Offer],
        terms: Terms,
        timelines: dict[str, Timeline] | None = None,
        *,
        unstored: UnstoredRegistry | None = None,
        known_at: datetime | None = None,
    ) -> None:
        """Given `known_at`, it goes by the registry as that was then."""
        self.known_at = known_at
        self.terms, self.placed = terms, [offer for offer in offers if offer.is_placed]
        self.unstored = unstored or UnstoredRegistry()
        if timelines is None and self.placed:
            mrids = {offer.resource for offer in self.placed}
            timelines = self._timelines(mrids) | self.unstored.timelines_of(mrids)
        # One whose first registration is being called off has no spans.
        self.timelines = {mrid: timeline for mrid, timeline in (timelines or {}).items() if timeline.spans}
        # By the offer's id. None for one that cannot be kept.
        self._cases: dict[int, Case | None] = {}

    @cached_property
    def _period(self) -> tuple[datetime, datetime]:
        return min(offer.start for offer in self.placed), max(max(offer.start, offer.stop) for offer in self.placed)

    def _timelines(self, mrids: set[str]) -> dict[str, Timeline]:
        timelines = registry.timelines(mrids, known_at=self.known_at, during=self._period)
        # A resource whose registration begins after the bid exists all the same.
        if later := mrids - timelines.keys():
            timelines |= registry.timelines(later, known_at=self.known_at)
        return timelines

    def read_again(self, mrids: Collection[str]) -> set[str]:
        """Catch up with the registry. Returns those of these resources that have changed."""
        if outdated := registry.outdated({mrid: self.timelines[mrid] for mrid in mrids}, self._period):
            kept = {mrid: timeline for mrid, timeline in self.timelines.items() if mrid not in outdated}
            self.timelines = kept | self._timelines(outdated)
        return outdated

    def hear(
        self, offer: Offer, acting_for: frozenset[str] | None, received_at: datetime | None, *, is_loaded: bool = False
    ) -> tuple[Case | None, list[Finding]]:
        """Its findings, but for those of outages. There is no case where the offer cannot be kept."""
        case, findings = self.alone(offer, acting_for, received_at, is_loaded=is_loaded)
        return case, findings + self.beside_other_bids(case) if case else findings

    def alone(
        self, offer: Offer, acting_for: frozenset[str] | None, received_at: datetime | None, *, is_loaded: bool = False
    ) -> tuple[Case | None, list[Finding]]:
        """As `hear`, less the findings that depend on other bids."""
        self._cases[id(offer)] = None
        if not offer.is_placed:
            return None, offer.findings
        timeline = self.timelines.get(offer.resource)
        offer.model = offer.model or (bid_class_of(timeline.resource_class) if timeline else None)
        if timeline is None or offer.model is None:
            fact = "is not registered" if timeline is None else "is of a class that does not bid"
            unknown = error("bid.resource", f"{quoted(offer.resource)} {fact}.", field="resource")
            return None, [*offer.findings, unknown.about(offer.resource, offer.place)]
        offer.findings += _fit_to_class(offer)
        offer.gather_limits()
        case = Case(offer, timeline, self.terms, acting_for, received_at, is_loaded)
        if foreign := sender_acts_for_the_resource(case):
            # Any other finding would tell of another participant's registration.
            return None, [*offer.findings, *(finding.about(offer.resource, offer.place) for finding in foreign)]
        self._cases[id(offer)] = case
        return case, offer.findings + judge(case)

    @cached_property
    def _neighbours(self) -> Neighbours:
        """For every offer, so that those which are heard later cost no query."""
        unheard = [offer for offer in self.placed if id(offer) not in self._cases and offer.resource in self.timelines]
        cases = [Case(offer, self.timelines[offer.resource], self.terms) for offer in unheard]
        return Neighbours([*filter(None, self._cases.values()), *cases], self.timelines, self.known_at)

    def beside_other_bids(self, case: Case) -> list[Finding]:
        """The findings that depend on other bids, which are read at the first call."""
        case.rivals, case.around = list(self._neighbours.rivals(case)), self._neighbours.around(case)
        return judge_beside_others(case)

    @cached_property
    def _derates(self) -> dict[str, list[Derate]]:
        return derates({offer.resource for offer in self.placed}, self._period)

    def beside_outages(self, case: Case) -> list[Finding]:
        """The warnings that depend on outages, which are read at the first call."""
        mrid = case.offer.resource
        return judge_availability(case, self.unstored.derates_of(mrid, self._derates.get(mrid, ())))

    def note_standing(self, case: Case) -> None:
        """Let later offers of the batch see this one, and no longer the one that it replaces."""
        self._neighbours.note_standing(case)


def _fit_to_class(offer: Offer) -> list[Finding]:
    """Report, and drop, what belongs to another class of bid."""
    own = schema_of(offer.model).members.keys()
    for name in [name for name in FOR_EVERY_CLASS if name in offer.values and name not in own]:
        value = offer.values.pop(name)
        offer.periods = [{name: value} | period for period in offer.periods]
    barred = set(VARYING) - own - set(FOR_EVERY_CLASS)
    if offer.model is not GeneratingBid:
        barred.update(STORED_ENERGY_BOUNDS)
    foreign = (offer.values.keys() - own) | {name for period in offer.periods for name in barred & period.keys()}
    if foreign:
        offer.values = {name: value for name, value in offer.values.items() if name not in foreign}
        offer.periods = [{name: value for name, value in p.items() if name not in foreign} for p in offer.periods]
    noun = schema_of(offer.model).model._meta.verbose_name_plural
    return [
        error("value.unknown-field", f"There is no field {quoted(name)} in {noun}.", field=name).about(
            offer.resource, offer.place
        )
        for name in sorted(foreign)
    ]
