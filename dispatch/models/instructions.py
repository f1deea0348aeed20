"""Instructions and readings. Both tables are partitioned by month, and loaded with COPY.

Their links have no database constraint, which would cost a look-up a row: what they lead to is never deleted.
"""

import pgtrigger
from django.conf import settings
from django.db import models
from django.db.models import Q

from dispatch.models import enums
from dispatch.models.summaries import noting_changes
from marketreg.core import cim
from marketreg.core.audit import immutable
from resources.models import MarketParticipant, RegisteredResource, Resource

CURRENT = Q(superseded_at=None)


@immutable
class InstructionClearingDOT(models.Model):
    """A batch: the targets that one run, or one dispatcher, gave for one interval."""

    cim_properties = {
        "interval_start_time": "MarketFactors.intervalStartTime",
        "interval_end_time": "MarketFactors.intervalEndTime",
        "received_at": "Document.createdDateTime",
    }

    interval_start_time = cim.DateTime("intervalStartTime", "When the interval begins.", required=True)
    interval_end_time = cim.DateTime("intervalEndTime", "When it ends.", required=True)
    dispatch_mode = cim.Choice("dispatchMode", "How the targets came about.", choices=enums.DispatchMode, required=True)
    contingency_active = cim.YesNo("contingencyActive", "Whether a contingency was in force.")
    binding = cim.YesNo(None, "No for advisory targets, which nobody is to follow.", required=True)
    reason = cim.LongText(None, "Why, for a manual instruction, an override or a correction.")
    received_at = cim.DateTime("createdDateTime", "When it was stored.", required=True, editable=False)
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+", db_index=False)

    class Meta:
        verbose_name = "dispatch batch"
        verbose_name_plural = "dispatch batches"
        indexes = [models.Index(fields=["interval_end_time"], name="batch_interval")]

    def __str__(self) -> str:
        return f"Batch {self.pk}"


class Series(models.Model):
    """A row for a resource and a time. A correction is a new row, and marks the one that it replaces."""

    cim_class = None
    cim_targets = {"resource": RegisteredResource}

    resource = cim.Link(
        Resource, "RegisteredResource", "The resource that it is for.", required=True, db_constraint=False
    )
    market_participant = cim.Link(
        MarketParticipant, None, "The resource's participant at that time.", editable=False, db_constraint=False
    )
    received_at = cim.DateTime(None, "When it was stored.", required=True, editable=False, verbose_name="received")
    superseded_at = cim.DateTime(None, "When a correction replaced it.", editable=False, verbose_name="replaced")

    class Meta:
        abstract = True


def _kept(*fixed: str) -> list[pgtrigger.Trigger]:
    return [
        pgtrigger.Protect(name="kept", operation=pgtrigger.Delete),
        pgtrigger.Protect(name="as_sent", operation=pgtrigger.UpdateOf("id", "resource_id", "received_at", *fixed)),
    ]


class DotInstruction(Series):
    """A Dispatch Operating Target: the output that a resource is to reach by a time."""

    instruction_time = cim.DateTime("instructionTime", "When the target is to be reached.", required=True)
    dot = cim.ActivePower("DOT", "The target.", required=True, signed=True, verbose_name="DOT")
    non_ramp_restricted_mw = cim.ActivePower(
        "nonRampRestrictedMW", "The target, had ramping been no limit.", signed=True
    )
    ramp_rate_limit = cim.RampRate("rampRateLimit", "The ramp rate that the target was worked out with.")
    economic_max_override = cim.ActivePower(
        "economicMaxOverride", "A maximum that the dispatcher set in place of the bid's.", signed=True
    )
    maximum_emergency_ind = cim.Boolean(
        "maximumEmergencyInd", "Whether it may go up to its emergency maximum.", verbose_name="emergency maximum"
    )
    hourly_schedule = cim.ActivePower("hourlySchedule", "Its day-ahead schedule for the hour.", signed=True)
    hour_ahead_sched_energy = cim.Energy(
        "hourAheadSchedEnergy", "What the hour-ahead process scheduled.", signed=True, held_for="settlement"
    )
    spin_reserve = cim.ActivePower("spinReserve", "Spinning reserve that is called on as energy.", signed=True)
    non_spin_reserve = cim.ActivePower(
        "nonSpinReserve", "Non-spinning reserve that is called on as energy.", signed=True
    )
    meter_load_following = cim.ActivePower(
        "meterLoadFollowing", "Output that follows a metered subsystem's load.", signed=True
    )
    regulation_status = cim.YesNo("regulationStatus", "Whether it is on regulation.")
    regulation_up_mw = cim.ActivePower(
        None, "How far regulation may take it above the target.", verbose_name="regulation up"
    )
    regulation_down_mw = cim.ActivePower(
        None, "How far regulation may take it below the target.", verbose_name="regulation down"
    )
    is_capped = cim.YesNo(None, "Whether a variable resource must stay at or below the target.", verbose_name="capped")
    stored_energy = cim.Energy(None, "What a storage resource holds on reaching the target.")
    unit_status = cim.Count(
        "unitStatus",
        "The clearing engine's code for why the unit is committed.",
        signed=True,
        held_for="settlement, and those who know the engine's codes",
    )

    previous_dot_time_stamp = cim.DateTime(
        "previousDOTTimeStamp", "The time of its instruction before this.", verbose_name="previous DOT time"
    )
    compliant_indicator = cim.YesNo(
        "compliantIndicator",
        "Whether the reading was within the plain tolerance, whatever the cause. Blank with no reading.",
        verbose_name="compliant",
    )
    actual_ramp_rate = cim.RampRate("actualRampRate", "The change from the reading before to this one.", signed=True)
    expected_energy = cim.Energy("expectedEnergy", "What following the targets yields in the interval.", signed=True)
    standard_ramp_energy = cim.Energy(
        "standardRampEnergy", "What the ramp between hourly schedules adds to the interval.", signed=True
    )
    supplemental_energy = cim.ActivePower(
        "supplementalEnergy", "The target, less the ramped schedule, reserves and load following.", signed=True
    )
    generator_performance_degree = cim.Number(
        "generatorPerformanceDegree", "The share of the last hour's asked movement that it made.", signed=True
    )

    binding = cim.YesNo(None, "No for an advisory target, which nobody is to follow.", required=True)
    reading_mw = cim.ActivePower(
        None, "What was measured at the instruction's time.", signed=True, editable=False, verbose_name="reading"
    )
    clearing = models.ForeignKey(
        InstructionClearingDOT, models.PROTECT, related_name="instructions", db_constraint=False, db_index=False
    )
    # A bit for each of DERIVED that the sender gave, and that is therefore kept as sent.
    sent = models.SmallIntegerField()
    # A bit for each of rules.ON_RECEIPT that it broke.
    warnings = models.SmallIntegerField()
    # The rates that it is held to, and whether the move from the last reading or target is beyond them.
    fastest_up = models.DecimalField(max_digits=20, decimal_places=6, null=True)
    fastest_down = models.DecimalField(max_digits=20, decimal_places=6, null=True)
    # Where those rates vary with output: see ramps.Ramp.
    curve_up = models.TextField(null=True)
    curve_down = models.TextField(null=True)
    exceeds_ramp = models.BooleanField(null=True)
    # For a target between 0 and the minimum: whether it repeats the one before, and so is not on its way.
    stays_below_minimum = models.BooleanField(null=True)

    class Meta:
        verbose_name = "instruction"
        indexes = [models.Index(fields=["instruction_time"], name="dot_time")]
        constraints = [
            models.UniqueConstraint(
                fields=["resource", "instruction_time", "binding"], condition=CURRENT, name="one_dot_at_a_time"
            )
        ]
        triggers = [
            *_kept("instruction_time", "dot", "binding", "clearing_id", "sent"),
            *noting_changes("instruction_time", "binding"),
        ]

    def __str__(self) -> str:
        return f"Instruction {self.pk} to {self.resource_id}"


