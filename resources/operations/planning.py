"""Turns proposals into changes: which resource each is about, and what it would alter. Stores nothing."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

from marketreg.core.findings import Finding, error
from marketreg.core.schema import Schema, Values, schema_of, unknown_field, without_blanks
from marketreg.core.values import quoted, show_time
from resources import queries
from resources.models import RESOURCE_CLASSES, Resource
from resources.models.enums import RegistrationStatus
from resources.operations import links, repeats
from resources.operations.rehearsal import Terms, duplicate, outside_scope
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
) -> Plan:
    """`known_at` is when the proposer read the records. What others changed since then becomes a conflict.

    An import gives the `timelines` that it has read, and the reference data that it has yet to store.
    """
    proposals = repeats.merged(proposals, "resource.duplicate")
    mrids = {proposal.mrid for proposal in proposals}
    result = Plan(queries.timelines(mrids) if timelines is None else timelines)
    as_seen = queries.timelines(mrids, known_at=known_at) if known_at else {}
    taken = queries.stored_spellings(Resource, mrids - result.timelines.keys())
    working = {mrid: timeline.copy() for mrid, timeline in result.timelines.items()}
    result.loose_links = links.resolve(((proposal, _schema(proposal, working)) for proposal in proposals), unstored)

    for proposal in terms.in_order(proposals):
        result.findings += proposal.findings
        if obstacles := _obstacles(proposal, working.get(proposal.mrid), taken, terms):
            result.findings += [finding.about(proposal.mrid, proposal.place) for finding in obstacles]
            continue
        timeline = working.setdefault(proposal.mrid, Timeline(proposal.mrid, proposal.model.__name__))
        moment = terms.moment(proposal.effective_from, timeline)
        change = _change(proposal, timeline, moment, as_seen.get(proposal.mrid), terms)
        if change.after:
            timeline.apply(moment, change.after)
            result.changes.append(change)
    return result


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
    )
