"""The data-quality worklist: what the warning rules say of the registrations that hold now."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from django.db import transaction
from django.db.models import F, OuterRef, Q, QuerySet, Subquery
from django.utils import timezone

from marketreg.core import bulk
from marketreg.core.findings import Forbidden, Refused, Severity
from marketreg.core.models import Role, User
from marketreg.core.schema import Values
from marketreg.workbench.models import StateWarning, Waiver
from resources import access, queries
from resources.models import ChangeRequest, RegisteredResource, ResourceVersion
from resources.models.enums import RegistrationStatus
from resources.operations import versions
from resources.rules import registration_rules
from resources.timeline import START_OF_TIME, Registration, Timeline

WAIVERS = (Role.REGISTRAR,)
RULES = {rule.id: rule for rule in registration_rules.rules if rule.severity is Severity.WARNING}
STATES_AT_ONCE = 5000


def _keep(states: Mapping[int, Values]) -> None:
    rows = []
    for state_id, values in states.items():
        unit = Registration(values)
        rows += [
            {"registration": state_id, "rule": rule.id, "field": field or "", "message": message}
            for rule in RULES.values()
            for field, message in rule.check(unit)
        ]
    bulk.copy_rows(StateWarning, rows)


def check_new_states(*, request: ChangeRequest, timelines: dict[str, Timeline], now: datetime, **signal: Any) -> None:
    recorded = request.versions.values_list("resource", "valid_from", "registration")
    state_ids: dict[Any, int] = {(resource, start or START_OF_TIME): state_id for resource, start, state_id in recorded}
    _keep(
        {
            state_ids[timeline.resource_id, span.start]: span.values
            for timeline in timelines.values()
            for span, end in timeline.periods()
            if span.state_id is None and (end is None or end > now)
        }
    )


@transaction.atomic
def check_again(**signal: Any) -> None:
    """An upgrade may have brought other rules."""
    bulk.lock(versions.LOCK)
    StateWarning.objects.all().delete()
    unended = ResourceVersion.objects.filter(Q(valid_to=None) | Q(valid_to__gt=timezone.now()), superseded_at=None)
    states = list(unended.values_list("registration", "resource__resource_class").distinct())
    with timezone.override(queries.market().zone):
        for start in range(0, len(states), STATES_AT_ONCE):
            _keep(queries.states(states[start : start + STATES_AT_ONCE]))


def entries(user: User) -> QuerySet[Any]:
    """Every warning about a resource that the user may see, with the id of its waiver if it has one."""
    present = access.narrow(RegisteredResource.states.present_or_first(), user, "market_participant")
    in_use = present.exclude(registration_status=RegistrationStatus.DECOMMISSIONED)
    waivers = Waiver.objects.filter(resource=OuterRef("mrid"), rule=OuterRef("rule"), message=OuterRef("message"))
    return (
        StateWarning.objects.filter(registration__in=in_use.values("pk"))
        .annotate(
            mrid=F("registration__mrid"),
            name=F("registration__name"),
            resource_class=F("registration__resource_class"),
            participant=F("registration__market_participant"),
        )
        .annotate(waiver=Subquery(waivers.values("pk")))
    )


def worklist(user: User) -> QuerySet[Any]:
    return entries(user).filter(waiver=None)


def _chosen(user: User, ids: list[int]) -> list[Any]:
    if not user.has_role(*WAIVERS):
        raise Forbidden("Only a registrar may waive a warning, or lift a waiver.")
    if not ids:
        raise Refused("Tick the entries first.")
    return list(entries(user).filter(pk__among=ids))


@transaction.atomic
def waive(ids: list[int], *, user: User, reason: str | None) -> int:
    """Returns how many were still on the worklist."""
    chosen = [entry for entry in _chosen(user, ids) if entry.waiver is None]
    if not reason:
        raise Refused("A waiver needs a reason.")
    waivers = (Waiver(resource_id=e.mrid, rule=e.rule, message=e.message, reason=reason, user=user) for e in chosen)
    return len(Waiver.objects.bulk_create(waivers, ignore_conflicts=True))


@transaction.atomic
def lift(ids: list[int], *, user: User) -> int:
    return Waiver.objects.filter(pk__in=[entry.waiver for entry in _chosen(user, ids)]).delete()[0]
