"""Applies changes to timelines in memory, and runs every rule on the result. Stores nothing."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import pairwise
from typing import Any, TypeVar

from marketreg.core import cim
from marketreg.core.findings import Finding, error, warning
from marketreg.core.values import local, quoted, show_time
from resources import access, queries
from resources.models import Resource
from resources.operations import plant_checks
from resources.proposals import Change, Proposal
from resources.rules import registration_rules, status_follows_life_cycle
from resources.timeline import START_OF_TIME, Registration, Timeline, schema_for

Dated = TypeVar("Dated", Change, Proposal)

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

    def moment(self, own_date: datetime | None, timeline: Timeline) -> datetime:
        """When a change takes effect."""
        if stated := own_date or self.effective_from:
            return stated
        if timeline.spans:
            return timeline.present(self.now)
        return START_OF_TIME if self.is_load else self.now

    def in_order(self, changes: Iterable[Dated]) -> list[Dated]:
        return sorted(changes, key=lambda change: change.effective_from or self.effective_from or self.now)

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


def duplicate(mrid: str, stored: str) -> Finding:
    clash = "is registered already" if mrid == stored else f"differs only in case from the registered {quoted(stored)}"
    return error("resource.duplicate", f"{quoted(mrid)} {clash}.", field="mrid")


def outside_scope(mrid: str) -> Finding:
    """Says the same of another's resource as of none, and nothing of its values."""
    message = f"{quoted(mrid)} must belong to your participant, both before and after the change."
    return error("request.authority", message, field="market_participant")


def rehearse(changes: Sequence[Change], stored: dict[str, Timeline], terms: Terms) -> Rehearsal:
    by_resource = defaultdict(list)
    for change in terms.in_order(changes):
        by_resource[change.mrid].append(change)
    taken = queries.stored_spellings(Resource, {change.mrid for change in changes if change.creates})
    result = Rehearsal(findings=list(_timing(changes, terms)))
    for mrid, own in by_resource.items():
        if mrid.lower() in taken and any(change.creates for change in own):
            result.findings.append(duplicate(mrid, taken[mrid.lower()]).about(mrid, own[0].place))
        else:
            _rehearse_one(stored.get(mrid) or Timeline(mrid, own[0].resource_class), own, terms, result)
    of_plants = [each for each in changes if plant_checks.bears_on_plant(each) and each.mrid in result.timelines]
    dated = [(terms.moment(each.effective_from, result.timelines[each.mrid]), each) for each in of_plants]
    result.findings += plant_checks.findings(dated, result.timelines, terms.owners)
    return result


def _rehearse_one(stored: Timeline, changes: list[Change], terms: Terms, result: Rehearsal) -> None:
    timeline, mrid = stored.copy(), stored.mrid
    findings: list[Finding] = []
    causes: list[tuple[datetime, Change]] = []
    ends: set[tuple[str, datetime]] = set()
    for change in changes:
        moment = terms.moment(change.effective_from, timeline)
        was_in_scope = not timeline.spans or terms.covers(timeline, moment)
        found = [*_conflicts(change, timeline, moment), *_closed(change, terms)]
        cut_short = timeline.apply(moment, change.after)
        if not (was_in_scope and terms.covers(timeline, moment)):
            result.findings.append(outside_scope(mrid).about(mrid, change.place))
            return
        if terms.owners is not None:
            held = [*filter(None, [stored.at(moment)]), timeline.spans[timeline.index_at(moment)].values]
            result.owners.update(state["market_participant"] for state in held)
        for name, until in [end for end in cut_short.items() if end not in ends]:
            ends.add((name, until))
            message = f"This holds only until {show_time(until)}, when a change that is already approved takes over."
            found.append(warning("request.later-change", message, field=name))
        findings += [finding.about(mrid, change.place) for finding in found]
        causes.append((moment, change))
    result.findings += [*findings, *_check_states(stored, timeline, causes, terms)]
    result.timelines[mrid] = timeline


def _closed(change: Change, terms: Terms) -> Iterator[Finding]:
    for name in sorted(terms.closed.intersection(change.after) - (access.OPEN_WHEN_NEW if change.creates else set())):
        label = schema_for(change.resource_class).members[name].label
        message = f"{label} is not open to participants. Ask a registrar to change it."
        yield error("request.closed-field", message, field=name)


def _conflicts(change: Change, timeline: Timeline, moment: datetime) -> Iterator[Finding]:
    current = timeline.at(moment)
    if current is None:
        if change.before:
            message = f"{quoted(change.mrid)} is not registered at {show_time(moment)}."
            yield error("request.too-early", message, field="effective_from")
        return
    members = schema_for(timeline.resource_class).members
    for name, mine in change.after.items():
        base, theirs = change.before.get(name), current.get(name)
        if theirs not in (base, mine):
            yield conflict(members[name], base, theirs, mine)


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
