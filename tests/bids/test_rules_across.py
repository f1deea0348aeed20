"""The rules across time, products, flags and costs, each on both sides of its boundary. None needs a database."""

from datetime import timedelta
from decimal import Decimal

import pytest

from bidding import costs, reserves
from resources.limits import Derate
from resources.timeline import Registration
from tests.bids.unstored import DAY, hours, judged, offer, period, terms, timeline

KINDS = ("RegulationUp", "RegulationDown", "SpinningReserve", "NonSpinningReserve")
CERTIFIED = {"certifications": [{"type": kind} for kind in KINDS]}
CONTROL = CERTIFIED | {"low_control_limit": 80, "high_control_limit": 140}
LOAD = {"maximum_consumption": 100}
PUMP = {"unit_type": "PTUR", "min_pumping_level": 80, "max_pumping_level": 100}
STORE = {"minimum_operating_limit": -200, "rated_energy": 200, "minimum_stored_energy": 45}
STORE |= {"charge_efficiency": 90, "discharge_efficiency": 90}
# Its default bid is 41.8 a MWh, so its minimum load cost of 2,500 leaves a no-load cost of 410.
COSTED = {
    "heat_rate_curve": {"points": [[50, 12000], [200, None, 9000]]},
    "minimum_load_fuel_cost": 4,
    "operating_maintenance_cost": 2,
    "start_up_fuel_curve": {"points": [[0, 100], [480, 200]]},
    "minimum_load_cost_basis": "PRXC",
    "start_up_cost_basis": "PRXC",
}
E, W = "error", "warning"
JUST = Decimal("0.01")


def priced(price=20, mw=200, **values):
    return [period(points=[[mw, price]], **values)]


def scheduled(**products):
    return [period(product=product, self_sched_mw=mw) for product, mw in products.items()]


def beyond(rule, severity, field, registered, bid, limit, step=JUST):
    """`bid` makes the periods, or the periods and the bid's own terms, from a figure."""
    return rule, severity, field, (registered, bid(limit)), (registered, bid(Decimal(limit) + step))


def registering(rule, severity, field, name, keeps, breaks, bid, registered=None):
    return rule, severity, field, *(((registered or {}) | {name: each}, bid) for each in (keeps, breaks))


def stating(rule, severity, field, name, keeps, breaks, periods, registered=None):
    return rule, severity, field, *((registered or {}, (periods, {name: each})) for each in (keeps, breaks))


