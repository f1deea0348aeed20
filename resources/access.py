"""Who may see and do what in the registry."""

from typing import Any

from django.db.models import Q, QuerySet

from marketreg.core.models import STAFF, Role, User
from marketreg.core.senders import Sender, Who
from marketreg.core.statements import Compiled
from resources.models import (
    Affiliation,
    ChangeRequest,
    CombinedCycleConfiguration,
    CombinedCyclePlant,
    MarketParticipant,
)
from resources.models.requests import Action, RequestEvent, Status
from resources.signals import closed_members_wanted

PROPOSERS = (Role.REGISTRAR, Role.PARTICIPANT)
REFERENCE_EDITORS = (Role.REGISTRAR,)
COMMENTERS = tuple(role for role in Role if role != Role.READER)
# A first registration must be able to say whose it is and how far along, whatever is closed to participants.
OPEN_WHEN_NEW = frozenset({"market_participant", "registration_status"})
_WRITING = (Action.CREATED, Action.EDITED, Action.SUBMITTED)


@Compiled
def _affiliations(user_id: Any) -> QuerySet[Any, Any]:
    links = Affiliation.objects.filter(user=user_id)
    return links.values_list("participant", "participant__coordinator__market_participant")


def acts_for(user: Who) -> frozenset[str]:
    """The participants that a user belongs to, and those that they represent as scheduling coordinators."""
    sender = Sender.of(user)
    if not (sender.is_user and sender.has_role(Role.PARTICIPANT)):
        return frozenset()
    return frozenset(str(mrid) for pair in _affiliations(sender.user_id) for mrid in pair if mrid)


def sees_everything(user: Who) -> bool:
    return Sender.of(user).has_role(*STAFF)


def narrow(queryset: QuerySet[Any], user: Who, owner: str) -> QuerySet[Any]:
    """Only the rows whose `owner` field names one of the user's participants, unless it sees everything."""
    if sees_everything(user):
        return queryset
    return queryset.filter(**{f"{owner}__in": acts_for(user)})


def visible_references(model: Any, user: Who) -> QuerySet[Any]:
    """Nodes and areas are open to all who sign in. A participant's details are not, and nor is its plant."""
    if model is CombinedCyclePlant and not sees_everything(user):
        own = narrow(CombinedCycleConfiguration.states.present_or_first(), user, "market_participant")
        return model.objects.filter(mrid__in=own.values("combined_cycle_plant"))
    return narrow(model.objects.all(), user, "mrid") if issubclass(model, MarketParticipant) else model.objects.all()


def visible_requests(user: Who) -> QuerySet[ChangeRequest]:
    if sees_everything(user):
        return ChangeRequest.objects.all()
    own = Q(participants__contained_by=list(acts_for(user))) & (
        Q(participants__len__gt=0) | Q(author=Sender.of(user).user_id)
    )
    return ChangeRequest.objects.filter(own, by_participant=True)


def proposing_scope(user: User) -> frozenset[str] | None:
    """The participants for whose resources a user may propose changes, or None for all."""
    return None if user.has_role(Role.REGISTRAR) else acts_for(user)


def closed_members(user: User) -> frozenset[str]:
    """The members that this user may not propose, because the operator has not opened them to participants."""
    if user.has_role(Role.REGISTRAR):
        return frozenset()
    answers: Any = closed_members_wanted.send(ChangeRequest)
    return frozenset(name for _, names in answers for name in names)


def may_edit(user: User, request: ChangeRequest) -> bool:
    scope = proposing_scope(user)
    return scope is None or (bool(scope) and request.by_participant and scope.issuperset(request.participants))


def approvals(request: ChangeRequest) -> list[RequestEvent]:
    """The approvals that count: those given to the request as it stands."""
    if request.status not in (Status.SUBMITTED, Status.APPROVED):
        return []
    return [event for event in request.log if event.action == Action.APPROVED and event.revision == request.revision]


def open_stages(request: ChangeRequest) -> list[dict[str, Any]]:
    given = [event.stage for event in approvals(request)]
    return [stage for stage in request.stages if given.count(stage["name"]) < stage["approvals"]]


def stage_for(user: User, request: ChangeRequest) -> dict[str, Any] | None:
    return next((stage for stage in open_stages(request) if user.has_role(stage["role"])), None)


def bar_to_deciding(user: User, request: ChangeRequest) -> str | None:
    """Why this user cannot approve, return or reject a submitted request, if there is a reason."""
    if request.waits_for_id:
        return f"This request has all its approvals, and applies when request {request.waits_for_id} does."
    if any(event.user_id == user.pk and event.action in _WRITING for event in request.log):
        return "You wrote, edited or submitted this request, so someone else must decide it."
    if any(event.user_id == user.pk for event in approvals(request)):
        return "You have approved one stage of this request, so someone else must decide the next."
    if stage_for(user, request) is None:
        roles = " or ".join(dict.fromkeys(stage["role"] for stage in open_stages(request)))
        return f"This request waits for someone with the role {roles}."
    return None
