"""Outages as they are served and exported."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from functools import cached_property
from typing import Any

from django.db.models import Q, QuerySet

from marketreg.core import cim
from marketreg.core.api.openapi import shape_of
from marketreg.core.kinds import Kind
from marketreg.core.schema import Values, schema_of
from marketreg.core.senders import Who
from resources.models import Outage
from resources.models.outages import OutageStatus
from resources.outages import access, states
from resources.outages.states import State
from resources.outages.terms import MEMBERS

_OF_REVISION = {name: schema_of(Outage).members[name] for name in ("revision_number", *MEMBERS)}
OWNER = cim.detached(
    market_participant=cim.Identifier(
        None, "Whose it is. One that is under way passes to a buyer.", editable=False, verbose_name="Participant"
    )
)
APPROVED = cim.detached(
    approved_revision=cim.Document("While a revision waits: the one that holds, if any.", shape_of(_OF_REVISION))
)


def record_of(state: State, owner: str | None) -> Values:
    values = states.values_of(state)
    approved = None
    if state.waits and state.in_force:
        approved = {"revision_number": state.in_force.number, **state.in_force.terms.as_values()}
        approved["periods"] = approved["periods"] or []
    return values | {"periods": values["periods"] or [], "market_participant": owner, "approved_revision": approved}


class OutageKind(Kind):
    search_fields = ("mrid", "resource__mrid", "reason")
    heading = "Availability"
    dated = True

    @cached_property
    def columns(self) -> dict[str, cim.Member]:
        return self.schema.members | OWNER | APPROVED

    @cached_property
    def comparable(self) -> dict[str, cim.Member]:
        return self.schema.fields | OWNER

    def visible(self, user: Who, *, as_of: datetime | None = None, known_at: datetime | None = None) -> QuerySet[Any]:
        """`as_of` leaves those that hold at that time."""
        rows = access.visible(user, known_at)
        return rows.filter(touching(as_of, as_of)) if as_of else rows

    def records(self, rows: Sequence[Any]) -> list[Values]:
        return [record_of(state, row.market_participant) for row, state in zip(rows, states.of_rows(rows), strict=True)]

    @cached_property
    def table_columns(self) -> dict[str, cim.Member]:
        return {name: member for name, member in self.columns.items() if name not in ("periods", *APPROVED)}

    def table_rows(self, records: Iterable[Values]) -> Iterator[Values]:
        """A row for each step. While a revision waits, the approved one comes before it."""
        for record in records:
            approved = record["approved_revision"]
            earlier = approved and record | approved | {"status": OutageStatus.APPROVED.value, "comment": None}
            for revision in filter(None, (earlier, record)):
                yield from (revision | step for step in revision["periods"] or [{}])


def touching(first: datetime, last: datetime) -> Q:
    """The outages whose revision in force touches a period, ends included."""
    return Q(Q(in_force__stop_time=None) | Q(in_force__stop_time__gt=first), in_force__start_time__lte=last)


OUTAGES = OutageKind("outages", Outage).register()
