"""A resource's versions, as its pages tell of them."""

from datetime import datetime, timedelta
from typing import Any, NamedTuple

from django.db.models import QuerySet

from marketreg.core.models import User
from marketreg.core.schema import Values
from resources import access, queries
from resources.admin.diffs import differing
from resources.models import ChangeRequest, ResourceVersion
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


def of_resource(user: User, mrid: str) -> QuerySet[ResourceVersion]:
    return queries.versions(user).filter(resource__mrid=mrid).select_related("resource")


def steps(user: User, versions: list[ResourceVersion]) -> list[Step]:
    """For standing versions, which come with their resources."""
    related = queries.versions(user).filter(resource__among={version.resource_id for version in versions})
    before: dict[Any, ResourceVersion] = {}
    causes = {}
    for each in related.order_by("-pk"):
        causes[each.resource_id, each.valid_from] = each.change_request_id
        if each.superseded_at is None and each.valid_to:
            before[each.resource_id, each.valid_to] = each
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


def upcoming(user: User, now: datetime, within: timedelta | None = WEEK) -> QuerySet[ResourceVersion]:
    """The approved versions that have yet to begin."""
    ahead = queries.versions(user).filter(superseded_at=None, valid_from__gt=now)
    soon = ahead.filter(valid_from__lte=now + within) if within else ahead
    return soon.select_related("resource").order_by("valid_from", "resource__mrid")
