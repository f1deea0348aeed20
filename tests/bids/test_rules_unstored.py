"""The rules about one bid's own figures, each on both sides of its boundary. None needs a database."""

from dataclasses import replace
from datetime import time
from decimal import Decimal

import pytest
from django.utils import timezone

from bidding import presets
from bidding.models import BidMarket, BidPriceCap, LoadBid
from bidding.offers import TRAPEZIUM
from bidding.operations.judging import Judge
from bidding.readers import documents
from bidding.rules import across_time, judge_availability, judge_beside_others
from bidding.schedules import BID_SET, PLANT, Rival
from bidding.terms import Terms
from marketreg.core.findings import Place
from marketreg.core.schema import without_blanks
from marketreg.core.values import parse_time
from resources.limits import Derate
from resources.models import RegisteredGenerator, RegisteredInterTie, RegisteredLoad
from resources.models.enums import CurveStyle
from resources.timeline import START_OF_TIME, Span, Timeline
from resources.trading_day import Calendar
from tests.bids import test_rules
from tests.bids.conftest import GENERATOR
from tests.bids.making import DAY, IN_TIME, row
from tests.bids.test_rules_across import CERTIFIED, CONTROL, COSTED, LOAD, STORE, priced, scheduled
from tests.bids.unstored import CALENDAR, hours, judged, offer, period, terms, timeline
from tests.factories import unit

FLEET = {
    "G1": (RegisteredGenerator, GENERATOR),
    "G2": (RegisteredGenerator, GENERATOR),
    "L1": (RegisteredLoad, {"maximum_consumption": 50}),
    "IMP": (RegisteredInterTie, {"direction": "I"}),
    "EXP": (RegisteredInterTie, {"direction": "E"}),
}
PUMP = {"minimum_operating_limit": 50, "unit_type": "PTUR", "min_pumping_level": 80, "max_pumping_level": 100}
BATTERY = {"minimum_operating_limit": -80, "rated_energy": 200, "minimum_stored_energy": 10}
STORED = {"initial_stored_energy": 60, "minimum_stored_energy": 50, "maximum_stored_energy": 150}
REGULATING = {"certifications": [{"type": "RegulationUp"}]}
RESERVE = {"product": "RU", "mw_1": 8, **dict(zip(TRAPEZIUM, (10, 20, 92, 100), strict=True))}
WARNINGS = {*test_rules.WARNINGS, "flag"}
UNPRICED = {"mw_1": None, "price_1": None}


def june(**limits):
    return {"seasonal_limits": [{"first_day": "06-01", "last_day": "06-30", **limits}]}


def at(clock):
    with timezone.override(CALENDAR.zone):
        return parse_time(clock if " " in clock else f"{DAY} {clock}")


def fleet(registered, later):
    """G1 runs from 10 to 100 MW but for what is `registered`. `later` has its changes, by time."""
    timelines = {}
    for mrid, (model, usual) in FLEET.items():
        head = {"mrid": mrid, "resource_class": model.__name__, "registration_status": "Active"}
        timelines[mrid] = Timeline(mrid, model.__name__, 1)
        values = {"market_participant": "A", **usual, **(registered if mrid == "G1" else {})}
        for clock, changed in {None: {}, **(later if mrid == "G1" else {})}.items():
            state = head | without_blanks(unit(mrid, model, **values | changed).values)
            timelines[mrid].spans.append(Span(at(clock) if clock else START_OF_TIME, state, frozenset()))
    return timelines


def findings(*rows, registered=None, later=None, when=IN_TIME, outage=None, rivals=(), model=None, **settings):
    """Of a bid from participant A, by the preset `us`. An outage is its start, its stop and the MW that it leaves."""
    markets = [BidMarket(**{"max_segments": 10, **market, **settings}) for market in presets.MARKETS["us"]]
    rules = Terms(CALENDAR, markets, [BidPriceCap(**{name: Decimal(v) for name, v in presets.CAPS["us"].items()})])
    derates = [Derate(at(outage[0]), at(outage[1]), Decimal(outage[2]), "OUT")] if outage else []
    with timezone.override(CALENDAR.zone):
        placed = [(Place(row=number), each) for number, each in enumerate(rows, 1)]
        [bid] = documents.offers_of(placed, CALENDAR, model)
        judge = Judge([bid], rules, fleet(registered or {}, later or {}))
        case, found = judge.alone(bid, frozenset("A"), at(when))
        if case is None:
            return found
        case.rivals = rivals
        return found + judge_beside_others(case) + judge_availability(case, derates)


