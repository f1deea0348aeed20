"""RegisteredResource and its smaller subclasses.

A row is one whole state of a registration, and never changes. A ResourceVersion says when that state holds.
"""

from datetime import datetime
from typing import Any, Self

from django.db import models
from django.db.models import F, FilteredRelation, Q
from django.utils import timezone

from marketreg.core import cim
from marketreg.core.audit import immutable
from resources.models import enums, groupings, reference
from resources.models.identified import IdentifiedObject
from resources.models.sections import LIMITS, LOCATION, MARKET, MEMBERSHIP, RELIABILITY, TIMES


def ordered(low: str, high: str) -> models.CheckConstraint:
    return models.CheckConstraint(condition=Q(**{f"{low}__lte": F(high)}), name=f"%(class)s_{low}_order")


class States(models.QuerySet[Any]):
    def at(self, as_of: datetime | None = None, known_at: datetime | None = None) -> Self:
        """The state of each resource that held at `as_of`, as recorded at `known_at`. Both default to now."""
        moment = as_of or timezone.now()
        return self._with_version(_started(moment), moment, known_at)

    def present_or_first(self) -> Self:
        """As `at`, but a resource that is registered for a later date shows in its first state."""
        now = timezone.now()
        return self._with_version(_started(now) | Q(versions__is_first=True), now, None)

    def _with_version(self, started: Q, moment: datetime, known_at: datetime | None) -> Self:
        standing = Q(versions__superseded_at=None)
        if known_at:
            standing = (standing | Q(versions__superseded_at__gt=known_at)) & Q(versions__recorded_at__lte=known_at)
        unended = Q(versions__valid_to=None) | Q(versions__valid_to__gt=moment)
        joined = self.alias(version=FilteredRelation("versions", condition=started & unended & standing))
        # Every version has this time, and the index of versions by state holds it.
        return joined.filter(version__recorded_at__isnull=False).annotate(
            valid_from=F("version__valid_from"), valid_to=F("version__valid_to")
        )


def _started(moment: datetime) -> Q:
    return Q(versions__valid_from=None) | Q(versions__valid_from__lte=moment)


class Present(models.Manager.from_queryset(States)):  # type: ignore[misc]
    def get_queryset(self) -> States:
        return super().get_queryset().at()


