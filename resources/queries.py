"""Reads. Each takes many records and uses a fixed number of queries."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from datetime import date, datetime, timedelta
from typing import Any

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.db.models.functions import Upper

from marketreg.core import bulk
from marketreg.core.models import User
from marketreg.core.schema import Values
from marketreg.core.senders import Who
from marketreg.core.spellings import composed
from marketreg.core.statements import Compiled
from marketreg.core.values import local
from resources import access
from resources.models import (
    RESOURCE_CLASSES,
    ChangeRequest,
    Holiday,
    LeadTime,
    MarketProfile,
    Resource,
    ResourceVersion,
)
from resources.models.market import holding
from resources.models.products import every_row_with_products
from resources.models.requests import OPEN, Action, RequestEvent, Status
from resources.timeline import START_OF_TIME, Setting, Span, Timeline, schema_for

_markets = every_row_with_products(MarketProfile)


def market() -> MarketProfile:
    """Reading it also brings the catalogue of products up to date."""
    for profile in _markets():
        return profile
    raise MarketProfile.DoesNotExist("The market is not set up.")


def states(classes_by_id: Iterable[tuple[int, str]]) -> dict[int, Values]:
    """Stored states, whole, by id."""
    ids: dict[Any, list[int]] = defaultdict(list)
    for state_id, resource_class in classes_by_id:
        ids[RESOURCE_CLASSES[resource_class]].append(state_id)
    return bulk.read_records(ids)


@Compiled
def _versions(mrids: Any, known_at: Any, first: Any, last: Any) -> QuerySet[Any, Any]:
    return ResourceVersion.objects.filter(
        Q(superseded_at=None) | Q(superseded_at__gt=known_at),
        Q(valid_to=None) | Q(valid_to__gt=first),
        Q(valid_from=None) | Q(valid_from__lte=last),
        recorded_at__lte=known_at,
        resource__mrid__among=mrids,
    ).values_list(
        "resource__mrid",
        "resource__resource_class",
        "resource",
        "pk",
        "registration",
        "valid_from",
        "recorded_at",
        "members_set",
        "settings",
    )


def timelines(
    mrids: Collection[str],
    *,
    known_at: datetime | None = None,
    during: tuple[datetime, datetime] | None = None,
) -> dict[str, Timeline]:
    """The registrations of those of these resources that exist, as recorded at `known_at` or now.

    `during` leaves out the spans that do not touch a period, ends included; such a timeline is for reading only.
    """
    rows = _versions(mrids, known_at or "infinity", *(during or ("-infinity", "infinity")))
    stored = states((row[4], row[1]) for row in rows)
    found: dict[str, Timeline] = {}
    for mrid, resource_class, resource_id, version_id, state_id, start, recorded_at, members_set, settings in rows:
        timeline = found.get(mrid) or found.setdefault(mrid, Timeline(mrid, resource_class, resource_id))
        ending = _settings(settings, resource_class) if settings else ()
        span = Span(start or START_OF_TIME, stored[state_id], frozenset(members_set), state_id, version_id, ending)
        timeline.spans.append(span)
        timeline.recorded_at = max(timeline.recorded_at, recorded_at)
    for timeline in found.values():
        timeline.spans.sort(key=lambda span: span.start)
    return found


def _settings(stored: list[Values], resource_class: str) -> tuple[Setting, ...]:
    restore = schema_for(resource_class).restore
    return tuple(
        Setting(restore(each["values"]), each["until"] and datetime.fromisoformat(each["until"]), each["request"])
        for each in stored
    )


def outdated(read: Mapping[str, Timeline], during: tuple[datetime, datetime]) -> set[str]:
    """Those of these timelines that have gained a version within a period, or lost them all, since they were read."""
    known = {span.version_id for timeline in read.values() for span in timeline.spans}
    rows = _versions(read.keys(), "infinity", *during)
    called_off = {mrid for mrid, timeline in read.items() if timeline.spans and timeline.spans[0].start <= during[1]}
    return {row[0] for row in rows if row[3] not in known} | (called_off - {row[0] for row in rows})


def stored_spellings(model: Any, mrids: Collection[str]) -> dict[str, str]:
    """The stored mrids that equal any of these but for case or Unicode form, keyed by their lower-case form."""
    if not mrids:
        return {}
    matches = Q(capitals__among=[mrid.upper() for mrid in mrids])
    if not all(mrid.isascii() for mrid in mrids):
        # The index folds only ASCII letters, so other mrids are compared here.
        matches |= Q(mrid__regex="[^ -~]")
    stored = model._base_manager.alias(capitals=Upper("mrid")).filter(matches).values_list("mrid", flat=True)
    found = {mrid.lower(): mrid for mrid in stored}
    forms = {composed(key): mrid for key, mrid in found.items() if not key.isascii()}
    asked = (mrid.lower() for mrid in mrids if not mrid.isascii())
    return {key: forms[composed(key)] for key in asked if composed(key) in forms} | found


def unregistered(mrids: Collection[str]) -> dict[str, Resource]:
    """Those of these identities whose first registration was called off. Each may be registered again, in its class."""
    if not mrids:
        return {}
    standing = ResourceVersion.objects.filter(resource=OuterRef("pk"), superseded_at=None)
    return {each.mrid: each for each in Resource.objects.filter(~Exists(standing), mrid__among=mrids)}


def taken_mrids(classes: Mapping[str, str]) -> dict[str, str]:
    """As `stored_spellings`, for resources that are to be registered. `classes` has the class of each, by mrid."""
    taken = stored_spellings(Resource, classes)
    for mrid, identity in unregistered(classes.keys() & taken.values()).items():
        if identity.resource_class == classes[mrid]:
            del taken[mrid.lower()]
    return taken


def versions(user: Who) -> QuerySet[ResourceVersion]:
    """Every version that a user may see, superseded or not."""
    return access.narrow(ResourceVersion.objects.all(), user, "registration__market_participant")


def pending_requests(user: User, mrid: str) -> QuerySet[ChangeRequest]:
    return access.visible_requests(user).filter(status__in=OPEN, changes__mrid=mrid).distinct().order_by("pk")


def queue(user: User) -> list[ChangeRequest]:
    """The requests that this user can decide now, oldest first."""
    submitted = access.visible_requests(user).filter(status=Status.SUBMITTED).defer("stored_findings")
    waiting = submitted.select_related("author").prefetch_related("events").order_by("submitted_at", "pk")
    return [request for request in waiting if access.bar_to_deciding(user, request) is None]


def returned_to(user: User) -> QuerySet[ChangeRequest]:
    """The returned requests that this user wrote or submitted."""
    submitted = RequestEvent.objects.filter(user=user, action=Action.SUBMITTED).values("request")
    return access.visible_requests(user).filter(Q(author=user) | Q(pk__in=submitted), status=Status.RETURNED)


def end_of_lead_time(now: datetime) -> date:
    """The first day on which a change that is submitted now may take effect without a reason."""
    day = local(now).date()
    setting = holding(LeadTime.objects.all(), now)
    remaining = setting.business_days if setting else 0
    holidays = set(Holiday.objects.filter(date__gt=day).values_list("date", flat=True)) if remaining else set()
    while remaining:
        day += timedelta(days=1)
        remaining -= day.weekday() < 5 and day not in holidays
    return day
