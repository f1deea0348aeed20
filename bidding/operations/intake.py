"""Takes bids. Each gets its own verdict, and a batch of any size takes a fixed number of queries.

docs/bidding.md lists the steps, under the same names.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from functools import cached_property
from typing import Any
from uuid import uuid4

from django.db import transaction
from django.utils import timezone

from bidding.models import BidSet, Cancellation, ProductBid, ResourceBid
from bidding.models.enums import Status
from bidding.offers import Offer, Verdict
from bidding.operations import neighbours, slots
from bidding.operations.judging import Judge
from bidding.operations.slots import Revision, Slot
from bidding.operations.standing import Later, Revisions
from bidding.rules import Case
from bidding.terms import Terms
from marketreg.core import bulk, spellings
from marketreg.core.deliveries import Clock, Delivery, Overtaken
from marketreg.core.findings import Finding, error, has_errors, warning
from marketreg.core.schema import Values
from marketreg.core.senders import Who
from marketreg.core.values import show_time
from resources import access
from resources.models import Resource
from resources.timeline import START_OF_TIME
from resources.unstored import UnstoredRegistry


def submit(
    offers: Sequence[Offer],
    *,
    user: Who,
    validate_only: bool = False,
    clock: Clock = timezone.now,
    terms: Terms | None = None,
) -> list[Verdict]:
    """As `deliver`, for bids that arrive now. Given `terms`, they are judged by those whatever the settings are."""
    delivery = Delivery.now(user, clock, trial=validate_only)
    return _deliver(offers, delivery, terms or Terms(), keep_terms=terms is not None)


def deliver(offers: Sequence[Offer], delivery: Delivery, terms: Terms | None = None) -> list[Verdict]:
    """Only a user's bids are checked for authority and against the gate. `terms` spares reading them again."""
    return _deliver(offers, delivery, terms or Terms(), keep_terms=False)


def _deliver(offers: Sequence[Offer], delivery: Delivery, terms: Terms, *, keep_terms: bool) -> list[Verdict]:
    spellings.respell(Resource, [offer.values for offer in offers], "resource", UnstoredRegistry.of(delivery).timelines)
    intake = Intake(offers, terms, delivery.sender, delivery.received_at, delivery=delivery)
    intake.check()
    if delivery.is_trial:
        verdicts = [intake.take(offer) for offer in offers]
        for verdict, _ in intake.taken:
            verdict.mrid = verdict.revision_number = None
    else:
        with transaction.atomic(savepoint=False):
            intake.hold()
            intake.confirm(keep_terms=keep_terms)
            verdicts = [intake.take(offer) for offer in offers]
            intake.store()
    for verdict, revision in intake.taken:
        verdict.status = revision.status(delivery.received_at)
    return verdicts