def broken(*rows, **options):
    return [(each.rule.removeprefix("bid."), each.field) for each in findings(*rows, **options)]


def spans(finding):
    return [(each["start_time"], each["stop_time"]) for each in finding.details["periods"]]


def stored(rule, field, keeps, breaks):
    return rule, field, BATTERY, STORED | {field: keeps}, {field: breaks}


def figure(rule, field, keeps, breaks, registered=None, **others):
    return rule, field, registered or {}, others | {field: keeps}, {field: breaks}


def cuts(*points):
    return [{"points": list(points)}]


CASES = [
    *test_rules.CASES,
    figure("self-schedule", "self_sched_mw", 30, 29.9, minimum_economic_mw=30),
    figure("self-schedule", "self_sched_mw", 0, 29.9, minimum_economic_mw=30),
    figure("self-schedule", "self_sched_mw", 100, 100.1),
    figure("self-schedule", "self_sched_mw", 20, 19.9, resource="L1", min_load=20),
    figure("self-schedule", "self_sched_mw", 0.1, -0.1, resource="IMP"),
    figure("self-schedule", "self_sched_mw", 0.1, -0.1, product="RC"),
    figure("self-schedule", "self_sched_mw", 50, 49.9, PUMP),
    figure("self-schedule", "self_sched_mw", -80, -80.1, BATTERY),
    figure("registered-limits", "minimum_economic_mw", 100, 100.1),
    figure("registered-limits", "maximum_economic_mw", 100, 100.1, **UNPRICED),
    figure("registered-limits", "minimum_economic_mw", 0, 0.1, PUMP),
    figure("registered-limits", "minimum_economic_mw", 50, 49.9, PUMP),
    figure("registered-limits", "minimum_economic_mw", -80, -80.1, BATTERY),
    figure("pumping", "minimum_economic_mw", -100, -100.1, PUMP),
    figure("pumping", "self_sched_mw", -80, -79.9, PUMP),
    figure("pumping", "self_sched_mw", 0, -0.1, PUMP),
    figure("price", "price_1", -150, 2000.01),
    figure("soft-cap", "price_1", 1000, 2000),
    figure("price", "load_reduction_price_curves", cuts([1, -150]), cuts([1, -150.01]), resource="L1"),
    figure("price", "load_reduction_price_curves", cuts([1, 1000]), cuts([1, 2000.01]), resource="L1"),
    figure("soft-cap", "load_reduction_price_curves", cuts([1, 1000]), cuts([1, 1000.01]), resource="L1"),
    figure("soft-cap", "load_reduction_price_curves", cuts([1, 0]), cuts([1, 2000]), resource="L1"),
    figure("curve", "load_reduction_price_curves", cuts([1, 5], [2, 5]), cuts([1, 5], [2, 4.9]), resource="L1"),
    figure("curve", "load_reduction_price_curves", cuts([2, 5], [3, 9]), cuts([2, 5], [1, 9]), resource="L1"),
    figure("curve", "mw_2", 60, 40, price_2=30),
    figure("curve", "mw_1", 0, -0.1),
    figure("curve", "mw_1", 0, -0.1, BATTERY, product="RC"),
    figure("range", "ramp_curve_type", 0, 3),
    figure("range", "start_up_type", 1, 4),
    figure("limit-order", "security_constraints", [{"min_mw": 5, "max_mw": 5}], [{"min_mw": 5.1, "max_mw": 5}]),
    figure("ramp", "raise_ramp_rate", 1, 9),
    figure("ramp", "ramp_rate_curves", [{"points": [[50, 1, 1]]}], [{"points": [[50, 3.1, 4]]}]),
    figure("must-offer", "maximum_economic_mw", 100, 51, {"must_offer_flag": True}, mw_1=100),
    figure("must-offer", "mw_1", 100, 99.9, {"must_offer_flag": True}),
    figure("availability", "self_sched_mw", 20, 19.9, june(minimum_operating_limit=20)),
    figure("availability", "mw_1", -40, -40.1, BATTERY | june(minimum_operating_limit=-40)),
    figure("availability", "mw_1", 120, 120.1, BATTERY | june(maximum_operating_limit=40), product="RC"),
    figure("flag", "self_sched_mw", 50, 49.9, {"constrained_output_flag": True}, maximum_economic_mw=50),
    figure("curve", "mw_1", 0, -0.1, {"minimum_operating_limit": 0}),
    figure("load", "min_load", 50, 50.1, resource="L1"),
    ("load", "min_load", {}, {"resource": "L1", "min_load_reduction": 50}, {"min_load_reduction": 50.1}),
    figure("curve", "start_up_cost_curve", {"points": [[0, 9], [5, 1]]}, {"points": [[5, 9], [0, 1]]}),
    stored("range", "initial_stored_energy", 0, -1),
    stored("registered-limits", "initial_stored_energy", 200, 200.1),
    stored("registered-limits", "minimum_stored_energy", 10, 9.9),
    stored("registered-limits", "minimum_stored_energy", 10, 0),
    stored("range", "minimum_stored_energy", 10, -0.1),
    stored("limit-order", "minimum_stored_energy", 150, 150.1),
    stored("registered-limits", "maximum_stored_energy", 200, 200.1),
    ("range", "minimum_stored_energy", BATTERY, {"minimum_stored_energy": 50}, {"product": "RC"}),
    figure("trapezium", "low_breakpoint", 92, 92.1, REGULATING, **RESERVE),
    figure("trapezium", "enablement_minimum", 20, 20.1, REGULATING, **RESERVE),
    figure("trapezium", "high_breakpoint", 100, None, REGULATING, **RESERVE),
    ("trapezium", "enablement_minimum", REGULATING, RESERVE, {"product": "EN"}),
    figure("registered-limits", "maximum_economic_mw", 0, -0.1, REGULATING, **RESERVE),
    figure("registered-limits", "maximum_economic_mw", 100, 100.1, REGULATING, **RESERVE),
    figure("registered-limits", "maximum_economic_mw", 180, 180.1, REGULATING | BATTERY, **RESERVE),
    figure("certification", "maximum_economic_mw", 50, 50.1, test_rules.SPINNING, product="SR", mw_1=90),
    figure(
        "certification",
        "mw_2",
        30,
        30.1,
        REGULATING
        | {"capacities": [{"capacity_type": k, "maximum_capacity": mw} for k, mw in (("RD", 9), ("RU", 30))]},
        product="RU",
        mw_1=5,
        price_2=30,
    ),
]


