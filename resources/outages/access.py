"""Whose an outage is, and who may see, write and decide it.

An outage is the participant's that has the resource at the moment of the outage that is nearest to the present. So one
that is under way passes to a buyer when the sale takes effect, and one that ended before stays the seller's.
"""

from datetime import datetime
from typing import Any

from django.db.models import OuterRef, Q, QuerySet, Subquery, Value
from django.db.models.functions import Greatest, Least
from django.utils import timezone

from marketreg.core.models import Role, User
from marketreg.core.senders import Sender, Who
from resources import access
from resources.journal.owners import versions_at
from resources.models import Outage, ResourceVersion
from resources.models.outages import OutageAction, OutageStatus
from resources.outages.queries import known
from resources.outages.states import TICK
from resources.outages.terms import Terms
from resources.timeline import Timeline

REPORTERS = (Role.PARTICIPANT, Role.DISPATCHER)
DECIDERS = (Role.DISPATCHER, Role.APPROVER)
WRITING = (OutageAction.CREATED, OutageAction.REVISED)


def owner_at(timeline: Timeline, moment: datetime) -> str | None:
    return (timeline.at(moment) or {}).get("market_participant")


def owner_of(terms: Terms, timeline: Timeline, now: datetime) -> str | None:
    begun = max(now, terms.start)
    return owner_at(timeline, min(begun, terms.stop - TICK) if terms.stop else begun)


def visible(user: Who, known_at: datetime | None = None) -> QuerySet[Outage]:
    """Each outage as it stands, or stood, with its `market_participant`."""
    now = timezone.now()
    # PostgreSQL's LEAST passes over a null, which is the stop of an open outage.
    moment = Least(Greatest(Value(min(known_at or now, now)), OuterRef("start_time")), OuterRef("stop_time") - TICK)
    owner = versions_at(moment).filter(resource__mrid=OuterRef("resource")).values("registration__market_participant")
    rows = Outage.objects.filter(known(known_at) if known_at else Q(superseded_at=None))
    rows = rows.annotate(market_participant=Subquery(owner[:1]))
    if access.sees_everything(user):
        return rows
    own: list[Any] = list(access.acts_for(user))
    ever_owned = ResourceVersion.objects.filter(registration__market_participant__in=own).values("resource__mrid")
    return rows.filter(resource__in=ever_owned, market_participant__in=own)


def history(user: Who, mrid: str) -> QuerySet[Outage]:
    """The rows of an outage that the user may see already. A buyer is not shown what the seller did."""
    return access.narrow(Outage.objects.filter(mrid=mrid), user, "owner_then").select_related("user").order_by("pk")


def writing_scope(sender: Sender) -> frozenset[str] | None:
    """The participants whose outages a sender may write, or None for all."""
    return None if sender.has_role(Role.DISPATCHER) else access.acts_for(sender)


def written_by(user: User) -> QuerySet[Outage]:
    return Outage.objects.filter(user=user, action__in=WRITING)


def writers(mrid: str) -> set[int]:
    """The ids of the users who wrote or revised an outage."""
    rows = Outage.objects.filter(mrid=mrid, action__in=WRITING).exclude(user=None)
    return set(rows.values_list("user", flat=True))


def is_numbered_by_participant(mrid: str, document_revision: int) -> bool:
    """Whether that number of its document came from neither a load nor a dispatcher."""
    rows = Outage.objects.filter(mrid=mrid, document_revision=document_revision).select_related("user")
    first = rows.order_by("pk").first()
    return bool(first and first.user and not first.user.has_role(Role.DISPATCHER))


def bar_to_deciding(sender: Sender, mrid: str) -> str | None:
    if not sender.has_role(*DECIDERS):
        return f"Only a {' or an '.join(DECIDERS)} may decide a planned outage."
    if sender.user_id in writers(mrid):
        return "You wrote or revised this outage, so someone else must decide it."
    return None


def queue(user: User) -> QuerySet[Outage]:
    """The outages that this user can decide now."""
    waiting = visible(user).filter(status=OutageStatus.SUBMITTED)
    return waiting.exclude(mrid__in=written_by(user).values("mrid")) if user.has_role(*DECIDERS) else waiting.none()
