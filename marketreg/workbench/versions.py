"""A resource's versions, as its pages tell of them."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from django.db.models import QuerySet
from django.utils import timezone

from marketreg.core.models import User
from marketreg.core.schema import Values
from resources import access, queries
from resources.admin.diffs import differing
from resources.models import ChangeRequest, ResourceVersion
from resources.operations import applied
from resources.timeline import schema_for

WEEK = timedelta(days=7)


class Step(NamedTuple):
    version: ResourceVersion
    values: Values
    # The version before it, if the user may see that one, and the labels of what differs from it.
    earlier: ResourceVersion | None
    changed: list[str]
    # The request that made its start a date of change, if the user may see it.
    request: ChangeRequest | None

    @property
    def is_end(self) -> bool:
        """Whether nothing is set at its start, and an earlier change only ends."""
        return not (self.version.members_set or self.version.is_first)


def of_resource(user: User, mrid: str) -> QuerySet[ResourceVersion]:
    return queries.versions(user).filter(resource__mrid=mrid).select_related("resource")


def steps(user: User, versions: list[ResourceVersion]) -> list[Step]:
    """For standing versions, which come with their resources."""
    related = queries.versions(user).filter(resource__among={version.resource_id for version in versions})
    before: dict[Any, ResourceVersion] = {}
    causes = {}
    latest: dict[Any, ResourceVersion] = {}
    for each in related.order_by("pk"):
        key = each.resource_id, each.valid_from
        # A date that was called off may become one of change again.
        if key not in latest or latest[key].superseded_at != each.recorded_at:
            causes[key] = each.change_request_id
        latest[key] = each
        if each.superseded_at is None and each.valid_to:
            before[each.resource_id, each.valid_to] = each
    for resource_id, start, request_id in _scheduled(versions):
        causes[resource_id, start] = request_id
    keys = [(version.resource_id, version.valid_from) for version in versions]
    requests = access.visible_requests(user).defer("stored_findings").in_bulk({causes[key] for key in keys})
    pairs: list[Any] = [(version, before.get(key)) for version, key in zip(versions, keys, strict=True)]
    states = queries.states(
        (each.registration_id, pair[0].resource.resource_class) for pair in pairs for each in pair if each
    )
    found = []
    for (version, earlier), key in zip(pairs, keys, strict=True):
        schema, values = schema_for(version.resource.resource_class), states[version.registration_id]
        names = differing(schema, states[earlier.registration_id], values) if earlier else []
        labels = [schema.members[name].label for name in names]
        found.append(Step(version, values, earlier, labels, requests.get(causes[key])))
    return found


def _scheduled(versions: list[ResourceVersion]) -> Iterator[tuple[int, datetime, int]]:
    """The requests that end, and then those that begin, at each date to come. The last approved comes last."""
    now = timezone.now()
    ids = {each.resource.mrid: each.resource_id for each in versions if each.valid_from and each.valid_from > now}
    if ids:
        rows = list(
            applied.unfinished_rows(now).filter(mrid__among=ids).values_list("mrid", "until", "start", "request")
        )
        yield from ((ids[mrid], until, request_id) for mrid, until, _, request_id in rows if until)
        yield from ((ids[mrid], start, request_id) for mrid, _, start, request_id in rows)


def upcoming(user: User, now: datetime, within: timedelta | None = WEEK) -> QuerySet[ResourceVersion]:
    """The approved versions that have yet to begin."""
    ahead = queries.versions(user).filter(superseded_at=None, valid_from__gt=now)
    soon = ahead.filter(valid_from__lte=now + within) if within else ahead
    return soon.select_related("resource").order_by("valid_from", "resource__mrid")
