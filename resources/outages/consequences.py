"""What whoever decides an outage should know: what else is out then, and the bids that it would cut."""

from datetime import UTC, datetime
from typing import Any

from django.db.models import Q, QuerySet

from marketreg.core.findings import Finding
from marketreg.core.senders import Who
from resources.models import Outage
from resources.models.outages import OutageStatus
from resources.outages import access
from resources.outages.kinds import touching
from resources.outages.states import TICK, State
from resources.signals import OutageEffect, outage_consequences_wanted

NEVER = datetime(3000, 1, 1, tzinfo=UTC)


def during(user: Who, first: datetime, last: datetime) -> QuerySet[Outage]:
    """The outages that hold, or wait for a decision, in a period, ends included."""
    waits = Q(Q(stop_time=None) | Q(stop_time__gt=first), start_time__lte=last, status=OutageStatus.SUBMITTED)
    return access.visible(user).filter(touching(first, last) | waits)


def concurrent(user: Who, state: State) -> QuerySet[Outage]:
    return during(user, state.terms.start, (state.terms.stop or NEVER) - TICK).exclude(mrid=state.mrid)


def bids_cut(state: State, now: datetime) -> list[Finding]:
    """A warning for each bid that the revision which waits would cut. They may be a buyer's, so only staff see them."""
    if not state.waits:
        return []
    effect = OutageEffect(state.mrid, state.resource, state.derates, state.terms.derates(state.mrid))
    answers: Any = outage_consequences_wanted.send(Outage, effects=[effect], now=now)
    return [finding for _, findings in answers for finding in findings or ()]
