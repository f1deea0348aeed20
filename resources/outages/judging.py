"""What a report or a revision would do to an outage, and whether its sender may do it. Nothing here is stored."""

import hashlib
import secrets
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from enum import Enum, auto

from marketreg.core.deliveries import Delivery
from marketreg.core.findings import NOWHERE, Conflict, Finding, Forbidden, Place, Refused, error, warning
from marketreg.core.schema import Values, schema_of
from marketreg.core.values import plain, quoted, show_time
from resources.limits import Registered
from resources.models import Outage
from resources.models.outages import OutageAction, OutageStatus, OutageType
from resources.outages import access
from resources.outages.states import Change, Revision, State
from resources.outages.terms import Terms, first_difference, revised
from resources.timeline import Timeline

SCHEMA = schema_of(Outage)
# A report of what has just happened is not a change to the past.
RECENT = timedelta(hours=1)
FORESEEABLE = timedelta(days=7)
# The routes below an outage's own. An mrid that ended in one would be taken for it.
SUBROUTES = ("approve", "reject", "cancel", "revisions", "consequences")


class Intent(Enum):
    CREATE = auto()
    REVISE = auto()
    # A row of a file, which does whichever applies.
    EITHER = auto()


@dataclass(frozen=True, kw_only=True)
class Draft:
    """What a sender says of one outage."""

    # Members that it may write. One that is left out stays as it is.
    values: Values
    intent: Intent = Intent.EITHER
    place: Place = NOWHERE
    # Errors from reading it.
    findings: tuple[Finding, ...] = ()
    # The row that its sender was shown. If that no longer stands, this is a conflict.
    seen: int | None = None
    # What a file says of it. Only a load is taken at its word.
    status: str | None = None
    revision_number: int | None = None
    # The publisher's number for this revision. Of those that are loaded, the highest stands in any order of arrival.
    document_revision: int | None = None
    # An export gives the approved revision, as this, before the one that waits.
    is_followed: bool = False
    # From a document that is revised by number. Its revision and its cancellation count, whoever sends it.
    is_document: bool = False

    def is_taken_as_stated(self, delivery: Delivery) -> bool:
        return self.is_document or delivery.sender.is_load


@dataclass(frozen=True, kw_only=True)
class Verdict:
    # One of an import's outcomes.
    outcome: str
    # The outage as it then stands, unless the draft is refused.
    state: State | None = None
    change: Change | None = None
    findings: list[Finding] = field(default_factory=list)
    refusal: Refused | None = None


def refused(rule: str, message: str, field: str | None = None, kind: type[Refused] = Refused) -> Refused:
    return kind(message, [error(rule, message, field=field)])


def unregistered(resource: str) -> Timeline:
    """A resource whose first registration was called off may have outages still. They are then nobody's but staff's."""
    return Timeline(resource, "")


def fingerprint_of(resource: str, outage_type: str, terms: Terms) -> str:
    steps = [
        (step.start.timestamp(), step.stop and step.stop.timestamp(), plain(step.available_mw)) for step in terms.steps
    ]
    return hashlib.sha256(repr((resource, outage_type, steps, terms.reason)).encode()).hexdigest()[:32]


def higher_revision(old: State, number: int, delivery: Delivery) -> Finding | None:
    """Why this revision of its document is left alone. No number of a participant's can shut the operator out."""
    if old.document_revision is None or old.document_revision <= number:
        return None
    message = f"Revision {old.document_revision} of its document is loaded, and stands over this one."
    is_operators = access.writing_scope(delivery.sender) is None
    if is_operators and access.is_numbered_by_participant(old.mrid, old.document_revision):
        if delivery.is_renewed:
            return None
        message = (
            f"Revision {old.document_revision} of its document was sent by a participant, and stands over this one."
            " To put this one in its place, send it again with a new reason."
        )
    return warning("outage.earlier-revision", message)


