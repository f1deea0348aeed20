"""Keeps a file from undoing a change to a registration or to reference data, field by field."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

from django.contrib.postgres.aggregates import ArrayAgg
from django.db.models import Q

from marketreg.core import cim
from marketreg.core.deliveries import Delivery, Overtaken
from marketreg.core.findings import Finding, error
from marketreg.core.schema import Schema, Values, schema_of
from resources.models import ChangeRequest, ResourceChange
from resources.models.requests import Status
from resources.operations.rehearsal import Terms, conflict
from resources.proposals import Proposal
from resources.signals import Edit, edits_wanted
from resources.timeline import START_OF_TIME, Timeline, schema_for

# By mrid and member, in the order in which they were made.
Edits = Mapping[tuple[str, str], Sequence[Edit]]


def spare_registrations(
    proposals: Sequence[Proposal], timelines: Mapping[str, Timeline], terms: Terms, delivery: Delivery
) -> list[Proposal]:
    """The proposals, less the values that would undo a later change."""

    def moment(proposal: Proposal) -> datetime:
        return terms.moment(proposal.effective_from, timelines[proposal.mrid])

    def current(proposal: Proposal) -> Values | None:
        timeline = timelines.get(proposal.mrid)
        # Another participant's resource is refused later, with nothing said of its values.
        return timeline.at(moment(proposal)) if timeline and terms.covers(timeline, moment(proposal)) else None

    with_end = {each.mrid for each in proposals if terms.end(each) and each.mrid in timelines}
    edits = _by_member(_approved_since(_differing(proposals, current) | with_end, delivery))
    edited = {mrid for mrid, _ in edits}
    return [
        _spare(each, held, schema_for(held["resource_class"]), edits, delivery, moment(each), terms.end(each))
        if each.mrid in edited and (held := current(each))
        else each
        for each in proposals
    ]


def spare_references(
    model: Any, proposals: Sequence[Proposal], stored: Mapping[str, Values], delivery: Delivery
) -> list[Proposal]:
    """As `spare_registrations`. `stored` has each record's values, by mrid."""
    if not (delivery.files and (mrids := _differing(proposals, lambda proposal: stored.get(proposal.mrid)))):
        return list(proposals)
    answers: Any = edits_wanted.send(model, mrids=mrids, since=_cut_off(delivery))
    edits = _by_member(edit for _, found in answers for edit in found)
    return [
        _spare(each, stored[each.mrid], schema_of(model), edits, delivery, START_OF_TIME)
        if each.mrid in mrids
        else each
        for each in proposals
    ]


def fit_to_show(proposal: Proposal, timeline: Timeline | None, terms: Terms) -> Proposal:
    """A conflict gives the value from before the other change, which after a sale may be the seller's."""
    if terms.owners is None or timeline is None or not proposal.findings:
        return proposal
    if all(span.values.get("market_participant") in terms.owners for span in timeline.spans):
        return proposal
    message = "It was changed after the preview, and is left alone. Check the file again."
    findings = [
        error(each.rule, message, field=each.field).about(each.mrid, each.place)
        if each.rule == "request.conflict"
        else each
        for each in proposal.findings
    ]
    return replace(proposal, findings=findings)


def _differing(proposals: Sequence[Proposal], current: Callable[[Proposal], Values | None]) -> set[str]:
    pairs = ((proposal, current(proposal)) for proposal in proposals)
    return {each.mrid for each, held in pairs if held and any(held.get(n) != v for n, v in each.values.items())}


def _cut_off(delivery: Delivery) -> datetime:
    return min([delivery.cut_off, *(file.cut_off for _, file in delivery.files)])


def _by_member(edits: Iterable[Edit]) -> Edits:
    found = defaultdict(list)
    for edit in sorted(edits, key=lambda edit: edit.at):
        found[edit.mrid, edit.member].append(edit)
    return found


def _approved_since(mrids: Collection[str], delivery: Delivery) -> Iterable[Edit]:
    """A change that was approved before the delivery first came, and takes effect after that, is later than it too."""
    if not mrids:
        return
    since = _cut_off(delivery)
    is_later = (
        Q(request__decided_at__gt=since)
        | Q(effective_from__gt=since)
        | Q(effective_from=None, request__effective_from__gt=since)
        | Q(effective_until__gt=since)
        | Q(effective_until=None, request__effective_until__gt=since)
    )
    applied = ResourceChange.objects.filter(request__status__in=(Status.APPROVED, Status.LOADED))
    changes = list(applied.filter(is_later, mrid__among=mrids).order_by("pk"))
    requests = ChangeRequest.objects.filter(pk__among={change.request_id for change in changes})
    facts = requests.annotate(hashes=ArrayAgg("files__sha256")).values_list(
        "pk", "decided_at", "effective_from", "effective_until", "hashes"
    )
    by_id: dict[int, Any] = {pk: rest for pk, *rest in (facts if changes else ())}
    for change in changes:
        decided_at, date, until, hashes = by_id[change.request_id]
        date = change.effective_from or date
        for name in change.after:
            yield Edit(change.mrid, name, decided_at, change.before.get(name), frozenset(hashes), date)
        if not change.calls_off_id and (until := change.effective_until or until):
            for name, value in change.after.items():
                yield Edit(change.mrid, name, decided_at, value, frozenset(), effective_until=until)


def _spare(
    proposal: Proposal,
    held: Values,
    schema: Schema,
    edits: Edits,
    delivery: Delivery,
    moment: datetime,
    until: datetime | None = None,
) -> Proposal:
    file, values, findings = delivery.at(proposal.place), {}, list(proposal.findings)
    for name, value in proposal.values.items():
        later = [
            (edit._replace(at=at), why)
            for edit in edits.get((proposal.mrid, name), ())
            if file.fingerprint not in edit.files and (edit.effective_from or moment) <= moment
            if edit.effective_until is None or _outlasts(edit, schema.members[name], value, until)
            for at in (edit.at, edit.effective_from, edit.effective_until)
            if at and (why := file.overtaken_by(at))
        ]
        if not later or (value == held.get(name) and until is None):
            values[name] = value
        elif value == held.get(name):
            continue
        elif finding := _explained(schema.members[name], value, held.get(name), *later[0]):
            findings.append(finding.about(proposal.mrid, proposal.place))
    return replace(proposal, values=values, findings=findings)


def _outlasts(end: Edit, member: cim.Member, value: Any, until: datetime | None) -> bool:
    """Whether a file would keep a value beyond the end that was approved for it."""
    return member.parse(end.before) == value and (until is None or until > (end.effective_until or until))


def _explained(member: cim.Member, mine: Any, theirs: Any, first: Edit, why: Overtaken) -> Finding | None:
    if why is not Overtaken.SINCE_PREVIEW:
        return why.finding("file", member.label, first.at, field=member.name)
    # A value that the preview showed as no change is none now, either.
    previewed = member.parse(first.before)
    return None if previewed == mine else conflict(member, previewed, theirs, mine)
