"""Takes offers that come by service and side. Each is kept as it came, so that a rebid leaves the others standing."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Any

from bidding import queries
from bidding.bands import Bidder, Run, SideOffer
from bidding.models import GeneratingBid, LoadBid, Rebid, ResourceBid, bid_class_of
from bidding.models.enums import Status
from bidding.offers import Offer, Verdict
from bidding.operations import intake
from bidding.operations.judging import Judge
from bidding.readers.found import BandOffer
from bidding.rebids import ENERGY, Day, Revision, Side, Stored, Whole
from bidding.rules import Case, judge
from bidding.rules.whole import sender_acts_for_the_resource
from bidding.terms import Terms
from marketreg.core import bulk, spellings
from marketreg.core.deliveries import Delivery
from marketreg.core.files.options import Report
from marketreg.core.findings import error, has_errors, warning
from marketreg.core.values import quoted, show_time
from resources import access
from resources.models import Resource
from resources.models.enums import MarketType
from resources.timeline import START_OF_TIME
from resources.unstored import UnstoredRegistry

DAY_AHEAD = MarketType.DAY_AHEAD.value
# The resource, and the start of its trading day.
Key = tuple[str, datetime]
OF_REVISION = (
    *("pk", "mrid", "bid_class", "resource_id", "slot_start", "market_participant", "state", "fingerprint"),
    *("created_date_time", "received_at", "submitted_by", "created_iso"),
)


@dataclass
class History:
    """A day's revisions by its present owner, less those that decided nothing. In the order that they were stored."""

    revisions: list[Any] = field(default_factory=list)
    offers: dict[int, list[SideOffer]] = field(default_factory=lambda: defaultdict(list))
    # The last that was cancelled, or that took over without being made of bands. Earlier offers no longer count.
    fresh_start: Any = None
    # Whether that was a decision of its own, and not an offer that was loaded whole with its time.
    is_by_hand: bool = False
    stored: Stored = field(default_factory=Stored)

    def settle(self) -> None:
        newest = START_OF_TIME
        for row in self.revisions:
            is_newest = bool(row.created_date_time) and row.created_date_time > newest
            is_whole = row.pk not in self.offers and (is_newest or row.submitted_by or not row.created_date_time)
            if row.state == Status.CANCELLED or is_whole:
                self.fresh_start, self.is_by_hand = row, row.state == Status.CANCELLED or not is_newest
            if row.state == Status.VALID:
                self.stored.fingerprint, self.stored.created_at = row.fingerprint, row.created_date_time
            newest = max(newest, row.created_date_time or newest)
        since = self.fresh_start.pk if self.fresh_start else 0
        self.stored.offers = [offer for bid in sorted(self.offers) if bid > since for offer in self.offers[bid]]

    def overtaken(self, offers: Sequence[SideOffer]) -> list[SideOffer]:
        """Those that came, or are older than one that came, before the bid was revised or cancelled by hand."""
        if not self.is_by_hand:
            return []
        earlier = [row for row in self.revisions if row.pk <= self.fresh_start.pk]
        main: Side = (ENERGY, False)
        of_wholes = {row.created_date_time for row in earlier if row.pk not in self.offers} - {None}
        came = [(main, moment) for moment in of_wholes]
        came += [(offer.side, offer.offered_at) for row in earlier for offer in self.offers.get(row.pk, ())]
        latest = dict(sorted(came))
        # A file of which only the energy was once taken has come before too.
        has_come = any(offer.side == main and offer.offered_at in of_wholes for offer in offers)
        return [
            offer for offer in offers if (offer.offered_at <= latest[offer.side] if offer.side in latest else has_come)
        ]


