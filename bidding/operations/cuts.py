"""Tells of the standing bids that an outage or a change of registration cuts, final ones included.

A cut bid stands as it is, and gains a warning. Whatever reads it holds it to what is available, warned or not.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

from django.db import transaction
from django.utils import timezone
from procrastinate.contrib.django import app

from bidding import queries, terms
from bidding.models import ResourceBid
from bidding.offers import Offer
from bidding.operations import slots
from bidding.rules.availability import AVAILABILITY, cuts
from bidding.rules.book import by_stretch
from bidding.signals import BidCut, bids_cut
from marketreg.core.findings import Finding, warning
from marketreg.core.schema import Values
from marketreg.core.values import show_time
from resources import queries as registry
from resources.availability import Availability
from resources.limits import Derate, Limits
from resources.outages.queries import derates
from resources.signals import OutageEffect
from resources.timeline import Timeline

# The bids that are cut, each with its warnings.
Found = list[tuple[ResourceBid, list[Finding]]]
FEW = 20


@dataclass(frozen=True)
class Shift:
    """One resource, before and after a change."""

    before: Availability
    after: Availability
    timeline: Timeline

    def warnings(self, bid: ResourceBid, offer: Offer, now: datetime) -> list[Finding]:
        """For what is cut in the time that the bid has yet to stand, and was not cut alike before."""
        start, stop = max(bid.stands_from, now), bid.stands_until
        stretches = []
        for outer in self.before.stretches(start, stop):
            for first, last in self.after.stretches(*outer):
                # A former owner is told nothing of what the resource can do for its buyer.
                owner = (self.timeline.at(first) or {}).get("market_participant", bid.market_participant_id)
                limits = self.before.at(first), self.after.at(first)
                if owner == bid.market_participant_id and limits[0] != limits[1]:
                    stretches.append((first, last, limits))
        return by_stretch(offer, stretches, _newly_cut)


def _newly_cut(period: Values, limits: tuple[Limits, Limits]) -> list[Finding]:
    before, after = (cuts(period, each) for each in limits)
    return [warning(AVAILABILITY, cut.message, field=cut.field) for cut in after if cut not in before]


def _standing(mrids: Collection[str], now: datetime, done: Collection[int] = ()) -> list[ResourceBid]:
    bids = ResourceBid.objects.filter(stands_until__gt=now).order_by("pk")
    if len(mrids) <= FEW:
        return [bid for bid in bids.filter(resource__among=mrids) if bid.pk not in done] if mrids else []
    # There are far fewer standing bids than a large change has resources.
    wanted = [pk for pk, mrid in bids.values_list("pk", "resource") if mrid in mrids and pk not in done]
    return list(bids.filter(pk__among=wanted)) if wanted else []


def _period(bids: Sequence[ResourceBid]) -> tuple[datetime, datetime]:
    return min(bid.start_time for bid in bids), max(bid.stop_time for bid in bids)


def _found(bids: Sequence[ResourceBid], shifts: Mapping[str, Shift], now: datetime) -> Found:
    moved = [bid for bid in bids if (shift := shifts.get(bid.resource_id)) and shift.before != shift.after]
    offers = queries.offers(moved)
    return [(bid, found) for bid in moved if (found := shifts[bid.resource_id].warnings(bid, offers[bid.pk], now))]


def by_registration(
    timelines: Mapping[str, Timeline], now: datetime, *, is_stored: bool, done: set[int] | None = None
) -> Found:
    """What these timelines cut. If they are stored, `now` is when. Each bid that is looked at joins `done`."""
    done = set() if done is None else done
    if not (bids := _standing(timelines, now, done)):
        return []
    done.update(bid.pk for bid in bids)
    mrids, during, calendar = {bid.resource_id for bid in bids}, _period(bids), terms.calendar()
    earlier = registry.timelines(mrids, known_at=now - timedelta.resolution if is_stored else None, during=during)
    outages = derates(mrids, during)
    shifts = {
        mrid: Shift(
            Availability.of(timeline, outages.get(mrid, ()), calendar),
            Availability.of(timelines[mrid], outages.get(mrid, ()), calendar),
            timelines[mrid],
        )
        for mrid, timeline in earlier.items()
    }
    return _found(bids, shifts, now)


def _by_outages(effects: Sequence[OutageEffect], now: datetime) -> Found:
    """The same whether or not the effects are stored yet."""
    if not (bids := _standing({effect.resource for effect in effects}, now)):
        return []
    mrids, during, calendar = {bid.resource_id for bid in bids}, _period(bids), terms.calendar()
    changing, stored = {effect.outage for effect in effects}, derates(mrids, during)
    before: dict[str, list[Derate]] = defaultdict(list)
    after: dict[str, list[Derate]] = defaultdict(list)
    for effect in effects:
        before[effect.resource] += effect.before
        after[effect.resource] += effect.after
    shifts = {}
    for mrid, timeline in registry.timelines(mrids, during=during).items():
        others = [step for step in stored.get(mrid, ()) if step.outage not in changing]
        sides = (Availability.of(timeline, [*others, *own[mrid]], calendar) for own in (before, after))
        shifts[mrid] = Shift(next(sides), next(sides), timeline)
    return _found(bids, shifts, now)


def for_a_decider(found: Found, rule: str, cause: str, now: datetime) -> list[Finding]:
    """One warning for each bid."""
    warnings = []
    for bid, findings in found:
        subject = f"the {'final ' * (bid.gate_closes_at <= now)}{bid.market_type} bid from {show_time(bid.start_time)}"
        message = f"{cause} would cut {subject}. {findings[0].message}"
        warnings.append(warning(rule, message, mrid=bid.resource_id, details={"bid": bid.mrid}))
    return warnings


def tell(found: Found, now: datetime, cause: str, request: int | None = None) -> None:
    """Add the warnings to the bids, and tell their owners."""
    if not found:
        return
    explained = ((bid.pk, replace(each, message=f"{cause}: {each.message}")) for bid, new in found for each in new)
    slots.keep_findings(explained, now, request)
    bids_cut.send(ResourceBid, cuts=[BidCut(bid, findings) for bid, findings in found], cause=cause, now=now)


def foresee_outages(*, effects: Sequence[OutageEffect], now: datetime, **signal: Any) -> list[Finding]:
    return for_a_decider(_by_outages(effects, now), "outage.cut-bid", "The outage", now)


def follow_outages(*, effects: Sequence[OutageEffect], now: datetime, **signal: Any) -> None:
    """It takes no lock, so that a trip waits for nobody. A job finds any bid that was being stored meanwhile."""
    tell(_by_outages(effects, now), now, "Since an outage changed")
    if outages := {effect.outage: effect.resource for effect in effects if effect.after}:
        tell_of_crossed_bids.defer(outages=outages)


@app.task(retry=3)
def tell_of_crossed_bids(outages: dict[str, str]) -> None:
    """For bids that were stored while these outages were, so that neither saw the other. Values are resources."""
    for resource in sorted(set(outages.values())):
        # This only waits. A bid that holds the resource after it has read the outages.
        with transaction.atomic():
            slots.hold([resource])
    now = timezone.now()
    with timezone.override(registry.market().zone), transaction.atomic():
        steps = derates(set(outages.values()))
        effects = [
            OutageEffect(outage, resource, (), tuple(step for step in steps.get(resource, ()) if step.outage == outage))
            for outage, resource in outages.items()
        ]
        found = _by_outages(effects, now)
        known = queries.findings([bid for bid, _ in found])
        unsaid = [(bid, [each for each in new if not _is_said(each, known[bid.pk])]) for bid, new in found]
        tell([(bid, new) for bid, new in unsaid if new], now, "Since an outage changed")


def _is_said(finding: Finding, known: Iterable[Finding]) -> bool:
    said = [period for each in known if each.message.endswith(finding.message) for period in _periods(each)]
    return all(
        any(each["start_time"] <= period["start_time"] < each["stop_time"] for each in said)
        for period in _periods(finding)
    )


def _periods(finding: Finding) -> list[Values]:
    return (finding.details or {}).get("periods", [])
