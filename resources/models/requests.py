"""Change requests: the only way in which a registration changes."""

from datetime import datetime
from functools import cached_property

import pgtrigger
from django.conf import settings
from django.contrib.postgres.fields import ArrayField
from django.db import models

from marketreg.core import cim
from marketreg.core.audit import immutable
from marketreg.core.exact_json import ExactJSONField
from marketreg.core.findings import Finding
from marketreg.core.models import ImportedFile


class Status(models.TextChoices):
    DRAFT = "Draft"
    SUBMITTED = "Submitted"
    RETURNED = "Returned"
    APPROVED = "Approved"
    REJECTED = "Rejected"
    WITHDRAWN = "Withdrawn"
    # The operator's load, which applied at once.
    LOADED = "Loaded"


OPEN = (Status.DRAFT, Status.SUBMITTED, Status.RETURNED)
_OPEN_SQL = ", ".join(f"'{status}'" for status in OPEN)


class ChangeRequest(models.Model):
    """Changes to one or more resources, which apply together or not at all."""

    status = cim.Choice(None, choices=Status, required=True, default=Status.DRAFT.value)
    reason = cim.LongText(None, "Why the change is wanted.")
    effective_from = cim.DateTime(None, "When it holds from. Blank means on approval.")
    effective_until = cim.DateTime(None, "When it ends, and what would otherwise hold resumes. Blank means never.")
    created_at = cim.DateTime(required=True, verbose_name="created")
    submitted_at = cim.DateTime(verbose_name="submitted")
    decided_at = cim.DateTime(verbose_name="decided")
    author = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+")
    # Rises with each edit and submission. An approval counts only for the revision that it was given to.
    revision = models.PositiveIntegerField(default=0)
    # The name, role and number of approvals of each stage that it needs, fixed when it is submitted.
    stages = models.JSONField(default=list)
    stored_findings = ExactJSONField(default=list)
    # These three sum up its changes, and are written with them. `operations.tally` describes the last.
    change_count = models.PositiveIntegerField(default=0)
    first_mrid = models.CharField(max_length=cim.MRID_LENGTH, null=True)
    field_tallies = ExactJSONField(default=dict)
    # A participant's users see a request that one of them wrote, while it touches only their own resources.
    by_participant = models.BooleanField(default=False)
    participants = ArrayField(models.TextField(), default=list)
    files = models.ManyToManyField(ImportedFile, related_name="+")
    # The request whose future part this one takes back.
    calls_off = models.ForeignKey("self", models.PROTECT, null=True, related_name="call_offs")
    # Set while it has all its approvals, but cannot apply before this other request does.
    waits_for = models.ForeignKey("self", models.PROTECT, null=True, related_name="+")

    class Meta:
        indexes = [models.Index(fields=["status"], name="request_status")]
        triggers = [
            pgtrigger.Protect(name="kept", operation=pgtrigger.Delete),
            pgtrigger.Protect(
                name="closed",
                operation=pgtrigger.Update,
                condition=pgtrigger.Condition(f"OLD.status NOT IN ({_OPEN_SQL})"),
            ),
        ]

    def __str__(self) -> str:
        return f"{'Load' if self.status == Status.LOADED else 'Request'} {self.pk}"

    @property
    def is_open(self) -> bool:
        return self.status in OPEN

    @property
    def takes_effect(self) -> datetime | str:
        """Its date, or words that stand for one."""
        if self.effective_from:
            return self.effective_from
        if self.status == Status.LOADED:
            return "As its files say"
        return self.decided_at if self.status == Status.APPROVED else "On approval"

    @property
    def findings(self) -> list[Finding]:
        """What the last check found."""
        return [Finding.from_json(finding) for finding in self.stored_findings]

    @cached_property
    def log(self) -> list["RequestEvent"]:
        return list(self.events.all())


class ResourceChange(models.Model):
    """What a request does to one resource at one time: the members that it sets, before and after."""

    request = models.ForeignKey(ChangeRequest, models.PROTECT, related_name="changes", db_index=False)
    mrid = models.CharField(max_length=cim.MRID_LENGTH, db_collation="C")
    resource_class = models.CharField(max_length=100)
    # Its own date, where a row of a history gives one. Otherwise the request's applies.
    effective_from = models.DateTimeField(null=True)
    effective_until = models.DateTimeField(null=True)
    creates = models.BooleanField()
    before = ExactJSONField()
    after = ExactJSONField()
    # Of a first registration that was loaded with no date: the members that its file gave, blank or not, where those
    # are not the ones in `after`. A history that is loaded later stops at these.
    stated = ArrayField(models.TextField(), null=True)
    # The requests for earlier dates that were open on this resource when it was written.
    follows = ArrayField(models.BigIntegerField(), null=True)
    # For each member that those set: every value that it may find in place, whichever of them have applied by then.
    bases = ExactJSONField(null=True)
    # The change that it takes back. `after` is then what holds without that one, and sets nothing itself.
    calls_off = models.ForeignKey("self", models.PROTECT, null=True, related_name="+", db_index=False)

    class Meta:
        indexes = [
            models.Index(fields=["mrid"], name="change_mrid"),
            # The order in which a request's page lists them.
            models.Index(fields=["request", "mrid", "effective_from", "id"], name="change_in_request"),
            models.Index(fields=["calls_off"], condition=models.Q(calls_off__isnull=False), name="change_called_off"),
        ]
        triggers = [
            pgtrigger.Trigger(
                name="closed",
                when=pgtrigger.Before,
                operation=pgtrigger.Update | pgtrigger.Delete,
                func=f"""
                    IF (SELECT status FROM resources_changerequest WHERE id = OLD.request_id) NOT IN ({_OPEN_SQL}) THEN
                        RAISE EXCEPTION 'Change request % is closed', OLD.request_id;
                    END IF;
                    RETURN COALESCE(NEW, OLD);
                """,
            )
        ]


class Action(models.TextChoices):
    CREATED = "created"
    EDITED = "edited"
    SUBMITTED = "submitted"
    APPROVED = "approved"
    RETURNED = "returned"
    REJECTED = "rejected"
    WITHDRAWN = "withdrawn"
    COMMENTED = "commented"
    LOADED = "loaded"


@immutable
class RequestEvent(models.Model):
    """Something that somebody did to a request, or said about it."""

    request = models.ForeignKey(ChangeRequest, models.PROTECT, related_name="events")
    action = models.CharField(max_length=20, choices=Action)
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+")
    at = models.DateTimeField()
    revision = models.PositiveIntegerField()
    stage = models.CharField(max_length=100, blank=True)
    comment = models.TextField(blank=True)

    class Meta:
        ordering = ["pk"]
        constraints = [
            models.UniqueConstraint(
                fields=["request", "revision", "user"], condition=models.Q(action="approved"), name="one_stage_each"
            )
        ]