@pytest.mark.parametrize(
    ("rule", "field", "registered", "keeps", "breaks"), CASES, ids=[f"{c[0]}:{c[1]}" for c in CASES]
)
def test_rule_fires_just_past_its_boundary(rule, field, registered, keeps, breaks):
    assert broken(row(**keeps), registered=registered) == []
    [finding] = findings(row(**keeps | breaks), registered=registered)
    assert (finding.rule, finding.field, finding.is_error) == (f"bid.{rule}", field, rule not in WARNINGS)


def test_a_wider_season_may_be_bid_only_in_that_season():
    wider = june(minimum_operating_limit=5, maximum_operating_limit=110)
    assert broken(row(mw_1=110, minimum_economic_mw=5, maximum_economic_mw=110), registered=wider) == []
    for name, mw, beyond in (("minimum_economic_mw", 5, 4.9), ("maximum_economic_mw", 110, 110.1)):
        assert ("registered-limits", name) in broken(row(**{name: beyond}), registered=wider)
        assert ("registered-limits", name) in broken(row(day="2090-07-01", **{name: mw}), registered=wider)


@pytest.mark.parametrize(
    ("when", "is_open"),
    [
        ("2090-06-07 23:59:59", False),
        ("2090-06-08 00:00", True),
        ("2090-06-14 09:59:59", True),
        ("2090-06-14 10:00", False),
        ("2090-06-14 10:01", False),
    ],
)
def test_the_gate(when, is_open):
    assert broken(row(), when=when) == ([] if is_open else [("gate", "start_time")])