S = "self_sched_mw"
TWO_HOURS, TWO_STARTS = hours(0, 100, 100, 0), hours(0, 100, 0, 0, 100, 0)
PUMPED, CUTS = hours(0, -90, 0, 0, -90, 0), hours(90, 60, 90, 90, 60, 90)
# The rule, its severity, its field, and the registration and bid that just keep it and that just break it.
CASES = [
    beyond("self-schedule", E, S, CERTIFIED, lambda mw: scheduled(EN=150, SR=20, NR=10, RU=mw), 20),
    beyond("self-schedule", E, S, CERTIFIED, lambda mw: scheduled(EN=80, RD=mw), 30),
    beyond("self-schedule", E, S, CERTIFIED, lambda mw: scheduled(EN=80, REG=mw), 30),
    beyond("self-schedule", E, S, CERTIFIED, lambda mw: scheduled(EN=0, RD=mw), 0),
    beyond("self-schedule", E, S, CERTIFIED, lambda mw: scheduled(SR=100, NR=mw), 100),
    beyond("self-schedule", E, S, CERTIFIED, lambda mw: scheduled(RU=100, RD=mw), 50),
    beyond("self-schedule", E, S, CERTIFIED, lambda mw: [*priced(operating_mode="M"), *scheduled(SR=mw)], 150),
    beyond("self-schedule", E, S, CERTIFIED, lambda mw: (scheduled(EN=90, SR=mw), {"maximum_economic_mw": 120}), 30),
    beyond("self-schedule", E, S, CERTIFIED, lambda mw: (scheduled(EN=90, RD=mw), {"minimum_economic_mw": 70}), 20),
    beyond("self-schedule", E, S, CERTIFIED | LOAD, lambda mw: (scheduled(EN=60, SR=mw), {"min_load": 40}), 20),
    beyond("self-schedule", E, S, CERTIFIED | LOAD, lambda mw: scheduled(EN=60, RD=mw), 40),
    beyond("self-schedule", E, S, CERTIFIED | PUMP, lambda mw: scheduled(EN=-85, RD=mw), 15),
    beyond("self-schedule", E, S, CERTIFIED | PUMP, lambda mw: scheduled(EN=60, RD=mw), 10),
    beyond("self-schedule", E, S, CERTIFIED, lambda mw: [*priced(operating_mode="U"), *scheduled(SR=mw)], 0),
    beyond("self-schedule", E, S, {}, lambda mw: [period(self_sched_mw=mw, operating_mode="U")], 0, 100),
    beyond(
        "self-schedule", E, S, CERTIFIED, lambda mw: [*hours(100), *priced(operating_mode="U"), *scheduled(SR=mw)], 0
    ),
    beyond("self-schedule", E, S, {}, lambda mw: (scheduled(EN=mw), {"minimum_economic_mw": 70}), 70, -JUST),
    *(
        beyond("self-schedule", W, S, {"forbidden_regions": [region]}, lambda mw: scheduled(EN=mw), edge, step)
        for region in [{"low_mw": 80, "high_mw": 90}]
        for edge, step in ((80, JUST), (90, -JUST))
    ),
    beyond("zero-price", E, "price_1", {"price_set_flag_da": "S"}, priced, 0),
    beyond("zero-price", E, "price_1", {"price_set_flag_da": "S"}, priced, 0, -JUST),
    registering("zero-price", E, "price_1", "price_set_flag_da", "N", "S", priced(950), {"price_set_flag_rt": "S"}),
    stating("zero-price", E, "price_1", "market_type", "DAM", "RTM", priced(950), {"price_set_flag_rt": "S"}),
    stating("energy", E, "energy_max_day", "energy_max_day", 200, 199.99, TWO_HOURS),
    stating("energy", E, "energy_max_day", "energy_max_day", 100, 99.99, hours(100, -90), PUMP),
    stating("energy", E, "energy_min_day", "energy_min_day", 250, 250.01, hours(100, None, 100)),
    registering("energy", W, S, "max_weekly_energy", 200, 199.99, TWO_HOURS),
    beyond("pumping", E, S, PUMP, lambda mw: scheduled(EN=mw), -100, -JUST),
    beyond("pumping", E, S, PUMP, lambda mw: scheduled(EN=mw), -80),
    beyond("pumping", E, S, PUMP | {"minimum_operating_limit": -100}, lambda mw: scheduled(EN=mw), -80),
    beyond("pumping", E, "minimum_economic_mw", PUMP, lambda mw: priced(minimum_economic_mw=mw), -100, -JUST),
    beyond("pumping", E, "mw_1", PUMP, lambda mw: [period(points=[[mw, 5], [200, 20]])], -100, -JUST),
    beyond(
        *("load", E, "load_reduction_price_curves", LOAD),
        lambda mw: (priced(mw=100), {"load_reduction_price_curves": [{"points": [[10, 5], [mw, 9]]}]}),
        100,
    ),
    registering("run-time", W, S, "min_on_time", 120, 121, TWO_HOURS),
    registering("run-time", W, S, "min_on_time", 180, 181, hours(0, 100, 100, None, 0)),
    registering("run-time", W, S, "max_on_time", 120, 119, TWO_HOURS),
    registering("run-time", W, S, "min_dispatch_time", 2, 2.01, TWO_HOURS),
    registering("run-time", W, S, "min_off_time", 120, 121, TWO_STARTS),
    registering("run-time", W, S, "max_shutdown_time", 120, 119, TWO_STARTS),
    registering("run-time", W, S, "max_start_ups_per_day", 2, 1, TWO_STARTS),
    registering("run-time", W, S, "max_weekly_starts", 2, 1, TWO_STARTS),
    registering("run-time", W, S, "pump_min_up_time", 60, 61, PUMPED, PUMP),
    registering("run-time", W, S, "pump_min_down_time", 120, 121, PUMPED, PUMP),
    stating("run-time", W, S, "up_time_max", 120, 119, TWO_HOURS),
    stating("run-time", W, S, "down_time_max", 120, 119, TWO_STARTS),
    stating("run-time", W, S, "min_dispatch_time", 2, 3, TWO_HOURS),
    *(
        stating("run-time", W, S, f"{change}_max_{span}", 2, 1, TWO_STARTS)
        for change in ("start_ups", "shut_downs")
        for span in ("day", "week")
    ),
    stating("run-time", W, S, "min_load_reduction", 30, 30.01, CUTS, LOAD),
    stating("run-time", W, S, "min_load_reduction_interval", 60, 61, CUTS, LOAD),
    stating("run-time", W, S, "min_time_bet_load_red", 120, 121, CUTS, LOAD),
    *(
        stating("run-time", W, name, name, keeps, breaks, priced(), {registered: limit})
        for name, keeps, breaks, registered, limit in (
            ("up_time_max", 120, 121, "max_on_time", 120),
            ("up_time_max", 120, 119, "min_on_time", 120),
            ("down_time_max", 120, 121, "max_shutdown_time", 120),
            ("down_time_max", 120, 119, "min_off_time", 120),
            ("min_dispatch_time", 2, 1, "min_dispatch_time", 2),
            ("min_dispatch_time", 2, 3, "max_on_time", 120),
            ("start_ups_max_day", 2, 3, "max_start_ups_per_day", 2),
            ("start_ups_max_week", 2, 3, "max_weekly_starts", 2),
        )
    ),
    # From 100 MWh, an hour at -50 MW gives 145, and then an hour at 90 MW gives 45.
    beyond("stored-energy", W, S, STORE, lambda mw: (hours(-50, mw), {"initial_stored_energy": 100}), 90),
    beyond("stored-energy", W, S, STORE, lambda mw: (hours(mw), {"initial_stored_energy": 110}), -100, -JUST),
    beyond("stored-energy", W, S, STORE, lambda mw: hours(90, mw), Decimal("49.5")),
    beyond("stored-energy", W, S, STORE, lambda mw: (hours(None, mw), {"initial_stored_energy": 50}), Decimal("139.5")),
    *(
        beyond(
            *("stored-energy", W, name, STORE),
            lambda mwh, name=name: ([period(self_sched_mw=-50, **{name: mwh})], {"initial_stored_energy": 100}),
            *(145, step),
        )
        for name, step in (("minimum_stored_energy", JUST), ("maximum_stored_energy", -JUST))
    ),
    *(
        beyond("reserve-limit", W, "mw_1", CERTIFIED | registered, lambda mw, p=product: priced(mw=mw, product=p), most)
        for product, registered, most in (
            ("SR", {"maximum_allowable_spinning_reserve": 30, "spin_ramp_rate": 4}, 30),
            ("SR", {"maximum_allowable_spinning_reserve": 30, "spin_ramp_rate": 2}, 20),
            ("RU", CONTROL, 60),
            ("RD", CONTROL | {"regulating_limit": {"low_limit": 90, "high_limit": 150}}, 50),
            ("REG", CONTROL, 30),
            ("RU", {"regulation_up_ramp_rate": 2, "regulation_down_ramp_rate": 1}, 20),
            ("RD", {"regulation_up_ramp_rate": 1, "regulation_down_ramp_rate": 3}, 30),
        )
    ),
    beyond("reserve-limit", W, S, CERTIFIED | {"spin_ramp_rate": 2}, lambda mw: scheduled(SR=mw), 20),
    beyond("reserve-limit", W, S, CONTROL, lambda mw: scheduled(EN=100, RU=mw, SR=50), 40),
    beyond("reserve-limit", W, S, CONTROL, lambda mw: scheduled(EN=100, RD=mw), 20),
    beyond("reserve-limit", W, S, CONTROL, lambda mw: scheduled(RU=35, RD=mw), 25),
    registering("reserve-limit", W, "mw_1", "load_following_up_mss", True, False, priced(product="LFU")),
    registering("reserve-limit", W, "mw_1", "load_following_down_mss", True, False, priced(product="LFD")),
    stating("commitment-cost", W, "no_load_cost", "no_load_cost", 512.5, 512.51, priced(41.8), COSTED),
    stating("commitment-cost", W, "no_load_cost", "no_load_cost", 2500, 2500.01, priced(0), COSTED),
    stating("commitment-cost", W, "startup_cost", "startup_cost", 1000, 1000.01, priced(), COSTED),
    beyond(
        *("commitment-cost", W, "start_up_cost_curve", COSTED),
        lambda cost: (priced(), {"start_up_cost_curve": {"points": [[0, 400], [300, cost], [480, 1000]]}}),
        500,
    ),
    registering(
        *("commitment-cost", W, "startup_cost", "start_up_cost_basis", "BIDC", "REGC"),
        (priced(), {"startup_cost": 126}),
        {"start_up_cost_curves": [{"points": [[0, 100]]}]},
    ),
    stating("range", E, "no_load_cost", "no_load_cost", 0, -0.01, priced()),
    stating("range", E, "no_load_cost", "no_load_cost", -1000, -1000.01, priced(), COSTED),
    stating("curve-range", W, "installed_capacity", "installed_capacity", 200, 199.99, priced()),
    beyond("must-offer", W, "mw_1", {"must_offer_flag": True}, lambda mw: priced(mw=mw), 200, -JUST),
    beyond(
        "must-offer",
        W,
        "maximum_economic_mw",
        {"must_offer_ra": True},
        lambda mw: priced(maximum_economic_mw=mw),
        200,
        -JUST,
    ),
    beyond(
        *("must-offer", W, "mw_1"),
        {"must_offer_flag": True, "capacities": [{"capacity_type": "MO", "maximum_capacity": 120}]},
        *(lambda mw: priced(mw=mw), 120, -JUST),
    ),
    *(
        registering("must-offer", W, "mw_1", name, True, False, priced(mw=51), {"must_offer_flag": True})
        for name in ("variable_energy_resource", "use_limit_flag")
    ),
    registering("flag", W, "resource", "rmnr_flag", False, True, priced()),
    stating("flag", W, "resource", "operating_mode", "U", "C", priced(), {"rmnr_flag": True, "must_offer_flag": True}),
    registering("flag", W, "resource", "dispatchable", True, False, scheduled(EN=100)),
    registering("flag", W, "resource", "commercial_op_date", f"{DAY} 08:00", f"{DAY} 08:01", priced()),
    registering("flag", W, "resource", "commercial_operation_date", f"{DAY} 08:00", f"{DAY} 08:01", priced()),
    stating(
        *("flag", W, "minimum_economic_mw", "minimum_economic_mw", 200, 199.99),
        *(priced(maximum_economic_mw=200), {"constrained_output_flag": True}),
    ),
    beyond(
        "flag", W, "price_2", {"constrained_output_flag": True}, lambda p: [period(points=[[99, 20], [200, p]])], 20
    ),
    stating("flag", W, "notification_time", "notification_time", 30, 31, priced(), {"quick_start_flag": True}),
    registering(
        *("flag", W, "contingency_avail_flag", "contingency_avail_flag", True, False),
        (priced(), {"contingency_avail_flag": True}),
    ),
    registering(
        *("flag", W, "price_setting", "price_set_flag_da", "Y", "N"),
        *((priced(mw=100), {"price_setting": True, "metered_value": True}), LOAD),
    ),
    stating("flag", W, "market_date", "market_date", f"{DAY} 23:59", "2090-06-16", priced(mw=100), LOAD),
    stating("flag", W, "market_date", "market_date", DAY, "2090-06-14 23:59", priced(mw=100), LOAD),
]


