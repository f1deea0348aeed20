"""Turns proposals into changes: which resource each is about, and what it would alter. Stores nothing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from django.db.models import QuerySet

from marketreg.core.findings import Finding, error
from marketreg.core.schema import Schema, Values, schema_of, unknown_field, without_blanks
from marketreg.core.values import quoted, show_time
from resources import queries
from resources.models import RESOURCE_CLASSES, ChangeRequest
from resources.models.enums import RegistrationStatus
from resources.operations import links, repeats, waiting
from resources.operations.rehearsal import Terms, duplicate, outside_scope
from resources.operations.waiting import Waiting
from resources.proposals import Change, Intent, Proposal
from resources.timeline import START_OF_TIME, Timeline, schema_for
from resources.unstored import UnstoredRegistry


@dataclass
class Plan:
    # The registry as it was read, before any change.
    timelines: dict[str, Timeline]
    changes: list[Change] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    loose_links: list[links.LooseLink] = field(default_factory=list)


def plan(
    proposals: Sequence[Proposal],
    terms: Terms,
    *,
    known_at: datetime | None = None,
    timelines: dict[str, Timeline] | None = None,
    unstored: UnstoredRegistry | None = None,
    open_requests: QuerySet[ChangeRequest] | None = None,
) -> Plan:
    """`known_at` is when the proposer read the records. What others changed since then becomes a conflict.

    An import gives the `timelines` that it has read, and the reference data that it has yet to store. A dated
    proposal may follow what `open_requests` do at earlier dates, and any change may follow a first registration there.
    """
    proposals = repeats.merged(proposals, "resource.duplicate")
    mrids = {proposal.mrid for proposal in proposals}
    result = Plan(queries.timelines(mrids) if timelines is None else timelines)
    as_seen = queries.timelines(mrids, known_at=known_at) if known_at else {}
    taken = queries.taken_mrids(
        {each.mrid: each.model.__name__ for each in proposals if each.mrid not in result.timelines}
    )
    working = {mrid: timeline.copy() for mrid, timeline in result.timelines.items()}
    may_follow = {each.mrid for each in proposals if _date(each, terms) or each.mrid not in working}
    ahead = waiting.changes(open_requests, may_follow, terms.owners)
    firsts = _first_registrations(terms.in_order(each for each in proposals if each.mrid not in working), ahead, terms)
    working |= {mrid: waiting.assumed(None, [first], terms.now) for mrid, first in firsts.items()}
    shortest = {
        (each.mrid, each.effective_from, name): each.effective_until
        for each in terms.in_order(each for each in proposals if each.effective_until)
        for name in each.values
    }
    result.loose_links = links.resolve(((proposal, _schema(proposal, working)) for proposal in proposals), unstored)

    for proposal in terms.in_order(proposals):
        result.findings += proposal.findings
        if obstacles := _obstacles(proposal, working.get(proposal.mrid), taken, terms):
            result.findings += [finding.about(proposal.mrid, proposal.place) for finding in obstacles]
            continue
        timeline = working.setdefault(proposal.mrid, Timeline(proposal.mrid, proposal.model.__name__))
        moment = terms.moment(proposal.effective_from, timeline)
        until = terms.end(proposal)
        change = _change(proposal, timeline, moment, as_seen.get(proposal.mrid), terms)
        if timeline.has_ends:
            _allow_for_periods(change, proposal, timeline, moment, until, shortest)
        if timeline.spans and proposal.mrid in ahead:
            earlier = waiting.in_order(
                (each for each in ahead[proposal.mrid] if each.precedes(_date(proposal, terms), timeline, terms.now)),
                terms.now,
            )
            _follow(change, proposal, timeline, moment, earlier, terms.now)
            if first := firsts.get(proposal.mrid):
                change.follows = sorted({first.request_id, *(change.follows or ())})
        if change.after:
            # A period that cannot be is refused when it is rehearsed.
            timeline.apply(moment, change.after, until if until and until > moment and timeline.spans else None)
            result.changes.append(change)
    return result


def _date(proposal: Proposal, terms: Terms) -> datetime | None:
    return proposal.effective_from or terms.effective_from


def _first_registrations(
    unknown: Sequence[Proposal], ahead: Mapping[str, list[Waiting]], terms: Terms
) -> dict[str, Waiting]:
    """The open first registrations that these proposals change. A row that is no later than one is a rival to it."""
    found = {}
    for mrid, earliest in {proposal.mrid: proposal for proposal in reversed(unknown)}.items():
        for first in [each for each in ahead.get(mrid, ()) if each.change.creates][:1]:
            is_later = (_date(earliest, terms) or START_OF_TIME) > (first.start or terms.now)
            if earliest.intent is Intent.UPDATE or (earliest.intent is Intent.EITHER and is_later):
                found[mrid] = first
    return found


def _allow_for_periods(
    change: Change,
    proposal: Proposal,
    timeline: Timeline,
    moment: datetime,
    until: datetime | None,
    shortest: Mapping[tuple[str, datetime | None, str], datetime | None],
) -> None:
    """A value that holds for a period is no change, unless it is given with a later end."""
    for name, value in proposal.values.items():
        settings = [each for _, each in timeline.in_force(name, moment)]
        if not (settings and settings[-1].until):
            continue
        if until and until > settings[-1].until and settings[-1].values[name] == value:
            longer = timeline.copy()
            longer.apply(moment, {name: value}, until)
            if any(span.values.get(name) != (longer.at(span.start) or {}).get(name) for span in timeline.spans):
                change.before[name] = change.after[name] = value
        elif shortest.get((proposal.mrid, proposal.effective_from, name), until) != until:
            # Another row gives a shorter period from this date, so this one gives what resumes after it.
            lasting = [each.values[name] for each in settings if not each.until or (until and until <= each.until)]
            if name in change.after and lasting[-1:] == [value]:
                del change.before[name], change.after[name]


def _follow(
    change: Change, proposal: Proposal, timeline: Timeline, moment: datetime, earlier: list[Waiting], now: datetime
) -> None:
    """Compare the proposal with what these would leave too, so that it stands whichever of them apply first."""
    if not earlier:
        return
    current = timeline.at(moment) or {}
    states = [waiting.assumed(timeline, earlier[:count], now).at(moment) or {} for count in range(1, len(earlier) + 1)]
    bases = dict(change.bases or {})
    for name, value in proposal.values.items():
        held = [state.get(name) for state in states]
        if name in bases or all(each == current.get(name) for each in held):
            continue
        if name in change.after or current.get(name) == value != held[-1]:
            seen = change.before.get(name, value)
            bases[name] = [seen, *held]
            change.before[name], change.after[name] = seen if held[-1] == value else held[-1], value
    change.follows, change.bases = sorted({each.request_id for each in earlier}), bases or None


def _schema(proposal: Proposal, timelines: dict[str, Timeline]) -> Schema:
    timeline = timelines.get(proposal.mrid)
    return schema_for(timeline.resource_class) if timeline else schema_of(proposal.model)


def _obstacles(proposal: Proposal, timeline: Timeline | None, taken: dict[str, str], terms: Terms) -> list[Finding]:
    """Why a proposal cannot be compared with the registry at all."""
    mrid, wanted = proposal.mrid, proposal.model._meta.verbose_name
    if timeline is None:
        if proposal.intent is Intent.UPDATE:
            if terms.owners is not None:
                return [outside_scope(mrid)]
            return [error("resource.unknown", f"There is no {wanted} {quoted(mrid)}.", field="mrid")]
        if mrid.lower() in taken:
            return [duplicate(mrid, taken[mrid.lower()])]
        if proposal.model.__name__ not in RESOURCE_CLASSES:
            message = f"{quoted(mrid)} is new, and nothing shows its class. Give --kind, or a resource_class column."
            return [error("resource.class", message, field="resource_class")]
        return _foreign_members(proposal, schema_of(proposal.model))
    if proposal.intent is Intent.CREATE and timeline.resource_id:
        return [duplicate(mrid, mrid)]
    moment = terms.moment(proposal.effective_from, timeline)
    if not terms.covers(timeline, moment):
        return [outside_scope(mrid)]
    model = RESOURCE_CLASSES[timeline.resource_class]
    if not issubclass(model, proposal.model):
        message = f"{quoted(mrid)} is registered among the {model._meta.verbose_name_plural}, and cannot be a {wanted}."
        return [error("resource.class", message, field="mrid")]
    # Only a history, whose rows carry their own dates, can reach back before a resource's first version.
    if moment < timeline.spans[0].start and (proposal.effective_from is None or proposal.intent is Intent.UPDATE):
        message = f"{quoted(mrid)} is registered from {show_time(timeline.spans[0].start)}; no change can be earlier."
        return [error("request.too-early", message, field="effective_from")]
    return _foreign_members(proposal, schema_of(model))


def _foreign_members(proposal: Proposal, schema: Schema) -> list[Finding]:
    """A table of mixed classes has columns that some rows lack. Their cells must be empty."""
    foreign = proposal.values.keys() - schema.members.keys()
    return [unknown_field(name, schema.members) for name in sorted(foreign) if proposal.values[name] is not None]


def _change(proposal: Proposal, timeline: Timeline, moment: datetime, as_seen: Timeline | None, terms: Terms) -> Change:
    current = timeline.at(moment)
    before: Values = {}
    if current is None:
        after = without_blanks(proposal.values)
        after.setdefault("registration_status", RegistrationStatus.ACTIVE.value)
        if terms.owners is not None and len(terms.owners) == 1:
            after.setdefault("market_participant", *terms.owners)
    else:
        seen = ((as_seen.at(moment) if as_seen else None) or current) | proposal.seen
        after = {name: value for name, value in proposal.values.items() if seen.get(name) != value != current.get(name)}
        after |= {name: proposal.values[name] for name in proposal.bases}
        before = {name: seen.get(name) for name in after}
    return Change(
        proposal.mrid,
        timeline.resource_class,
        proposal.effective_from,
        not timeline.spans,
        before,
        after,
        proposal.place,
        sorted(proposal.values) if moment == START_OF_TIME and proposal.values.keys() != after.keys() else None,
        proposal.effective_until,
        bases=proposal.bases or None,
    )