@pytest.mark.parametrize(
    ("changed", "rule"),
    [
        ({"registration_status": "Mothballed"}, "resource"),
        ({"non_market": True}, "resource"),
        ({"market_participation_flag": False}, "resource"),
        ({"market_participant": "B"}, "authority"),
    ],
)
def test_a_resource_may_bid_and_is_the_bidders_throughout(changed, rule):
    assert broken(row(**UNPRICED), later={"09:00": changed}) == []
    assert broken(row(**UNPRICED), later={"08:30": changed, "08:59": changed}) == [(rule, "resource")]
    assert broken(row(**UNPRICED), later={"08:59": changed}) == [(rule, "resource")]
    assert broken(row(**UNPRICED), later={"07:00": changed, "08:00": {}}) == []
    assert broken(row(**UNPRICED), later={"07:00": changed, "08:01": {}}) == [(rule, "resource")]


def test_periods_do_not_overlap_and_lie_within_the_bid_and_its_day():
    assert broken(row(), row(start="09:00", stop="10:00"), row(start="11:00", stop="12:00"), row(product="RC")) == []
    assert broken(row(stop="10:00"), row(start="09:00", stop="11:00")) == [("period", "start_time")]
    times = {name: row()[name] for name in ("resource", "market_type", "start_time", "stop_time")}
    for whole, expected in (
        ({"product_bids": [{"stop_time": f"{DAY} 10:00"}]}, ["start_time"]),
        ({"product_bids": [{"start_time": f"{DAY} 07:00"}]}, ["start_time"]),
        ({"product_bids": [{"stop_time": f"{DAY} 08:00"}]}, ["stop_time"]),
        ({"product_bids": [{"stop_time": f"{DAY} 07:00"}]}, ["stop_time"]),
        ({"stop_time": "2090-06-16 00:00", "product_bids": [{}]}, []),
        ({"stop_time": "2090-06-16 01:00", "product_bids": [{}]}, ["stop_time"]),
    ):
        assert broken(times | whole) == [("period", field) for field in expected]


def test_each_period_is_judged_by_the_registration_that_holds_in_it():
    rows = [row(start=f"{hour}:00", stop=f"{hour + 1}:00", maximum_economic_mw=50) for hour in (8, 9, 10, 11)]
    later = {"09:00": {"maximum_operating_limit": 40}, "11:00": {}}
    [finding] = [each for each in findings(*rows, later=later) if each.is_error]
    assert (spans(finding), finding.place.row) == ([(at("09:00"), at("10:00")), (at("10:00"), at("11:00"))], 2)


@pytest.mark.parametrize(
    ("mws", "values", "field"),
    [
        ((-20, 0, 10, 20), {}, None),
        ((-20, 10, 20, 30), {}, "mw_4"),
        ((-30, -20, -10, 10, 20), {}, "mw_5"),
        ((10, 20, 30, 40), {"product": "RC"}, None),
        ((10, 20, 30, 40, 50), {"product": "RC"}, "mw_5"),
        ((-20, 10, 20), {"resource": "G2"}, "mw_3"),
    ],
)
def test_a_market_may_allow_its_segments_each_way(mws, values, field):
    points = {name: value for n, mw in enumerate(mws, 1) for name, value in ((f"mw_{n}", mw), (f"price_{n}", n))}
    found = broken(row(**points, **values), registered=BATTERY, max_segments=2, segments_each_way=True)
    assert found[:1] == ([("curve", field)] if field else [])


