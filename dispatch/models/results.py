"""What the clearing engine and the dispatchers found or decided for a resource. A docstring is shown to users."""

from typing import Any

from django.db import models

from bidding.models.enums import Product
from dispatch.models import enums
from marketreg.core import cim
from resources.journal.entries import Entry, journal
from resources.models import AggregateNode, RegisteredGenerator, RegisteredLoad, RegisteredResource, Resource
from resources.models.enums import MarketType
from resources.models.identified import IdentifiedPart, MarketFactors
from resources.models.products import ProductChoice

START = "interval_start_time"


def power(cim_name: str, help_text: str, **options: Any) -> Any:
    return cim.ActivePower(cim_name, help_text, signed=True, **options)


def price(cim_name: str, help_text: str, **options: Any) -> Any:
    return cim.Money(cim_name, help_text, unit="$/MWh", **options)


def code(cim_name: str, help_text: str, **options: Any) -> Any:
    """Text that is part of a key, and so short enough for an index."""
    return cim.Text(cim_name, help_text, max_length=60, **options)


def result(noun: str, *more_of_key: str, time: str = START, plural: str = "") -> Any:
    """A result's key is its resource, its time and whatever else tells two apart."""
    return journal("resource", time, *more_of_key, time=time, noun=noun, plural=plural)


class Result(Entry):
    cim_class: Any = None
    cim_targets: dict[str, Any] = {"resource": RegisteredResource}

    # A constraint would cost a look-up a row, and a resource is never deleted.
    resource = cim.Link(
        Resource, "RegisteredResource", "The resource that it is for.", required=True, db_constraint=False
    )

    class Meta:
        abstract = True


class IntervalResult(Result):
    """The CIM keeps these on a clearing, which holds many results. Here each result has its own."""

    in_order = ((START, "interval_end_time"),)

    interval_start_time = cim.DateTime(None, "When its interval begins.", required=True)
    interval_end_time = cim.DateTime(None, "When that ends.")
    market_type = cim.Choice(None, "The market that it comes from.", choices=MarketType, verbose_name="market")

    class Meta:
        abstract = True


class Updated(models.Model):
    cim_class = None

    update_time_stamp = cim.DateTime("updateTimeStamp", "When its sender last changed it.")
    update_type = cim.Choice("updateType", "Whether its sender added or changed it.", choices=enums.ChangeType)
    update_user = cim.Text("updateUser", "Who did so, in the sender's system.")

    class Meta:
        abstract = True


@result("award", "market_type", "product")
class ResourceAwardInstruction(IntervalResult, Updated):
    """What a resource cleared of one product in one interval, and at what price."""

    cim_properties = {
        "product": cim.Through("ResourceAwardInstruction.MarketProduct", "MarketProduct.marketProductType")
    }

    product = ProductChoice("MarketProduct", "What was awarded.", choices=Product, required=True)
    award_mw = power("awardMW", "What it won by its bid, without its self-schedule.", verbose_name="award")
    cleared_mw = power("clearedMW", "The award and the self-schedule together.", verbose_name="cleared")
    self_sched_mw = power("selfSchedMW", "What it scheduled for itself.", verbose_name="self-schedule")
    dispatcher_added_mw = power("dispatcherAddedMW", "What a dispatcher added by hand.")
    stored_energy = cim.Energy(None, "What a storage resource holds at the end of the interval.")
    cleared_price = price("clearedPrice", "The price at which the product cleared.")
    lmp = price("lmp", "The marginal price at its node.", verbose_name="LMP")
    cost_lmp = price("costLMP", "The part of that price that is for energy.", verbose_name="energy LMP")
    congest_lmp = price("congestLMP", "The part for congestion.", verbose_name="congestion LMP")
    loss_lmp = price("lossLMP", "The part for losses.", verbose_name="loss LMP")
    economic_max = power("economicMax", "The highest output that the run allowed.")
    economic_min = power("economicMin", "The lowest output that the run allowed.")
    eff_regulation_up_limit = power("effRegulationUpLimit", "The limit in force for regulating up.")
    eff_regulation_down_limit = power("effRegulationDownLimit", "The limit in force for regulating down.")
    manually_blocked = cim.YesNo("manuallyBlocked", "Whether a dispatcher blocked it.")
    marginal_resource_indicator = cim.YesNo("marginalResourceIndicator", "Whether it set the price.")
    must_run_ind = cim.Boolean("mustRunInd", "Whether the resource had to run.", verbose_name="must run")
    no_load_cost = cim.Money("noLoadCost", "Its cost of being on line in the interval.")
    start_up_cost = cim.Money("startUpCost", "Its cost of starting in the interval.")
    optimal_bid_cost = cim.Money("optimalBidCost", "What the award costs at its bid's prices.")
    optimal_bid_pay = cim.Money("optimalBidPay", "What the award earns at the cleared price.")
    optimal_margin = cim.Money("optimalMargin", "What it earns above its bid's cost.")
    total_revenue = cim.Money("totalRevenue", "All that it earns, with its start-up and no-load costs.")
    override_value = cim.Number("overrideValue", "A figure that a dispatcher put in place of the run's.", signed=True)
    override_time_stamp = cim.DateTime("overrideTimeStamp", "When that was done.")
    status = cim.Text("status", "The engine's word for the resource's state.")


