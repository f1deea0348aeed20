"""Which resources exist, and which state of each holds when."""

import pgtrigger
from django.contrib.postgres.constraints import ExclusionConstraint
from django.contrib.postgres.fields import ArrayField, BigIntegerRangeField, DateTimeRangeField, RangeOperators
from django.db import models
from django.db.models import F, Func, Q, Value
from django.db.models.functions import Upper

from marketreg.core import cim
from marketreg.core.audit import immutable
from marketreg.core.exact_json import ExactJSONField
from resources.models.requests import ChangeRequest
from resources.models.resource import RegisteredResource


@immutable
class Resource(models.Model):
    """A resource's identity, which outlasts all its states. Bids and instructions refer to this."""

    cim_class = "RegisteredResource"

    mrid = models.CharField(max_length=cim.MRID_LENGTH, db_collation="C", unique=True)
    resource_class = models.CharField(max_length=100)

    class Meta:
        verbose_name = "resource identity"
        verbose_name_plural = "resource identities"
        constraints = [models.UniqueConstraint(Upper("mrid"), name="resource_mrid_in_any_case")]

    def __str__(self) -> str:
        return self.mrid


class ResourceVersion(models.Model):
    """A state on two clocks: when it holds, and when the registry said so. Both ranges leave out their end.

    The versions of a resource that are not superseded follow one another without a gap, and the last has no end.
    """

    resource = models.ForeignKey(Resource, models.PROTECT, related_name="versions")
    registration = models.ForeignKey(RegisteredResource, models.PROTECT, related_name="versions", db_index=False)
    valid_from = models.DateTimeField(null=True)
    valid_to = models.DateTimeField(null=True)
    recorded_at = models.DateTimeField()
    superseded_at = models.DateTimeField(null=True)
    change_request = models.ForeignKey(ChangeRequest, models.PROTECT, related_name="versions")
    # The members that were set at `valid_from`. A change for an earlier date stops at these.
    members_set = ArrayField(models.TextField())
    is_first = models.BooleanField()
    # Where a change with an end begins at `valid_from`: all that was set then for its members. See `timeline.Setting`.
    settings = ExactJSONField(null=True)

    class Meta:
        indexes = [
            # It has all that is needed to tell whether a state holds, so counts and lists need not read the table.
            models.Index(
                fields=["registration"],
                include=["valid_from", "valid_to", "recorded_at", "superseded_at", "is_first"],
                name="version_of_state",
            ),
            models.Index(fields=["valid_from"], name="version_start"),
            models.Index(fields=["recorded_at"], name="version_recorded"),
        ]
        constraints = [
            models.CheckConstraint(condition=Q(valid_from__lt=F("valid_to")), name="version_lasts"),
            models.CheckConstraint(condition=Q(recorded_at__lt=F("superseded_at")), name="version_stood"),
            # A range of one id stands in for equality, which GiST lacks without the btree_gist extension.
            ExclusionConstraint(
                name="versions_do_not_overlap",
                expressions=[
                    (
                        Func(
                            F("resource"),
                            F("resource"),
                            Value("[]"),
                            function="int8range",
                            output_field=BigIntegerRangeField(),
                        ),
                        RangeOperators.OVERLAPS,
                    ),
                    (
                        Func(F("valid_from"), F("valid_to"), function="tstzrange", output_field=DateTimeRangeField()),
                        RangeOperators.OVERLAPS,
                    ),
                ],
                condition=Q(superseded_at=None),
            ),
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