@pytest.mark.parametrize(
    ("registered", "leaves", "bid", "field"),
    [
        ({}, 60, {"mw_1": 60}, None),
        ({}, 60, {"mw_1": 60.1}, "mw_1"),
        ({}, 60, {"mw_1": 100, "maximum_economic_mw": 70}, "maximum_economic_mw"),
        ({}, 60, {"self_sched_mw": 70, "operating_mode": "F"}, "self_sched_mw"),
        ({}, 60, {"max_emergency_mw": 61}, "max_emergency_mw"),
        ({}, 50, {"product": "RC"}, None),
        ({}, 49, {"product": "RC"}, "mw_1"),
        ({}, 50, {"product": "RC", "self_sched_mw": 51}, "self_sched_mw"),
        ({}, 0, {"operating_mode": "U"}, None),
        ({"must_offer_flag": True}, 0, {"operating_mode": "U", "mw_1": 100}, None),
        (BATTERY, 20, {"mw_1": -30}, None),
        (BATTERY, 0, {"mw_1": -30}, "mw_1"),
        (PUMP, 0, {"self_sched_mw": -100, **UNPRICED}, "self_sched_mw"),
    ],
)
def test_what_an_outage_cuts(registered, leaves, bid, field):
    found = broken(row(**bid), registered=registered, outage=("07:00", "10:00", leaves))
    assert found == ([("availability", field)] if field else [])


def test_a_cut_names_its_outage_and_its_times():
    rows = [row(start=f"{hour}:00", stop=f"{hour + 1}:00", mw_1=100) for hour in (8, 9, 10, 11)]
    [finding] = findings(*rows, outage=("09:30", "11:00", 60))
    assert finding.message == "The curve's 100 MW is above the 60 MW that outage OUT leaves. The bid is held to that."
    assert (spans(finding), finding.place.row) == ([(at("09:30"), at("10:00")), (at("10:00"), at("11:00"))], 2)
    [finding] = findings(row(product="RC"), outage=("07:00", "10:00", 40))
    assert finding.message == "The curve's 50 MW is above the 40 MW that outage OUT leaves."


@pytest.mark.parametrize(
    ("bid", "start", "stop", "is_must_run", "tie", "expected"),
    [
        ({"operating_mode": "M"}, "08:00", "09:00", True, BID_SET, [("bid-set", "operating_mode")]),
        ({"operating_mode": "M"}, "07:00", "08:00", True, BID_SET, []),
        ({"operating_mode": "M"}, "09:00", "10:00", True, BID_SET, []),
        ({"operating_mode": "M"}, "06:00", "07:00", True, PLANT, []),
        ({"operating_mode": "M"}, "10:00", "11:00", True, PLANT, []),
        ({"operating_mode": "M"}, "08:00", "09:00", False, BID_SET, [("configuration", "operating_mode")]),
        ({"operating_mode": "M"}, "08:55", "10:00", True, PLANT, [("configuration", "operating_mode")]),
        ({"self_sched_mw": 50}, "07:00", "08:05", True, BID_SET, [("configuration", "self_sched_mw")]),
        ({"self_sched_mw": 0}, "08:00", "09:00", True, PLANT, []),
        ({}, "08:00", "09:00", True, BID_SET, []),
    ],
)
def test_two_of_a_plant_or_a_set_do_not_insist_on_running_together(bid, start, stop, is_must_run, tie, expected):
    assert broken(row(**bid), rivals=[Rival("G2", at(start), at(stop), is_must_run, tie)]) == expected


def test_a_bid_is_of_its_resources_class():
    assert broken(row("L1"), model=LoadBid) == []
    assert broken(row("G1"), model=LoadBid) == [("resource", "resource")]


def test_what_a_bid_states_once_is_judged_by_its_first_registration():
    later = {"08:30": {"rated_energy": 50}}
    assert broken(row(initial_stored_energy=60), registered=BATTERY, later=later) == []
    scheduling = [row(self_sched_mw=50), row(start="09:00", stop="10:00", self_sched_mw=50)]
    for first, second, expected in ((100, 99, []), (99, 100, [("energy", "self_sched_mw")])):
        registered, later = june(max_weekly_energy=first), {"09:00": june(max_weekly_energy=second)}
        assert broken(*scheduling, registered=registered, later=later) == expected