@dataclass
class Judge:
    """It knows the outages and resources that some drafts name, and follows the changes that it allows."""

    delivery: Delivery
    # The participants whose outages the sender may write, or None for all.
    scope: frozenset[str] | None
    # By the lower-case form of the resource's mrid.
    timelines: dict[str, Timeline]
    outages: dict[str, State]

    def verdict(self, draft: Draft) -> Verdict:
        try:
            verdict = self._verdict(draft, self.delivery.at(draft.place))
        except Refused as refusal:
            verdict = Verdict(outcome="skipped", findings=refusal.findings, refusal=refusal)
        if verdict.change:
            self.outages[verdict.change.after.mrid] = verdict.change.after
        mrid = draft.values.get("mrid")
        findings = [each.about(mrid, each.place if each.place.row else draft.place) for each in verdict.findings]
        return replace(verdict, findings=findings)

    def owner(self, resource: str, terms: Terms) -> str | None:
        return access.owner_of(terms, self._timeline(resource), self.delivery.received_at)

    def _timeline(self, resource: str) -> Timeline:
        return self.timelines.get(resource.lower()) or unregistered(resource)

    def _is_own(self, resource: str, terms: Terms) -> bool:
        return self.scope is None or self.owner(resource, terms) in self.scope

    def _verdict(self, draft: Draft, delivery: Delivery) -> Verdict:
        breaches = [error("value.range", text, field=name) for name, text in SCHEMA.breaches(draft.values)]
        if problems := [*draft.findings, *breaches]:
            raise Refused(" ".join(each.message for each in problems[:5]), problems)
        mrid = draft.values.get("mrid")
        old = self.outages.get(mrid) if mrid else None
        if old and draft.intent is not Intent.CREATE and self._is_own(old.resource, old.terms):
            return self._revision(draft, old, delivery)
        if draft.intent is Intent.REVISE:
            raise refused("outage.authority", f"You have no outage {quoted(mrid)}.", kind=Forbidden)
        new = self._first_state(draft, delivery)
        if old:
            # The same words whoever has it, and only once the sender is known to have the resource.
            message = f"The mrid {quoted(mrid)} cannot be given to a new outage. Give another, or leave it blank."
            raise refused("outage.mrid", message, "mrid", Conflict)
        if mrid is None and (earlier := self._reported_before(draft, new, delivery)):
            if earlier.terms == new.terms and not earlier.is_cancelled:
                return self._revision(draft, earlier, delivery)
            advice = "To report it anew, give it an mrid, or send this again with a new reason."
            message = f"This was reported as {earlier.mrid}, which has changed since and is left alone. {advice}"
            return _unchanged(earlier, warning("outage.repeated", message))
        if draft.status in (OutageStatus.CANCELLED, OutageStatus.REJECTED) and not draft.is_taken_as_stated(delivery):
            message = f"Its status is {draft.status}, so it is not reported. Clear the status to report it."
            return Verdict(outcome="unchanged", findings=[warning("outage.status", message, field="status")])
        return self._allowed(None, self._settled(new, draft, delivery), "created")

    def _first_state(self, draft: Draft, delivery: Delivery) -> State:
        values = draft.values
        if missing := [each for each in SCHEMA.missing(values) if each.field in ("resource", "outage_type")]:
            raise Refused(" ".join(each.message for each in missing), missing)
        terms, timeline = revised(None, values), self.timelines.get(values["resource"].lower())
        if self.scope is not None and not (timeline and self._is_own(timeline.mrid, terms)):
            message = f"You have no resource {quoted(values['resource'])} at that time."
            raise refused("outage.authority", message, "resource", Forbidden)
        if timeline is None:
            raise refused("outage.resource", f"There is no resource {quoted(values['resource'])}.", "resource")
        mrid = values.get("mrid") or f"OUT-{secrets.token_hex(6).upper()}"
        if mrid.endswith(tuple(f"/{name}" for name in SUBROUTES)):
            raise refused("outage.mrid", f"{quoted(mrid)} cannot be an mrid: its ending is a route's.", "mrid")
        first = State(
            mrid=mrid,
            resource=timeline.mrid,
            outage_type=values["outage_type"],
            status=OutageStatus.SUBMITTED.value,
            action=OutageAction.CREATED.value,
            shown=Revision(0, terms),
            in_force=None,
            last_number=0,
            fingerprint=fingerprint_of(timeline.mrid, values["outage_type"], terms),
            received_at=delivery.received_at,
        )
        first = first.after(OutageAction.CREATED, delivery, values.get("comment"), self.owner(timeline.mrid, terms))
        return _numbered(first, terms, draft, delivery)

    def _reported_before(self, draft: Draft, new: State, delivery: Delivery) -> State | None:
        """A call is a repeat while the outage is as it said. A file stays one, unless it brings a new reason."""
        alike = [
            each
            for each in self.outages.values()
            if each.fingerprint == new.fingerprint and self._is_own(each.resource, each.terms)
        ]
        closed = (OutageStatus.CANCELLED, OutageStatus.REJECTED)
        as_said = [each for each in alike if each.terms == new.terms and each.status not in closed]
        is_meant_afresh = draft.intent is Intent.CREATE or delivery.is_renewed
        return next(iter(as_said if as_said or is_meant_afresh else alike), None)

    def _revision(self, draft: Draft, old: State, delivery: Delivery) -> Verdict:
        is_load, is_later_document = delivery.sender.is_load, False
        if (
            draft.is_taken_as_stated(delivery)
            and draft.document_revision is not None
            and old.document_revision is not None
        ):
            if higher := higher_revision(old, draft.document_revision, delivery):
                return _unchanged(old, higher)
            is_later_document = draft.document_revision != old.document_revision
        # A publisher may find that an outage was forced after all. Only a load is trusted to say so.
        retyped = draft.values.get("outage_type") if is_load and is_later_document else None
        basis = replace(old, outage_type=retyped or old.outage_type)
        _require_same_identity(draft.values, basis)
        if draft.seen not in (None, old.row):
            message = f"The outage was {old.action} at {show_time(old.received_at)}, after you opened it. Reopen it."
            raise refused("outage.conflict", message, kind=Conflict)
        terms = revised(old.terms, draft.values)
        if draft.is_followed and terms == old.terms_in_force:
            return _unchanged(old)
        if draft.is_document and draft.status == OutageStatus.CANCELLED and not is_load:
            self._require_cancellable(old, delivery)
        new = self._next_state(draft, basis, terms, delivery, is_later_document)
        if new is None:
            return _unchanged(old, *_of_stated_status(draft, old))
        if not (is_load and is_later_document) and (why := delivery.overtaken_by(old.received_at)):
            finding = why.finding("outage", "The outage", old.received_at)
            if finding.is_error or draft.intent is Intent.REVISE:
                raise refused(finding.rule, finding.message, kind=Conflict)
            return _unchanged(old, finding)
        if old.is_cancelled and not is_later_document:
            raise refused("outage.cancelled", f"{old.mrid} is cancelled. Report a new outage.", kind=Conflict)
        if not self._is_own(old.resource, terms):
            message = f"You do not have {old.resource} at that time."
            raise refused("outage.authority", message, "start_time", Forbidden)
        verdict = self._allowed(old, new, "updated")
        return replace(verdict, findings=[*verdict.findings, *_of_stated_status(draft, new)])

    def _require_cancellable(self, old: State, delivery: Delivery) -> None:
        if old.in_force is None:
            return
        require_owner_since(old.in_force.terms.start, self._timeline(old.resource), self.scope)
        has_begun = old.in_force.terms.start < delivery.received_at
        if old.is_planned and has_begun and access.bar_to_deciding(delivery.sender, old.mrid):
            raise refused(
                "outage.begun", "This planned outage has begun. A second person can cancel it.", kind=Forbidden
            )

    def _next_state(
        self, draft: Draft, old: State, terms: Terms, delivery: Delivery, is_later_document: bool
    ) -> State | None:
        """None if nothing would change."""
        who_and_why = (delivery, draft.values.get("comment"), self.owner(old.resource, terms))
        if terms != old.terms or is_later_document:
            new = old.after(OutageAction.REVISED, *who_and_why)
            if old.waits and old.in_force and terms == old.in_force.terms and not is_later_document:
                # What waited is withdrawn, and what was approved goes on holding.
                return new.rejected()
            return self._settled(_numbered(new, terms, draft, delivery), draft, delivery)
        if draft.status == OutageStatus.CANCELLED and draft.is_taken_as_stated(delivery) and not old.is_cancelled:
            return old.after(OutageAction.CANCELLED, *who_and_why).cancelled()
        if not delivery.sender.is_load or old.is_cancelled:
            return None
        if old.waits and draft.status == OutageStatus.REJECTED:
            return old.after(OutageAction.REJECTED, *who_and_why).rejected()
        if old.waits and draft.status != OutageStatus.SUBMITTED:
            return old.after(OutageAction.APPROVED, *who_and_why).put_in_force()
        return None

    def _settled(self, new: State, draft: Draft, delivery: Delivery) -> State:
        """A new revision, with its status."""
        stated = draft.status if draft.is_taken_as_stated(delivery) else None
        if stated == OutageStatus.CANCELLED:
            return new.cancelled()
        if stated == OutageStatus.REJECTED:
            return new.rejected() if new.is_planned else new.cancelled()
        if new.is_planned and (stated == OutageStatus.SUBMITTED or not delivery.sender.is_load):
            return replace(new, status=OutageStatus.SUBMITTED.value)
        return new.put_in_force()

    def _allowed(self, old: State | None, new: State, outcome: str) -> Verdict:
        timeline = self._timeline(new.resource)
        since = first_difference(old.terms_in_force if old else None, new.terms)
        require_owner_since(since, timeline, self.scope)
        findings = list(_cautions(new, timeline, since, self.delivery))
        return Verdict(outcome=outcome, state=new, change=Change(old, new), findings=findings)


