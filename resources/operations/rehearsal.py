"""Applies changes to timelines in memory, and runs every rule on the result. Stores nothing."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeVar

from marketreg.core import cim
from marketreg.core.findings import Finding, error, warning
from marketreg.core.values import local, quoted, show_time
from resources import access, queries
from resources.availability import market_calendar
from resources.operations import applied, plant_checks, season_checks, waiting
from resources.proposals import Change, Proposal
from resources.rules import registration_rules, status_follows_life_cycle
from resources.timeline import START_OF_TIME, Registration, Timeline, schema_for
from resources.trading_day import Calendar

Dated = TypeVar("Dated", Change, Proposal)
END_OF_TIME = datetime.max.replace(tzinfo=UTC)

# A change carries on into the versions of a later owner, whose values its author must not learn.
ANOTHERS_VERSION = (
    "The resource is then another participant's, and this would break a rule. Ask a registrar to make it."
)


@dataclass(frozen=True, kw_only=True)
class Terms:
    """The circumstances of a set of changes."""

    now: datetime
    effective_from: datetime | None = None
    reason: str | None = None
    # When they were put forward, if that was before now.
    submitted_at: datetime | None = None
    is_load: bool = False
    # The participants whose resources they may touch, or None for any.
    owners: frozenset[str] | None = None
    # The members that they may not set.
    closed: frozenset[str] = frozenset()
    effective_until: datetime | None = None

    @cached_property
    def calendar(self) -> Calendar:
        return market_calendar()

    def moment(self, own_date: datetime | None, timeline: Timeline) -> datetime:
        """When a change takes effect."""
        if stated := own_date or self.effective_from:
            return stated
        if timeline.spans:
            return timeline.present(self.now)
        return START_OF_TIME if self.is_load else self.now

    def in_order(self, changes: Iterable[Dated]) -> list[Dated]:
        """Of two that begin together, the shorter comes later, so that both have their time."""
        longest_first = sorted(changes, key=lambda change: self.end(change) or END_OF_TIME, reverse=True)
        return sorted(longest_first, key=lambda change: change.effective_from or self.effective_from or self.now)

    def end(self, change: Change | Proposal) -> datetime | None:
        return change.effective_until or self.effective_until

    def is_backdated(self, moment: datetime) -> bool:
        return moment < (self.submitted_at or self.now)

    def covers(self, timeline: Timeline, moment: datetime) -> bool:
        """Whether the resource is in scope both now and at that moment."""
        if self.owners is None:
            return True
        states = (timeline.at(timeline.present(self.now)), timeline.at(moment))
        return all(state and state.get("market_participant") in self.owners for state in states)


@dataclass
class Rehearsal:
    # Only the timelines that change, as they would become.
    timelines: dict[str, Timeline] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    owners: set[str] = field(default_factory=set)
    # Of a call-off: its changes, with the dates and values that they have now.
    undoing: list[Change] = field(default_factory=list)
    # The open requests without which it cannot apply. If there are any, `timelines` has their changes too.
    waits_for: set[int] = field(default_factory=set)


def duplicate(mrid: str, stored: str) -> Finding:
    clash = "is registered already" if mrid == stored else f"differs only in case from the registered {quoted(stored)}"
    return error("resource.duplicate", f"{quoted(mrid)} {clash}.", field="mrid")


def outside_scope(mrid: str) -> Finding:
    """Says the same of another's resource as of none, and nothing of its values."""
    message = f"{quoted(mrid)} must belong to your participant, both before and after the change."
    return error("request.authority", message, field="market_participant")


