"""The bids that a change request bears on."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any

from django.db.models import QuerySet

from bidding import queries
from bidding.models import BidError
from bidding.models.enums import Status
from bidding.rules.availability import AVAILABILITY
from marketreg.core.findings import Finding, Severity
from marketreg.core.models import User
from marketreg.core.senders import PRODUCT, Who
from resources.models import ChangeRequest

INVALIDATES = "request.open-bid"
CUTS = "request.cut-bid"


def open_bids(user: Who, mrids: QuerySet[Any], now: datetime) -> QuerySet[Any]:
    return queries.bids(user).filter(state=Status.VALID, gate_closes_at__gt=now, resource__in=mrids)


def with_open_bids(*, mrids: QuerySet[Any], now: datetime, **signal: Any) -> set[str]:
    """The resources that have an open bid, or a final one that has yet to run its course."""
    standing = queries.bids(PRODUCT).filter(stands_until__gt=now, resource__in=mrids)
    return {
        mrid for bids in (open_bids(PRODUCT, mrids, now), standing) for mrid in bids.values_list("resource", flat=True)
    }


def invalidated(user: User, request: ChangeRequest, findings: Iterable[Finding]) -> QuerySet[Any]:
    """Those that approval would make invalid; or, once it is approved, those that it did."""
    bids = queries.bids(user).order_by("resource_id", "start_time")
    if request.is_open:
        return bids.filter(mrid__among=[each.details["bid"] for each in findings if each.rule == INVALIDATES])
    errors = BidError.objects.filter(change_request=request, severity=Severity.ERROR)
    return bids.filter(resource__in=request.changes.values("mrid"), pk__in=errors.values("bid"))


def cut(user: User, request: ChangeRequest, findings: Iterable[Finding]) -> QuerySet[Any]:
    """Those that would still stand, held to less than they offer; or, once it is approved, those that were so held."""
    bids = queries.bids(user).order_by("resource_id", "start_time")
    if request.is_open:
        return bids.filter(mrid__among=[each.details["bid"] for each in findings if each.rule == CUTS])
    warnings = BidError.objects.filter(change_request=request, rule=AVAILABILITY)
    return bids.filter(resource__in=request.changes.values("mrid"), pk__in=warnings.values("bid"))