class Intake:
    """One delivery of bids, on its way through five steps: check, hold, confirm, take and store."""

    def __init__(
        self, offers: Sequence[Offer], terms: Terms, user: Who, now: datetime, *, delivery: Delivery | None = None
    ) -> None:
        self.delivery = delivery or Delivery.now(user, lambda: now)
        self.sender, self.terms, self.now = self.delivery.sender, terms, now
        self.offers = [offer for offer in offers if offer.is_placed]
        self.acting_for = access.acts_for(self.sender) if self.sender.is_user else None
        self.judge = Judge(self.offers, terms, unstored=UnstoredRegistry.of(self.delivery))
        # What the rules found of each offer, by its id.
        self.checked: dict[int, tuple[Case | None, list[Finding]]] = {}
        self.taken: list[tuple[Verdict, Revision]] = []
        self.ended: set[Revision] = set()
        self.found_stored = False

    def check(self) -> None:
        """Step 1. Run the rules, the sender's authority first. This takes no lock."""
        for offer in self.offers:
            self.checked[id(offer)] = case, _ = self._judged(offer)
            if case:
                offer.fingerprint  # noqa: B018 (it is kept, so that it is not worked out while others wait)

    def hold(self) -> None:
        """Step 2. Keep out other bids for the resources that the sender may bid for, and commits of their changes."""
        slots.hold({case.offer.resource for case in self._cases()})

    def confirm(self, *, keep_terms: bool = False) -> None:
        """Step 3. Check again each bid whose registration or settings have changed since, and keep out its rivals."""
        if not (cases := self._cases()):
            return
        outdated = self.judge.read_again({case.offer.resource for case in cases})
        if not keep_terms and (newer := self.terms.if_changed()):
            self.terms = self.judge.terms = newer
            outdated = {case.offer.resource for case in cases}
        for case in cases:
            if case.offer.resource in outdated:
                self.checked[id(case.offer)] = self._judged(case.offer)
        # Only now is it certain which plant each resource is of.
        neighbours.hold(self._cases())

    def take(self, offer: Offer) -> Verdict:
        """Step 4. Decide what becomes of one bid, among the revisions for its resource, market and day or hour."""
        case, findings = self.checked.get(id(offer)) or self._judged(offer)
        if case:
            # Outages and other bids are read once, and only now that they are held, so that none is missed.
            findings = findings + self.judge.beside_other_bids(case) + self.judge.beside_outages(case)
        verdict = Verdict(offer, findings)
        if case is None or has_errors(offer.findings):
            return verdict
        slot = Revisions(self.slots[offer.resource, offer.market_type, case.slot[0]], case.owner)
        delivery = self.delivery.at(offer.place)
        later = slot.later_decision(offer, delivery)

        if same := self._stored_already(verdict, slot, delivery):
            self._answer_as_stored(verdict, same, later)
        elif later and later.why is not Overtaken.WHILE_WAITING:
            self._leave_alone(verdict, later.revision, later.finding)
        elif not (offer.is_generated and slot.standing):
            self._check_against_standing(case, slot.standing, verdict)
            self._add_revision(case, verdict, slot, delivery, later.finding if later else None)
        return verdict

    def store(self) -> None:
        """Step 5. Write the new revisions and the ends of those that they replace, with audit entries and events."""
        if self.taken or self.found_stored:
            self.delivery.remember()
        if not self.taken:
            return
        earlier = [revision for revision in self.ended if revision.id]
        slots.update(earlier)
        self._write_revisions()
        slots.keep_findings(((r.id, finding) for verdict, r in self.taken for finding in verdict.findings), self.now)
        cancelled = [revision for _, revision in self.taken if revision.state == Status.CANCELLED]
        Cancellation.objects.bulk_create(Cancellation(bid_id=revision.id, at=self.now) for revision in cancelled)
        sets = {(r.market_participant, v.offer.values["bid_set"]) for v, r in self.taken if "bid_set" in v.offer.values}
        BidSet.objects.bulk_create(
            (BidSet(market_participant_id=owner, name=name) for owner, name in sets), ignore_conflicts=True
        )
        slots.announce(earlier, self.now, new=[revision for _, revision in self.taken])

    def _judged(self, offer: Offer) -> tuple[Case | None, list[Finding]]:
        received_at = self.now if self.sender.is_user else None
        # A bid that its file marks as invalid was accepted nowhere, so nothing is waived for it.
        is_loaded = self.sender.is_load and offer.status != Status.INVALID
        return self.judge.alone(offer, self.acting_for, received_at, is_loaded=is_loaded)

    def _cases(self) -> list[Case]:
        """The offers that are for a registered resource, and one that the sender may bid for."""
        return [case for case, _ in self.checked.values() if case]

    @cached_property
    def slots(self) -> dict[Slot, list[Revision]]:
        """It is first read in step 4, when it can no longer change."""
        calendar = self.terms.calendar
        return slots.of_slots(
            {(o.resource, o.market_type, calendar.slot(o.market_type, o.start)[0]) for o in self.offers}
        )

    @cached_property
    def mrids_in_use(self) -> set[str]:
        claimed = [offer.mrid for offer in self.offers if offer.mrid] if self.sender.is_load else []
        return set(ResourceBid.objects.filter(mrid__among=claimed).values_list("mrid", flat=True)) if claimed else set()

    def _stored_already(self, verdict: Verdict, slot: Revisions, delivery: Delivery) -> Revision | None:
        """The stored revision that this offer merely repeats."""
        offer, written = verdict.offer, verdict.offer.values.get("created_date_time")
        # A load keeps each record of an outside market, even where two offer the same.
        is_a_record_of_its_own = self.sender.is_load and (written or offer.mrid)
        for revision in slot.that_offer_the_same(offer):
            stands = revision.state == Status.VALID
            # An export that is sent with a new reason is meant to stand again.
            is_exported_copy = revision.mrid == offer.mrid and (stands or not delivery.is_renewed)
            is_same_rebid = self.sender.is_load and written and written == revision.created_date_time
            fails_again = revision.state == Status.INVALID and not verdict.is_valid and not written
            if is_exported_copy or is_same_rebid or fails_again or (stands and not is_a_record_of_its_own):
                return revision
        return None

    def _answer_as_stored(self, verdict: Verdict, same: Revision, later: Later | None) -> None:
        self._name(verdict, same, "unchanged")
        # A record that merely repeats what is stored, an exported invalid bid included, has done no wrong.
        if same.state != Status.INVALID or same.mrid == verdict.offer.mrid:
            verdict.findings = [finding for finding in verdict.findings if not finding.is_error]
        if later and later.why is Overtaken.REPEAT and same.state != Status.INVALID:
            verdict.findings.append(later.finding)

    def _leave_alone(self, verdict: Verdict, later: Revision, why: Finding) -> None:
        """For a file that comes again, or that was previewed before a revision or a cancellation."""
        verdict.findings = [why]
        if not why.is_error:
            self._name(verdict, later, "unchanged")

    def _name(self, verdict: Verdict, revision: Revision, outcome: str) -> None:
        self.found_stored |= outcome == "unchanged"
        verdict.outcome, verdict.status = outcome, revision.status(self.now)
        verdict.mrid, verdict.revision_number = revision.mrid, revision.revision_number

    def _check_against_standing(self, case: Case, standing: Revision | None, verdict: Verdict) -> None:
        if not verdict.is_valid:
            return
        # With no gate, a bid is final only once its last interval has begun, and the next takes over after that.
        is_gated = not (case.gate and case.gate.is_rolling)
        if self.sender.is_load and case.offer.status == Status.INVALID:
            problem = error("bid.loaded-status", "The file says that this bid was invalid, so it is kept as such.")
        elif self.sender.is_user and is_gated and standing and standing.status(self.now) == Status.FINAL:
            message = f"The bid that stands has been final since {show_time(standing.gate_closes_at)}."
            problem = error("bid.gate", message, field="start_time")
        else:
            return
        verdict.findings.append(problem.about(case.offer.resource, case.offer.place))

    def _add_revision(
        self, case: Case, verdict: Verdict, slot: Revisions, delivery: Delivery, overtaken: Finding | None
    ) -> None:
        """An invalid bid is kept, and so is one that a later has overtaken. Any other takes over."""
        revision, standing = self._revision(case, len(slot.revisions) + 1, delivery), slot.standing
        if not verdict.is_valid:
            self._name(verdict, revision, "invalid")
        else:
            self._name(verdict, revision, "updated" if standing or overtaken else "created")
            if why := overtaken or self._older_rebid(case.offer, standing):
                revision.state = Status.SUPERSEDED.value
                verdict.findings.append(why)
            else:
                self.ended.update(slot.take_over(revision, case.offer, self._takeover_time(case, standing)))
                if self.sender.is_load and case.offer.status == Status.CANCELLED:
                    revision.end(Status.CANCELLED)
                else:
                    self.judge.note_standing(case)
        slot.revisions.append(revision)
        self.taken.append((verdict, revision))

    def _older_rebid(self, offer: Offer, standing: Revision | None) -> Finding | None:
        """Loaded rebids stand in the order in which they were written, whatever the order of their files."""
        written, newest = offer.values.get("created_date_time"), standing and standing.created_date_time
        if self.sender.is_load and written and newest and written < newest:
            message = f"A later offer, of {show_time(newest)}, stands already."
            return warning("bid.loaded-status", message).about(offer.resource, offer.place)
        return None

    def _takeover_time(self, case: Case, standing: Revision | None) -> datetime:
        """Where there is no gate, the intervals that had begun when it was sent stay as they were."""
        if case.offer.completes_standing and self.sender.is_load and standing and standing.stands_from:
            return standing.stands_from
        rebid_at = case.offer.values.get("created_date_time") if standing else None
        sent_at = self.now if self.sender.is_user else rebid_at
        if case.market and case.gate and case.gate.is_rolling and sent_at:
            return self.terms.next_interval(case.market, sent_at)
        return START_OF_TIME

    def _revision(self, case: Case, number: int, delivery: Delivery) -> Revision:
        offer = case.offer
        keeps_mrid = self.sender.is_load and offer.mrid not in self.mrids_in_use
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
            received_at=delivery.received_at,
            created_iso=offer.is_generated or (offer.was_generated and self.sender.is_load),
        )

    def _write_revisions(self) -> None:
        records: dict[Any, dict[int, Values]] = defaultdict(dict)
        for (verdict, revision), bid_id in zip(self.taken, bulk.reserve_ids(ResourceBid, len(self.taken)), strict=True):
            offer, revision.id = verdict.offer, bid_id
            records[offer.model][bid_id] = offer.values | {
                **{name: getattr(revision, name) for name in Revision.__slots__},
                "trading_date": self.terms.calendar.day_of(offer.start),
                "submitted_by": self.sender.user_id,
            }
        for model, rows in records.items():
            bulk.copy_records(model, rows)
        periods = [
            period | {"bid": revision.id, "points": curve}
            for verdict, revision in self.taken
            for period, curve in zip(verdict.offer.periods, verdict.offer.curves, strict=True)
        ]
        bulk.copy_rows(ProductBid, periods)
