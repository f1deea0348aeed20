"""Each rule, on both sides of its boundary."""

from decimal import Decimal

import pytest

from marketreg.core.schema import without_blanks
from marketreg.demo import capabilities
from marketreg.demo.fleet import Fleet
from resources.models import CombinedCycleConfiguration, RegisteredGenerator, RegisteredResource
from resources.rules import registration_rules, status_follows_life_cycle
from resources.timeline import Registration
from tests.factories import rules, unit

LIMITS = {"minimum_operating_limit": 10, "maximum_operating_limit": 80}
COMPLETE = {**LIMITS, "dispatchable": True, "market_participant": "P", "pnode": "N", "energy_up_ramp_rate": 1}


def regions(*pairs):
    return {**LIMITS, "forbidden_regions": [{"low_mw": low, "high_mw": high} for low, high in pairs]}


def curve(*points):
    return {"points": [list(point) for point in points]}


def owners(name, *values):
    return {"ownership": [{"market_participant": "P", name: value} for value in values]}


def seasons(*entries):
    return {"seasonal_limits": [{"first_day": first, "last_day": last, **values} for first, last, values in entries]}


def summer(**values):
    return seasons(("06-01", "09-30", values))


def periods(*pairs):
    return seasons(*((first, last, {"max_weekly_starts": 3}) for first, last in pairs))


def leading_to(*mrids):
    return {"combined_cycle_plant": "CC", "transitions": [{"to_configuration": mrid} for mrid in mrids]}


SIZES = ("maximum_operating_limit", "nameplate_capacity")
PUMP = {**LIMITS, "unit_type": "PTUR", "min_pumping_level": 100, "max_pumping_level": 100}

