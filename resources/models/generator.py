from django.db import models

from marketreg.core import cim
from marketreg.core.audit import immutable
from resources.models import enums, groupings, reference
from resources.models.resource import RegisteredResource, ordered
from resources.models.sections import (
    COSTS,
    FUEL,
    LIMITS,
    MARKET,
    MEMBERSHIP,
    PUMPING,
    RAMPING,
    RELIABILITY,
    SERVICES,
    STORAGE,
    TIMES,
)


@immutable
class RegisteredGenerator(RegisteredResource):
    """A generating unit registered to take part in the market. A battery is one that charges at negative output."""

    served_with = cim.detached(
        is_battery=cim.Boolean(
            None, "Of a generator: whether it is a battery, as its other fields show.", editable=False
        )
    )

    unit_type = cim.Choice("unitType", "Its prime mover.", choices=enums.UnitType)
    resource_sub_type = cim.Text("resourceSubType", "A finer type, for settlement or scheduling.")
    fuel_source = cim.Choice("fuelSource", "What it runs on.", choices=enums.FuelSource)
    commercial_operation_date = cim.DateTime("commericialOperationDate", "When the unit entered commercial service.")
    combined_cycle_operating_mode = cim.Text(
        "combinedCycleOperatingMode",
        "Which turbines run, such as 2x1.",
        held_for="people to read, and the clearing engine",
    )
    river_system = cim.Text("riverSystem", "The river that feeds it.", held_for="hydro scheduling")

    minimum_operating_limit = cim.ActivePower(
        "minimumOperatingLimit", "Lowest output a dispatcher may ask for.", section=LIMITS, signed=True
    )
    maximum_operating_limit = cim.ActivePower(
        "maximumOperatingLimit", "Highest output a dispatcher may ask for.", section=LIMITS
    )
    nameplate_capacity = cim.ActivePower("nameplateCapacity", "The maker's rating.", section=LIMITS)
    max_dependable_cap = cim.ActivePower(
        "maxDependableCap", "Net output that a reliability contract can count on.", section=LIMITS
    )
    capacity_factor = cim.PerCent(
        "capacityFactor", "Energy made, as a share of running flat out.", section=LIMITS, held_for="adequacy studies"
    )
    max_weekly_energy = cim.Energy("maxWeeklyEnergy", "The most that it may make in a week.", section=LIMITS)

    energy_up_ramp_rate = cim.RampRate("energyUpRampRate", "How fast output can rise.", section=RAMPING)
    energy_down_ramp_rate = cim.RampRate("energyDownRampRate", "How fast output can fall.", section=RAMPING)
    ramp_curve_type = cim.Choice(
        "rampCurveType",
        "Whether the rate is fixed, depends on output (static), or also on time (dynamic).",
        choices=enums.RampCurveType,
        section=RAMPING,
    )

    hot_start_time = cim.Minutes("hotStartTime", "How long a start takes when it is hot.", section=TIMES)
    int_start_time = cim.Minutes(
        "intStartTime", "How long a start takes when it is warm.", section=TIMES, verbose_name="intermediate start time"
    )
    cold_start_time = cim.Minutes("coldStartTime", "How long a start takes when it is cold.", section=TIMES)
    hot_int_time = cim.Minutes(
        "hotIntTime", "Time since shutdown at which it turns warm.", section=TIMES, verbose_name="hot to intermediate"
    )
    int_cold_time = cim.Minutes(
        "intColdTime", "Time since shutdown at which it turns cold.", section=TIMES, verbose_name="intermediate to cold"
    )
    max_shutdown_time = cim.Minutes("maxShutdownTime", "The longest that it may stay shut down.", section=TIMES)
    max_start_ups_per_day = cim.Count(
        "maxStartUpsPerDay", "The most starts in one day.", section=TIMES, verbose_name="max start-ups per day"
    )
    max_weekly_starts = cim.Count("maxWeeklyStarts", "The most starts in one week.", section=TIMES)
    quick_start_flag = cim.YesNo("quickStartFlag", "Whether it is ready for load within 30 minutes.", section=TIMES)
    extreme_long_start = cim.YesNo(
        "extremeLongStart", "Whether it must be committed before the day-ahead market: over 18 hours.", section=TIMES
    )

    fuel_region = cim.Link(reference.FuelRegion, "FuelRegion", "Where it buys fuel.", section=FUEL)

    energy_price_index = cim.Link(
        reference.EnergyPriceIndex, "EnergyPriceIndex", "What prices the electricity that it draws.", section=COSTS
    )
    minimum_load_cost_basis = cim.Choice(
        "minimumLoadCostBasis", "How its minimum load cost is set.", choices=enums.CostBasis, section=COSTS
    )
    min_load_cost = cim.Money("minLoadCost", "The cost of running at minimum output.", unit="$/h", section=COSTS)
    max_min_load_cost = cim.Money(
        "maxMinLoadCost", "The cap on its minimum load cost, on the bid-cost basis.", unit="$/h", section=COSTS
    )
    minimum_load_fuel_cost = cim.Money(
        "minimumLoadFuelCost", "The price of the fuel that it burns at minimum output.", unit="$/MMBtu", section=COSTS
    )
    operating_maintenance_cost = cim.Money(
        "operatingMaintenanceCost", "Its running cost apart from fuel.", unit="$/MWh", section=COSTS
    )
    start_up_cost_basis = cim.Choice(
        "startUpCostBasis",
        "How its start-up cost is set.",
        choices=enums.CostBasis,
        section=COSTS,
        verbose_name="start-up cost basis",
    )
    other_start_up_cost = cim.Money(
        None, "What a start costs apart from fuel.", section=COSTS, verbose_name="other start-up cost"
    )
    pumping_cost = cim.Money("pumpingCost", "The cost of running the pump.", unit="$/h", section=COSTS)
    pump_shutdown_cost = cim.Money("pumpShutdownCost", "The cost of stopping the pump.", section=COSTS)

    constrained_output_flag = cim.YesNo(
        "constrainedOutputFlag", "Whether it runs only at one level of output.", section=MARKET
    )
    use_limit_flag = cim.YesNo(
        "useLimitFlag", "Whether its limited use is fully scheduled, with none left for real time.", section=MARKET
    )
    variable_energy_resource = cim.YesNo(
        "variableEnergyResource", "Whether it joins a programme for intermittent plant.", section=MARKET
    )

    low_control_limit = cim.ActivePower("lowControlLImit", "Lowest output under AGC.", section=SERVICES, signed=True)
    high_control_limit = cim.ActivePower("highControlLimit", "Highest output under AGC.", section=SERVICES, signed=True)
    regulation_flag = cim.Choice(
        "regulationFlag", "Whether it is on regulation.", choices=enums.RegulationKind, section=SERVICES
    )
    regulation_up_ramp_rate = cim.RampRate("regulationUpRampRate", "How fast it regulates up.", section=SERVICES)
    regulation_down_ramp_rate = cim.RampRate("regulationDownRampRate", "How fast it regulates down.", section=SERVICES)
    spin_ramp_rate = cim.RampRate("spinRampRate", "How fast it delivers spinning reserve.", section=SERVICES)
    maximum_allowable_spinning_reserve = cim.ActivePower(
        "maximumAllowableSpinningReserve", "The most spinning reserve that it is ever counted for.", section=SERVICES
    )
    load_following_up_mss = cim.YesNo(
        "loadFollowingUpMSS", "Whether it may follow a metered subsystem's load up.", section=SERVICES
    )
    load_following_down_mss = cim.YesNo(
        "loadFollowingDownMSS", "Whether it may follow a metered subsystem's load down.", section=SERVICES
    )
    sync_cond_capable = cim.YesNo("syncCondCapable", "Whether it can run as a synchronous condenser.", section=SERVICES)

    rated_energy = cim.Energy(None, "The most energy that it can hold.", section=STORAGE)
    minimum_stored_energy = cim.Energy(None, "The least that must stay in it. Blank for 0.", section=STORAGE)
    charge_efficiency = cim.PerCent(
        None, "How much of the energy that it draws is stored. Blank for all.", section=STORAGE
    )
    discharge_efficiency = cim.PerCent(
        None, "How much of the energy that leaves the store is delivered. Blank for all.", section=STORAGE
    )

    min_pumping_level = cim.ActivePower(None, "The least that the pump draws while it runs.", section=PUMPING)
    max_pumping_level = cim.ActivePower("maxPumpingLevel", "The most that the pump draws.", section=PUMPING)
    pumping_factor = cim.Number("pumpingFactor", "Energy generated per unit of energy pumped.", section=PUMPING)
    pump_min_up_time = cim.Minutes("pumpMinUpTime", "How long the pump must run once started.", section=PUMPING)
    pump_min_down_time = cim.Minutes("pumpMinDownTime", "How long the pump must rest once stopped.", section=PUMPING)
    pump_shutdown_time = cim.Count("pumpShutdownTime", "How long the pump takes to stop.", unit="min", section=PUMPING)

    local_reliability_area = cim.Link(
        reference.LocalReliabilityArea, "LocalReliabilityArea", "The load pocket that it serves.", section=RELIABILITY
    )
    must_offer_ra = cim.YesNo("mustOfferRA", "Whether resource adequacy obliges it to offer.", section=RELIABILITY)
    rmr_flag = cim.Choice(
        "RMRFlag", "Its reliability-must-run condition.", choices=enums.RmrCondition, section=RELIABILITY
    )
    rmr_manual_indicator = cim.YesNo(
        "RMRManualIndicator", "Whether its RMR dispatch is settled beforehand, by hand.", section=RELIABILITY
    )
    rmnr_flag = cim.YesNo("RMNRFlag", "Whether reliability needs this RMR unit to stay off.", section=RELIABILITY)
    rmt_flag = cim.YesNo("RMTFlag", "Whether reliability needs its output to be taken.", section=RELIABILITY)

    class Meta:
        verbose_name = "generator"
        indexes = [
            models.Index(
                fields=["registeredresource_ptr"], condition=models.Q(must_offer_ra=True), name="generator_must_offer"
            )
        ]
        constraints = [
            ordered("minimum_operating_limit", "maximum_operating_limit"),
            ordered("low_control_limit", "high_control_limit"),
            ordered("min_pumping_level", "max_pumping_level"),
            models.CheckConstraint(
                condition=models.Q(minimum_stored_energy__lt=models.F("rated_energy")), name="store_has_room"
            ),
            models.CheckConstraint(
                condition=models.Q(charge_efficiency__gt=0, discharge_efficiency__gt=0), name="efficiencies_above_zero"
            ),
        ]


@immutable
class CombinedCycleConfiguration(RegisteredGenerator):
    """One way of running a combined-cycle plant, which bids as a generator of its own."""

    combined_cycle_plant = cim.Link(
        groupings.CombinedCyclePlant,
        None,
        "The plant that it is a configuration of. A plant runs in one at a time.",
        section=MEMBERSHIP,
        verbose_name="combined-cycle plant",
    )
    primary_configuration = cim.Boolean("primaryConfiguration", "Whether it is the plant's usual one.")
    startup_flag = cim.Boolean("StartupFlag", "Whether the plant can start straight into it.", section=TIMES)
    shutdown_flag = cim.Boolean("ShutdownFlag", "Whether the plant can shut down straight from it.", section=TIMES)

    class Meta:
        verbose_name = "combined-cycle configuration"
