"""Reference data: what registrations link to. It is edited directly, and audited."""

import pgtrigger
from django.conf import settings
from django.db import models
from django.db.models.functions import Upper

from marketreg.core import cim, compounds
from marketreg.core.audit import audited
from resources.models import enums
from resources.models.identified import IdentifiedObject

CONTACT = cim.Section("contact", "Contact")
OFFICE = cim.Section("office", "Street address")
POST = cim.Section("post", "Postal address")


def last_modified() -> cim.DateTime:
    return cim.DateTime("lastModified", "When it was last changed.", editable=False)


class Reference(IdentifiedObject):
    # Several classes have the same fields, so an export could not otherwise show which it holds.
    served_with = cim.detached(kind=cim.Text(None, "The kind that it is served as.", editable=False))

    mrid = cim.Identifier("mRID", IdentifiedObject._meta.get_field("mrid").help_text, required=True, unique=True)

    class Meta:
        abstract = True
        ordering = ["mrid"]
        constraints = [models.UniqueConstraint(Upper("mrid"), name="%(class)s_mrid_in_any_case")]
        triggers = [
            pgtrigger.ReadOnly(name="fixed_mrid", fields=["mrid"]),
            pgtrigger.Protect(name="kept", operation=pgtrigger.Delete),
        ]


class Organisation(Reference):
    email = compounds.ElectronicAddress(
        "electronicAddress", "Where notices go.", prefix="contact", section=CONTACT, verbose_name="e-mail"
    )
    phone1 = compounds.TelephoneNumber("phone1", "The first number to call.", section=CONTACT, verbose_name="phone")
    phone2 = compounds.TelephoneNumber(
        "phone2", "The second number to call.", section=CONTACT, verbose_name="other phone"
    )
    street_address = compounds.StreetAddress("streetAddress", "Where its office is.", section=OFFICE)
    postal_address = compounds.StreetAddress("postalAddress", "Where letters go.", section=POST)

    class Meta(Reference.Meta):
        abstract = True


@audited
class MarketParticipant(Organisation):
    """An organisation that takes part in the market."""

    class Meta(Reference.Meta):
        verbose_name = "participant"


@audited
class SchedulingCoordinator(MarketParticipant):
    """A participant that bids and schedules, for itself or for another."""

    organisation = models.OneToOneField(
        MarketParticipant, models.PROTECT, parent_link=True, primary_key=True, related_name="coordinator"
    )
    market_participant = cim.Link(
        MarketParticipant, "MarketParticipant", "The participant that it acts for.", related_name="represented_by"
    )
    scid = cim.Text("scid", "Its short code.", verbose_name="SCID")
    qualification_status = cim.Text("qualificationStatus", "How far it has come in qualifying.")
    credit_flag = cim.YesNo("creditFlag", "Whether it meets the credit requirements.")
    credit_start_effective_date = cim.DateTime("creditStartEffectiveDate", "Since when it has met them.")
    last_modified = last_modified()

    class Meta:
        triggers = [pgtrigger.Protect(name="kept", operation=pgtrigger.Delete)]


@audited
class AdjacentCASet(Reference):
    """Neighbouring control areas that are settled together."""

    loss_percentage = cim.PerCent("lossPercentage", "The losses that are charged on their flows.")

    class Meta(Reference.Meta):
        verbose_name = "adjacent CA set"


@audited
class HostControlArea(Reference):
    """A balancing area that the operator runs."""

    area_control_mode = cim.Choice("areaControlMode", "What its AGC holds steady.", choices=enums.AreaControlMode)
    freq_set_point = cim.Number("freqSetPoint", "The frequency that it aims for.", unit="Hz")
    frequency_bias_factor = cim.Number(
        "frequencyBiasFactor", "Its response to a change of frequency.", unit="MW/0.1 Hz", signed=True
    )
    adjacent_ca_set = cim.Link(AdjacentCASet, "AdjacentCASet", "Its neighbours.")