def found(registered, bid, **options):
    periods, own = bid if isinstance(bid, tuple) else (bid, {})
    findings = judged(offer(periods, **own), timeline(**registered), **options)
    return [(finding.rule, finding.severity.value, finding.field) for finding in findings]


@pytest.mark.parametrize(("rule", "severity", "field", "keeps", "breaks"), CASES, ids=[f"{c[0]}:{c[2]}" for c in CASES])
def test_rule_fires_just_past_its_boundary(rule, severity, field, keeps, breaks):
    assert found(*keeps) == []
    assert found(*breaks) == [(f"bid.{rule}", severity, field)]


def test_500_mw_of_self_schedules_on_a_200_mw_unit_is_an_error_that_names_its_time():
    periods = [period("08:00", "12:00", self_sched_mw=200)]
    periods += [period("09:00", "11:00", product="SR", self_sched_mw=150)]
    periods += [period("10:00", "12:00", product="NR", self_sched_mw=150)]
    findings = judged(offer(periods), timeline(**CERTIFIED))
    assert [(each.message, len(each.details["periods"])) for each in findings] == [
        ("Energy of 200 MW plus self-provided reserves of 150 MW is above the maximum, 200 MW.", 2),
        ("Energy of 200 MW plus self-provided reserves of 300 MW is above the maximum, 200 MW.", 1),
    ]


