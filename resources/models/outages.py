"""Outages. A row is an outage as one report, revision or decision left it, and never changes."""

import pgtrigger
from django.conf import settings
from django.db import models
from django.db.models import F, Q

from marketreg.core import cim
from marketreg.core.audit import immutable
from marketreg.core.schema import PartOf
from resources.models.versions import Resource


class OutageType(models.TextChoices):
    PLANNED = "Planned"
    FORCED = "Forced"


class OutageStatus(models.TextChoices):
    # A forced outage, which needs no approval.
    REPORTED = "Reported"
    SUBMITTED = "Submitted"
    APPROVED = "Approved"
    REJECTED = "Rejected"
    CANCELLED = "Cancelled"


class OutageAction(models.TextChoices):
    CREATED = "created"
    REVISED = "revised"
    APPROVED = "approved"
    REJECTED = "rejected"
    CANCELLED = "cancelled"


class Outage(models.Model):
    """A time in which a resource can give less than its registration says, or nothing.

    The rows of one mrid are its history. The one that is not superseded is the outage as it stands.
    """

    mrid = cim.Identifier(None, "Made if it is left blank.", required=True)
    resource = cim.Link(Resource, None, "The resource that is out or derated. It never changes.", required=True)
    outage_type = cim.Choice(
        None,
        "A forced outage holds at once, and a planned one when it is approved. It never changes.",
        choices=OutageType,
        required=True,
        verbose_name="type",
    )
    start_time = cim.DateTime(None, "When it begins.", required=True, verbose_name="start")
    stop_time = cim.DateTime(None, "When it ends. Blank while that is not known.", verbose_name="stop")
    available_mw = cim.ActivePower(
        None, "The MW that remain, not those lost: 0 if it is wholly out. Blank where steps give them."
    )
    reason = cim.LongText(None, "The cause, or the work to be done.")
    comment = cim.LongText(None, "Why it was last revised, decided or cancelled.")
    status = cim.Choice(None, "What has become of it.", choices=OutageStatus, required=True, editable=False)
    revision_number = cim.Count(None, "Counts from 1.", required=True, editable=False, verbose_name="revision")
    document_revision = cim.Count(
        None, "The revision number that its publisher gave it, if it was loaded with one.", editable=False
    )
    received_at = cim.DateTime(
        None, "When its last change arrived.", required=True, editable=False, verbose_name="received"
    )
    recorded_at = cim.DateTime(
        None, "When that change was stored.", required=True, editable=False, verbose_name="recorded"
    )

    superseded_at = models.DateTimeField(null=True)
    action = models.CharField(max_length=20, choices=OutageAction)
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+", db_index=False)
    # The row whose times and MW hold: this one, an earlier one while a revision waits, or none.
    in_force = models.ForeignKey("self", models.PROTECT, null=True, related_name="+", db_index=False)
    # The participant whose outage it was when this row was stored. A sale passes an outage on.
    owner_then = models.CharField(max_length=cim.MRID_LENGTH, null=True)
    # A hash of what was first reported, by which a report that has no mrid is known if it comes again.
    fingerprint = models.CharField(max_length=32)

    class Meta:
        indexes = [
            models.Index(fields=["mrid", "recorded_at"], name="outage_history"),
            models.Index(fields=["resource", "superseded_at"], name="outage_of_resource"),
            models.Index(fields=["status", "stop_time"], condition=Q(superseded_at=None), name="outage_standing"),
        ]
        constraints = [
            models.UniqueConstraint(fields=["mrid"], condition=Q(superseded_at=None), name="one_outage_stands"),
            models.CheckConstraint(condition=Q(start_time__lt=F("stop_time")), name="outage_lasts"),
            models.CheckConstraint(condition=Q(recorded_at__lt=F("superseded_at")), name="outage_stood"),
        ]
        triggers = [
            pgtrigger.Protect(name="kept", operation=pgtrigger.Delete),
            pgtrigger.Protect(
                name="only_superseded",
                operation=pgtrigger.Update,
                condition=pgtrigger.Condition(
                    "OLD.superseded_at IS NOT NULL"
                    " OR to_jsonb(OLD) - 'superseded_at' IS DISTINCT FROM to_jsonb(NEW) - 'superseded_at'"
                ),
            ),
        ]

    def __str__(self) -> str:
        return f"Outage {self.mrid}"


@immutable
class OutagePeriod(models.Model):
    """Times with different MW, such as a return in stages. A step with no stop lasts until the next begins."""

    outage = PartOf(Outage, "periods", many=True)
    start_time = cim.DateTime(None, "When the step begins.", required=True, verbose_name="start")
    stop_time = cim.DateTime(None, "When it ends.", verbose_name="stop")
    available_mw = cim.ActivePower(None, "The MW that remain.", required=True)

    class Meta:
        verbose_name = "step"
        constraints = [models.CheckConstraint(condition=Q(start_time__lt=F("stop_time")), name="outage_step_lasts")]
