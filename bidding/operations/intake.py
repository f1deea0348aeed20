"""Takes bids. Each gets its own verdict, and a batch of any size takes a fixed number of queries."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from typing import Any
from uuid import uuid4

from django.db import transaction
from django.utils import timezone

from bidding.models import BidSet, Cancellation, ProductBid, ResourceBid
from bidding.models.enums import Status
from bidding.offers import Offer, Verdict
from bidding.operations import slots
from bidding.operations.judging import Judge
from bidding.operations.slots import Revision
from bidding.rules import Case
from bidding.terms import Terms
from marketreg.core import bulk
from marketreg.core.findings import error, has_errors, warning
from marketreg.core.models import User
from marketreg.core.schema import Values
from marketreg.core.values import show_time
from resources import access
from resources.operations.versions import Clock
from resources.timeline import START_OF_TIME


@transaction.atomic(savepoint=False)
def submit(
    offers: Sequence[Offer],
    *,
    user: User | None,
    validate_only: bool = False,
    clock: Clock = timezone.now,
    terms: Terms | None = None,
) -> list[Verdict]:
    """With no user, this is the operator's load or a generated bid: neither authority nor the gate is checked."""
    received_at, terms = clock(), terms or Terms()
    placed = [offer for offer in offers if offer.is_placed]
    if not validate_only:
        slots.hold({offer.resource for offer in placed})
        if any("bid_set" in offer.values for offer in placed):
            bulk.lock("bid sets")
    intake = Intake(placed, terms, user, received_at)
    verdicts = [intake.take(offer) for offer in offers]
    if validate_only:
        for verdict in verdicts:
            if verdict.outcome != "unchanged":
                verdict.mrid = verdict.revision_number = None
    else:
        intake.store()
    for verdict, revision in intake.taken:
        verdict.status = revision.status(received_at)
    return verdicts


