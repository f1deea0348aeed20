"""The curves of a registration. A class's docstring is its help text on the form."""

from marketreg.core import cim
from marketreg.core.audit import immutable
from marketreg.core.cim import Axis
from marketreg.core.schema import PartOf
from resources.models import enums
from resources.models.generator import RegisteredGenerator
from resources.models.identified import IdentifiedPart
from resources.models.resource import RegisteredResource
from resources.models.sections import COSTS, FUEL, RAMPING, RELIABILITY, TIMES

OUTPUT = Axis("Output", "MW", signed=True)
DOWN_TIME = Axis("Time since shutdown", "min")
RAMP_RATES = (OUTPUT, Axis("Ramp up", "MW/min"), Axis("Ramp down", "MW/min", optional=True))
HEAT_RATES = (
    OUTPUT,
    Axis("Average heat rate", "Btu/kWh", optional=True),
    Axis("Incremental heat rate", "Btu/kWh", optional=True),
)
START_COST = (DOWN_TIME, Axis("Cost", "$", signed=True))
START_TIME = (DOWN_TIME, Axis("Start time", "min"))
START_FUEL = (DOWN_TIME, Axis("Fuel", "MMBtu"))
START_ENERGY = (DOWN_TIME, Axis("Energy", "MWh"))


class Curve(IdentifiedPart):
    curve_style = cim.Choice("curveStyle", "Stepped unless it says sloped.", choices=enums.CurveStyle)

    class Meta:
        abstract = True


@immutable
class RampRateCurve(Curve):
    """Rates that vary with output. A point's rates hold up to its MW; a blank down rate is the up rate."""

    registration = PartOf(RegisteredResource, "ramp_rate_curves", "RampRateCurve", section=RAMPING, many=True)
    ramp_rate_type = cim.Choice("rampRateType", "Operating unless it says otherwise.", choices=enums.RampRateType)
    condition = cim.Choice("condition", "The case that the rates are for.", choices=enums.RampRateCondition)
    constraint_ramp_type = cim.Choice(
        "constraintRampType", "For a fast or a slow ramp.", choices=enums.ConstraintRampType
    )
    points = cim.Points(*RAMP_RATES)


@immutable
class StartUpTimeCurve(Curve):
    """How long a start takes. Each point holds from its time since shutdown until the next."""

    registration = PartOf(RegisteredGenerator, "start_up_time_curve", "StartUpTimeCurve", section=TIMES)
    points = cim.Points(*START_TIME)

    class Meta:
        verbose_name = "start-up time curve"


class HeatRateCurve(Curve):
    is_net_gross_p = cim.Boolean(
        "isNetGrossP", "Whether output is net of the plant's own use.", verbose_name="net output"
    )
    points = cim.Points(*HEAT_RATES)

    class Meta:
        abstract = True


@immutable
class MktHeatRateCurve(HeatRateCurve):
    """The average rate at the first point; at each later one, the average or the increment since the one before."""

    registration = PartOf(RegisteredGenerator, "heat_rate_curve", "MktHeatRateCurve", section=FUEL)

    class Meta:
        verbose_name = "heat rate curve"


@immutable
class StartUpFuelCurve(Curve):
    """The fuel that a start burns."""

    registration = PartOf(RegisteredGenerator, "start_up_fuel_curve", "StartUpFuelCurve", section=FUEL)
    points = cim.Points(*START_FUEL)

    class Meta:
        verbose_name = "start-up fuel curve"


@immutable
class StartUpEnergyCurve(Curve):
    """The electricity that a start draws."""

    registration = PartOf(RegisteredGenerator, "start_up_energy_curve", "StartUpEnergyCurve", section=FUEL)
    points = cim.Points(*START_ENERGY)

    class Meta:
        verbose_name = "start-up energy curve"


@immutable
class FuelCostCurve(Curve):
    """The price of fuel, for output up to each point. One point gives one price throughout."""

    registration = PartOf(RegisteredGenerator, "fuel_cost_curve", "FuelCostCurve", section=COSTS)
    points = cim.Points(OUTPUT, Axis("Fuel price", "$/MMBtu", signed=True))


@immutable
class StartUpCostCurve(Curve):
    """What a start costs: hot first, cold last."""

    registration = PartOf(RegisteredGenerator, "start_up_cost_curves", "StartUpCostCurves", section=COSTS, many=True)
    points = cim.Points(*START_COST)

    class Meta:
        verbose_name = "start-up cost curve"


@immutable
class ResourceVerifiableCosts(HeatRateCurve):
    """The heat rates that the operator has verified, for settling costs."""

    # The CIM's class has no attributes, and exactly one curve.
    cim_content = cim.Step("MktHeatRateCurve", "MktHeatRateCurve")

    registration = PartOf(RegisteredResource, "verifiable_costs", "ResourceVerifiableCosts", section=COSTS, minor=True)

    class Meta:
        verbose_name = verbose_name_plural = "verifiable costs"


@immutable
class RMRStartUpCostCurve(Curve):
    """What a start costs under the RMR contract."""

    registration = PartOf(RegisteredGenerator, "rmr_start_up_cost_curve", "RMRStartUpCostCurve", section=COSTS)
    points = cim.Points(*START_COST)

    class Meta:
        verbose_name = "RMR start-up cost curve"


@immutable
class RMRHeatRateCurve(Curve):
    """Heat rates under the RMR contract."""

    registration = PartOf(RegisteredGenerator, "rmr_heat_rate_curve", "RMRHeatRateCurve", section=RELIABILITY)
    points = cim.Points(*HEAT_RATES)

    class Meta:
        verbose_name = "RMR heat rate curve"


@immutable
class RMRStartUpTimeCurve(Curve):
    """How long a start takes under the RMR contract."""

    registration = PartOf(RegisteredGenerator, "rmr_start_up_time_curve", "RMRStartUpTimeCurve", section=RELIABILITY)
    points = cim.Points(*START_TIME)

    class Meta:
        verbose_name = "RMR start-up time curve"


@immutable
class RMRStartUpFuelCurve(Curve):
    """The fuel that a start burns under the RMR contract."""

    registration = PartOf(RegisteredGenerator, "rmr_start_up_fuel_curve", "RMRStartUpFuelCurve", section=RELIABILITY)
    points = cim.Points(*START_FUEL)

    class Meta:
        verbose_name = "RMR start-up fuel curve"


@immutable
class RMRStartUpEnergyCurve(Curve):
    """The electricity that a start draws under the RMR contract."""

    registration = PartOf(
        RegisteredGenerator, "rmr_start_up_energy_curve", "RMRStartUpEnergyCurve", section=RELIABILITY
    )
    points = cim.Points(*START_ENERGY)

    class Meta:
        verbose_name = "RMR start-up energy curve"
