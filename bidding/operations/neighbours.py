"""The other bids that a bid is judged beside: its rivals', and its own resource's for the days around it.

A batch reads each sort once, and only if one of its bids has need of it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from django.db.models import CharField, Q, QuerySet
from django.db.models.functions import Coalesce, Greatest, Least

from bidding.models import ProductBid
from bidding.models.enums import OperatingMode, Product, Status
from bidding.rules import Case
from bidding.rules.across_time import looks_beyond_itself
from bidding.schedules import (
    BID_SET,
    COMBINED_OFFER,
    PLANT,
    Piece,
    Rival,
    insists_on_running,
    is_must_run,
    pieces_of,
    scheduled_mw,
)
from bidding.trading_day import DAY, Calendar
from marketreg.core import bulk
from resources import queries as registry
from resources.models import CombinedCycleConfiguration
from resources.models.enums import MarketType
from resources.timeline import Timeline
from resources.walk import week_of

Times = tuple[datetime, datetime]
# The sort of tie, the participant unless it is a plant, and its name.
Group = tuple[str, str | None, str]
NAMED_BY = {BID_SET: "bid_set", COMBINED_OFFER: "combined_cycle_unit_offer"}
# A run or a rest is followed this far beyond the bid's week.
MARGIN = 7 * DAY


@dataclass(frozen=True, slots=True)
class Standing:
    """A period of energy, for the time that its bid stands."""

    piece: Piece
    market_type: str
    slot_start: datetime
    owner: str | None
    # False for the part of an ended bid that had begun, where there is no gate.
    is_valid: bool = True


@dataclass(slots=True)
class Insisting:
    """A valid bid's groups, and the start and stop of each period in which it runs, with whether it is must-run."""

    groups: set[Group]
    runs: list[tuple[datetime, datetime, bool]] = field(default_factory=list)


def _plants(timeline: Timeline, start: datetime, stop: datetime) -> set[Group]:
    return {
        (PLANT, None, plant)
        for span, end in timeline.periods()
        if (plant := span.values.get("combined_cycle_plant")) and span.start < stop and (end is None or end > start)
    }


def groups_of(case: Case) -> set[Group]:
    """Those within which it may clash with another bid. It has none unless it is self-scheduled or must-run."""
    values = case.offer.values
    groups = _plants(case.timeline, case.offer.start, case.offer.stop)
    groups |= {(tie, case.owner, values[name]) for tie, name in NAMED_BY.items() if name in values}
    return groups if groups and any(map(insists_on_running, case.periods)) else set()


def hold(cases: Sequence[Case]) -> None:
    """Keep out the rivals of these bids until the transaction ends. Their resources are held first."""
    groups = {group for case in cases for group in groups_of(case)}
    # The first bid to name a set creates it, whether or not it runs.
    groups |= {(BID_SET, case.owner, "") for case in cases if "bid_set" in case.offer.values}
    locks = {f"bids of plant {name}" if tie == PLANT else f"bid sets of {owner}" for tie, owner, name in groups}
    if locks:
        bulk.lock_all(locks)


def _periods() -> QuerySet[Any]:
    mode = Coalesce("operating_mode", "bid__generatingbid__operating_mode", output_field=CharField())
    return ProductBid.objects.filter(bid__stands_until__isnull=False).annotate(
        mode=mode, start=Greatest("start_time", "bid__stands_from"), stop=Least("stop_time", "bid__stands_until")
    )


def week_around(moment: datetime, calendar: Calendar) -> Times:
    monday = week_of(calendar.day_of(moment))
    return calendar.start(monday), calendar.start(monday + 7 * DAY)


def standing_energy(mrids: Iterable[str], start: datetime, stop: datetime) -> dict[str, list[Standing]]:
    """By resource, the periods of energy of the bids whose day or hour begins in that time."""
    periods = _periods().filter(
        product=Product.ENERGY, bid__resource__among=mrids, bid__slot_start__gte=start, bid__slot_start__lt=stop
    )
    of_bid = ("bid__resource", "bid__market_type", "bid__slot_start", "bid__market_participant", "bid__state")
    found = defaultdict(list)
    for first, last, mode, mw, mrid, market_type, slot, owner, state in periods.values_list(
        "start", "stop", "mode", "self_sched_mw", *of_bid
    ):
        if first < last:
            piece = Piece(first, last, scheduled_mw({"operating_mode": mode, "self_sched_mw": mw}))
            found[mrid].append(Standing(piece, market_type, slot, owner, state == Status.VALID))
    return found


def layers(standing: Iterable[Standing], market_type: str) -> list[list[Piece]]:
    """Real time's pieces, which prevail, and then day-ahead's. A bid of another market has its own before those."""
    order = [MarketType.REAL_TIME.value, MarketType.DAY_AHEAD.value]
    by_market: dict[str, list[Piece]] = {
        each: [] for each in (order if market_type in order else [market_type, *order])
    }
    for each in standing:
        if each.market_type in by_market:
            by_market[each.market_type].append(each.piece)
    return list(by_market.values())


