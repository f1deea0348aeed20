"""Events for trades and market results. A trade has its own; results come in bulk, and have one for each owner."""

from collections.abc import Sequence
from datetime import datetime
from functools import partial
from typing import Any

from django.db.models import Count, Max, Min, QuerySet, Subquery
from django.dispatch import receiver

from bidding.trades import TRADES, TradeKind
from dispatch.result_kinds import RESULTS, ResultKind
from marketreg.core.models import User
from marketreg.core.schema import Values
from marketreg.operating.feed.sources import Source
from marketreg.operating.models import Event
from resources.journal.kinds import JournalKind
from resources.journal.recording import entries_stored

TIMES = ("first_time", "last_time")


class EveryTrade(TradeKind):
    """A party may still see an event after the trade that it tells of has been corrected."""

    def visible(
        self, user: User | None, *, as_of: datetime | None = None, known_at: datetime | None = None
    ) -> QuerySet[Any]:
        return self.everything(user)


@receiver(entries_stored)
def announce(kind: JournalKind, ids: list[int], now: datetime, **_: Any) -> None:
    event = partial(Event, at=now, kind=kind.name, verb="recorded")
    if isinstance(kind, ResultKind):
        events = [
            event(key=str(share["first_id"]), owner=share["market_participant"] or "", copy=share)
            for share in _shares(kind, ids)
        ]
    else:
        events = [event(key=str(pk), row=pk) for pk in ids]
    Event.objects.bulk_create(events)


def _shares(kind: ResultKind, ids: list[int]) -> QuerySet[Any]:
    owner, time = Subquery(kind.registration.values("registration__market_participant")), kind.model.time
    by_owner = kind.model.objects.filter(pk__among=ids).values(market_participant=owner)
    return by_owner.annotate(
        rows=Count("id"), first_id=Min("id"), last_id=Max("id"), first_time=Min(time), last_time=Max(time)
    ).order_by("first_id")


def _summaries(events: Sequence[Event]) -> list[Values]:
    return [event.copy | {name: datetime.fromisoformat(event.copy[name]) for name in TIMES} for event in events]


def _trades(events: Sequence[Event]) -> list[Values]:
    rows = TRADES.model.objects.in_bulk({event.row for event in events})
    return [record | {"superseded_at": None} for record in TRADES.records([rows[event.row] for event in events])]


Source(EveryTrade(TRADES.name, TRADES.model), ("recorded",), _trades, copied=False, in_snapshot=False).register()
for results in RESULTS:
    Source(results, ("recorded",), _summaries, copied=False, in_snapshot=False).register()