@result("RUC award", "market_type", "market_product_type")
class RUCAwardInstruction(IntervalResult, Updated):
    """Capacity that residual unit commitment took from a resource."""

    market_product_type = ProductChoice(
        "marketProductType", "What was awarded.", choices=Product, verbose_name="product"
    )
    ruc_award = power("RUCAward", "The part of the capacity that is paid for.")
    ruc_capacity = power("RUCCapacity", "How far the RUC schedule is above the day-ahead one.")
    ruc_schedule = power("RUCSchedule", "The output that RUC scheduled.")
    cleared_price = cim.Money("clearedPrice", "The price of the capacity.", unit="$/MW")


@result("commitment", "instruction_type")
class Commitments(Result, Updated):
    """A period for which a resource is committed, and by whom."""

    in_order = IntervalResult.in_order

    interval_start_time = cim.DateTime("intervalStartTime", "When it begins.", required=True)
    interval_end_time = cim.DateTime("intervalEndTime", "When it ends.")
    commitment_type = cim.Choice("commitmentType", "Who committed it.", choices=enums.CommitmentType)
    instruction_type = cim.Choice("instructionType", "What it is to do.", choices=enums.CommitmentAction)
    instruction_cost = cim.Money("instructionCost", "What doing so costs.")
    no_load_cost = cim.Money("noLoadCost", "Its cost of being on line for the period.")
    min_status_change_time = cim.Count("minStatusChangeTime", "How long starting or stopping takes.", unit="min")


@result("commitment instruction", "instruction_type", "aggregate_node", time="instruction_start_time")
class Instructions(Result, Updated):
    """An order to start, to stop, or to deploy or release demand response."""

    instruction_start_time = cim.DateTime("instructionStartTime", "When it is to be carried out.", required=True)
    instruction_type = cim.Choice("instructionType", "What it is to do.", choices=enums.CommitmentAction)
    aggregate_node = cim.Link(AggregateNode, "AggregateNode", "The aggregate node that it applies at.")
    binding_instruction = cim.YesNo("bindingInstruction", "No if it is only advisory.")
    binding_dot = power("bindingDOT", "The target that goes with it.", verbose_name="binding DOT")
    binding_dod = power("bindingDOD", "The change of output that goes with it.", verbose_name="binding change")
    instruction_cost = cim.Money("instructionCost", "What carrying it out costs.")
    instruction_source = cim.Choice(
        "instructionSource", "Whether it was instructed or observed.", choices=enums.InstructionSource
    )
    manually_blocked = cim.YesNo("manuallyBlocked", "Whether a dispatcher blocked it.")
    min_status_change_time = cim.Count("minStatusChangeTime", "How long starting or stopping takes.", unit="min")


