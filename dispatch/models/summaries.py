"""What the reports keep of instructions and readings, for spans of time. All of it can be worked out again."""

from datetime import datetime
from typing import Any

import pgtrigger
from django.contrib.postgres.fields import ArrayField
from django.db import models


class Numeric(models.Field):
    """A decimal with as many places as it came with, so that storing a sum or a rate does not round it."""

    def db_type(self, connection: Any) -> str:
        return "numeric"


class Span(models.Model):
    """The time after `start` and up to `stop`, whose rows have been summarised."""

    start = models.DateTimeField()
    stop = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["start", "stop"], name="one_span")]

    @property
    def bounds(self) -> tuple[datetime, datetime]:
        return self.start, self.stop


class ChangedPeriod(models.Model):
    """Rows from one time to another were written, so a span that has any of that time is out of date."""

    first_time = models.DateTimeField()
    last_time = models.DateTimeField()


def noting_changes(time: str, counts: str = "true") -> list[pgtrigger.Trigger]:
    """For a table that is summarised. A writer only ever adds a ChangedPeriod, so it never waits for anyone."""
    note = f"""INSERT INTO dispatch_changedperiod (first_time, last_time)
        SELECT min({time}), max({time}) FROM written WHERE {counts} GROUP BY date_bin('1 hour', {time}, 'epoch');
        RETURN NULL;"""
    return [
        pgtrigger.Trigger(
            name=name,
            when=pgtrigger.After,
            operation=operation,
            level=pgtrigger.Statement,
            referencing=pgtrigger.Referencing(new="written"),
            func=note,
        )
        for name, operation in (("note_inserts", pgtrigger.Insert), ("note_updates", pgtrigger.Update))
    ]


class Summary(models.Model):
    """Of a resource's rows in a span, those that are one participant's."""

    span = models.ForeignKey(Span, models.CASCADE, related_name="+", db_constraint=False)
    resource_id = models.TextField(db_collation="C")
    market_participant_id = models.TextField(db_collation="C", null=True)

    class Meta:
        abstract = True


class ComplianceSummary(Summary):
    instructions = models.IntegerField()
    # By conformance. Those that were excused are among the compliant.
    compliant = models.IntegerField()
    excused = models.IntegerField(default=0)
    missed = models.IntegerField()
    # By the compliant indicator.
    within_tolerance = models.IntegerField(default=0)
    outside_tolerance = models.IntegerField(default=0)
    net_mw_seconds = Numeric(null=True)
    absolute_mw_seconds = Numeric(null=True)
    longest_run = models.IntegerField()
    longest_run_from = models.DateTimeField(null=True)
    # A run of misses at either edge of the span may go on in the next, so it is listed. The rest are only counted.
    inner_runs = models.IntegerField()
    edge_run_starts = ArrayField(models.DateTimeField(), null=True)
    edge_run_ends = ArrayField(models.DateTimeField(), null=True)
    edge_run_lengths = ArrayField(models.IntegerField(), null=True)


class AskSummary(Summary):
    """The most that its instructions asked, in MW: as many of each as `capability.ENOUGH_ASKS`, largest first."""

    targets = ArrayField(Numeric())
    rises = ArrayField(Numeric())
    falls = ArrayField(Numeric())


class ReadingSummary(Summary):
    """Of readings that follow one another. A resource that goes back to a participant has another summary."""

    first_time = models.DateTimeField()
    first_mw = Numeric()
    last_time = models.DateTimeField()
    last_mw = Numeric()
    highest_mw = Numeric()
    # In MW a minute, from one reading to the next. A fall is below zero.
    highest_rate = Numeric(null=True)
    lowest_rate = Numeric(null=True)
