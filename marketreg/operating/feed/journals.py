"""Events and audit entries for trades and market results. Results come in bulk, and are told of as instructions are."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from django.db.models import Count, Max, Min, QuerySet, Subquery
from django.dispatch import receiver

from bidding.trades import TRADES, TradeKind
from dispatch.kinds import DOTS
from dispatch.result_kinds import RESULTS, ResultKind
from dispatch.signals import Share
from marketreg.core import bulk
from marketreg.core.schema import Values
from marketreg.core.senders import Who
from marketreg.operating.audit.log import note
from marketreg.operating.feed import batches
from marketreg.operating.feed.sources import SOURCES, Source
from marketreg.operating.models import Event
from resources.journal.kinds import JournalKind
from resources.journal.recording import entries_stored


class EveryTrade(TradeKind):
    """A party may still see an event after the trade that it tells of has been corrected."""

    def visible(self, user: Who, *, as_of: datetime | None = None, known_at: datetime | None = None) -> QuerySet[Any]:
        return self.everything(user)


@receiver(entries_stored)
def announce(kind: JournalKind, ids: list[int], now: datetime, **_: Any) -> None:
    note("stored", str(kind.model._meta.verbose_name_plural), f"{min(ids)} to {max(ids)}", rows=len(ids))
    if isinstance(kind, ResultKind):
        batches.announce_batch(kind.name, _shares(kind, ids), now)
    else:
        bulk.copy_rows(Event, [{"at": now, "kind": kind.name, "verb": "stored", "key": pk, "row": pk} for pk in ids])


def _shares(kind: ResultKind, ids: list[int]) -> list[Share]:
    owner, time = Subquery(kind.registration.values("registration__market_participant")), kind.model.time
    by_owner = kind.model.objects.filter(pk__among=ids).values(market_participant=owner)
    figures = by_owner.annotate(
        rows=Count("id"), first_id=Min("id"), last_id=Max("id"), first_time=Min(time), last_time=Max(time)
    )
    return [Share(**each) for each in figures.order_by("first_id")]


def _trades(events: Sequence[Event]) -> list[Values]:
    rows = TRADES.model.objects.in_bulk({event.row for event in events})
    return [record | {"superseded_at": None} for record in TRADES.records([rows[event.row] for event in events])]


Source(EveryTrade(TRADES.name, TRADES.model), ("stored",), _trades, copied=False).register()
for results in RESULTS:
    batches.TIMES[results.name] = results.model.time
    SOURCES[DOTS.name]._replace(kind=results).register()
