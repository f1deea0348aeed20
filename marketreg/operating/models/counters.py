"""Counts that all web processes share. Their tables are unlogged: quick to write, and emptied by a crash."""

from django.db import models


class RateCount(models.Model):
    """How many requests a caller has made in the latest minute in which it made any."""

    caller = models.TextField(primary_key=True)
    minute = models.BigIntegerField()
    requests = models.IntegerField()


class Metric(models.Model):
    """A counter, named as Prometheus names a series."""

    series = models.TextField(primary_key=True)
    value = models.FloatField()