class Rebidding:
    """One delivery's offers. `deliver` gives the verdicts, and the report has what came to no bid."""

    def __init__(self, offers: Sequence[BandOffer], delivery: Delivery, report: Report) -> None:
        self.delivery, self.report, self.terms = delivery, report, Terms()
        unstored = UnstoredRegistry.of(delivery)
        forms = spellings.stored_forms(Resource, {each.resource for each in offers}, unstored.timelines)
        self.offers: dict[Key, list[BandOffer]] = defaultdict(list)
        for each in offers:
            self.offers[forms.get(each.resource, each.resource), each.day_start].append(each)
        heads = {key: Offer(None, _head(key), []) for key in sorted(self.offers)}
        timelines = Judge(list(heads.values()), self.terms, unstored=unstored).timelines
        acting_for = access.acts_for(delivery.sender) if delivery.sender.is_user else None
        self.cases: dict[Key, Case] = {}
        self.refused: list[Offer] = []
        self.passed_over: dict[tuple[str, str], list[SideOffer]] = defaultdict(list)
        for key, head in heads.items():
            timeline = timelines.get(head.resource)
            head.model = bid_class_of(timeline.resource_class) if timeline else None
            case = timeline and Case(head, timeline, self.terms, acting_for, is_loaded=delivery.sender.is_load)
            if case and head.model in (GeneratingBid, LoadBid) and not sender_acts_for_the_resource(case):
                self.cases[key] = case
            else:
                self._refuse(key, is_registered=bool(timeline))

    def deliver(self, others: Sequence[Offer]) -> list[Verdict]:
        """With the other bids of the same files, in the caller's transaction."""
        histories = self._histories(self.cases)
        days = {key: self._day(key, histories[key]) for key in self.cases}
        revisions = [(key, each) for key, day in days.items() for each in self._revisions(key, day, histories[key])]
        self._report_passed_over()
        offers = [*(each.offer for _, each in revisions), *self.refused, *others]
        verdicts = intake.deliver(offers, self.delivery, self.terms)
        if not self.delivery.is_trial:
            verdicts += self._catch_up(histories, self._keep(revisions, verdicts, histories), verdicts)
        return verdicts

    def _refuse(self, key: Key, *, is_registered: bool) -> None:
        """The rules say why. AEMO lists those who sell only services apart, so they need not be resources."""
        offers = [each.offer for each in self.offers[key]]
        for offer in offers if is_registered else [each for each in offers if each.product == ENERGY]:
            day = Day(_head(key), Bidder(), Stored(), is_valid=lambda _: True)
            self.refused += [revision.offer for revision in day.revisions([offer])]
        if not is_registered:
            self.passed_over[key[0], "it is not a resource"] += [each for each in offers if each.product != ENERGY]

    def _report_passed_over(self) -> None:
        is_refused = {offer.resource for offer in self.refused}
        for (mrid, why), offers in self.passed_over.items():
            self.report.counts["skipped"] += len(offers)
            if offers and mrid not in is_refused:
                products = ", ".join(sorted({quoted(offer.product)[1:-1] for offer in offers}))
                message = f"Its offers of {products} were skipped, {len(offers):,} in all, since {why}."
                self.report.findings.append(warning("file.skipped", message).about(mrid, offers[0].place))

    def _day(self, key: Key, history: History) -> Day:
        case = self.cases[key]
        can_charge = any((unit.minimum_operating_limit or 0) < 0 for _, _, unit in case.registrations)
        bidder = Bidder(case.offer.model is LoadBid, can_charge)
        return Day(_head(key), bidder, history.stored, lambda offer: not has_errors(judge(replace(case, offer=offer))))

    def _revisions(self, key: Key, day: Day, history: History) -> Iterator[Revision]:
        summary, versions = list[SideOffer](), list[SideOffer]()
        for each in self.offers[key]:
            if self._is_taken(key, each, day):
                (summary if each.is_summary else versions).append(each.offer)
        if overtaken := history.overtaken([*summary, *versions]):
            self._leave_alone(key, overtaken, history, count=1 if summary else len({o.offered_at for o in overtaken}))
        left = set(overtaken)
        for offers in (versions, summary):
            if new := [offer for offer in offers if offer not in left]:
                revisions = list(day.revisions(new, as_one=offers is summary))
                yield from revisions
                made_of = next((each.made_of for each in reversed(revisions) if each.made_of), [])
                # A summary that comes with the versions builds on them.
                day.stored = replace(day.stored, offers=[*day.stored.offers, *made_of])

    def _is_taken(self, key: Key, each: BandOffer, day: Day) -> bool:
        """Settles which side it is, now that the resource is known."""
        offer, market, mrid = each.offer, self.cases[key].market, key[0]
        if offer.product != ENERGY and market and offer.product not in market.products:
            self.passed_over[mrid, "the day-ahead market does not take them"].append(offer)
            return False
        if day.bidder.is_load and each.direction == "GEN":
            problem = error("bid.resource", f"{mrid} is a load, so it cannot offer as GEN.", field="DIRECTION")
            self.report.findings.append(problem.about(mrid, offer.place))
            self.report.counts["skipped"] += 1
            return False
        offer.is_charging = each.direction == "LOAD" and not day.bidder.is_load
        if offer.offered_at == START_OF_TIME:
            offer.offered_at = day.newest
        if offer.is_charging and offer.daily_energy:
            self._note_unkept(mrid, offer, "DAILYENERGYCONSTRAINT", "a daily limit on charging")
        if day.bidder.is_load and any(run.stated.energy_limit is not None for run in offer.runs):
            self._note_unkept(mrid, offer, "ENERGYLIMIT", "a load's stored energy")
            offer.runs = tuple(Run(*run[:2], run.stated._replace(energy_limit=None)) for run in offer.runs)
        return True

    def _note_unkept(self, mrid: str, offer: SideOffer, column: str, what: str) -> None:
        finding = warning("file.skipped", f"{column} is not kept, since a bid has no place for {what}.", field=column)
        self.report.findings.append(finding.about(mrid, offer.place))

    def _leave_alone(self, key: Key, offers: Sequence[SideOffer], history: History, count: int) -> None:
        row = history.fresh_start
        how = "cancelled" if row.state == Status.CANCELLED else f"revised at {show_time(row.received_at)}"
        message = f"The {DAY_AHEAD} bid was {how}, after these offers first came. It is left alone."
        self.report.findings.append(warning("bid.repeated", message).about(key[0], offers[0].place))
        self.report.counts["unchanged"] += count

    def _stored_revisions(self, keys: Iterable[Key]) -> Iterator[tuple[Key, Any]]:
        slots = {(key[0], self.cases[key].slot[0]): key for key in keys}
        found = ResourceBid.objects.filter(
            resource__among={mrid for mrid, _ in slots},
            slot_start__among={start for _, start in slots},
            market_type=DAY_AHEAD,
        ).exclude(state=Status.INVALID)
        for row in found.order_by("pk").values_list(*OF_REVISION, named=True) if slots else ():
            key = slots.get((row.resource_id, row.slot_start))
            if key and row.market_participant == self.cases[key].owner and not row.created_iso:
                yield key, row

    def _histories(self, keys: Iterable[Key]) -> dict[Key, History]:
        histories = {key: History() for key in keys}
        of_bid = {}
        for key, row in self._stored_revisions(histories):
            histories[key].revisions.append(row)
            of_bid[row.pk] = histories[key]
        kept = Rebid.objects.filter(bid__among=of_bid).order_by("pk")
        for rebid in kept if of_bid else ():
            offer = SideOffer.of_json(rebid.product, rebid.is_charging, rebid.offered_at, rebid.content)
            of_bid[rebid.bid_id].offers[rebid.bid_id].append(offer)
        for history in histories.values():
            history.settle()
        starts = [
            each for each in histories.values() if each.fresh_start and each.fresh_start.state != Status.CANCELLED
        ]
        wholes = queries.offers([each.fresh_start for each in starts]) if starts else {}
        for each in starts:
            offered_at = START_OF_TIME if each.is_by_hand else each.fresh_start.created_date_time
            each.stored.whole = Whole(wholes[each.fresh_start.pk], offered_at)
        return histories

    def _keep(
        self, revisions: Sequence[tuple[Key, Revision]], verdicts: Sequence[Verdict], histories: dict[Key, History]
    ) -> set[Key]:
        """Store each offer with the first bid that has it. Returns the days that gained a bid."""
        taken = [
            (key, revision.made_of, str(verdict.mrid))
            for (key, revision), verdict in zip(revisions, verdicts, strict=False)
            if verdict.outcome in ("created", "updated") and revision.made_of
        ]
        if not taken:
            return set()
        ids = dict(ResourceBid.objects.filter(mrid__among=[mrid for *_, mrid in taken]).values_list("mrid", "pk"))
        kept = {offer for history in histories.values() for offer in history.stored.offers}
        rows = []
        for _, made_of, mrid in taken:
            # Every such bid has a row, by which it is known from one that was sent whole.
            for offer in [offer for offer in made_of if offer not in kept] or made_of[-1:]:
                kept.add(offer)
                side = {"product": offer.product, "is_charging": offer.is_charging}
                rows.append({"bid": ids[mrid], **side, "offered_at": offer.offered_at, "content": offer.as_json()})
        bulk.copy_rows(Rebid, rows)
        return {key for key, *_ in taken}

    def _catch_up(self, before: dict[Key, History], taken: set[Key], verdicts: Sequence[Verdict]) -> list[Verdict]:
        """Another file may have rebid the same days before their resources were held. The bids then get both."""
        known = {row.mrid for history in before.values() for row in history.revisions} | {v.mrid for v in verdicts}
        raced = {key for key, row in self._stored_revisions(taken) if row.mrid not in known}
        histories = self._histories(raced)
        revisions = [
            (key, revision)
            for key, history in histories.items()
            if history.stored.fingerprint and not history.is_by_hand
            for revision in self._day(key, history).completed(history.stored.offers)
        ]
        if not revisions:
            return []
        now = Delivery.now(self.delivery.sender, self.delivery.clock)
        added = intake.deliver([each.offer for _, each in revisions], now, self.terms)
        self._keep(revisions, added, histories)
        return added


def _head(key: Key) -> dict[str, Any]:
    mrid, start = key
    return {"resource": mrid, "market_type": DAY_AHEAD, "start_time": start, "stop_time": start + timedelta(days=1)}
