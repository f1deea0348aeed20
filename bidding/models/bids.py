"""Bids. A row is one revision; what it offers never changes."""

from typing import Any

import pgtrigger
from django.conf import settings
from django.db import models

from bidding.models import enums, fields
from marketreg.core import cim
from marketreg.core.audit import immutable
from resources.models import MarketParticipant, RegisteredGenerator, RegisteredInterTie, RegisteredLoad, Resource
from resources.models.enums import MarketType

LIMITS = cim.Section("limits", "Limits and ramping")
COMMITMENT = cim.Section("commitment", "Commitment")
REDUCTION = cim.Section("reduction", "Load reduction")
SECTIONS = (LIMITS, COMMITMENT, REDUCTION, cim.GENERAL)


class Bid(models.Model):
    cim_properties: dict[str, Any] = {
        "product_bids": "Bid.ProductBids",
        "comment": "Document.comment",
        "revision_number": "Document.revisionNumber",
        "created_date_time": "Document.createdDateTime",
    }

    mrid = cim.Identifier("mRID", "Given to each revision as it is stored.", required=True, unique=True, editable=False)
    market_type = cim.Choice(
        "marketType", "The market that it is for.", choices=MarketType, required=True, verbose_name="market"
    )
    start_time = cim.DateTime("startTime", "When it begins.", required=True)
    stop_time = cim.DateTime(
        "stopTime", "When it ends. It lies within one trading day, or in real time one hour.", required=True
    )
    market_participant = cim.Link(MarketParticipant, "MarketParticipant", "Whose bid it is.", editable=False)
    revision_number = cim.Count(
        "revisionNumber",
        "Counts from 1 for each resource, market and day or hour.",
        required=True,
        editable=False,
        verbose_name="revision",
    )
    name = cim.Text("name", "The bidder's own reference.")
    comment = cim.LongText("comment", "Why it was made or revised.")
    created_date_time = cim.DateTime(
        "createdDateTime", "When its author made it, if that is known.", verbose_name="written"
    )

    class Meta:
        abstract = True


class ResourceBid(Bid):
    """What a participant offers or asks for one resource."""

    resource = cim.Link(Resource, "RegisteredResource", "The resource that it is for.", required=True)
    bid_class = cim.Text(None, "Its CIM class.", required=True, editable=False, verbose_name="class")
    trading_date = fields.Day(None, "The trading day that it begins in.", required=True, editable=False)
    received_at = cim.DateTime(None, "When it arrived.", required=True, editable=False, verbose_name="received")
    gate_closes_at = cim.DateTime(
        None, "When it becomes final.", required=True, editable=False, verbose_name="gate closes"
    )
    stands_from = cim.DateTime(None, "The start of the time for which it is the bid that stands.", editable=False)
    stands_until = cim.DateTime(None, "The end of that time. Both are blank if there is none.", editable=False)
    created_iso = cim.YesNo(
        "createdISO",
        "Whether the operator generated it, for a must-offer resource.",
        editable=False,
        verbose_name="generated",
    )

    aggregation_flag = fields.Count("aggregationFlag", "0 for a single resource, 1 for an aggregate.")
    commodity_type = cim.Text("commodityType", "What is traded, where that is not electricity.")
    contingency_avail_flag = cim.YesNo("contingencyAvailFlag", "Whether its reserve is for contingencies only.")
    market_sep_flag = cim.Text("marketSepFlag", "Whether it is subject to market separation.")
    resource_loading_type = fields.Count(
        "resourceLoadingType", "How it loads: 1 in steps, 2 smoothly, 3 in fixed steps."
    )
    virtual = cim.Boolean("virtual", "Whether it is purely financial.")
    energy_min_day = fields.Energy("energyMinDay", "The least energy over the day.", section=LIMITS)
    energy_max_day = fields.Energy("energyMaxDay", "The most energy over the day.", section=LIMITS)
    min_dispatch_time = fields.Count(
        "minDispatchTime", "The shortest run that it accepts.", unit="h", section=COMMITMENT
    )
    start_ups_max_day = fields.Count("startUpsMaxDay", "The most starts in a day.", section=COMMITMENT)
    start_ups_max_week = fields.Count("startUpsMaxWeek", "The most starts in a week.", section=COMMITMENT)
    shut_downs_max_day = fields.Count("shutDownsMaxDay", "The most stops in a day.", section=COMMITMENT)
    shut_downs_max_week = fields.Count("shutDownsMaxWeek", "The most stops in a week.", section=COMMITMENT)

    state = models.CharField(max_length=20)
    # The start of its trading day or hour. Revisions share a resource, a market and this.
    slot_start = models.DateTimeField()
    # A hash of what it offers, by which a bid that is sent again is known.
    fingerprint = models.CharField(max_length=32)
    submitted_by = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+", db_index=False
    )

    class Meta:
        verbose_name = "bid"
        indexes = [
            models.Index(fields=["resource", "slot_start"], name="bid_slot"),
            models.Index(fields=["trading_date"], name="bid_day"),
            models.Index(fields=["market_participant", "trading_date"], name="bid_owner"),
            models.Index(fields=["stands_until"], name="bid_standing"),
        ]
        constraints = [
            models.UniqueConstraint(
                fields=["resource", "market_type", "slot_start", "revision_number"], name="one_bid_for_a_revision"
            ),
            models.UniqueConstraint(
                fields=["resource", "market_type", "slot_start", "market_participant"],
                condition=models.Q(state=enums.Status.VALID.value),
                nulls_distinct=False,
                name="one_valid_bid",
            ),
        ]
        triggers = [
            pgtrigger.Protect(name="kept", operation=pgtrigger.Delete),
            pgtrigger.Protect(
                name="only_its_standing_changes",
                operation=pgtrigger.Update,
                condition=pgtrigger.Condition(
                    " IS DISTINCT FROM ".join(
                        f"to_jsonb({row}) - ARRAY['state', 'stands_from', 'stands_until', 'gate_closes_at']"
                        for row in ("OLD", "NEW")
                    )
                ),
            ),
        ]

    def __str__(self) -> str:
        return f"{self.resource_id}, {self.market_type} {self.trading_date}, revision {self.revision_number}"