@pytest.mark.parametrize(
    ("registered", "periods", "own", "expected"),
    [
        ({"min_on_time": 60}, hours(100), {}, True),
        ({}, hours(100), {"up_time_max": 60}, True),
        (june(max_weekly_starts=1), hours(100), {}, True),
        ({}, hours(100), {}, False),
        ({"min_on_time": 60}, priced(), {}, False),
    ],
)
def test_other_days_are_read_only_for_a_self_schedule_with_a_limit_over_time(registered, periods, own, expected):
    bid = offer(periods, **own)
    with timezone.override(CALENDAR.zone):
        case, _ = Judge([bid], terms(), {"G1": timeline(**registered)}).alone(bid, None, None)
    assert across_time.looks_beyond_itself(case) is expected


@pytest.mark.parametrize(
    ("registered", "periods", "own", "words"),
    [
        (CERTIFIED, scheduled(RU=100, RD=60), {}, "reserves of 160 MW are above the 150 MW between the limits of 50"),
        (CERTIFIED, scheduled(EN=80, RD=40), {}, "80 MW less self-provided reserves of 40 MW is below the minimum, 50"),
        (
            CERTIFIED,
            [*hours(100), *priced(operating_mode="U"), *scheduled(RU=30, RD=20)],
            {},
            "so 50 MW of reserves cannot be",
        ),
        (CONTROL, scheduled(EN=100, RU=41), {}, "is above the control range's maximum, 140 MW."),
        (STORE, hours(90, 90), {}, "takes the store below 45 MWh, whatever it begins with."),
        (STORE, hours(-100), {"initial_stored_energy": 150}, "takes the store above 200 MWh."),
        ({"min_on_time": 121}, hours(0, 100, 100, 0), {}, "lasts 120 minutes; the minimum on time is 121."),
        ({"max_on_time": 61}, hours(0, 100, 100, 100), {}, "By 2090-06-15 03:00"),
        (LOAD, hours(90, 70, 60, 90), {"min_load_reduction": 40}, "is of 30 MW; the minimum reduction is 40 MW."),
        ({}, hours(100, 100), {"energy_max_day": 150}, "comes to 200 MWh; the most is 150 MWh."),
        ({}, [period(points=[[90, 5], [200, 4]])], {}, "Price 4 is below the 5 before it. Supply prices never fall."),
        (LOAD, [period(points=[[9, 5], [20, 6]])], {}, "Price 6 is above the 5 before it. Demand prices never rise."),
        ({}, [period(points=[[90, 5], [80, 6]])], {}, "80 MW must be above the 90 MW before it."),
        ({}, priced(-151), {}, "Price -151 is below the floor of -150."),
        ({}, priced(2001), {}, "Price 2001 is above the cap of 2000."),
        ({}, priced(mw=-1), {}, "-1 MW is negative"),
        ({}, priced(minimum_economic_mw=90, maximum_economic_mw=80), {}, "90 MW is above maximum economic 80 MW."),
        ({}, priced(), {"start_up_cost_curve": {"points": [[5, 1], [4, 2]]}}, "Point 2 is at 4; it must be above 5."),
        ({}, scheduled(EN=201), {"maximum_economic_mw": 200}, "201 MW is above the registered maximum, 200 MW."),
        (june(minimum_operating_limit=60), scheduled(EN=55), {}, "55 MW is below the 60 MW of the season from 06-01"),
        ({"constrained_output_flag": True}, priced(self_sched_mw=90, maximum_economic_mw=200), {}, "90 to 200 MW."),
        (COSTED, priced(), {"start_up_cost_curve": {"points": [[0, 501]]}}, "501, after 0 minutes off, is above 125%"),
        (PUMP | {"maximum_operating_limit": 200}, [period(points=[[-101, 5], [200, 9]])], {}, "-101 MW is outside the"),
        (
            {},
            [period(stop="08:05", self_sched_mw=100)],
            {"energy_max_day": 8},
            "comes to 8.333 MWh; the most is 8 MWh.",
        ),
        ({}, hours(100), {"up_time_max": 0}, "longer than the bid's maximum up time, 0 minutes."),
        ({}, hours(100, 0, 100, 0), {"shut_downs_max_week": 1}, "2 stops in the week from 2090-06-12; the most is 1."),
        (COSTED, priced(), {"startup_cost": 1001}, "Start-up cost 1001 is above 125% of the default bid's 800,"),
        (COSTED, priced(), {"no_load_cost": -1001}, "No-load cost -1001 makes an hour at the minimum cost -1."),
    ],
)
def test_what_a_finding_says(registered, periods, own, words):
    [finding] = judged(offer(periods, **own), timeline(**registered))
    assert words in finding.message