def rehearse(changes: Sequence[Change], stored: dict[str, Timeline], terms: Terms) -> Rehearsal:
    """A change that fails only for want of an open request which it follows is judged as if that had applied."""
    result = _rehearse_all(changes, stored, terms)
    result.findings[:0] = _timing(result.undoing or changes, terms)
    errors = [finding for finding in result.findings if finding.is_error]
    failed = {each.mrid for each in errors} - {each.mrid for each in errors if each.rule == "request.conflict"}
    followed = {(each.mrid, number) for each in changes if each.mrid in failed for number in each.follows or ()}
    ahead = waiting.followed(followed, terms.owners)
    if not ahead:
        return result
    assumed = {mrid: waiting.assumed(stored.get(mrid), earlier, terms.now) for mrid, earlier in ahead.items()}
    second = _rehearse_all([change for change in changes if change.mrid in ahead], assumed, terms)
    passed = ahead.keys() - {finding.mrid for finding in second.findings if finding.is_error}
    retried = passed | (ahead.keys() - stored.keys())
    result.findings = [each for each in result.findings if each.mrid not in retried]
    result.findings += [each for each in second.findings if each.mrid in retried]
    result.owners |= second.owners
    for mrid in sorted(passed):
        result.timelines[mrid] = second.timelines[mrid]
        result.waits_for.update(numbers := {each.request_id for each in ahead[mrid]})
        message = f"This needs {_named(numbers)}, still open. If it is approved first, it applies once that does."
        result.findings.append(warning("request.waits", message, mrid=mrid))
    return result


def _named(requests: Iterable[int]) -> str:
    return " and ".join(f"request {number}" for number in sorted(requests))


def _rehearse_all(changes: Sequence[Change], stored: dict[str, Timeline], terms: Terms) -> Rehearsal:
    by_resource = defaultdict(list)
    for change in terms.in_order(changes):
        by_resource[change.mrid].append(change)
    taken = queries.taken_mrids({change.mrid: change.resource_class for change in changes if change.creates})
    unfinished = applied.unfinished({change.mrid for change in changes if change.calls_off}, terms.now)
    result = Rehearsal()
    for mrid, own in by_resource.items():
        if mrid.lower() in taken and any(change.creates for change in own):
            result.findings.append(duplicate(mrid, taken[mrid.lower()]).about(mrid, own[0].place))
        elif own[0].calls_off:
            _rehearse_call_off(stored.get(mrid), own, unfinished.get(mrid, []), terms, result)
        else:
            _rehearse_one(stored.get(mrid) or Timeline(mrid, own[0].resource_class), own, terms, result)
    of_plants = [
        each
        for each in result.undoing or changes
        if plant_checks.bears_on_plant(each) and each.mrid in result.timelines and result.timelines[each.mrid].spans
    ]
    dated = [(terms.moment(each.effective_from, result.timelines[each.mrid]), each) for each in of_plants]
    result.findings += plant_checks.findings(dated, result.timelines, terms.owners)
    return result


def _rehearse_call_off(
    stored: Timeline | None, changes: list[Change], unfinished: list[applied.Applied], terms: Terms, result: Rehearsal
) -> None:
    mrid, wanted = changes[0].mrid, {change.calls_off for change in changes}
    originals = [each for each in unfinished if each.id in wanted]
    others = [each for each in unfinished if each.id not in wanted]
    if stored is None or len(originals) < len(wanted):
        message = "The change has taken effect, ended or been called off since. Take it out, or withdraw this request."
        result.findings.append(error("request.call-off", message, mrid=mrid))
        return
    moments = [max(each.start, terms.now) for each in originals]
    timeline = applied.without(stored, originals, others, terms.now)
    if not all(terms.covers(each, moment) for each in (stored, timeline) if each.spans for moment in moments):
        result.findings.append(outside_scope(mrid))
        return
    if others and any(each.change.creates for each in originals):
        message = "Other changes are approved for this resource. Call those off before its first registration."
        result.findings.append(error("request.call-off", message, mrid=mrid))
        return
    if terms.owners is not None:
        held = [each.at(moment) for each in (stored, timeline) for moment in moments]
        result.owners.update(state["market_participant"] for state in held if state)
    undoing = [each.undone(timeline, terms.now) for each in originals]
    shown = {change.calls_off: change.after for change in changes}
    for original, change in zip(originals, undoing, strict=True):
        result.findings += [finding.about(mrid, change.place) for finding in _closed(original.change, terms)]
        for name, value in change.after.items():
            if shown[change.calls_off].get(name, value) != value:
                member = schema_for(change.resource_class).members[name]
                now = "blank" if value is None else member.show(value)
                message = f"Another change has been approved since. Without this one, {member.label} is now {now}."
                result.findings.append(warning("request.resumes", message, mrid=mrid, field=name))
    causes = sorted(zip(moments, undoing, strict=True), key=lambda cause: cause[0])
    result.findings += _check_states(stored, timeline, causes, terms)
    result.timelines[mrid] = timeline
    result.undoing += undoing


