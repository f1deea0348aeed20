"""The market's own settings."""

from collections.abc import Iterable
from datetime import datetime
from typing import TypeVar
from zoneinfo import ZoneInfo, available_timezones

from django.contrib.postgres.fields import ArrayField
from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models

from marketreg.core.audit import audited
from marketreg.core.models import Role


def validate_zone(name: str) -> None:
    if name not in available_timezones():
        raise ValidationError("Give the name of an IANA time zone, such as Europe/Oslo.")


@audited
class MarketProfile(models.Model):
    """What this installation's market is called, and how it tells the time. There is one."""

    id = models.PositiveSmallIntegerField(primary_key=True, default=1, editable=False)
    preset = models.CharField(max_length=20, editable=False)
    name = models.CharField(max_length=100)
    time_zone = models.CharField(max_length=64, validators=[validate_zone], help_text="An IANA name.")
    day_start = models.TimeField("start of the trading day", help_text="On the market's clock.")
    currency = models.CharField(max_length=3, help_text="The ISO 4217 code that $ stands for in every unit.")

    class Meta:
        verbose_name = verbose_name_plural = "market"
        constraints = [models.CheckConstraint(condition=models.Q(id=1), name="one_market")]

    def __str__(self) -> str:
        return self.name

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.time_zone)


class DatedSetting(models.Model):
    """A setting that holds until the next one of its kind takes effect."""

    effective_from = models.DateTimeField(null=True, blank=True, help_text="Blank for the start of time.")

    class Meta:
        abstract = True
        ordering = [models.F("effective_from").desc(nulls_last=True)]


Setting = TypeVar("Setting", bound=DatedSetting)


def holding(settings: Iterable[Setting], moment: datetime) -> Setting | None:
    """The one that holds at a moment, of settings in their own order, which has the latest first."""
    return next((each for each in settings if each.effective_from is None or each.effective_from <= moment), None)


@audited
class LeadTime(DatedSetting):
    """How far ahead a change to a registration should be submitted."""

    business_days = models.PositiveSmallIntegerField(
        validators=[MaxValueValidator(365)], help_text="A change that takes effect sooner needs a reason."
    )

    class Meta(DatedSetting.Meta):
        constraints = [
            models.UniqueConstraint(fields=["effective_from"], nulls_distinct=False, name="one_lead_time_at_once")
        ]

    def __str__(self) -> str:
        return f"{self.business_days} business days"


@audited
class Holiday(models.Model):
    """A weekday that is no business day."""

    date = models.DateField(unique=True)
    name = models.CharField(max_length=100)

    class Meta:
        ordering = ["-date"]

    def __str__(self) -> str:
        return f"{self.name} ({self.date})"


@audited
class ApprovalStage(models.Model):
    """Who must approve a change, and which changes."""

    name = models.CharField(max_length=100, unique=True)
    position = models.PositiveSmallIntegerField(
        default=1, help_text="Someone who could decide several stages decides the first that is open."
    )
    role = models.CharField(max_length=20, choices=[pair for pair in Role.choices if pair[0] != Role.PARTICIPANT])
    approvals = models.PositiveSmallIntegerField(
        default=1, validators=[MinValueValidator(1)], help_text="How many different people must approve."
    )
    sections = ArrayField(
        models.CharField(max_length=40),
        default=list,
        blank=True,
        help_text="A change in any of these calls for the stage. With none chosen, every change does.",
    )
    covers_new_resources = models.BooleanField(default=True, help_text="Whether a first registration calls for it.")

    class Meta:
        ordering = ["position", "name"]
        constraints = [models.CheckConstraint(condition=models.Q(approvals__gte=1), name="a_stage_needs_an_approval")]

    def __str__(self) -> str:
        return self.name