def test_a_reserves_maximum_is_judged_beside_energy_unless_it_is_the_bids_own():
    energy = row(mw_1=100, maximum_economic_mw=100)
    assert broken(energy, row(**RESERVE, maximum_economic_mw=99), registered=REGULATING) == []
    beyond = [("registered-limits", "maximum_economic_mw")]
    assert broken(energy, row(**RESERVE, maximum_economic_mw=101), registered=REGULATING) == beyond
    energy = row(**UNPRICED, maximum_economic_mw=101)
    assert broken(energy, row(**RESERVE), registered=REGULATING) == beyond


def test_a_curve_that_prices_charging_is_cut_by_its_mw_and_not_its_price():
    registered = BATTERY | june(minimum_operating_limit=20)
    assert broken(row(mw_1=10, price_1=-5, mw_2=60, price_2=5), registered=registered) == []
    assert broken(row(mw_1=-10, price_1=5, mw_2=60, price_2=5), registered=registered) == [("availability", "mw_1")]


def test_stops_are_counted_in_the_bids_own_day_and_week():
    def messages(other_day, **own):
        bid, around = offer(hours(100, 0), **own), [hours(100, 0, day=other_day)]
        return [each.message for each in judged(bid, timeline(), around=around)]

    assert messages("2090-06-14", shut_downs_max_day=1) == messages("2090-06-16", shut_downs_max_day=1) == []
    assert messages("2090-06-11", shut_downs_max_week=1) == messages("2090-06-19", shut_downs_max_week=1) == []
    assert len(messages("2090-06-12", shut_downs_max_week=1)) == 1