# The rule, the field that it names, a record that just keeps it, and the change that just breaks it.
CASES = [
    ("range", "energy_up_ramp_rate", {"energy_up_ramp_rate": 0}, {"energy_up_ramp_rate": -0.000001}),
    ("range", "max_weekly_starts", {"minimum_operating_limit": -50, "rated_energy": 50}, {"max_weekly_starts": -1}),
    ("range", "capacity_factor", {"capacity_factor": 100}, {"capacity_factor": 100.000001}),
    ("range", "ramp_rate_curves", {"ramp_rate_curves": [curve((-5, 0))]}, {"ramp_rate_curves": [curve((5, -1))]}),
    ("range", "ownership", owners("ownership_percent", 0), owners("ownership_percent", -1)),
    (
        "limit-order",
        "minimum_operating_limit",
        {**LIMITS, "minimum_operating_limit": 80},
        {"maximum_operating_limit": 79.9},
    ),
    ("limit-order", "low_control_limit", {"low_control_limit": 5, "high_control_limit": 5}, {"low_control_limit": 6}),
    ("limit-order", "min_on_time", {"min_on_time": 60, "max_on_time": 60}, {"max_on_time": 59}),
    (
        "limit-order",
        "regulating_limit",
        {"regulating_limit": {"low_limit": 5, "high_limit": 5}},
        {"regulating_limit": {"low_limit": 6, "high_limit": 5}},
    ),
    (
        "limit-order",
        "capacities",
        {"capacities": [{"capacity_type": "RA", "minimum_capacity": 5, "maximum_capacity": 5}]},
        {"capacities": [{"capacity_type": "RA", "minimum_capacity": 6, "maximum_capacity": 5}]},
    ),
    ("control-range", "low_control_limit", {**LIMITS, "low_control_limit": 10}, {"low_control_limit": 9.9}),
    ("control-range", "high_control_limit", {**LIMITS, "high_control_limit": 80}, {"high_control_limit": 80.1}),
    ("node", "aggregate_node", {"aggregate_node": "A"}, {"pnode": "N"}),
    ("node", "aggregate_node", {"mkt_connectivity_node": "C"}, {"aggregate_node": "A"}),
    ("ownership", "ownership", owners("ownership_percent", 60, 40), owners("ownership_percent", 60, 40.000001)),
    (
        "ownership",
        "ownership",
        owners("master_scheduling_coordinator_flag", True, False),
        owners("master_scheduling_coordinator_flag", True, True),
    ),
    (
        "curve",
        "fuel_cost_curve",
        {"fuel_cost_curve": curve((1, 3), (1.1, 2))},
        {"fuel_cost_curve": curve((1, 3), (1, 2))},
    ),
    ("forbidden-region", "forbidden_regions", regions((20, 21)), regions((20, 20))),
    ("forbidden-region", "forbidden_regions", regions((10, 20)), regions((9.9, 20))),
    ("forbidden-region", "forbidden_regions", regions((70, 80)), regions((70, 80.1))),
    ("forbidden-region", "forbidden_regions", regions((30, 40), (20, 30)), regions((30, 40), (20, 30.1))),
    ("start-order", "hot_start_time", {"hot_start_time": 30, "cold_start_time": 30}, {"hot_start_time": 31}),
    ("start-order", "int_start_time", {"int_start_time": 30, "cold_start_time": 30}, {"int_start_time": 31}),
    (
        "start-order",
        "start_up_cost_curves",
        {"start_up_cost_curves": [curve((0, 5), (60, 5))]},
        {"start_up_cost_curves": [curve((0, 5), (60, 4.99))]},
    ),
    ("quick-start", "cold_start_time", {"quick_start_flag": True, "cold_start_time": 30}, {"cold_start_time": 30.1}),
    ("quick-start", "start_up_time_curve", {"quick_start_flag": True}, {"start_up_time_curve": curve((0, 31))}),
    ("long-start", "cold_start_time", {"extreme_long_start": True, "cold_start_time": 1081}, {"cold_start_time": 1080}),
    ("pumping", "max_pumping_level", {"unit_type": "PTUR", "max_pumping_level": 5}, {"unit_type": "HYDR"}),
    ("rmr", "rmnr_flag", {"rmr_flag": "1", "rmnr_flag": True}, {"rmr_flag": "N"}),
    ("rmr", "rmr_manual_indicator", {"rmr_flag": "N", "rmr_manual_indicator": False}, {"rmr_manual_indicator": True}),
    ("rmr", "rmr_start_up_fuel_curve", {"rmr_flag": "2", "rmr_start_up_fuel_curve": curve((0, 1))}, {"rmr_flag": "N"}),
    (
        "min-load-cost",
        "min_load_cost",
        {"minimum_load_cost_basis": "BIDC", "min_load_cost": 9, "max_min_load_cost": 9},
        {"min_load_cost": 9.01},
    ),
    (
        "min-load-cost",
        "min_load_cost",
        {"minimum_load_cost_basis": "PRXC", "min_load_cost": 10, "max_min_load_cost": 9},
        {"minimum_load_cost_basis": "BIDC"},
    ),
    ("heat-rate", "heat_rate_curve", {"heat_rate_curve": curve((5, 3413))}, {"heat_rate_curve": curve((5, 3412))}),
    ("heat-rate", "heat_rate_curve", {"unit_type": "HYDR", "heat_rate_curve": curve((5, 3412))}, {"unit_type": "STUR"}),
    ("participation", "non_market", {"non_market": True}, {"market_participation_flag": True}),
    (
        "participation",
        "commercial_operation_date",
        {"commercial_op_date": "2020-01-01", "commercial_operation_date": "2020-01-01"},
        {"commercial_operation_date": "2020-01-02"},
    ),
    *(("incomplete", name, COMPLETE, {name: None}) for name in COMPLETE if name != "dispatchable"),
    (
        "incomplete",
        "pnode",
        {**COMPLETE, "pnode": None, "registration_status": "Planned"},
        {"registration_status": "Active"},
    ),
    ("no-capacity", "maximum_operating_limit", {"maximum_operating_limit": 0.1}, {"maximum_operating_limit": 0}),
    ("ramp-curve", "ramp_curve_type", {"ramp_curve_type": "0"}, {"ramp_curve_type": "1"}),
    ("limit-order", "min_pumping_level", PUMP, {"min_pumping_level": 100.1}),
    ("range", "minimum_stored_energy", {"minimum_stored_energy": 0}, {"minimum_stored_energy": -1}),
    ("range", "charge_efficiency", {"charge_efficiency": 100}, {"charge_efficiency": 100.1}),
    ("storage", "rated_energy", {"rated_energy": 0.1}, {"rated_energy": 0}),
    ("storage", "minimum_stored_energy", {"rated_energy": 10, "minimum_stored_energy": 9.9}, {"rated_energy": 9.9}),
    ("storage", "charge_efficiency", {"charge_efficiency": 2}, {"charge_efficiency": 0}),
    ("storage", "discharge_efficiency", {"discharge_efficiency": 2}, {"discharge_efficiency": 0}),
    ("efficiency", "charge_efficiency", {"charge_efficiency": 1.1}, {"charge_efficiency": 1}),
    ("range", "seasonal_limits", summer(max_weekly_energy=0), summer(max_weekly_energy=-1)),
    *(
        ("season", "seasonal_limits", keeps, breaks)
        for keeps, breaks in (
            (periods(("06-01", "09-30"), ("10-01", "05-31")), periods(("06-01", "09-30"), ("09-30", "05-31"))),
            (periods(("12-01", "02-29"), ("03-01", "03-01")), periods(("12-01", "02-29"), ("01-05", "01-06"))),
            (periods(("03-01", "02-29")), periods(("12-31", "01-01"), ("11-01", "02-01"))),
            (LIMITS | summer(maximum_operating_limit=10), summer(maximum_operating_limit=9.9)),
            (LIMITS | summer(minimum_operating_limit=80), {"maximum_operating_limit": 79}),
            (
                LIMITS | summer(minimum_operating_limit=90, maximum_operating_limit=90),
                summer(minimum_operating_limit=91, maximum_operating_limit=90),
            ),
        )
    ),
    ("season-slip", "seasonal_limits", summer(max_weekly_starts=0), summer()),
    ("season-slip", "seasonal_limits", {"int_cold_time": 60} | summer(hot_int_time=60), summer(hot_int_time=61)),
    (
        "season-slip",
        "seasonal_limits",
        periods(("12-01", "02-28"), ("06-01", "09-30")),
        periods(("12-01", "02-28"), ("03-01", "09-30")),
    ),
    ("transition", "transitions", leading_to("G2"), {"combined_cycle_plant": None}),
    ("transition", "transitions", leading_to("G2"), leading_to("g1")),
    ("transition", "transitions", leading_to("G2", "G3"), leading_to("G2", "G2")),
    ("fuel", "fuel_source", {"unit_type": "WIND", "fuel_source": "WIND"}, {"fuel_source": "COAL"}),
    ("fuel", "fuel_source", {"unit_type": "STUR", "fuel_source": "SOLR"}, {"unit_type": "GTUR"}),
    ("fuel", "fuel_source", {"unit_type": "HYDR", "fuel_source": "NNG"}, {"fuel_source": "NG"}),
    ("fuel", "fuel_source", {"unit_type": "OTHR", "fuel_source": "WATR"}, {"unit_type": "STUR"}),
    (
        "nameplate",
        "maximum_operating_limit",
        {"nameplate_capacity": 200, "maximum_operating_limit": 300},
        {"maximum_operating_limit": "300.000001"},
    ),
    *(("size", name, {name: 25_000}, {name: "25000.000001"}) for name in SIZES),
    *(
        ("heat-rate", "heat_rate_curve", {"heat_rate_curve": curve(*keeps)}, {"heat_rate_curve": curve(*breaks)})
        for keeps, breaks in (
            ([(5, 1_000_000)], [(5, 1_000_001)]),
            ([(5, 9000), (6, None, 1_000_000)], [(5, 9000), (6, None, 1_000_001)]),
            ([(5, 9000), (6, None, 100)], [(5, 9000), (6, None, 99.9)]),
        )
    ),
    *(
        ("negative-minimum", "minimum_operating_limit", {"minimum_operating_limit": -5} | keeps, breaks)
        for keeps, breaks in (
            ({"minimum_operating_limit": 0}, {"minimum_operating_limit": "-0.000001"}),
            ({"rated_energy": 5}, {"rated_energy": None}),
            ({"unit_type": "PTUR"}, {"unit_type": "HYDR"}),
            ({"max_pumping_level": 5}, {"max_pumping_level": 0}),
        )
    ),
    *(
        ("flags", name, {name: value, other: keeps}, {other: breaks})
        for name, value, other, keeps, breaks in (
            ("aca_flag", True, "eca_flag", False, True),
            ("quick_start_flag", True, "extreme_long_start", False, True),
            ("rmnr_flag", True, "rmt_flag", False, True),
            ("must_offer_ra", True, "resource_adequacy_flag", None, False),
            ("must_offer_ra", True, "non_market", False, True),
            ("must_offer_flag", True, "dispatchable", None, False),
            ("must_offer_flag", True, "market_participation_flag", True, False),
            ("price_set_flag_da", "Y", "non_market", False, True),
            ("price_set_flag_rt", "Y", "non_market", None, True),
            ("sync_cond_capable", False, "unit_type", "GTUR", "SYNC"),
            ("variable_energy_resource", True, "fuel_source", "WATR", "COAL"),
        )
    ),
    *(
        ("within-limits", name, LIMITS | others | {name: most}, {name: most + 0.1})
        for name, most, others in (
            ("max_dependable_cap", 80, {}),
            ("max_base_self_sched_qty", 80, {}),
            ("maximum_allowable_spinning_reserve", 70, {}),
            ("maximum_allowable_spinning_reserve", 80, {"sync_cond_capable": True}),
            ("maximum_allowable_spinning_reserve", 180, PUMP),
        )
    ),
    (
        "constrained-output",
        "constrained_output_flag",
        LIMITS | {"constrained_output_flag": True, "minimum_operating_limit": 76},
        {"minimum_operating_limit": 75.9},
    ),
    ("time-limits", "min_off_time", {"min_off_time": 60, "max_shutdown_time": 60}, {"max_shutdown_time": 59}),
    ("time-limits", "min_dispatch_time", {"min_dispatch_time": 2, "max_on_time": 120}, {"max_on_time": 119}),
    (
        "time-limits",
        "max_start_ups_per_day",
        {"max_start_ups_per_day": 3, "max_weekly_starts": 3},
        {"max_weekly_starts": 2},
    ),
    (
        "time-limits",
        "max_weekly_energy",
        LIMITS | {"min_on_time": 90, "max_weekly_energy": 15},
        {"max_weekly_energy": 14.9},
    ),
    (
        "regulation",
        "regulation_flag",
        {"regulation_flag": "1", "low_control_limit": 5, "high_control_limit": 5.1},
        {"high_control_limit": 5},
    ),
    ("pumping-factor", "pumping_factor", {"pumping_factor": 1}, {"pumping_factor": 1.01}),
]
ERRORS = {"range", "limit-order", "control-range", "node", "ownership", "curve", "forbidden-region"}
ERRORS |= {"season", "storage", "transition"}