@immutable
class GeneratingBid(ResourceBid):
    """An offer to supply energy or ancillary services from a generator."""

    cim_properties = Bid.cim_properties | {
        "resource": "GeneratingBid.RegisteredGenerator",
        "ramp_rate_curves": "GeneratingBid.RampRateCurve",
        "bid_set": cim.Through("GeneratingBid.BidSet", "IdentifiedObject.name", "BidSet", ("market_participant",)),
    }
    cim_targets = {"resource": RegisteredGenerator}

    minimum_economic_mw = fields.ActivePower(
        "minimumEconomicMW", "Lowest output in normal running.", section=LIMITS, signed=True
    )
    maximum_economic_mw = fields.ActivePower(
        "maximumEconomicMW", "Highest output in normal running.", section=LIMITS, signed=True
    )
    min_emergency_mw = fields.ActivePower(
        "minEmergencyMW", "Lowest output in an emergency.", section=LIMITS, signed=True
    )
    max_emergency_mw = fields.ActivePower(
        "maxEmergencyMW", "Highest output in an emergency.", section=LIMITS, signed=True
    )
    installed_capacity = fields.ActivePower("installedCapacity", "The capacity that stands behind it.", section=LIMITS)
    initial_stored_energy = fields.Energy(None, "For storage: what it holds when the bid begins.", section=LIMITS)
    raise_ramp_rate = fields.RampRate("raiseRampRate", "How fast output may rise.", section=LIMITS)
    lower_ramp_rate = fields.RampRate("lowerRampRate", "How fast output may fall.", section=LIMITS)
    ramp_curve_type = fields.Count(
        "rampCurveType", "0 for a fixed rate, 1 for a curve by output, 2 by output and time.", section=LIMITS
    )
    operating_mode = cim.Choice(
        "operatingMode", "How it may be committed.", choices=enums.OperatingMode, section=COMMITMENT
    )
    no_load_cost = fields.Cost(
        "noLoadCost",
        "The cost of an hour on line, besides the area under the curve from 0 MW.",
        unit="$/h",
        section=COMMITMENT,
        signed=True,
        verbose_name="no-load cost",
    )
    startup_cost = fields.Cost("startupCost", "The cost of a start.", section=COMMITMENT, verbose_name="start-up cost")
    start_up_type = fields.Count(
        "startUpType",
        "1 for a fixed time and cost, 2 for a time that depends on down time, 3 for such a cost.",
        section=COMMITMENT,
        verbose_name="start-up type",
    )
    start_up_ramp_rate = fields.RampRate(
        "startUpRampRate", "How fast it rises while starting.", section=COMMITMENT, verbose_name="start-up ramp rate"
    )
    notification_time = fields.Minutes(
        "notificationTime", "The notice that its crew needs for a start.", section=COMMITMENT
    )
    up_time_max = fields.Minutes("upTimeMax", "The longest that it may run.", section=COMMITMENT)
    down_time_max = fields.Minutes("downTimeMax", "The longest that it may stay off.", section=COMMITMENT)
    combined_cycle_unit_offer = cim.Text("combinedCycleUnitOffer", "The combined-cycle offer that it is part of.")
    bid_set = cim.Text(
        "BidSet", "A name that the bidder gives to bids of which at most one may run at a time.", section=COMMITMENT
    )