@immutable
class RegisteredResource(IdentifiedObject):
    """Anything that is registered to take part in the market."""

    resource_class = cim.Text(None, "Its CIM class.", required=True, editable=False, verbose_name="class")
    registration_status = cim.Choice(
        "registrationStatus",
        "Only an Active resource may bid.",
        choices=enums.RegistrationStatus,
        required=True,
        verbose_name="status",
    )
    commercial_op_date = cim.DateTime("commercialOpDate", "When the resource entered commercial service.")
    is_aggregated_res = cim.YesNo(
        "isAggregatedRes",
        "Whether it stands for several physical units.",
        verbose_name="aggregated",
        held_for="metering and settlement",
    )
    last_modified = cim.DateTime(
        "lastModified",
        "When this state was recorded.",
        required=True,
        editable=False,
        held_for="systems that keep a copy of the registry",
    )

    market_participant = cim.Link(
        reference.MarketParticipant, "MarketParticipant", "Who answers for it, and bids for it.", section=LOCATION
    )
    pnode = cim.Link(reference.Pnode, "Pnode", "Where it is priced.", section=LOCATION, verbose_name="pricing node")
    mkt_connectivity_node = cim.Link(
        reference.MktConnectivityNode,
        "MktConnectivityNode",
        "Where it joins the network.",
        section=LOCATION,
        verbose_name="connectivity node",
    )
    aggregate_node = cim.Link(
        reference.AggregateNode, "AggregateNode", "For a resource with no single node of its own.", section=LOCATION
    )
    host_control_area = cim.Link(
        reference.HostControlArea, "HostControlArea", "The area that balances it.", section=LOCATION
    )
    aca_flag = cim.YesNo("ACAFlag", "Whether it belongs to an adjacent control area.", section=LOCATION)
    eca_flag = cim.YesNo("ECAFlag", "Whether it belongs to an embedded control area.", section=LOCATION)
    point_of_delivery_flag = cim.YesNo(
        "pointOfDeliveryFlag",
        "Whether it is a point of delivery, with a loss factor of its own.",
        section=LOCATION,
        held_for="settlement, which applies loss factors",
    )

    max_base_self_sched_qty = cim.ActivePower(
        "maxBaseSelfSchedQty", "The largest base self-schedule that it may submit.", section=MARKET
    )

    min_on_time = cim.Minutes("minOnTime", "How long it must run once started.", section=TIMES)
    max_on_time = cim.Minutes("maxOnTime", "How long it may run once started.", section=TIMES)
    min_off_time = cim.Minutes("minOffTime", "How long it must rest once stopped.", section=TIMES)
    min_dispatch_time = cim.Number(
        "minDispatchTime", "The shortest run that an accepted bid brings.", unit="h", section=TIMES
    )

    dispatchable = cim.Boolean("dispatchable", "Whether it means to bid or to schedule itself.", section=MARKET)
    market_participation_flag = cim.YesNo(
        "marketParticipationFlag", "Whether it takes part in the market.", section=MARKET
    )
    non_market = cim.YesNo("nonMarket", "Whether it stays outside market operations.", section=MARKET)
    must_offer_flag = cim.YesNo("mustOfferFlag", "Whether it is obliged to offer.", section=MARKET)
    flexible_offer_flag = cim.YesNo(
        "flexibleOfferFlag", "Whether it offers flexibly.", section=MARKET, held_for="a flexible capacity programme"
    )
    hourly_predispatch = cim.YesNo(
        "hourlyPredispatch", "Whether real time must dispatch it before the hour begins.", section=MARKET
    )
    price_set_flag_da = cim.Choice(
        "priceSetFlagDA", "Whether it may set the day-ahead price.", choices=enums.PriceSetting, section=MARKET
    )
    price_set_flag_rt = cim.Choice(
        "priceSetFlagRT", "Whether it may set the real-time price.", choices=enums.PriceSetting, section=MARKET
    )
    assp_optimization_flag = cim.YesNo(
        "ASSPOptimizationFlag",
        "Whether the optimisation takes it in by default.",
        section=MARKET,
        held_for="the clearing engine",
    )
    lmpm_flag = cim.YesNo(
        "LMPMFlag",
        "Whether it is tested for local market power.",
        section=MARKET,
        held_for="the market power tests, which run elsewhere",
    )
    smpm_flag = cim.YesNo(
        "SMPMFlag",
        "Whether it is tested for system market power.",
        section=MARKET,
        held_for="the market power tests, which run elsewhere",
    )
    contingency_avail_flag = cim.YesNo(
        "contingencyAvailFlag", "Whether its reserve may be dispatched in a contingency.", section=MARKET
    )
    resource_adequacy_flag = cim.YesNo(
        "resourceAdequacyFlag", "Whether it counts toward resource adequacy.", section=RELIABILITY
    )

    adjacent_ca_set = cim.Link(
        reference.AdjacentCASet, "AdjacentCASet", "The neighbouring areas that it is settled with.", section=MEMBERSHIP
    )
    sub_control_areas = cim.Links(
        reference.SubControlArea, "SubControlArea", "The areas that it lies in.", section=MEMBERSHIP
    )
    scheduling_points = cim.Links(
        reference.SchedulingPoint, "InterTie", "Where it may schedule imports and exports.", section=MEMBERSHIP
    )
    resource_groups = cim.Links(
        groupings.ResourceGroup, "ResourceGroups", "The groups that it belongs to.", section=MEMBERSHIP
    )
    energy_markets = cim.Links(
        groupings.EnergyMarket, "EnergyMarkets", "The markets that it is admitted to.", section=MEMBERSHIP
    )
    domains = cim.Links(groupings.Domain, "Domain", "The zones that it trades in.", section=MEMBERSHIP)
    time_series = cim.Links(groupings.TimeSeries, "TimeSeries", "The series that report on it.", section=MEMBERSHIP)

    # Every state ever recorded, and the one that holds now.
    states = States.as_manager()
    objects = Present()

    class Meta:
        verbose_name = "resource"
        indexes = [
            *(models.Index(fields=[name], name=f"resource_{name}") for name in ("mrid", "market_participant")),
            models.Index(fields=["id"], condition=Q(must_offer_flag=True), name="resource_must_offer"),
        ]
        constraints = [
            ordered("min_on_time", "max_on_time"),
            models.CheckConstraint(
                condition=Q(aggregate_node=None) | Q(pnode=None, mkt_connectivity_node=None), name="one_kind_of_node"
            ),
        ]


@immutable
class RegisteredLoad(RegisteredResource):
    """Demand that takes part in the market."""

    maximum_consumption = cim.ActivePower(None, "The most that it draws.", section=LIMITS)
    block_load_transfer = cim.Boolean(
        "blockLoadTransfer", "Whether it is a block that can be switched to another area.", section=MARKET
    )
    dynamically_scheduled_load_resource = cim.Boolean(
        "dynamicallyScheduledLoadResource", "Whether it is scheduled dynamically.", section=MARKET
    )
    dynamically_scheduled_qualification = cim.Boolean(
        "dynamicallyScheduledQualification", "Whether it has qualified for dynamic scheduling.", section=MARKET
    )

    class Meta:
        verbose_name = "load"


@immutable
class RegisteredInterTie(RegisteredResource):
    """An import from, or an export to, a neighbouring area."""

    direction = cim.Choice("direction", "Which way energy flows.", choices=enums.InterTieDirection)
    energy_product_type = cim.Choice("energyProductType", "How firm its energy is.", choices=enums.EnergyProductType)
    is_dc_tie = cim.YesNo("isDCTie", "Whether the link carries direct current.")
    is_dynamic_interchange = cim.YesNo(
        "isDynamicInterchange", "Whether its schedule follows a live signal.", section=MARKET
    )
    min_hourly_block_limit = cim.Count(
        "minHourlyBlockLimit", "The most hours that a bid may tie into one block.", unit="h", section=LIMITS
    )

    class Meta:
        verbose_name = "intertie"


@immutable
class RegisteredDistributedResource(RegisteredResource):
    """Small plant on the distribution network, which takes part as one resource."""

    distributed_resource_type = cim.Text("distributedResourceType", "What it is made of, such as rooftop solar.")

    class Meta:
        verbose_name = "distributed resource"