def check(raw):
    model = CombinedCycleConfiguration if "transitions" in raw else RegisteredGenerator
    values = without_blanks(unit("G1", model, **{"registration_status": "Active", **raw}).values)
    return registration_rules.check(Registration({"mrid": "G1", "resource_class": model.__name__, **values}))


@pytest.mark.parametrize(("rule", "field", "keeps", "breaks"), CASES, ids=[f"{case[0]}:{case[1]}" for case in CASES])
def test_rule_fires_just_past_its_boundary(rule, field, keeps, breaks):
    assert check(keeps) == []
    found = [(finding.rule, finding.field, finding.is_error) for finding in check(keeps | breaks)]
    assert found == [(f"resource.{rule}", field, rule in ERRORS)]


def test_every_rule_has_a_case():
    assert {rule.id for rule in registration_rules.rules} == {f"resource.{case[0]}" for case in CASES}


def test_all_broken_rules_are_reported_at_once():
    findings = check({"minimum_operating_limit": 90, "maximum_operating_limit": 80, "min_off_time": -1})
    assert rules(findings) == ["resource.limit-order", "resource.range"]
    assert findings[1].message == "Minimum operating limit 90 MW is above maximum operating limit 80 MW."


@pytest.mark.parametrize(("rate", "advice"), [(10.5, "MMBtu/MWh, enter 10500"), (0.4, "efficiency, enter 8530")])
def test_an_impossible_heat_rate_suggests_the_likely_slip(rate, advice):
    [finding] = check({"heat_rate_curve": curve((5, rate))})
    assert advice in finding.message


