"""Lets a dated history and a present-day list be loaded in either order.

A list with no dates says how things stand when it is loaded. For a new resource, that is assumed of all earlier time
too. A history that comes afterwards replaces the assumption, and stops at what the list said.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

from django.db.models import Exists, OuterRef

from resources.models import Resource, ResourceChange, ResourceVersion
from resources.models.requests import Status
from resources.proposals import Proposal
from resources.timeline import START_OF_TIME, Span, Timeline


def make_room(proposals: Sequence[Proposal], stored: Mapping[str, Timeline]) -> dict[str, Timeline]:
    """The timelines that these rows reach back into, each with its list dated to when that was loaded."""
    earliest: dict[str, datetime] = {}
    for proposal in proposals:
        timeline, date = stored.get(proposal.mrid), proposal.effective_from
        if date and timeline and timeline.spans[0].start == START_OF_TIME:
            earliest[proposal.mrid] = min(date, earliest.get(proposal.mrid, date))
    if not earliest:
        return {}
    firsts = ResourceChange.objects.filter(mrid__among=earliest, creates=True, request__status=Status.LOADED)
    lists: dict[str, tuple[Any, frozenset[str]]] = {
        mrid: (loaded_at, frozenset(after if stated is None else stated))
        for mrid, loaded_at, stated, after in firsts.order_by("pk").values_list(
            "mrid", "request__decided_at", "stated", "after"
        )
        if loaded_at and earliest[mrid] < loaded_at
    }
    in_use = _with_records(lists)
    return {mrid: _dated(stored[mrid], *lists[mrid], keep_past=mrid in in_use) for mrid in lists}


def _with_records(mrids: Collection[str]) -> set[str]:
    """Those that have bids, instructions or the like. Who may see these follows from the past that was assumed."""
    found: set[str] = set()
    for link in Resource._meta.get_fields(include_hidden=True) if mrids else ():
        model: Any = link.related_model
        if link.auto_created and link.is_relation and model is not ResourceVersion:
            field: Any = link.remote_field
            own = model._base_manager.filter(**{field.attname: OuterRef(field.target_field.name)})
            found.update(Resource.objects.filter(Exists(own), mrid__among=mrids).values_list("mrid", flat=True))
    return found


def _dated(stored: Timeline, loaded_at: datetime, stated: frozenset[str], *, keep_past: bool) -> Timeline:
    timeline = stored.copy()
    index = timeline.index_at(loaded_at)
    span = timeline.spans[index]
    if timeline.has_ends:
        # A value that holds only for a period is not the list's.
        stated -= {name for name in stated if any(each.until for _, each in timeline.in_force(name, loaded_at)[-1:])}
    dated = Span(loaded_at, span.values, stated, span.state_id)
    if span.start == loaded_at:
        if not stated <= span.members_set:
            timeline.spans[index] = replace(dated, members_set=span.members_set | stated, settings=span.settings)
    elif index or keep_past:
        timeline.spans[index : index + 1] = [replace(span, version_id=None), dated]
    else:
        timeline.spans[0] = dated
    return timeline
