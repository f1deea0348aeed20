"""The parts of a registration that are not curves. A class's docstring is its help text on the form."""

from django.db import models

from marketreg.core import cim
from marketreg.core.audit import immutable
from marketreg.core.schema import PartOf
from resources.models import enums
from resources.models.generator import CombinedCycleConfiguration, RegisteredGenerator
from resources.models.identified import IdentifiedPart
from resources.models.products import CertificationChoice
from resources.models.reference import MarketParticipant
from resources.models.resource import RegisteredResource, ordered
from resources.models.sections import COSTS, LIMITS, LOCATION, SERVICES


@immutable
class FormerReference(IdentifiedPart):
    """Identifiers that the resource once had, by which it can still be found."""

    registration = PartOf(RegisteredResource, "former_references", "FormerReference", many=True)
    name = cim.Text("name", "The earlier identifier.", required=True)
    description = cim.Text("description", "Where or when it was used.")


@immutable
class OrgResOwnership(IdentifiedPart):
    """The organisations that own a share of the resource, or are tied to it."""

    registration = PartOf(RegisteredResource, "ownership", "OrgResOwnership", section=LOCATION, many=True)
    market_participant = cim.Link(MarketParticipant, None, "The organisation.", verbose_name="participant")
    ownership_percent = cim.PerCent("ownershipPercent", "How much of the resource it owns.", verbose_name="share")
    assc_type = cim.Choice(
        "asscType", "How it is tied to the resource.", choices=enums.AssociationType, verbose_name="association"
    )
    master_scheduling_coordinator_flag = cim.YesNo(
        "masterSchedulingCoordinatorFlag",
        "Whether it schedules for all the owners.",
        verbose_name="master scheduling coordinator",
    )

    class Meta:
        verbose_name_plural = "ownership"


@immutable
class ForbiddenRegion(IdentifiedPart):
    """Ranges of output that the resource may pass through, but not stay in."""

    registration = PartOf(RegisteredResource, "forbidden_regions", "ForbiddenRegion", section=LIMITS, many=True)
    name = cim.Text("name", "What people call it.")
    low_mw = cim.ActivePower("lowMW", "Where the region begins.", required=True, signed=True, verbose_name="low")
    high_mw = cim.ActivePower("highMW", "Where it ends.", required=True, signed=True, verbose_name="high")
    cross_time = cim.Count("crossTime", "How long passing through takes.", unit="min", verbose_name="time to cross")
    crossing_cost = cim.Money("crossingCost", "What passing through costs.")

    class Meta:
        constraints = [
            models.CheckConstraint(condition=models.Q(low_mw__lt=models.F("high_mw")), name="region_has_width")
        ]


@immutable
class SeasonalLimit(models.Model):
    """Values that replace the registered ones each year, as from 06-01 to 09-30. A blank replaces nothing."""

    outside_cim = True

    registration = PartOf(RegisteredGenerator, "seasonal_limits", section=LIMITS, many=True)
    first_day = cim.MonthDay(None, "The month and day on which it begins, such as 06-01.", required=True)
    last_day = cim.MonthDay(None, "Its last day, such as 09-30. It may be in the next year.", required=True)
    minimum_operating_limit = cim.ActivePower(None, "Lowest output in the season.", signed=True, verbose_name="minimum")
    maximum_operating_limit = cim.ActivePower(None, "Highest output in the season.", verbose_name="maximum")
    hot_int_time = cim.Minutes(None, "Time since shutdown at which it turns warm.", verbose_name="hot to intermediate")
    int_cold_time = cim.Minutes(
        None, "Time since shutdown at which it turns cold.", verbose_name="intermediate to cold"
    )
    max_weekly_energy = cim.Energy(None, "The most that it may make in a week.")
    max_weekly_starts = cim.Count(None, "The most starts in one week.")

    class Meta:
        constraints = [ordered("minimum_operating_limit", "maximum_operating_limit")]


@immutable
class Transition(models.Model):
    """The configurations that the plant can change to from this one, without shutting down."""

    outside_cim = True

    # Among the costs, so that whoever approves those sees what a transition costs.
    registration = PartOf(CombinedCycleConfiguration, "transitions", section=COSTS, many=True)
    # Not a link: two configurations that name each other are first registered together.
    to_configuration = cim.Identifier(
        None, "The mrid of another configuration of the plant.", required=True, verbose_name="To configuration"
    )
    up_transition = cim.Boolean(None, "Whether it brings more turbines on.", verbose_name="upward")
    transition_time = cim.Minutes(None, "How long the change takes.", verbose_name="time")
    transition_cost = cim.Money(None, "What the change costs.", verbose_name="cost")


@immutable
class RegulatingLimit(IdentifiedPart):
    """The range of output within which the unit can regulate."""

    registration = PartOf(RegisteredGenerator, "regulating_limit", "RegulatingLimit", section=SERVICES)
    low_limit = cim.ActivePower("lowLimit", "Lowest output while regulating.", signed=True)
    high_limit = cim.ActivePower("highLimit", "Highest output while regulating.", signed=True)

    class Meta:
        constraints = [ordered("low_limit", "high_limit")]


@immutable
class ResourceCertification(models.Model):
    """The services that the resource has qualified for. A blank market means every market."""

    registration = PartOf(
        RegisteredResource, "certifications", "ResourceAncillaryServiceQualification", section=SERVICES, many=True
    )
    type = CertificationChoice(
        "type", "What it has qualified for.", choices=enums.CertificationKind, required=True, verbose_name="service"
    )
    market = cim.Choice("market", "Blank for every market.", choices=enums.MarketType)
    qualification_flag = cim.YesNo("qualificationFlag", "No suspends the certification.", verbose_name="qualified")
    certified_mw = cim.ActivePower(None, "The most that it may offer.", verbose_name="certified")

    class Meta:
        verbose_name = "certification"


@immutable
class ResourceCapacity(models.Model):
    """How much of the resource is set aside for each purpose."""

    registration = PartOf(RegisteredResource, "capacities", "ResourceCapacity", section=SERVICES, many=True)
    capacity_type = cim.Choice(
        "capacityType", "What it is set aside for.", choices=enums.CapacityType, required=True, verbose_name="purpose"
    )
    minimum_capacity = cim.ActivePower("minimumCapacity", "The least.", signed=True, verbose_name="minimum")
    default_capacity = cim.ActivePower("defaultCapacity", "The usual amount.", signed=True, verbose_name="default")
    maximum_capacity = cim.ActivePower("maximumCapacity", "The most.", verbose_name="maximum")

    class Meta:
        verbose_name = "capacity"
        verbose_name_plural = "capacities"
        constraints = [ordered("minimum_capacity", "maximum_capacity")]