@result("operating point", "plot_priority", time="timestamp_dop")
class DopInstruction(Result, Updated):
    """A Dispatch Operating Point: a corner of the path that a resource is expected to follow between targets."""

    cim_properties = {"resource": "DopInstruction.RegisteredResouce"}

    timestamp_dop = cim.DateTime("timestampDOP", "When the path passes the point.", required=True, verbose_name="time")
    mw_dop = power("mwDOP", "The output there.", verbose_name="DOP")
    plot_priority = cim.Count("plotPriority", "The order of points that share a time.", signed=True)
    run_indicator_dop = cim.YesNo("runIndicatorDOP", "Whether the point is in use.", verbose_name="in use")


@result("expected energy", "market_type", "energy_type_code", plural="expected energy")
class ExpectedEnergyValues(IntervalResult):
    """The energy of one type that a resource should have delivered, as settlement counts it."""

    energy_type_code = code("energyTypeCode", "The market's code for the type of energy.")
    expected_mwh = cim.Energy("expectedMwh", "The energy.", signed=True, verbose_name="expected")


@result("allocation result", "market_type", "energy_type_code", "market_service_type", "aggregate_type")
class AllocationResultValues(IntervalResult):
    """Expected energy, shared out among the services and prices that it is settled at."""

    energy_type_code = code("energyTypeCode", "The market's code for the type of energy.")
    market_service_type = code("marketServiceType", "The market's code for the service.")
    aggregate_type = code("aggregateType", "The market's code for the level at which it is summed.")
    allocation_mw_hour = cim.Energy("allocationMwHour", "The energy.", signed=True, verbose_name="allocated")
    allocation_price = price("allocationPrice", "The price that it is settled at.")


@result("auxiliary object", "market_type", "registered_load")
class AuxiliaryObject(IntervalResult):
    """Names a generator, and any load that goes with it, as subject to auxiliary values in an interval."""

    cim_properties = {"resource": "AuxiliaryObject.RegisteredGenerator"}
    cim_targets = {"resource": RegisteredGenerator, "registered_load": RegisteredLoad}

    registered_load = cim.Link(Resource, "RegisteredLoad", "The load that goes with it.")


@result("ex-post result", "market_type")
class ExPostResourceResults(IntervalResult):
    """Prices and output, worked out after the interval from what really happened."""

    lmp = price("lmp", "The marginal price at its node.", verbose_name="LMP")
    congestion_lmp = price("congestionLMP", "The part of it for congestion.", verbose_name="congestion LMP")
    loss_lmp = price("lossLMP", "The part for losses.", verbose_name="loss LMP")
    dispatch_rate = price("dispatchRate", "The price that it was dispatched by.")
    desired_mw = power("desiredMW", "The output that was wanted.")
    resource_mw = power("resourceMW", "The output that it gave.")
    max_economic_mw = power("maxEconomicMW", "Its highest output in normal running.")
    min_economic_mw = power("minEconomicMW", "Its lowest output in normal running.")
    status = cim.Choice("status", "Whether it was in service.", choices=enums.EquipmentStatus)


@result("dispatch result", "market_type")
class ResourceDispatchResults(IntervalResult, Updated):
    """The schedule that a run gave a resource, and the limits that it worked within."""

    total_schedule = power("totalSchedule", "Its whole schedule.")
    upper_limit = power("upperLimit", "The most that the run could give it.")
    lower_limit = power("lowerLimit", "The least that the run could give it.")
    operating_limit_high = power("operatingLimitHigh", "Its upper operating limit, after any derate.")
    operating_limit_low = power("operatingLimitLow", "Its lower operating limit, after any derate.")
    regulating_limit_high = power("regulatingLimitHigh", "Its upper limit while regulating.")
    regulating_limit_low = power("regulatingLimitLow", "Its lower limit while regulating.")
    max_ramp_rate = cim.RampRate("maxRampRate", "The fastest that the run let it move.")
    limit_indicator = cim.Text("limitIndicator", "Which limit it reached, if any.")
    resource_status = cim.Text("resourceStatus", "The engine's word for its state.")
    contingency_flag = cim.YesNo("contingencyFlag", "Whether its reserve is for contingencies only.")
    penalty_dispatch_indicator = cim.YesNo("penaltyDispatchIndicator", "Whether it was dispatched at a penalty price.")
    blocked_dispatch = cim.Text("blockedDispatch", "Whether, or why, its dispatch was blocked.")
    blocked_publish_dop = cim.Text(
        "blockedPublishDOP", "Whether its operating points were withheld.", verbose_name="blocked publish DOP"
    )


