"""Reads the changes of open requests, which a later change may follow."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import datetime

from django.db.models import F, Q, QuerySet
from django.utils import timezone

from marketreg.core.models import User
from marketreg.core.schema import Values
from resources import access, queries
from resources.models import ChangeRequest, ResourceChange
from resources.models.requests import OPEN, Status
from resources.proposals import Change
from resources.timeline import Timeline


@dataclass(frozen=True)
class Waiting:
    """A change of an open request."""

    request_id: int
    change: Change
    # None is on approval.
    start: datetime | None
    until: datetime | None

    def moment(self, timeline: Timeline, now: datetime) -> datetime:
        return self.start or (timeline.present(now) if timeline.spans else now)

    def precedes(self, date: datetime | None, timeline: Timeline, now: datetime) -> bool:
        """Two changes for one date are rivals. So are two first registrations."""
        return date is not None and not self.change.creates and self.moment(timeline, now) < date


def open_to(user: User, but: ChangeRequest | None = None) -> QuerySet[ChangeRequest]:
    """What this user's changes may follow: the submitted requests that it can see, and its own drafts."""
    requests = access.visible_requests(user).filter(Q(status=Status.SUBMITTED) | Q(author=user), status__in=OPEN)
    return requests.exclude(pk=but.pk) if but and but.pk else requests


def changes(
    requests: QuerySet[ChangeRequest] | None, mrids: Collection[str], owners: Collection[str] | None
) -> dict[str, list[Waiting]]:
    """By mrid. A participant's request follows only those that its `owners` may read."""
    if requests is None or not mrids:
        return {}
    if owners is not None:
        requests = requests.filter(by_participant=True, participants__contained_by=list(owners))
    rows = ResourceChange.objects.filter(request__in=requests.filter(calls_off=None), mrid__among=mrids)
    found = defaultdict(list)
    for row in rows.annotate(start=F("request__effective_from"), until=F("request__effective_until")).order_by("pk"):
        period = row.effective_from or row.start, row.effective_until or row.until
        found[row.mrid].append(Waiting(row.request_id, Change.of(row), *period))
    return dict(found)


def followed(wanted: Collection[tuple[str, int]], owners: Collection[str] | None) -> dict[str, list[Waiting]]:
    """For pairs of an mrid and a request, the changes of those requests that are still open."""
    requests = ChangeRequest.objects.filter(status__in=OPEN, pk__in={number for _, number in wanted})
    found = changes(requests, {mrid for mrid, _ in wanted}, owners)
    own = {mrid: [each for each in listed if (mrid, each.request_id) in wanted] for mrid, listed in found.items()}
    return {mrid: listed for mrid, listed in own.items() if listed}


def in_order(earlier: Iterable[Waiting], now: datetime) -> list[Waiting]:
    return sorted(earlier, key=lambda each: (not each.change.creates, each.start or now))


def assumed(stored: Timeline | None, earlier: list[Waiting], now: datetime) -> Timeline:
    """The timeline, were these approved now."""
    timeline = stored.copy() if stored else Timeline(earlier[0].change.mrid, earlier[0].change.resource_class)
    for each in in_order(earlier, now):
        moment = each.moment(timeline, now)
        if each.change.creates:
            if not timeline.spans:
                timeline.apply(moment, each.change.after)
        elif timeline.at(moment) and (each.until is None or moment < each.until):
            timeline.apply(moment, each.change.after, each.until)
    return timeline


def expected(
    user: User, mrid: str, date: datetime | None, but: ChangeRequest | None = None
) -> tuple[list[int], Values]:
    """The open requests that this user's change for a date would follow, and the values that they would alter then."""
    listed = changes(open_to(user, but), [mrid] if date else [], access.proposing_scope(user)).get(mrid)
    if not (date and listed and (stored := queries.timelines([mrid]).get(mrid))):
        return [], {}
    now = timezone.now()
    if not (earlier := [each for each in listed if each.precedes(date, stored, now)]):
        return [], {}
    held, then = stored.at(date) or {}, assumed(stored, earlier, now).at(date) or {}
    altered = {
        name: then.get(name) for each in earlier for name in each.change.after if then.get(name) != held.get(name)
    }
    return sorted({each.request_id for each in earlier if altered.keys() & each.change.after.keys()}), altered