def test_priced_offers_may_overlap_and_a_price_taker_prices_its_reserves():
    periods = [*scheduled(EN=200), *priced(product="SR"), *priced(product="NR")]
    assert found(CERTIFIED | {"price_set_flag_da": "S"}, periods) == []


def test_the_new_errors_and_a_missing_certification_are_warnings_on_a_loaded_bid():
    new = [case for case in CASES if case[1] == E and case[0] != "range"]
    # A self-schedule below the economic minimum has always been an error.
    stay = [case for case in new if found(*case[4], is_loaded=True) != [(f"bid.{case[0]}", W, case[2])]]
    assert [case[4] for case in stay] == [({}, (scheduled(EN=Decimal("69.99")), {"minimum_economic_mw": 70}))]
    assert found({}, priced(product="SR"), is_loaded=True) == [("bid.certification", W, "product")]
    certified = {"certifications": [{"type": "SpinningReserve", "certified_mw": 50}]}
    assert found(certified, priced(product="SR"), is_loaded=True) == [("bid.certification", E, "mw_1")]


def across(registered, periods, *around, **own):
    return [each.message for each in judged(offer(periods, **own), timeline(**registered), around=around)]


def test_a_run_is_followed_over_midnight_both_ways():
    evening, morning = hours(0, 100, day="2090-06-14", first=22), hours(100, 0)
    message = "The run from 2090-06-14 23:00 PDT lasts 120 minutes; the minimum on time is 121."
    assert across({"min_on_time": 121}, morning) == across({"min_on_time": 120}, morning, evening) == []
    assert across({"min_on_time": 121}, morning, evening) == across({"min_on_time": 121}, evening, morning) == [message]
    assert [len(across({"max_on_time": most}, morning, evening)) for most in (120, 119)] == [0, 1]
    assert [len(across({"max_on_time": most}, evening, morning)) for most in (120, 119)] == [0, 1]