class Intake:
    def __init__(self, offers: Sequence[Offer], terms: Terms, user: User | None, now: datetime) -> None:
        self.terms, self.user, self.now = terms, user, now
        self.acting_for = access.acts_for(user) if user else None
        self.judge = Judge(offers, terms)
        self.slots = slots.of_slots(
            {(o.resource, o.market_type, terms.calendar.slot(o.market_type, o.start)[0]) for o in offers}
        )
        claimed = [offer.mrid for offer in offers if offer.mrid and user is None]
        self.mrids_in_use = (
            set(ResourceBid.objects.filter(mrid__among=claimed).values_list("mrid", flat=True)) if claimed else set()
        )
        self.taken: list[tuple[Verdict, Revision]] = []
        self.ended: set[Revision] = set()

    def take(self, offer: Offer) -> Verdict:
        case, findings = self.judge.hear(offer, self.acting_for, self.now if self.user else None)
        verdict = Verdict(offer, findings)
        if case is None or has_errors(offer.findings):
            return verdict
        slot = self.slots[offer.resource, offer.market_type, case.slot[0]]
        own = [revision for revision in slot if revision.market_participant == case.owner]
        if twin := self._twin(offer, own, verdict):
            verdict.outcome, verdict.status = "unchanged", twin.status(self.now)
            verdict.mrid, verdict.revision_number = twin.mrid, twin.revision_number
            # A record that merely repeats what is stored, an exported invalid bid included, has done no wrong.
            if twin.state != Status.INVALID or twin.mrid == offer.mrid:
                verdict.findings = [finding for finding in findings if not finding.is_error]
            return verdict
        standing = next((revision for revision in own if revision.state == Status.VALID), None)
        self._check_standing(case, standing, verdict)
        if offer.is_generated and standing:
            return verdict
        revision = self._revision(case, len(slot) + 1)
        verdict.mrid, verdict.revision_number, verdict.outcome = revision.mrid, revision.revision_number, "invalid"
        if verdict.is_valid:
            verdict.outcome = "updated" if standing else "created"
            self._seat(case, revision, slot, standing, verdict)
        slot.append(revision)
        self.taken.append((verdict, revision))
        return verdict

    def _twin(self, offer: Offer, revisions: list[Revision], verdict: Verdict) -> Revision | None:
        """The stored revision that this offer merely repeats."""
        written = offer.values.get("created_date_time")
        for revision in reversed(revisions):
            if revision.fingerprint != offer.fingerprint:
                continue
            is_that_record = revision.mrid == offer.mrid or (written and written == revision.created_date_time)
            # Rebids of an outside market's record are each kept, even where two offer the same.
            stands = revision.state == Status.VALID and not (self.user is None and (written or offer.mrid))
            fails_again = revision.state == Status.INVALID and not verdict.is_valid and not written
            if (is_that_record and (self.user is None or revision.mrid == offer.mrid)) or stands or fails_again:
                return revision
        return None

    def _check_standing(self, case: Case, standing: Revision | None, verdict: Verdict) -> None:
        # With no gate, a bid is final only once its last interval has begun, and the next takes over after that.
        offer, problem, is_gated = case.offer, None, not (case.gate and case.gate.is_rolling)
        if self.user is None and offer.status == Status.INVALID and verdict.is_valid:
            problem = error("bid.loaded-status", "The file says that this bid was invalid, so it is kept as such.")
        elif self.user and standing and verdict.is_valid and is_gated and standing.status(self.now) == Status.FINAL:
            problem = error(
                "bid.gate",
                f"The bid that stands has been final since {show_time(standing.gate_closes_at)}.",
                field="start_time",
            )
        if problem:
            verdict.findings.append(problem.about(offer.resource, offer.place))

    def _revision(self, case: Case, number: int) -> Revision:
        offer = case.offer
        keeps_mrid = self.user is None and offer.mrid and offer.mrid not in self.mrids_in_use
        mrid = offer.mrid if offer.mrid and keeps_mrid else str(uuid4())
        self.mrids_in_use.add(mrid)
        return Revision(
            id=0,
            mrid=mrid,
            bid_class=getattr(offer.model, "__name__", ""),
            resource=offer.resource,
            market_type=offer.market_type,
            slot_start=case.slot[0],
            market_participant=case.owner,
            revision_number=number,
            fingerprint=offer.fingerprint,
            created_date_time=offer.values.get("created_date_time"),
            gate_closes_at=case.gate.closes if case.gate else offer.start,
            state=Status.INVALID.value,
            stands_from=None,
            stands_until=None,
        )

    def _seat(
        self, case: Case, revision: Revision, slot: list[Revision], standing: Revision | None, verdict: Verdict
    ) -> None:
        """Make a valid revision the one that stands."""
        offer, written = case.offer, revision.created_date_time
        if (
            self.user is None
            and written
            and standing
            and standing.created_date_time
            and written < standing.created_date_time
        ):
            revision.state = Status.SUPERSEDED.value
            message = f"A later offer, of {show_time(standing.created_date_time)}, stands already."
            verdict.findings.append(warning("bid.loaded-status", message).about(offer.resource, offer.place))
            return
        takeover = START_OF_TIME
        sent_at = self.now if self.user else written if standing else None
        if case.market and case.gate and case.gate.is_rolling and sent_at:
            takeover = self.terms.next_interval(case.market, sent_at)
        for other in slot:
            # A former owner's bid gives way only where it overlaps.
            overlaps = (
                other.stands_from
                and other.stands_until
                and other.stands_from < offer.stop
                and other.stands_until > offer.start
            )
            if other is standing or (overlaps and other.stands_until and other.stands_until > takeover):
                other.end(Status.SUPERSEDED, takeover)
                self.ended.add(other)
        revision.state = Status.VALID.value
        if (begins := max(offer.start, takeover)) < offer.stop:
            revision.stands_from, revision.stands_until = begins, offer.stop
        if self.user is None and offer.status == Status.CANCELLED:
            revision.end(Status.CANCELLED)
        else:
            self.judge.note_standing(case)

    def store(self) -> None:
        earlier = [revision for revision in self.ended if revision.id]
        slots.update(earlier)
        records: dict[Any, dict[int, Values]] = defaultdict(dict)
        for (verdict, revision), bid_id in zip(self.taken, bulk.reserve_ids(ResourceBid, len(self.taken)), strict=True):
            offer, revision.id = verdict.offer, bid_id
            records[offer.model][bid_id] = offer.values | {
                **{name: getattr(revision, name) for name in Revision.__slots__},
                "trading_date": self.terms.calendar.day_of(offer.start),
                "received_at": self.now,
                "created_iso": offer.is_generated or (offer.was_generated and self.user is None),
                "submitted_by": self.user and self.user.pk,
            }
        for model, rows in records.items():
            bulk.copy_records(model, rows)
        periods = [
            period | {"bid": revision.id, "points": curve}
            for verdict, revision in self.taken
            for period, curve in zip(verdict.offer.periods, verdict.offer.curves, strict=True)
        ]
        bulk.copy_rows(ProductBid, periods)
        slots.keep_findings(((r.id, finding) for verdict, r in self.taken for finding in verdict.findings), self.now)
        cancelled = [revision for _, revision in self.taken if revision.state == Status.CANCELLED]
        Cancellation.objects.bulk_create(Cancellation(bid_id=revision.id, at=self.now) for revision in cancelled)
        sets = {(r.market_participant, v.offer.values["bid_set"]) for v, r in self.taken if "bid_set" in v.offer.values}
        BidSet.objects.bulk_create(
            (BidSet(market_participant_id=owner, name=name) for owner, name in sets), ignore_conflicts=True
        )
        slots.announce([*earlier, *(revision for _, revision in self.taken)], self.now)