@immutable
class LoadBid(ResourceBid):
    """A bid to buy energy, or an offer to reduce demand."""

    cim_properties = Bid.cim_properties | {
        "resource": "LoadBid.RegisteredLoad",
        "ramp_rate_curves": "LoadBid.RampRateCurve",
    }
    cim_targets = {"resource": RegisteredLoad}

    min_load = fields.ActivePower("minLoad", "The demand below which it cannot be cut.", section=LIMITS)
    drop_ramp_rate = fields.RampRate("dropRampRate", "How fast demand may fall.", section=LIMITS)
    pick_up_ramp_rate = fields.RampRate("pickUpRampRate", "How fast demand may return.", section=LIMITS)
    min_load_reduction = fields.ActivePower(
        "minLoadReduction", "The smallest cut, such as one pump.", section=REDUCTION
    )
    min_load_reduction_cost = fields.Cost(
        "minLoadReductionCost",
        "The cost of that smallest cut.",
        section=REDUCTION,
        held_for="the clearing engine and settlement",
    )
    min_load_reduction_interval = fields.Minutes(
        "minLoadReductionInterval", "How long a cut must last.", section=REDUCTION
    )
    min_time_bet_load_red = fields.Minutes(
        "minTimeBetLoadRed",
        "How long it must run normally between cuts.",
        section=REDUCTION,
        verbose_name="min time between reductions",
    )
    load_red_initiation_cost = fields.Cost(
        "loadRedInitiationCost",
        "The cost of beginning a cut.",
        section=REDUCTION,
        verbose_name="initiation cost",
        held_for="the clearing engine and settlement",
    )
    load_red_initiation_time = fields.Minutes(
        "loadRedInitiationTime", "How long beginning a cut takes.", section=REDUCTION, verbose_name="initiation time"
    )
    req_notice_time = fields.Minutes(
        "reqNoticeTime",
        "The time from an order until the smallest cut is reached.",
        section=REDUCTION,
        verbose_name="notice time",
    )
    shutdown_cost = fields.Cost(
        "shutdownCost",
        "The fixed cost of committing a cut.",
        section=REDUCTION,
        held_for="the clearing engine and settlement",
    )
    market_date = cim.DateTime("marketDate", "The market day that the response is for.")
    metered_value = cim.Boolean("meteredValue", "Whether the cut is metered.", section=REDUCTION)
    price_setting = cim.Boolean(
        "priceSetting", "Whether it asks to set the price, which needs a meter.", section=REDUCTION
    )


@immutable
class InterTieBid(ResourceBid):
    """An offer to import, or a bid to export."""

    cim_properties = Bid.cim_properties | {
        "resource": "InterTieBid.RegisteredInterTie",
        "ramp_rate_curves": "InterTieBid.RampRateCurve",
    }
    cim_targets = {"resource": RegisteredInterTie}

    min_hourly_block = fields.Count(
        "minHourlyBlock", "The fewest hours in a row that it accepts.", unit="h", section=COMMITMENT
    )

    class Meta:
        verbose_name = "intertie bid"


@immutable
class BidSet(models.Model):
    """Bids of one participant that exclude one another. The first bid to name a set creates it."""

    market_participant = cim.Link(MarketParticipant, None, "Whose set it is.")
    name = cim.Text("name", "What its bids give as their bid set.", required=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["market_participant", "name"], nulls_distinct=False, name="one_bid_set_of_a_name"
            )
        ]

    def __str__(self) -> str:
        return self.name