def _rehearse_one(stored: Timeline, changes: list[Change], terms: Terms, result: Rehearsal) -> None:
    timeline, mrid = stored.copy(), stored.mrid
    findings: list[Finding] = []
    causes: list[tuple[datetime, Change]] = []
    ends: set[tuple[str, datetime]] = set()
    for change in changes:
        moment = terms.moment(change.effective_from, timeline)
        was_in_scope = not timeline.spans or terms.covers(timeline, moment)
        until = terms.end(change)
        if was_in_scope and until and (fault := _period_fault(timeline, moment, until)):
            result.findings.append(error("request.period", fault, field="effective_until").about(mrid, change.place))
            return
        found = [*_conflicts(change, timeline, moment, terms), *_closed(change, terms)]
        found = found or [*_meetings(change, timeline, moment, until)]
        cut_short = timeline.apply(moment, change.after, until)
        if not (was_in_scope and terms.covers(timeline, moment)):
            result.findings.append(outside_scope(mrid).about(mrid, change.place))
            return
        if terms.owners is not None:
            held = [*filter(None, [stored.at(moment)]), timeline.spans[timeline.index_at(moment)].values]
            result.owners.update(state["market_participant"] for state in held)
        found += season_checks.findings(change, timeline.at(moment) or {}, moment, until, lambda: terms.calendar)
        for name, until in [end for end in cut_short.items() if end not in ends]:
            ends.add((name, until))
            message = f"This holds only until {show_time(until)}, when a change that is already approved takes over."
            found.append(warning("request.later-change", message, field=name))
        findings += [finding.about(mrid, change.place) for finding in found]
        causes.append((moment, change))
    result.findings += [*findings, *_check_states(stored, timeline, causes, terms)]
    result.timelines[mrid] = timeline


def _period_fault(timeline: Timeline, moment: datetime, until: datetime) -> str | None:
    if timeline.at(moment) is None:
        return "A first registration cannot have an end. Register the resource, and decommission it from that date."
    if until <= moment:
        return f"The change would end at {show_time(until)}, which is not after its start at {show_time(moment)}."
    return None


def _meetings(change: Change, timeline: Timeline, moment: datetime, until: datetime | None) -> Iterator[Finding]:
    """Say where a change meets one that is to hold for a period, or follows one that was still open."""
    for name, mine in change.after.items() if timeline.has_ends else ():
        for _, held in timeline.in_force(name, moment)[-1:]:
            if held.until and held.values[name] != mine:
                message = f"This takes the place of a change that was to hold until {show_time(held.until)}."
                yield warning("request.takes-over", message, field=name)
        for span in timeline.spans[timeline.index_at(moment) + 1 :]:
            if any(each.until is None for each in span.settings_of(name)):
                break
            for held in span.settings_of(name)[-1:]:
                if held.until and held.until < (until or END_OF_TIME) and held.values[name] != mine:
                    period = f"From {show_time(span.start)} until {show_time(held.until)}"
                    message = f"{period}, a change that is already approved holds instead."
                    yield warning("request.later-change", message, field=name)
    for name in change.bases or ():
        if (timeline.at(moment) or {}).get(name) != change.before.get(name):
            earlier = _named(change.follows or ()) or "another request"
            message = f"This was written to follow {earlier}, which has not applied."
            yield warning("request.follows", message, field=name)


def _closed(change: Change, terms: Terms) -> Iterator[Finding]:
    for name in sorted(terms.closed.intersection(change.after) - (access.OPEN_WHEN_NEW if change.creates else set())):
        label = schema_for(change.resource_class).members[name].label
        message = f"{label} is not open to participants. Ask a registrar to change it."
        yield error("request.closed-field", message, field=name)


