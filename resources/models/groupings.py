"""Reference data that resources are members of."""

from marketreg.core import cim, compounds
from marketreg.core.audit import audited
from resources.models.reference import Reference


@audited
class ResourceGroup(Reference):
    """Resources that are treated together, such as the units of one plant."""

    type = cim.Text("type", "What its members have in common.")
    status = compounds.Status("status", "Whether the group is in use.")


@audited
class CombinedCyclePlant(Reference):
    """Gas and steam turbines that run together, in one configuration at a time."""

    outside_cim = True
    cim_properties = dict.fromkeys(("mrid", "name", "alias_name", "description"))

    class Meta(Reference.Meta):
        verbose_name = "combined-cycle plant"


@audited
class Domain(Reference):
    """An area of market activity, such as a bidding zone."""


class Market(Reference):
    in_order = (("start", "end"), ("actual_start", "actual_end"))

    status = cim.Text("status", "Whether it is open, closed or cleared.")
    trading_day = cim.DateTime("tradingDay", "The day that it trades for.")
    trading_period = cim.Text("tradingPeriod", "The period that it trades for, such as an hour of that day.")
    start = cim.DateTime("start", "When it is due to begin.")
    end = cim.DateTime("end", "When it is due to end.")
    actual_start = cim.DateTime("actualStart", "When it did begin.")
    actual_end = cim.DateTime("actualEnd", "When it did end.")
    time_interval_length = cim.Minutes("timeIntervalLength", "How long each of its intervals is.")
    local_time_zone = cim.Text("localTimeZone", "The zone that it keeps time in.")
    dst = cim.Boolean("dst", "Whether daylight saving is in force.", verbose_name="daylight saving")

    class Meta(Reference.Meta):
        abstract = True


@audited
class EnergyMarket(Market):
    """A market for energy and ancillary services, which resources are admitted to."""


@audited
class TimeSeries(Reference):
    """A series of quantities that is exchanged in market documents. This is its heading, not its values."""

    business_type = cim.Text("businessType", "The code for what it is about.")
    product = cim.Text("product", "The code for what it measures, such as active power.")
    curve_type = cim.Text("curveType", "The code for how its points join up.")
    object_aggregation = cim.Text("objectAggregation", "The code for what it is summed over.")
    version = cim.Text("version", "Which version it is.")
    cancelled_ts = cim.Text("cancelledTS", "The code that says that it is withdrawn.", verbose_name="cancelled")
    domains = cim.Links(Domain, "Domain", "The domains that it covers.")

    class Meta(Reference.Meta):
        verbose_name_plural = "time series"
