"""The parts of a registration that give its standing in the market. A class's docstring is its help text."""

from django.db import models

from marketreg.core import cim
from marketreg.core.audit import immutable
from marketreg.core.schema import PartOf
from resources.models import enums
from resources.models.identified import MarketFactors
from resources.models.reference import SubControlArea
from resources.models.resource import RegisteredResource
from resources.models.sections import COSTS, MEMBERSHIP, RELIABILITY, SERVICES, STANDING


@immutable
class ControlAreaDesignation(models.Model):
    """The control areas that the resource is native to, or has been taken over by."""

    registration = PartOf(
        RegisteredResource,
        "control_area_designations",
        "ControlAreaDesignation",
        section=MEMBERSHIP,
        many=True,
        minor=True,
    )
    sub_control_areas = cim.Links(SubControlArea, "SubControlArea", "The areas that this is about.")
    native = cim.YesNo("native", "Whether the resource lies in them.")
    attained = cim.YesNo("attained", "Whether they control it from elsewhere.")


@immutable
class ContractDistributionFactor(models.Model):
    """The resource's share in each transmission contract."""

    registration = PartOf(
        RegisteredResource, "contract_factors", "ContractDistributionFactor", section=RELIABILITY, many=True, minor=True
    )
    contract = cim.Text(None, "The contract's reference.")
    factor = cim.Number("factor", "Its share of the contract's MW.")
    source_flag = cim.YesNo("sourceFlag", "Whether it is a source of the contract.", verbose_name="source")
    sink_flag = cim.YesNo("sinkFlag", "Whether it is a sink of the contract.", verbose_name="sink")

    class Meta:
        verbose_name = "contract factor"


@immutable
class SubstitutionResourceList(models.Model):
    """The contracts under which the resource may stand in for another."""

    registration = PartOf(
        RegisteredResource, "substitution_lists", "SubstitutionResourceList", section=RELIABILITY, many=True, minor=True
    )
    contract = cim.Text(None, "The contract's reference.")
    precedence = cim.Count("precedence", "Its turn among that contract's substitutes.")

    class Meta:
        verbose_name = "substitution list"


@immutable
class MPMTestThreshold(models.Model):
    """How far a bid may exceed its reference level before market power mitigation applies."""

    registration = PartOf(
        RegisteredResource, "mitigation_thresholds", "MPMTestThreshold", section=COSTS, many=True, minor=True
    )
    market_type = cim.Choice("marketType", "Blank for every market.", choices=enums.MarketType, verbose_name="market")
    price = cim.Money("price", "The margin, as a price.", unit="$/MWh")
    # Not a PerCent: 200% and 300% are usual.
    percent = cim.Number("percent", "The margin, as a share of the reference level.", unit="%")

    class Meta:
        verbose_name = "mitigation threshold"


@immutable
class MarketCertification(models.Model):
    """The CIM's older form of certification, for systems that exchange it. Bids are judged by Certifications."""

    cim_class = "ResourceCertification"

    registration = PartOf(
        RegisteredResource, "market_certifications", "ResourceCertification", section=SERVICES, many=True, minor=True
    )
    certified_dam = cim.YesNo("certifiedDAM", "For the day-ahead market.")
    certified_rtm = cim.YesNo("certifiedRTM", "For the real-time market.")
    certified_ruc = cim.YesNo("certifiedRUC", "For residual unit commitment.")
    certified_pirp = cim.YesNo("certifiedPIRP", "For the programme for intermittent plant.")
    certified_replace_as = cim.YesNo("certifiedReplaceAS", "For replacement reserve.")
    certified_regulation = cim.YesNo("certifiedRegulation", "For regulation.")
    certified_regulation_mw = cim.ActivePower("certifiedRegulationMw", "How much regulation.")
    certified_spin = cim.YesNo("certifiedSpin", "For spinning reserve.")
    certified_spin_mw = cim.ActivePower("certifiedSpinMw", "How much spinning reserve.")
    certified_nonspin_dam = cim.YesNo("certifiedNonspinDAM", "For non-spinning reserve, a day ahead.")
    certified_nonspin_dam_mw = cim.ActivePower("certifiedNonspinDAMMw", "How much of it, a day ahead.")
    certified_nonspin_rtm = cim.YesNo("certifiedNonspinRTM", "For non-spinning reserve, in real time.")
    certified_nonspin_rtm_mw = cim.ActivePower("certifiedNonspinRTMMw", "How much of it, in real time.")


@immutable
class IntermittentResourceEligibility(MarketFactors):
    """The periods in which the resource may be settled as intermittent plant."""

    registration = PartOf(
        RegisteredResource,
        "intermittent_eligibility",
        "IntermittentResourceEligibility",
        section=STANDING,
        many=True,
        minor=True,
    )
    eligibility_status = cim.Text("eligibilityStatus", "Whether it is eligible, in the market's own words.")

    class Meta:
        verbose_name_plural = "intermittent eligibility"


@immutable
class MarketObjectStatus(models.Model):
    """The status codes that market documents give the resource."""

    registration = PartOf(
        RegisteredResource, "market_statuses", "MarketObjectStatus", section=STANDING, many=True, minor=True
    )
    status = cim.Text("status", "The code.", required=True)

    class Meta:
        verbose_name_plural = "market statuses"


@immutable
class Reason(models.Model):
    """The reasons that market documents give for the resource's standing."""

    registration = PartOf(RegisteredResource, "explanations", "Reason", section=STANDING, many=True, minor=True)
    code = cim.Text("code", "The reason, as a code.")
    text = cim.LongText("text", "The reason, in words.")

    class Meta:
        verbose_name = "explanation"