@pytest.mark.parametrize(
    ("values", "advice"),
    [
        ({"unit_type": "WIND", "fuel_source": "NUCL"}, "such as Steam turbine, or the fuel Wind."),
        ({"maximum_operating_limit": 2000, "nameplate_capacity": 200}, "a digit too many, enter 200."),
        ({"maximum_operating_limit": 4800, "nameplate_capacity": 5}, "in kW, enter 4.8."),
        ({"maximum_operating_limit": 600, "nameplate_capacity": 200}, "one of several machines"),
        ({"maximum_operating_limit": 600, "nameplate_capacity": 0}, "leave it blank"),
        ({"maximum_operating_limit": 200_000}, "in kW, enter 200."),
        ({"maximum_operating_limit": 20_000_000}, "in watts, enter 20."),
        ({"heat_rate_curve": curve((5, 10_500_000))}, "Btu/MWh, enter 10500."),
        ({"heat_rate_curve": curve((50, 9000), (60, None, 8.5))}, "MMBtu/MWh, enter 8500."),
        ({"minimum_operating_limit": -50}, "give its rated energy. If the sign is a slip, enter 50."),
        ({"pumping_factor": 78}, "per cent, enter 0.78."),
        ({"pumping_factor": 1.25}, "enter 0.8."),
    ],
)
def test_an_implausible_figure_suggests_the_likely_slip(values, advice):
    [finding] = check(values)
    assert advice in finding.message


def test_a_load_may_be_too_large_too():
    load = Registration({"resource_class": "RegisteredLoad", "maximum_consumption": Decimal(30_000)})
    assert rules(registration_rules.check(load)) == ["resource.size"]


def test_the_demos_fleet_draws_no_warning_but_for_its_condensers():
    units = [each for each in capabilities.added_to(Fleet().resources()) if issubclass(each.model, RegisteredResource)]
    assert len(units) > 100
    for each in units:
        values = {"mrid": each.mrid, "resource_class": each.model.__name__, "registration_status": "Active"}
        found = rules(registration_rules.check(Registration(values | without_blanks(each.values))))
        assert found == ["resource.no-capacity"] * (each.values.get("unit_type") == "SYNC"), each.mrid


STATUSES = ("Planned", "Active", "Mothballed", "Decommissioned")


def test_status_steps():
    allowed = {(a, b) for a in STATUSES for b in STATUSES if a != b and not status_follows_life_cycle(a, b)}
    assert allowed == {
        ("Planned", "Active"),
        ("Active", "Mothballed"),
        ("Mothballed", "Active"),
        *((status, "Decommissioned") for status in STATUSES[:3]),
    }