# The figures that are worked out where the sender leaves them blank. Their order is stored, in `sent`.
DERIVED = (
    "previous_dot_time_stamp",
    "compliant_indicator",
    "actual_ramp_rate",
    "expected_energy",
    "standard_ramp_energy",
    "supplemental_energy",
    "generator_performance_degree",
)


class Reading(Series):
    """A resource's measured output, or a load's demand, at an instant."""

    outside_cim = True
    cim_properties = {"resource": None}

    measured_at = cim.DateTime(None, "When it was measured.", required=True)
    mw = cim.ActivePower(None, "What was measured.", required=True, signed=True)
    stored_energy = cim.Energy(None, "What a storage resource held then.")

    class Meta:
        indexes = [models.Index(fields=["measured_at"], name="reading_time")]
        constraints = [
            models.UniqueConstraint(fields=["resource", "measured_at"], condition=CURRENT, name="one_reading_at_a_time")
        ]
        triggers = [*_kept("measured_at", "mw", "stored_energy"), *noting_changes("measured_at")]

    def __str__(self) -> str:
        return f"Reading {self.pk} of {self.resource_id}"


@immutable
class DispatchInstReply(models.Model):
    """A participant's answer to an instruction. Of several, the last counts."""

    cim_targets = Series.cim_targets

    instruction = models.ForeignKey(DotInstruction, models.PROTECT, related_name="replies", db_constraint=False)
    resource = cim.Link(
        Resource, "RegisteredResource", "The resource that was instructed.", required=True, editable=False
    )
    market_participant = cim.Link(MarketParticipant, None, "Who answered.", editable=False)
    accept_status = cim.Choice(
        "acceptStatus",
        "Accepted by default. Only an intertie may do otherwise.",
        choices=enums.Response,
        required=True,
        verbose_name="answer",
    )
    accept_mw = cim.ActivePower(
        "acceptMW", "What it will deliver. Given only when it accepts in part.", signed=True, verbose_name="accepted"
    )
    cleared_mw = cim.ActivePower(
        "clearedMW", "The target.", required=True, signed=True, editable=False, verbose_name="instructed"
    )
    instruction_time = cim.DateTime(
        "instructionTime", "When the target is to be reached.", required=True, editable=False
    )
    start_time = cim.DateTime("startTime", "When the target's interval begins.", required=True, editable=False)
    instruction_type = cim.Text("instructionType", "The mode of the instruction's batch.", editable=False)
    received_time = cim.DateTime("receivedTime", "When the answer came.", required=True, editable=False)
    certification_name = cim.Text("certificationName", "The user who answered.", editable=False, verbose_name="user")
    pass_indicator = cim.Choice("passIndicator", "The market pass that it answers.", choices=enums.PassIndicator)
    description = cim.LongText("description", "A remark.")

    class Meta:
        verbose_name = "reply"
        verbose_name_plural = "replies"

    def __str__(self) -> str:
        return f"Reply {self.pk} for {self.resource_id}"


@immutable
class Delivery(models.Model):
    """The hash of a file or a call, as the first release kept it. An upgrade makes a `core.Receipt` of each."""

    fingerprint = models.CharField(max_length=64, primary_key=True)
    # The last instruction or reading that was there when it first came. It may correct only this and earlier ones.
    last_id_before = models.BigIntegerField()