def require_owner_since(since: datetime | None, timeline: Timeline, scope: frozenset[str] | None) -> None:
    """A buyer may end the seller's outage, but not change what it says of the seller's time."""
    if since and scope is not None and access.owner_at(timeline, since) not in scope:
        message = f"You do not have {timeline.mrid} at {show_time(since)}, so you cannot change what holds then."
        raise refused("outage.authority", message, kind=Forbidden)


def _unchanged(state: State, *findings: Finding) -> Verdict:
    return Verdict(outcome="unchanged", state=state, findings=list(findings))


def _numbered(state: State, terms: Terms, draft: Draft, delivery: Delivery) -> State:
    number = state.last_number + 1
    if delivery.sender.is_load:
        number = max(number, draft.revision_number or 0)
    if draft.document_revision is not None and draft.is_taken_as_stated(delivery):
        state = replace(state, document_revision=draft.document_revision)
    return replace(state, shown=Revision(number, terms), last_number=number)


def _require_same_identity(values: Values, old: State) -> None:
    """Otherwise one person could make a planned outage hold, or move an approval to another resource."""
    for name, stored in (("resource", old.resource), ("outage_type", old.outage_type)):
        if (values.get(name) or stored).lower() != stored.lower():
            label = SCHEMA.fields[name].label.lower()
            message = f"An outage's {label} never changes; this one's is {stored}. Cancel it, and report another."
            raise refused("outage.identity", message, name)