class Neighbours:
    """What stands beside these cases. `timelines` prevail over the registry as it was at `known_at`, or is now."""

    def __init__(
        self, cases: Sequence[Case], timelines: Mapping[str, Timeline], known_at: datetime | None = None
    ) -> None:
        # By market and the start of the day or hour, and then by resource.
        self._insisting: dict[tuple[str, datetime], dict[str, Insisting]] = defaultdict(dict)
        self._standing: dict[str, list[Standing]] = {}
        if grouped := [case for case in cases if groups_of(case)]:
            self._read_rivals(grouped, timelines, known_at)
        if scheduled := [case for case in cases if looks_beyond_itself(case)]:
            weeks = [week_around(case.offer.start, case.terms.calendar) for case in scheduled]
            mrids = {case.offer.resource for case in scheduled}
            found = standing_energy(mrids, min(weeks)[0] - MARGIN, max(weeks)[1] + MARGIN)
            self._standing = {mrid: found.get(mrid, []) for mrid in mrids}

    def _read_rivals(self, cases: Sequence[Case], known: Mapping[str, Timeline], known_at: datetime | None) -> None:
        names: dict[str, set[str]] = defaultdict(set)
        for tie, _, name in {group for case in cases for group in groups_of(case)}:
            names[tie].add(name)
        during = min(case.slot[0] for case in cases), max(case.slot[1] for case in cases)
        timelines = _of_plants(names[PLANT], during, known, known_at) if names[PLANT] else {}
        tied = Q(bid__resource__among=timelines)
        for tie, name in NAMED_BY.items():
            tied |= Q(**{f"bid__generatingbid__{name}__among": names[tie]})
        scheduled = Q(product=Product.ENERGY) & (Q(self_sched_mw__gt=0) | Q(self_sched_mw__lt=0))
        periods = _periods().filter(
            tied,
            scheduled | Q(mode=OperatingMode.MUST_RUN),
            bid__state=Status.VALID,
            bid__slot_start__among={case.slot[0] for case in cases},
            bid__stands_until__gt=during[0],
        )
        of_bid = ("bid__market_type", "bid__slot_start", "bid__resource", "bid__market_participant")
        named = [f"bid__generatingbid__{name}" for name in NAMED_BY.values()]
        for start, stop, mode, market_type, slot, mrid, owner, *given in periods.values_list(
            "start", "stop", "mode", *of_bid, *named
        ):
            if start < stop and mode != OperatingMode.UNAVAILABLE:
                bid = self._insisting[market_type, slot].setdefault(mrid, Insisting(set()))
                bid.groups |= {(tie, owner, name) for tie, name in zip(NAMED_BY, given, strict=True) if name}
                bid.groups |= _plants(timelines[mrid], start, stop) if mrid in timelines else set()
                bid.runs.append((start, stop, mode == OperatingMode.MUST_RUN))

    def rivals(self, case: Case) -> Iterator[Rival]:
        groups = groups_of(case)
        for mrid, bid in self._insisting[case.offer.market_type, case.slot[0]].items() if groups else ():
            if mrid != case.offer.resource and (shared := groups & bid.groups):
                # A bid set comes first, since it has a rule of its own.
                tie = min(tie for tie, _, _ in shared)
                yield from (Rival(mrid, *run, tie) for run in bid.runs)

    def around(self, case: Case) -> list[list[Piece]]:
        """Its owner's other periods of energy for the resource, less those that it would replace."""
        if not looks_beyond_itself(case):
            return []
        start, stop = week_around(case.offer.start, case.terms.calendar)
        near = [
            each
            for each in self._standing.get(case.offer.resource, ())
            if each.owner == case.owner and start - MARGIN <= each.slot_start < stop + MARGIN
        ]
        return layers(_not_replaced(near, case), case.offer.market_type)

    def note_standing(self, case: Case) -> None:
        """Let later offers of the batch see this one, and no longer the one that it replaces."""
        offer, slot = case.offer, case.slot[0]
        self._insisting[offer.market_type, slot].pop(offer.resource, None)
        if groups := groups_of(case):
            running = filter(insists_on_running, case.periods)
            runs = [(period["start_time"], period["stop_time"], is_must_run(period)) for period in running]
            self._insisting[offer.market_type, slot][offer.resource] = Insisting(groups, runs)
        if offer.resource in self._standing:
            own = [Standing(piece, offer.market_type, slot, case.owner) for piece in pieces_of(case.periods)]
            self._standing[offer.resource] = [*_not_replaced(self._standing[offer.resource], case), *own]


def _not_replaced(standing: Iterable[Standing], case: Case) -> Iterator[Standing]:
    """Where there is no gate, the bid that is replaced keeps the time that has passed."""
    kept_until = case.received_at if case.gate and case.gate.is_rolling else None
    for each in standing:
        if not each.is_valid or (each.market_type, each.slot_start) != (case.offer.market_type, case.slot[0]):
            yield each
        elif kept_until and each.piece.start < kept_until:
            piece = each.piece._replace(stop=min(each.piece.stop, kept_until))
            yield Standing(piece, each.market_type, each.slot_start, each.owner, is_valid=False)


def _of_plants(
    plants: set[str], during: Times, known: Mapping[str, Timeline], known_at: datetime | None
) -> dict[str, Timeline]:
    """The timelines of the resources that are of these plants at any time."""
    ever = CombinedCycleConfiguration.states.filter(combined_cycle_plant__among=plants).values_list("mrid", flat=True)
    mrids = set(ever)
    stored = registry.timelines(mrids - known.keys(), known_at=known_at, during=during) if mrids - known.keys() else {}
    return stored | {mrid: timeline for mrid, timeline in known.items() if _plants(timeline, *during)}