@pytest.mark.parametrize(
    ("registered", "periods", "own", "rules"),
    [
        # A reserve is not energy.
        (CERTIFIED, [*priced(mw=100), *priced(product="SR")], {"installed_capacity": 100}, []),
        (CERTIFIED, [*hours(100), *priced(product="SR")], {"energy_min_day": 101}, ["energy"]),
        (CERTIFIED | {"must_offer_flag": True}, [*priced(), *priced(mw=5, product="SR")], {}, []),
        (CERTIFIED | LOAD, [period(product="SR", points=[[5, 1], [9, 2]])], {}, []),
        (CERTIFIED | {"constrained_output_flag": True}, [period(product="SR", points=[[5, 1], [9, 2]])], {}, []),
        (CERTIFIED | {"forbidden_regions": [{"low_mw": 80, "high_mw": 90}]}, scheduled(SR=85), {}, []),
        (CERTIFIED | PUMP, [period(product="SR", self_sched_mw=-90)], {}, ["self-schedule"]),
        (CERTIFIED, [*priced(mw=50, product="SR", maximum_economic_mw=60)], {}, []),
        # Parts of a MW, or of a MWh, count.
        ({"minimum_operating_limit": -0.5, "rated_energy": 1}, priced(mw=-0.5), {}, []),
        ({}, hours(100.5), {"energy_min_day": 100.5}, []),
        ({"max_weekly_energy": 0.4, "minimum_operating_limit": 0}, hours(0.5), {}, ["energy"]),
        (PUMP | {"maximum_operating_limit": 200}, hours(0.5), {}, ["self-schedule"]),
        (CERTIFIED, scheduled(EN=200, SR=0.5), {}, ["self-schedule"]),
        # What is barred may bid nothing.
        ({"rmnr_flag": True, "minimum_operating_limit": 0}, priced(maximum_economic_mw=0), {}, []),
        ({"rmnr_flag": True, "minimum_operating_limit": 0}, priced(maximum_economic_mw=1), {}, ["flag"]),
        ({"rmnr_flag": True} | STORE, priced(minimum_economic_mw=-0.5, maximum_economic_mw=0), {}, ["flag"]),
        ({"rmnr_flag": True}, hours(0), {}, []),
        ({"rmnr_flag": True}, [period(operating_mode="M")], {}, ["flag"]),
        (LOAD, hours(90, 20, 90), {"min_load_reduction": 70}, []),
        (LOAD, hours(90, 20, 90), {"min_load_reduction": 71}, ["run-time"]),
        (LOAD, hours(90, 80), {"min_load_reduction": 70}, []),
        ({"max_weekly_energy": 100}, hours(50, 50), {"energy_max_day": 150}, []),
        ({}, hours(100), {"energy_min_day": 50}, []),
        ({}, hours(100), {"energy_min_day": 500, "market_type": "RTM"}, []),
        (COSTED, priced(0), {"no_load_cost": 0}, []),
        # Whole numbers, with points below the minimum. A slope from 0 to 40 over 25 MW adds 500.
        (COSTED, [period(points=[[25, 0], [50, 40]], curve_style=CurveStyle.SLOPED)], {"no_load_cost": -500}, []),
        (
            COSTED,
            [period(points=[[25, 0], [50, 40]], curve_style=CurveStyle.SLOPED)],
            {"no_load_cost": -501},
            ["range"],
        ),
        (COSTED, [period(points=[[25, 0], [50, 40]])], {"no_load_cost": -1000}, []),
        (COSTED, [period(points=[[25, 0], [50, 40]])], {"no_load_cost": -1000.01}, ["range"]),
        (COSTED | {"minimum_load_cost_basis": "BIDC"}, priced(), {"no_load_cost": 9000}, []),
    ],
)
def test_what_each_rule_leaves_to_another(registered, periods, own, rules):
    assert [each.rule for each in judged(offer(periods, **own), timeline(**registered))] == [f"bid.{n}" for n in rules]


def test_a_bids_own_count_of_starts_is_for_its_own_day():
    bid, next_day = offer(hours(0, first=23), start_ups_max_day=0), hours(100, day="2090-06-16")
    assert judged(bid, timeline(), around=[next_day]) == []
    assert len(judged(bid, timeline(max_start_ups_per_day=0), around=[next_day])) == 1


@pytest.mark.parametrize(
    ("stated", "agrees"), [(DAY, True), (f"{DAY} 03:00", False), ("2090-06-16 03:00", True), ("2090-06-16", False)]
)
def test_a_market_date_is_read_by_a_trading_day_that_begins_at_four(stated, agrees):
    settings = replace(terms(), calendar=Calendar(CALENDAR.zone, time(4)))
    assert (judged(offer(priced(mw=100), market_date=stated), timeline(**LOAD), settings=settings) == []) is agrees


def test_costs_are_judged_by_the_first_registration():
    cheap, dear = ({"start_up_cost_curves": [{"points": [[0, cost]]}]} for cost in (101, 200))
    basis = {"start_up_cost_basis": "REGC"}
    assert broken(row(startup_cost=126.25), registered=basis | cheap) == []
    assert broken(row(startup_cost=250), registered=basis | dear, later={"08:30": cheap}) == []
    found = broken(row(startup_cost=250), registered=basis | cheap, later={"08:30": dear})
    assert found == [("commitment-cost", "startup_cost")]


def test_a_period_that_spans_two_registrations_is_listed_once():
    [finding] = findings(row(price_1=2001), later={"08:30": {"maximum_operating_limit": 90}})
    assert spans(finding) == [(at("08:00"), at("09:00"))]
