"""Covers a period with the spans that have been summarised, and leaves the rest to be read row by row.

So a report is the same whichever spans there are, and only its speed depends on the job that makes them.
"""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.db import connection
from django.db.models import Exists, OuterRef, QuerySet

from dispatch.models.summaries import ChangedPeriod, Span
from marketreg.core.senders import Who
from resources import access


def current() -> QuerySet[Span]:
    """The spans in which nothing has been written since they were summarised."""
    changes = ChangedPeriod.objects.filter(last_time__gt=OuterRef("start"), first_time__lte=OuterRef("stop"))
    return Span.objects.filter(~Exists(changes))


@dataclass
class Cover:
    """The time after `start` and up to `stop`, as the ids of spans and the gaps between them."""

    start: datetime
    stop: datetime
    spans: list[int]
    gaps: list[tuple[datetime, datetime]]

    @classmethod
    def of(cls, start: datetime, stop: datetime) -> "Cover":
        cover, reached = cls(start, stop, [], []), start
        within = current().filter(start__gte=start, stop__lte=stop).order_by("start", "-stop")
        for span, its_start, its_stop in within.values_list("pk", "start", "stop"):
            if its_start >= reached:
                cover.spans.append(span)
                cover.gaps += [(reached, its_start)] if its_start > reached else []
                reached = its_stop
        cover.gaps += [(reached, stop)] if stop > reached else []
        return cover

    def fill(self, statement: str, narrowed: str = "true") -> tuple[str, dict[str, Any]]:
        """A statement and its parameters. In it, three conditions pick rows that have all of the period, once:
        `{summaries}` for a table of summaries, `{instructions}`, and `{readings}`.
        """
        given: dict[str, Any] = {"start": self.start, "stop": self.stop, "spans": self.spans}
        for number, (start, stop) in enumerate(self.gaps):
            given |= {f"start{number}": start, f"stop{number}": stop}

        def in_gaps(time: str) -> str:
            tests = (f"{time} > %(start{n})s AND {time} <= %(stop{n})s" for n in range(len(self.gaps)))
            return f"({' OR '.join(tests) or 'false'}) AND superseded_at IS NULL AND {narrowed}"

        return statement.format(
            summaries=f"span_id = ANY(%(spans)s) AND {narrowed}",
            instructions=f"binding AND {in_gaps('instruction_time')}",
            readings=in_gaps("measured_at"),
        ), given


def read(
    statement: str, user: Who, start: datetime, stop: datetime, mrids: list[str] | None = None
) -> list[tuple[Any, ...]]:
    """The rows of a statement for `Cover.fill`, over what a user may see of a period, or of some resources in it."""
    narrowed, own = "resource_id = ANY(%(mrids)s)" if mrids else "true", []
    if not access.sees_everything(user):
        narrowed, own = f"{narrowed} AND market_participant_id = ANY(%(own)s)", list(access.acts_for(user))
    while True:
        cover = Cover.of(start, stop)
        filled, given = cover.fill(statement, narrowed)
        with connection.cursor() as cursor:
            cursor.execute(filled, given | {"mrids": mrids, "own": own})
            rows = cursor.fetchall()
        # A span may have been written in, or dropped, since it was chosen. Neither is ever undone.
        if current().filter(pk__in=cover.spans).count() == len(cover.spans):
            return rows
