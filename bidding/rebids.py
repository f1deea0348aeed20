"""One resource's trading day, rebid by rebid. Each time at which anything was rebid makes one whole bid.

That bid has the latest valid offer of every product and side, whether it is in the files or was stored before.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

from bidding import bands
from bidding.bands import Bidder, SideOffer
from bidding.models import GeneratingBid, LoadBid
from bidding.models.enums import Product
from bidding.offers import Offer
from marketreg.core.findings import Place, has_errors
from marketreg.core.schema import Values, without_blanks
from resources.timeline import START_OF_TIME

ENERGY = Product.ENERGY.value
Side = tuple[str, bool]
Sides = dict[Side, SideOffer]


class Whole(NamedTuple):
    """A stored bid that was not made of bands. What no later offer replaces stays as it has it."""

    offer: Offer
    # START_OF_TIME if any offer replaces it.
    offered_at: datetime


@dataclass
class Stored:
    """What the day's revisions hold."""

    whole: Whole | None = None
    # Those that came after it.
    offers: list[SideOffer] = field(default_factory=list)
    # Of the bid that stands.
    fingerprint: str | None = None
    created_at: datetime | None = None


class Revision(NamedTuple):
    offer: Offer
    # The latest last.
    made_of: list[SideOffer]


@dataclass
class Day:
    # The resource, the market and the day's times.
    head: Values
    bidder: Bidder
    stored: Stored
    # Whether a bid of one product would be valid.
    is_valid: Callable[[Offer], bool]
    _periods: dict[Any, tuple[list[Values], list[Place | None]]] = field(default_factory=dict)
    _validity: dict[Any, bool] = field(default_factory=dict)

    def revisions(self, offers: Sequence[SideOffer], *, as_one: bool = False) -> Iterator[Revision]:
        """In order. With `as_one`, the offers are a summary of the day, and make one bid."""
        stored, sides = sorted(self.stored.offers, key=_time), Sides()
        by_time: dict[datetime, list[SideOffer]] = defaultdict(list)
        last = max(map(_time, offers))
        for offer in sorted(offers, key=_time):
            by_time[last if as_one else offer.offered_at].append(offer)
        # Offers that are older than the standing bid are added to it, unless they come with a rebid of its own time.
        is_behind = bool(self.stored.fingerprint) and self.newest not in by_time
        for moment, new in by_time.items():
            if is_behind and moment > self.newest:
                is_behind = False
                yield from self.completed([each for each in sides.values() if each in offers])
            while stored and stored[0].offered_at <= moment:
                sides = _latest([*sides.values(), stored.pop(0)])
            tried = _latest([*sides.values(), *new])
            bad = {each.product for each in new if not self._can_stand(each, tried, moment)}
            if bad:
                # It is kept as invalid, and so replaces nothing. The other products of that time go on without it.
                rejected = [each for each in new if each.product in bad]
                yield Revision(self._bid(tried | _latest(rejected), rejected, moment), [])
            if good := [each for each in new if each.product not in bad]:
                sides = _latest([*sides.values(), *good])
                yield self._revision(sides, good, moment)
        if is_behind:
            yield from self.completed([each for each in sides.values() if each in offers])

    @property
    def newest(self) -> datetime:
        whole = self.stored.whole
        return max([whole.offered_at if whole else START_OF_TIME, *map(_time, self.stored.offers)])

    def completed(self, late: Sequence[SideOffer]) -> Iterator[Revision]:
        """The bid that stands, with those of these older offers that are still the latest of their sides."""
        sides = _latest([*self.stored.offers, *late])
        moment = max([self.newest, *map(_time, late)])
        if new := [each for each in late if self._sides_of(each.product, sides, moment).get(each.side) is each]:
            revision = self._revision(sides, new, moment)
            revision.offer.values |= {"created_date_time": moment}
            revision.offer.completes_standing = True
            revision.offer.gather_limits()
            if revision.offer.fingerprint != self.stored.fingerprint:
                yield revision

    def _revision(self, sides: Sides, new: Sequence[SideOffer], moment: datetime) -> Revision:
        offer = self._bid(sides, new, moment)
        offer.completes_standing = any(each.offered_at == self.stored.created_at for each in new)
        return Revision(offer, sorted(sides.values(), key=_time))

    def _can_stand(self, offer: SideOffer, sides: Sides, moment: datetime) -> bool:
        if has_errors(offer.findings):
            return False
        own = self._sides_of(offer.product, sides, moment)
        # Most rebids repeat most of their services.
        key = tuple((side, each.runs, each.daily_energy) for side, each in sorted(own.items()))
        if key not in self._validity:
            self._validity[key] = not own or self.is_valid(self._bid(own, [offer], moment, alone=True))
        return self._validity[key]

    def _whole_at(self, moment: datetime) -> Whole | None:
        whole = self.stored.whole
        return whole if whole and whole.offered_at <= moment else None

    def _sides_of(self, product: str, sides: Sides, moment: datetime) -> Sides:
        """The sides that a product is made of. There are none where the whole bid's periods stay as they are."""
        own = {side: sides[side] for side in ((product, False), (product, True)) if side in sides}
        whole = self._whole_at(moment)
        if not whole or not (periods := [p for p in whole.offer.effective_periods() if p["product"] == product]):
            return own
        newer = {side: each for side, each in own.items() if each.offered_at >= whole.offered_at}
        if product != ENERGY or self.bidder.is_load:
            return newer
        for is_charging in (False, True):
            side = product, is_charging
            if side not in newer and (kept := bands.side_of(periods, whole.offered_at, is_charging=is_charging)):
                kept.daily_energy = None if is_charging else whole.offer.values.get("energy_max_day")
                own[side] = kept
        return own if any(each is sides.get(side) for side, each in own.items()) else {}

    def _bid(self, sides: Sides, new: Sequence[SideOffer], moment: datetime, *, alone: bool = False) -> Offer:
        lead = min(new, key=lambda each: (each.product != ENERGY, each.is_charging))
        offer = Offer(LoadBid if self.bidder.is_load else GeneratingBid, {}, [], lead.place)
        offer.findings = [finding for each in new for finding in each.findings]
        whole = None if alone else self._whole_at(moment)
        kept = whole.offer.periods if whole else []
        products = {product for product, _ in sides} | {period["product"] for period in kept}
        for product in sorted(products, key=lambda product: (product != ENERGY, product)):
            if own := sides if alone else self._sides_of(product, sides, moment):
                periods, places = self._periods_of(product, own)
                offer.periods += periods
                offer.places += [place or lead.place for place in places]
                if main := own.get((ENERGY, False)):
                    offer.values["energy_max_day"] = main.daily_energy
            elif whole:
                offer.periods += [period for period in kept if period["product"] == product]
                offer.places += [lead.place] * (len(offer.periods) - len(offer.places))
                offer.values |= whole.offer.values if product == ENERGY else {}
        stated = {"created_date_time": self._written_at(lead, moment), "comment": lead.comment}
        offer.values = without_blanks(offer.values | self.head | stated)
        if not offer.periods:
            del offer.values["start_time"]
        return offer

    def _written_at(self, lead: SideOffer, moment: datetime) -> datetime | None:
        """A summary has the time of its energy offer, unless that would put it behind a bid that it is newer than."""
        standing = self.stored.created_at
        written = max(lead.offered_at, standing) if standing and standing <= moment else lead.offered_at
        return None if written == START_OF_TIME else written

    def _periods_of(self, product: str, own: Mapping[Side, SideOffer]) -> tuple[list[Values], list[Place | None]]:
        """Revisions share the periods that they have in common."""
        pair = own.get((product, False)), own.get((product, True))
        if pair not in self._periods:
            self._periods[pair] = bands.periods_of(*pair, self.bidder)
        return self._periods[pair]


def _time(offer: SideOffer) -> datetime:
    return offer.offered_at


def _latest(offers: Iterable[SideOffer]) -> Sides:
    """Of two of the same time, the one that is given later."""
    return {offer.side: offer for offer in sorted(offers, key=_time)}