def _of_stated_status(draft: Draft, state: State) -> Iterator[Finding]:
    is_closing = draft.status in (OutageStatus.CANCELLED, OutageStatus.REJECTED)
    is_closed = state.status in (OutageStatus.CANCELLED, OutageStatus.REJECTED)
    is_approving = draft.status == OutageStatus.APPROVED and state.waits and not draft.is_followed
    if draft.status != state.status and (is_closing or is_closed or is_approving):
        message = f"Its status stays {state.status}. An outage is decided or cancelled on its page, or by the API."
        yield warning("outage.status", message, field="status")


def _cautions(new: State, timeline: Timeline, since: datetime | None, delivery: Delivery) -> Iterator[Finding]:
    lowest = min(new.terms.steps, key=lambda step: step.available_mw)
    maximum = Registered.of(timeline.at(lowest.start) or {}).maximum
    if maximum and lowest.available_mw >= maximum:
        figures = f"{plain(lowest.available_mw)} MW is not below the registered maximum of {plain(maximum)} MW"
        message = f"{figures}. Give the MW that remain, not those lost: 0 if it is wholly out."
        yield warning("outage.available", message, field="available_mw")
    if delivery.sender.is_load:
        return
    if since and since < delivery.received_at - RECENT:
        yield warning("outage.past", f"This changes what was available in the past, from {show_time(since)}.")
    if new.outage_type == OutageType.FORCED and new.terms.start > delivery.received_at + FORESEEABLE:
        message = f"It begins more than {FORESEEABLE.days} days ahead. Work that can wait is a planned outage."
        yield warning("outage.foreseen", message, field="start_time")
