"""The revisions for one resource, market and day or hour, as a new bid finds them."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from bidding.models.enums import Status
from bidding.offers import Offer
from bidding.operations.slots import Revision
from marketreg.core.deliveries import Delivery, Overtaken
from marketreg.core.findings import Finding


class Later(NamedTuple):
    """A revision, or its cancellation, that a delivery may not undo."""

    revision: Revision
    why: Overtaken
    finding: Finding


@dataclass(frozen=True)
class Revisions:
    # In the order in which they were stored. After a sale, some are a former owner's.
    revisions: list[Revision]
    owner: str | None

    def _own(self) -> Iterator[Revision]:
        """The latest first."""
        return (revision for revision in reversed(self.revisions) if revision.market_participant == self.owner)

    @property
    def standing(self) -> Revision | None:
        return next((revision for revision in self._own() if revision.state == Status.VALID), None)

    def that_offer_the_same(self, offer: Offer) -> Iterator[Revision]:
        return (revision for revision in self._own() if revision.fingerprint == offer.fingerprint)

    def later_decision(self, offer: Offer, delivery: Delivery) -> Later | None:
        """An invalid bid decides nothing, nor does a generated one: a bid that was sent in time replaces it."""
        standing = self.standing
        if offer.is_generated or (standing and standing.fingerprint == offer.fingerprint):
            return None
        for revision in self._own():
            is_decision = revision.state != Status.INVALID and not revision.created_iso
            decided_at = revision.cancelled_at or (revision.received_at if is_decision else None)
            if decided_at and (why := delivery.overtaken_by(decided_at)):
                finding = why.finding("bid", f"The {offer.market_type} bid", decided_at)
                return Later(revision, why, finding.about(offer.resource, offer.place))
        return None

    def take_over(self, revision: Revision, offer: Offer, moment: datetime) -> list[Revision]:
        """Make a valid revision the one that stands from a moment on. Returns those that give way."""
        standing, begins = self.standing, max(offer.start, moment)
        # A former owner's bid gives way only where it overlaps.
        ended = [
            other
            for other in self.revisions
            if other is standing
            or (
                other.stands_from
                and other.stands_until
                and other.stands_from < offer.stop
                and other.stands_until > begins
            )
        ]
        for other in ended:
            other.end(Status.SUPERSEDED, moment)
        revision.state = Status.VALID.value
        if begins < offer.stop:
            revision.stands_from, revision.stands_until = begins, offer.stop
        return ended