@result("load-following instruction", "mss_instruction_id", time="start_time")
class LoadFollowingInst(Result):
    """What a metered subsystem asks of its own resource, to follow its load."""

    in_order = (("start_time", "end_time"),)

    start_time = cim.DateTime("startTime", "When it begins.", required=True)
    end_time = cim.DateTime("endTime", "When it ends.")
    load_following_mw = power("loadFollowingMW", "The move: up if positive, down if negative.")
    mss_instruction_id = code("mssInstructionID", "The subsystem's own reference.", verbose_name="MSS instruction")


@result("load-following result", "instruction_id")
class ResourceLoadFollowingInst(Result):
    """What a run made of a resource's load-following instructions."""

    in_order = (("disp_window_low_limit", "disp_window_high_limit"),)

    interval_start_time = cim.DateTime("intervalStartTime", "When its interval begins.", required=True)
    instruction_id = code("instructionID", "The instruction that it comes from.", verbose_name="instruction")
    calc_load_following_mw = power("calcLoadFollowingMW", "The move, averaged over the interval.")
    disp_window_high_limit = power("dispWindowHighLimt", "The top of the range that it may be dispatched in.")
    disp_window_low_limit = power("dispWindowLowLimt", "The bottom of that range.")


@result("load-following operator input", time="data_entry_time_stamp")
class LoadFollowingOperatorInput(Result, Updated):
    """Caps that a dispatcher put for a while on a resource's load following."""

    data_entry_time_stamp = cim.DateTime("dataEntryTimeStamp", "When the caps were entered.", required=True)
    temp_load_following_up_manual_cap = power("tempLoadFollowingUpManualCap", "The cap upward.", verbose_name="cap up")
    temp_load_following_down_manual_cap = power(
        "tempLoadFollowingDownManualCap", "The cap downward.", verbose_name="cap down"
    )


@result("RMR operator input")
class RMROperatorInput(Result, MarketFactors, Updated):
    """Output that a dispatcher scheduled by hand under a reliability must-run contract."""

    interval_start_time = cim.DateTime("intervalStartTime", "When it begins to hold.", required=True)
    manually_sched_rmr_mw = power("manuallySchedRMRMw", "The output that is required.", verbose_name="scheduled")


@result("mitigation status", "market_type", plural="mitigation statuses")
class MPMResourceStatus(IntervalResult):
    """How a resource came out of the tests for market power."""

    resource_status = cim.Text("resourceStatus", "The market's code for the outcome.")


@result("initial conditions", "market_type", time="time_interval", plural="initial conditions")
class UnitInitialConditions(Result, IdentifiedPart):
    """The state that a generator is in as a market run begins."""

    cim_properties = {"resource": "UnitInitialConditions.GeneratingUnit"}
    cim_targets = {"resource": RegisteredGenerator}

    time_interval = cim.DateTime("timeInterval", "When the run's first interval begins.", required=True)
    market_type = cim.Choice(None, "The market that is run.", choices=MarketType, verbose_name="market")
    online_status = cim.Boolean("onlineStatus", "Whether it is on line.", verbose_name="on line")
    resource_mw = power("resourceMW", "Its output at the end of the interval before.")
    stored_energy = cim.Energy(None, "What a storage resource holds then.")
    resource_status = cim.Count("resourceStatus", "The engine's code for its state.", signed=True)
    status_date = cim.DateTime("statusDate", "When it came into that state.")
    time_in_status = cim.Minutes("timeInStatus", "How long it has been in it.")
    cum_energy = cim.Energy("cumEnergy", "What it has produced so far in the day.", signed=True)
    cum_status_changes = cim.Count("cumStatusChanges", "How often it has changed state so far in the day.")
    number_of_startups = cim.Count("numberOfStartups", "How often it has started so far in the day.")