def test_a_bid_is_not_blamed_for_another_days_breach():
    limits = {"min_on_time": 300, "max_on_time": 300, "max_start_ups_per_day": 1, "max_weekly_starts": 1}
    monday = hours(0, 100, 0, *[100] * 9, 0, day="2090-06-12")
    assert across(limits | {"max_weekly_energy": 1}, hours(0, 0), monday) == []


def test_a_gap_is_neither_a_stop_nor_a_start():
    assert across({"max_start_ups_per_day": 1, "min_on_time": 180}, hours(0, 100, None, 100, 0)) == []


def test_a_start_at_midnight_counts_in_the_day_that_it_begins():
    evening, morning = hours(100, 0, day="2090-06-14", first=22), hours(100, 0, 100)
    message = "The self-schedule makes 2 starts on 2090-06-15; the most is 1."
    assert across({"max_start_ups_per_day": 1}, morning) == []
    assert across({"max_start_ups_per_day": 1}, morning, evening) == [message]
    assert across({"max_start_ups_per_day": 1}, evening, morning) == [message]


@pytest.mark.parametrize("limit", [{"max_weekly_energy": 150}, {"max_weekly_starts": 1}])
@pytest.mark.parametrize(("other", "count"), [("06-11", 0), ("06-12", 1), ("06-18", 1), ("06-19", 0)])
def test_a_week_runs_from_monday_to_sunday(limit, other, count):
    assert len(across(limit, hours(0, 100, 0), hours(0, 100, 0, day=f"2090-{other}"))) == count


