"""Keeps the summaries that make the reports quick: of each hour, of each trading day, and of the day so far.

It takes no lock that a writer wants. A write that a summary has not seen leaves a ChangedPeriod, which puts the span
out of use from the moment that the write commits, and is only ever deleted together with that span.
"""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from time import monotonic

from django.db import connection, transaction
from django.db.models import F, Max

from bidding import terms
from bidding.trading_day import DAY, HOUR, Calendar
from dispatch import capability, compliance, intervals, queries, spans
from dispatch.models.summaries import AskSummary, ComplianceSummary, ReadingSummary, Span
from marketreg.core import bulk
from marketreg.core.senders import PRODUCT

LOCK = "summaries"
STATEMENTS = {ComplianceSummary: compliance.SUMMARY, AskSummary: capability.ASKS, ReadingSummary: capability.READINGS}
# The day so far stops this long ago, so that a live interval and its readings leave it in use.
SETTLES_IN = timedelta(minutes=10)


def catch_up(now: datetime, seconds: float = float("inf")) -> None:
    """Summarise whatever is not, the latest day first. After `seconds` it leaves the rest to the next call."""
    calendar, deadline = terms.calendar(), monotonic() + seconds
    _drop_outdated()
    for day in _days_to_do(calendar, now):
        wanted = _spans_of(calendar, day, now)
        start, stop = calendar.bounds(day)
        stored = {span.bounds: span.pk for span in Span.objects.filter(start__lt=stop, stop__gt=start)}
        for bounds in wanted:
            if bounds not in stored:
                summarise(*bounds)
                if monotonic() > deadline:
                    return
        # An earlier day so far, or what is left from before the trading day was moved.
        if unwanted := [span for bounds, span in stored.items() if bounds not in wanted]:
            with transaction.atomic():
                bulk.lock(LOCK)
                Span.objects.filter(pk__in=unwanted).delete()


@transaction.atomic
def summarise(start: datetime, stop: datetime) -> None:
    """Make a span, from the smaller ones that there are and the rows between them."""
    bulk.lock(LOCK)
    _drop_outdated()
    cover = spans.Cover.of(start, stop)
    span, is_new = Span.objects.get_or_create(start=start, stop=stop)
    with connection.cursor() as cursor:
        for model, statement in STATEMENTS.items() if is_new else ():
            names = ", ".join(field.attname for field in model._meta.fields if field.name not in ("id", "span"))
            filled, given = cover.fill(statement)
            cursor.execute(
                f"INSERT INTO {model._meta.db_table} (span_id, {names})"
                f" SELECT %(span)s, {names} FROM ({filled}) AS new",
                given | {"span": span.pk},
            )


@transaction.atomic
def _drop_outdated() -> None:
    bulk.lock(LOCK)
    with connection.cursor() as cursor:
        cursor.execute(
            """WITH changed AS (DELETE FROM dispatch_changedperiod RETURNING first_time, last_time)
            SELECT DISTINCT id FROM dispatch_span JOIN changed ON last_time > start AND first_time <= stop"""
        )
        Span.objects.filter(pk__in=[span for (span,) in cursor.fetchall()]).delete()


def _days_to_do(calendar: Calendar, now: datetime) -> Iterator[date]:
    """Those with rows and no span of the whole day; and today and yesterday, whose spans depend on the time."""
    long = set(Span.objects.filter(stop__gt=F("start") + HOUR).values_list("start", "stop"))
    today, until = calendar.day_of(now), intervals.LATEST
    while latest := _latest_row(until):
        day = calendar.day_of(latest - queries.INSTANT)
        if calendar.bounds(day) not in long or day in (today, today - DAY):
            yield day
        while calendar.bounds(day - DAY) in long and day - DAY not in (today, today - DAY):
            day -= DAY
        until = calendar.start(day)


def _latest_row(until: datetime) -> datetime | None:
    series = ((queries.to_follow(PRODUCT), "instruction_time"), (queries.readings(PRODUCT), "measured_at"))
    times = (rows.filter(**{f"{time}__lte": until}).aggregate(latest=Max(time))["latest"] for rows, time in series)
    return max(filter(None, times), default=None)


def _spans_of(calendar: Calendar, day: date, now: datetime) -> list[tuple[datetime, datetime]]:
    """Each comes after those that it is made from."""
    start, stop = calendar.bounds(day)
    settled = min(intervals.next_end(now - SETTLES_IN) - intervals.INTERVAL, stop)
    hours = [(hour, hour + HOUR) for hour in calendar.steps(day) if hour + HOUR <= settled]
    return [*hours, *([(start, settled)] if start < settled else []), (start, stop)]