def _conflicts(change: Change, timeline: Timeline, moment: datetime, terms: Terms) -> Iterator[Finding]:
    current = timeline.at(moment)
    if current is None:
        if change.before:
            message = f"{quoted(change.mrid)} is not registered at {show_time(moment)}."
            yield error("request.too-early", message, field="effective_from")
        return
    members = schema_for(timeline.resource_class).members
    for name, mine in change.after.items():
        base, theirs = change.before.get(name), current.get(name)
        expected = [base, mine, *(change.bases or {}).get(name, ())]
        if theirs not in expected:
            is_dated = bool(change.effective_from or terms.effective_from)
            if not (is_dated and _but_for_earlier_periods(timeline, name, moment) in expected):
                yield conflict(members[name], base, theirs, mine)


def _but_for_earlier_periods(timeline: Timeline, name: str, moment: datetime) -> Any:
    """A dated change and a period that begins before it give one result in either order, and a warning in both."""
    held = [each for start, each in timeline.in_force(name, moment) if each.until is None or start == moment]
    return held[-1].values[name] if held else None


def conflict(member: cim.Member, base: Any, theirs: Any, mine: Any) -> Finding:
    sides = {"base": base, "theirs": theirs, "mine": mine}
    was, now, wanted = ("blank" if value is None else member.show(value) for value in sides.values())
    message = f"{member.label} was {was}, and another change has made it {now}. This one says {wanted}."
    return error("request.conflict", message, field=member.name, details=sides)


def _check_states(
    stored: Timeline, timeline: Timeline, causes: list[tuple[datetime, Change]], terms: Terms
) -> Iterator[Finding]:
    """Run the rules on every state that is new, and say each thing once."""
    known_steps = {_status_step(*pair) for pair in pairwise(stored.spans)}
    schema = schema_for(timeline.resource_class)
    said = set()
    for index, span in enumerate(timeline.spans):
        if span.start < causes[0][0]:
            continue
        moment, change = [cause for cause in causes if cause[0] <= span.start][-1]
        found = []
        if span.state_id is None:
            found = schema.missing(span.values) + registration_rules.check(Registration(span.values))
        if index and not terms.is_load and not terms.is_backdated(moment):
            step = _status_step(timeline.spans[index - 1], span)
            if step not in known_steps and all(step):
                found += status_follows_life_cycle(*step[1:])
        if terms.owners is not None and span.values.get("market_participant") not in terms.owners:
            found = [replace(finding, message=ANOTHERS_VERSION) for finding in found if finding.is_error]
        for finding in found:
            if (key := (finding.rule, finding.field, finding.message)) not in said:
                said.add(key)
                if span.start != moment:
                    finding = replace(finding, message=f"From {show_time(span.start)}: {finding.message}")
                yield finding.about(timeline.mrid, change.place)


def _status_step(earlier: Any, later: Any) -> tuple[datetime, str, str]:
    return later.start, earlier.values.get("registration_status"), later.values.get("registration_status")


def _timing(changes: Sequence[Change], terms: Terms) -> Iterator[Finding]:
    """Backdating, and going inside the lead time, need a reason. With one, the approver is still told."""
    if terms.is_load or not changes:
        return
    earliest = min(change.effective_from or terms.effective_from or terms.now for change in changes)
    lead_ends = queries.end_of_lead_time(terms.submitted_at or terms.now)
    if earliest < terms.now and not terms.is_backdated(earliest):
        message = f"{show_time(earliest)} has passed, so approval now changes the past."
        yield warning("request.overdue", message, field="effective_from")
    if terms.is_backdated(earliest):
        rule, fact = "request.backdated", f"The change is backdated to {show_time(earliest)}"
    elif local(earliest).date() < lead_ends:
        rule, fact = "request.lead-time", f"The change takes effect before {lead_ends}, inside the lead time"
    else:
        return
    if terms.reason:
        yield warning(rule, f"{fact}.", field="effective_from")
    else:
        yield error(rule, f"{fact}, so it needs a reason.", field="reason")