@pytest.mark.parametrize(("name", "keeps", "breaks"), [("max_weekly_energy", 200, 199), ("max_weekly_starts", 2, 1)])
def test_a_season_replaces_a_weekly_limit(name, keeps, breaks):
    def count(registered, seasonal, day="06-15"):
        season = {"first_day": day, "last_day": day, name: seasonal}
        return len(across({name: registered, "seasonal_limits": [season]}, TWO_STARTS))

    assert [count(breaks, keeps), count(keeps, breaks), count(None, breaks), count(keeps, breaks, "06-16")] == [
        0,
        1,
        1,
        0,
    ]


@pytest.mark.parametrize(("day", "length"), [("2026-03-08", 23), ("2026-11-01", 25)])
def test_times_and_energy_go_by_the_hours_that_pass_when_the_clocks_change(day, length):
    flat_out, short = hours(*[100] * 25, day=day), hours(0, 100, 100, 100, 0, day=day)
    assert [len(across({}, flat_out, energy_max_day=100 * length - less)) for less in (0, 1)] == [0, 1]
    assert [len(across({"min_on_time": least}, short)) for least in (180, 181)] == [0, 1]


def test_must_offer_asks_for_the_least_that_is_available_in_each_interval():
    def messages(mw, begins):
        bid = offer([period("08:00", "08:05", points=[[mw, 20]])])
        derate = Derate(bid.start + timedelta(minutes=begins), None, Decimal(120), "TRIP")
        findings = judged(bid, timeline(must_offer_flag=True), derates=[derate])
        return [each.message for each in findings]

    assert messages(120, 0) == messages(120, 4) == []
    assert messages(119, 4) == ["The resource must offer 120 MW, but offers 119 MW."]
    assert messages(120, 5) == ["The resource must offer 200 MW, but offers 120 MW."]


def test_the_limit_on_commitment_costs_is_a_setting():
    bid = (priced(), {"startup_cost": 1200})
    counts = [len(found(COSTED, bid, settings=terms(commitment_cost_limit=each))) for each in (149, 150, None)]
    assert counts == [1, 0, 0]


@pytest.mark.parametrize(
    ("points", "mw", "is_sloped", "area"),
    [
        ([[50, 10], [100, 30]], 0, False, 0),
        ([[50, 10], [100, 30]], 70, False, 1100),
        ([[50, 10], [100, 30]], 110, False, 2300),
        ([[50, 10], [100, 30]], 75, True, 875),
        ([[-50, 5], [0, 10], [100, 30]], 20, False, 600),
        ([[-50, 10], [50, 30]], 50, True, 1250),
    ],
)
def test_the_area_under_a_curve(points, mw, is_sloped, area):
    exact = [[Decimal(each) for each in point] for point in points]
    assert costs.area_under(exact, Decimal(mw), is_sloped=is_sloped) == area


@pytest.mark.parametrize(
    ("most", "style", "points"),
    [
        (5, None, [[5, 2]]),
        (10, None, [[10, 2]]),
        (20, None, [[10, 2], [20, 6]]),
        (20, "straightLineYValues", [[10, 2], [20, 4]]),
        (31, None, [[10, 2], [30, 6]]),
    ],
)
def test_a_reserve_is_cut_off_at_its_limit(most, style, points):
    unit = Registration({"maximum_allowable_spinning_reserve": Decimal(most)})
    spin = {"product": "SR", "points": [[10, 2], [30, 6]], "self_sched_mw": 8, "curve_style": style}
    energy = spin | {"product": "EN"}
    held = reserves.held_to_limits({"product_bids": [energy, spin]}, unit)["product_bids"]
    assert held == [energy, spin | {"points": points, "self_sched_mw": min(most, 8)}]
