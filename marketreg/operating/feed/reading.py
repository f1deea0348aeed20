"""The feed as one user sees it."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from django.db.models import Q, QuerySet

from marketreg.core.models import EVERYONE, User
from marketreg.core.schema import Values
from marketreg.operating.feed import reference
from marketreg.operating.feed.sources import SOURCES, Source
from marketreg.operating.models import Event
from resources import access


class Page(NamedTuple):
    events: list[Event]
    cursor: int
    has_more: bool


def sources() -> dict[str, Source]:
    return reference.sources() | SOURCES


def types() -> dict[str, Q]:
    """Each name by which events can be chosen: a type, or what stands before its full stop."""
    found = {}
    for name, source in sources().items():
        stem = name.replace("-", "_")
        found[stem] = Q(kind=name)
        found |= {f"{stem}.{verb}": Q(kind=name, verb=verb) for verb in source.verbs}
    return found


def _by_kind(events: Iterable[Event]) -> dict[str, list[Event]]:
    groups = defaultdict(list)
    for event in events:
        groups[event.kind].append(event)
    return groups


def _candidates(user: User) -> QuerySet[Event]:
    if not user.has_role(*EVERYONE):
        return Event.objects.none()
    if access.sees_everything(user):
        others = (Q(kind=name) & source.owners_only for name, source in SOURCES.items() if source.owners_only)
        return Event.objects.exclude(Q(*others, _connector=Q.OR))
    return Event.objects.filter(Q(owner=None) | Q(owner__in=access.acts_for(user)))


def _confirmed(user: User, candidates: list[Event]) -> list[Event]:
    """An event that names no owner is for those who may see its record."""
    seen: set[tuple[str, str]] = set()
    for name, events in _by_kind(event for event in candidates if event.owner is None).items():
        kind = sources()[name].kind
        visible = kind.visible(user).filter(**{f"{kind.key}__in": {event.key for event in events}})
        seen |= {(name, str(key)) for key in visible.values_list(kind.key, flat=True)}
    is_staff = access.sees_everything(user)
    return [
        event
        for event in candidates
        if event.owner is not None or (event.kind, event.key) in seen or (is_staff and event.verb == "deleted")
    ]


def page(user: User, *, after: int, head: int, size: int, chosen: Collection[str] = ()) -> Page:
    """The cursor passes over what the user may not see, so a page can be short and yet not the last."""
    known = types()
    wanted = Q(*(known.get(name, Q(pk=None)) for name in chosen), _connector=Q.OR)
    found = list(_candidates(user).filter(wanted, position__gt=after, position__lte=head).order_by("position")[:size])
    cursor = found[-1].position or 0 if len(found) == size else head
    return Page(_confirmed(user, found), cursor, cursor < head)


def may_see(user: User, event: Event) -> bool:
    return bool(_confirmed(user, list(_candidates(user).filter(pk=event.pk))))


def records(events: Sequence[Event]) -> list[Values]:
    data: dict[int, Values | None] = {}
    for name, group in _by_kind(events).items():
        data.update(zip((event.pk for event in group), sources()[name].records(group), strict=True))
    return [
        {
            "id": event.position,
            "type": event.type,
            "timestamp": event.at,
            "kind": event.kind,
            "key": event.key,
            "effect": event.effect,
            "change_request": event.change_request,
            "data": data[event.pk],
        }
        for event in events
    ]
