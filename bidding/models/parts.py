"""What a bid holds, and what is recorded about it. A part's docstring is its help text on the form."""

from django.conf import settings
from django.contrib.postgres.fields import ArrayField
from django.db import models

from bidding.models import enums, fields
from bidding.models.bids import COMMITMENT, LIMITS, REDUCTION, GeneratingBid, LoadBid, ResourceBid
from marketreg.core import cim
from marketreg.core.audit import immutable
from marketreg.core.cim import Axis
from marketreg.core.schema import PartOf
from resources.models import ChangeRequest
from resources.models.curves import DOWN_TIME, RAMP_RATES, START_COST, START_TIME, Curve
from resources.models.enums import ConstraintRampType, CurveStyle, RampRateCondition, RampRateType
from resources.models.identified import IdentifiedPart
from resources.models.products import ProductChoice

QUANTITY, PRICE = Axis("Quantity", "MW", signed=True), Axis("Price", "$/MWh", signed=True)


@immutable
class ProductBid(models.Model):
    """One product for one period: its price schedule, its self-schedule, and any limits that differ from the bid's."""

    # RDF spreads these over its schedules and their curves.
    cim_properties = {
        "product": cim.Through("ProductBid.MarketProduct", "MarketProduct.marketProductType"),
        "start_time": "BasicIntervalSchedule.startTime",
        "stop_time": "RegularIntervalSchedule.endTime",
        "curve_style": "Curve.curveStyle",
        "self_sched_mw": "BidSelfSched.selfSchedMw",
        "self_sched_type": "BidSelfSched.selfSchedType",
    }

    bid = PartOf(ResourceBid, "product_bids", "ProductBids", many=True)
    product = ProductChoice("MarketProduct", "Energy by default.", choices=enums.Product, required=True)
    start_time = cim.DateTime("startTime", "The bid's own by default.", required=True)
    stop_time = cim.DateTime("endTime", "The bid's own by default.", required=True)
    points = fields.OptionalPoints(
        QUANTITY, PRICE, help_text="Each prices the MW from the point before it up to its own."
    )
    curve_style = cim.Choice("curveStyle", "Stepped unless it says sloped.", choices=CurveStyle)
    self_sched_mw = fields.ActivePower(
        "selfSchedMw", "What it takes at any price.", signed=True, verbose_name="self-schedule"
    )
    self_sched_type = cim.Choice(
        "selfSchedType",
        "The ground for the self-schedule.",
        choices=enums.SelfScheduleType,
        verbose_name="self-schedule type",
    )

    minimum_economic_mw = fields.ActivePower(signed=True)
    maximum_economic_mw = fields.ActivePower(signed=True)
    min_emergency_mw = fields.ActivePower(signed=True)
    max_emergency_mw = fields.ActivePower(signed=True)
    raise_ramp_rate = fields.RampRate()
    lower_ramp_rate = fields.RampRate()
    operating_mode = cim.Choice(choices=enums.OperatingMode)
    min_load = fields.ActivePower()
    drop_ramp_rate = fields.RampRate()
    pick_up_ramp_rate = fields.RampRate()

    minimum_stored_energy = fields.Energy(None, "For storage: the least that it must hold when the period ends.")
    maximum_stored_energy = fields.Energy(None, "The most that it may hold then.")

    enablement_minimum = fields.ActivePower(
        None, "For a reserve: the lowest output at which it can give any.", signed=True
    )
    low_breakpoint = fields.ActivePower(None, "The lowest at which it can give all that it offers.", signed=True)
    high_breakpoint = fields.ActivePower(None, "The highest at which it can give all.", signed=True)
    enablement_maximum = fields.ActivePower(None, "The highest at which it can give any.", signed=True)


@immutable
class RampRateCurve(Curve):
    """Rates that vary with output. A point's rates hold up to its MW; a blank down rate is the up rate."""

    bid = PartOf(ResourceBid, "ramp_rate_curves", "RampRateCurve", section=LIMITS, many=True)
    ramp_rate_type = cim.Choice("rampRateType", "Operating unless it says otherwise.", choices=RampRateType)
    condition = cim.Choice("condition", "The case that the rates are for.", choices=RampRateCondition, minor=True)
    constraint_ramp_type = cim.Choice(
        "constraintRampType", "For a fast or a slow ramp.", choices=ConstraintRampType, minor=True
    )
    points = cim.Points(*RAMP_RATES)


@immutable
class SecurityConstraints(IdentifiedPart):
    """Bounds on output that the network's security sets."""

    bid = PartOf(GeneratingBid, "security_constraints", "SecurityConstraints", section=LIMITS, many=True)
    name = cim.Text("name")
    min_mw = fields.ActivePower("minMW", signed=True, verbose_name="minimum")
    max_mw = fields.ActivePower("maxMW", signed=True, verbose_name="maximum")
    actual_mw = fields.ActivePower("actualMW", signed=True, verbose_name="actual")

    class Meta:
        verbose_name_plural = "security constraints"


@immutable
class NotificationTimeCurve(Curve):
    """The notice that a start needs."""

    bid = PartOf(GeneratingBid, "notification_time_curve", "NotificationTimeCurve", section=COMMITMENT)
    points = cim.Points(DOWN_TIME, Axis("Notice", "min"))


@immutable
class StartUpTimeCurve(Curve):
    """How long a start takes, for start-up type 2."""

    bid = PartOf(GeneratingBid, "start_up_time_curve", "StartUpTimeCurve", section=COMMITMENT)
    points = cim.Points(*START_TIME)

    class Meta:
        verbose_name = "start-up time curve"


@immutable
class StartUpCostCurve(Curve):
    """What a start costs, for start-up type 3."""

    bid = PartOf(GeneratingBid, "start_up_cost_curve", "StartUpCostCurve", section=COMMITMENT)
    points = cim.Points(*START_COST)

    class Meta:
        verbose_name = "start-up cost curve"


@immutable
class LoadReductionPriceCurve(Curve):
    """What the load asks for cutting its demand."""

    bid = PartOf(LoadBid, "load_reduction_price_curves", "LoadReductionPriceCurve", section=REDUCTION, many=True)
    points = cim.Points(Axis("Reduction", "MW"), PRICE)


@immutable
class BidError(models.Model):
    """A finding about a bid."""

    bid = models.ForeignKey(ResourceBid, models.PROTECT, related_name="errors")
    rule = models.CharField(max_length=60)
    severity = models.CharField(max_length=10)
    field = models.CharField(max_length=100, null=True)
    message = models.TextField()
    # The periods that it is about. With none, it is about the whole bid.
    product = models.CharField(max_length=40, null=True)
    starts = ArrayField(models.DateTimeField())
    stops = ArrayField(models.DateTimeField())
    logged_at = models.DateTimeField()
    # The change of registration that brought it about, if it was not found on receipt.
    change_request = models.ForeignKey(ChangeRequest, models.PROTECT, null=True, related_name="+", db_index=False)

    class Meta:
        ordering = ["pk"]


@immutable
class Rebid(models.Model):
    """An offer of one service or side, as it came, with the first bid that had it. Later rebids are added to these."""

    bid = models.ForeignKey(ResourceBid, models.PROTECT, related_name="+")
    product = models.CharField(max_length=40)
    is_charging = models.BooleanField()
    offered_at = models.DateTimeField()
    content = models.JSONField()


@immutable
class Cancellation(models.Model):
    bid = models.OneToOneField(ResourceBid, models.PROTECT, primary_key=True, related_name="cancellation")
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+")
    at = models.DateTimeField()
    comment = models.TextField(blank=True)