@audited
class SubControlArea(Reference):
    """A part of a host control area, or a neighbour that trades with it."""

    in_order = (("min_self_sched_mw", "max_self_sched_mw"),)

    host_control_area = cim.Link(HostControlArea, "HostControlArea", "The area that it belongs to.")
    area_short_name = cim.Text("areaShortName", "Its abbreviation.")
    embedded_control_area = cim.YesNo("embeddedControlArea", "Whether it lies wholly inside the host.")
    internal_ca = cim.YesNo("internalCA", "Whether it is internal to the market.")
    local_ca = cim.YesNo("localCA", "Whether it is the operator's own area.")
    min_self_sched_mw = cim.ActivePower("minSelfSchedMW", "The least that it may self-schedule.", signed=True)
    max_self_sched_mw = cim.ActivePower("maxSelfSchedMW", "The most that it may self-schedule.", signed=True)
    constant_coefficient = cim.Number("constantCoefficient", "The constant term of its losses.", signed=True)
    linear_coefficient = cim.Number("linearCoefficient", "The linear term of its losses.", signed=True)
    quadratic_coefficient = cim.Number("quadraticCoefficient", "The quadratic term of its losses.", signed=True)
    adjacent_ca_set = cim.Link(AdjacentCASet, "AdjacentCASet", "The set of neighbours that it is one of.")


@audited
class Pnode(Reference):
    """A place for which the market sets a price."""

    is_public = cim.Boolean("isPublic", "Whether its prices are published.")
    sub_control_area = cim.Link(SubControlArea, "SubControlArea", "The area that it lies in.")

    class Meta(Reference.Meta):
        verbose_name = "pricing node"


@audited
class AggregateNode(Reference):
    """A group of nodes that is priced or scheduled as one."""

    anode_type = cim.Choice("anodeType", "What it groups.", choices=enums.AggregateNodeType, verbose_name="type")
    qualif_as_order = cim.Count(
        "qualifASOrder", "Its turn when self-provided services are qualified.", verbose_name="qualification order"
    )
    pnodes = cim.Links(Pnode, "Pnode", "The nodes that it groups.", verbose_name="pricing nodes")
    sub_control_areas = cim.Links(SubControlArea, "SubControlArea", "The areas that it lies in.")


@audited
class MktConnectivityNode(Reference):
    """A point of the network at which plant connects."""

    class Meta(Reference.Meta):
        verbose_name = "connectivity node"


@audited
class FuelRegion(Reference):
    """An area in which fuel has one price."""

    fuel_region_type = cim.Text("fuelRegionType", "The kind of region, such as a gas hub.")
    last_modified = last_modified()


@audited
class SchedulingPoint(Reference):
    """A place on the border at which imports and exports are scheduled."""


@audited
class LocalReliabilityArea(Reference):
    """A load pocket, which needs generation of its own to stay secure."""


@audited
class EnergyPriceIndex(Reference):
    """A published price of electricity, by which a generator's own use of it is costed."""

    in_order = (("valid_period_start", "valid_period_end"),)

    energy_price_index = cim.Money("energyPriceIndex", "The price.", unit="$/MWh", verbose_name="price")
    energy_price_index_type = cim.Choice(
        "energyPriceIndexType", "Which prices it follows.", choices=enums.EnergyPriceIndexType, verbose_name="type"
    )
    valid_period = compounds.DateTimeInterval("validPeriod")
    last_modified = last_modified()

    class Meta(Reference.Meta):
        verbose_name_plural = "energy price indexes"


@audited
class Affiliation(models.Model):
    """A user's right to act for a participant."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="affiliations")
    participant = models.ForeignKey(MarketParticipant, models.PROTECT, to_field="mrid", related_name="affiliations")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["user", "participant"], name="one_affiliation")]

    def __str__(self) -> str:
        return f"{self.user} for {self.participant_id}"
