"""Each dispatch rule, on both sides of its boundary, with no database. A time is in minutes from the series' start."""

from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

from dispatch.breaches import judging, report
from dispatch.breaches.series import BidPeriod, Configuration, Measured, Series, Target
from dispatch.breaches.terms import BidCommitment
from dispatch.envelopes import Envelope
from dispatch.targets import BidTerms
from resources.availability import Availability
from resources.limits import Derate, Registered
from resources.timeline import START_OF_TIME
from resources.trading_day import DAY, HOUR, Calendar

CALENDAR = Calendar(ZoneInfo("America/New_York"), time())
MINUTE = timedelta(minutes=1)
WEDNESDAY, THURSDAY, MONDAY = (CALENDAR.start(date(2026, 6, day)) for day in (3, 4, 8))
TEN = WEDNESDAY + 10 * HOUR
CLOCKS_GO_BACK, CLOCKS_GO_FORWARD = CALENDAR.start(date(2026, 11, 1)), CALENDAR.start(date(2026, 3, 8))
LOADED = datetime(2030, 1, 1, tzinfo=UTC)
LOAD = {"resource_class": "RegisteredLoad", "maximum_consumption": 100}
RAMPS = {"energy_up_ramp_rate": 3, "energy_down_ramp_rate": 4}
STORE = {"minimum_operating_limit": -200, "rated_energy": 100, "minimum_stored_energy": 10}
PUMP = {"max_pumping_level": 100}


def exact(value):
    if isinstance(value, dict):
        return {name: exact(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [exact(each) for each in value]
    return Decimal(str(value)) if type(value) in (int, float) else value


def registration(**values):
    usual = {"resource_class": "RegisteredGenerator", "registration_status": "Active"}
    return exact(usual | {"minimum_operating_limit": 50, "maximum_operating_limit": 200} | values)


def series(dots, *, start=TEN, bid=None, outage=None, readings=(), others=(), notice=None, **registered):
    """The first target is for five minutes after `start`. None is a gap, and a dict has more members than `dot`."""
    unit, targets = registration(**registered), []
    for number, dot in enumerate(exact(dots), 1):
        moment = start + 5 * number * MINUTE
        received = LOADED if notice is None else moment - notice * MINUTE
        if dot is not None:
            targets.append(Target(moment, received_at=received, **(dot if isinstance(dot, dict) else {"dot": dot})))
    derates = [Derate(start + outage[0] * MINUTE, None, Decimal(outage[1]), "O1")] if outage else []
    terms = bid and (BidTerms.of(exact(bid)), BidCommitment.of(exact(bid)))
    return Series(
        "G1",
        start,
        targets,
        [Envelope.of(unit)],
        Availability(CALENDAR, [(START_OF_TIME, Registered.of(unit))], derates),
        bids=[BidPeriod(start, start + 30 * DAY, *terms)] if terms else [],
        readings={start + minutes * MINUTE: Measured(*exact(rest)) for minutes, *rest in readings},
        others=others,
    )


def found(rule, dots, start=TEN, **terms):
    breaches = judging.judge(series(dots, start=start, **terms))
    return [(each.breach.time - start) // MINUTE for each in breaches if each.rule == rule]


def hours(number, mw):
    return [mw] * int(12 * number)


def test_limits_follow_an_outage():
    assert found("dot.limits", [200, 200.1, 0, 121, 120], outage=(20, 120)) == [10, 20]
    assert found("dot.limits", [0, 15, 15, 30], **RAMPS) == [15]


def test_the_registered_ramp_is_from_the_reading_or_else_the_target():
    assert found("dot.ramp", [100, 115, 130.1, 110.1, 90, None, 200], **RAMPS) == [15, 25]
    assert found("dot.ramp", [100, 100], readings=[(5, 84)], **RAMPS) == [10]
    assert found("dot.ramp", [100, 150], readings=[(8, 135)], **RAMPS) == []


@pytest.mark.parametrize(
    ("bid", "dots", "expected"),
    [
        ({"operating_mode": "U"}, [0, 150, 0], [10]),
        ({"minimum_economic_mw": 80, "maximum_economic_mw": 150}, [150, 150.1, 80, 79.9, 0], [10, 20]),
        ({"points": [(80, 20)]}, [80, 81], [10]),
        ({"operating_mode": "F", "self_sched_mw": 120}, [120, 121, 119, 0, 0], [10, 15, 20]),
        ({"operating_mode": "M"}, [50, 0, 0, {"dot": 0, "economic_max_override": 0}], [10, 15]),
        ({"maximum_economic_mw": 100}, [{"dot": mw, "economic_max_override": 150} for mw in (150, 151)], [10]),
        (
            {"maximum_economic_mw": 100, "max_emergency_mw": 120},
            [{"dot": mw, "maximum_emergency_ind": True} for mw in (120, 121)],
            [10],
        ),
        ({"raise_ramp_rate": 1, "lower_ramp_rate": 2}, [100, 105, 110.1, 100.1, 90], [15, 25]),
        ({"raise_ramp_rate": 2, "lower_ramp_rate": 1}, [100, 110, 105, 95], [20]),
        ({"raise_ramp_rate": 1, "start_up_ramp_rate": 2}, [0, 10, 21], [15]),
    ],
)
def test_a_generators_bid(bid, dots, expected):
    assert found("dot.bid", dots, bid=bid) == expected


def test_a_loads_bid():
    assert found("dot.bid", [20, 19, 20, 0], bid={"min_load": 20}, **LOAD) == [10, 20]
    rates = {"drop_ramp_rate": 2, "pick_up_ramp_rate": 1}
    assert found("dot.bid", [100, 90, 79, 84, 90], bid=rates, **LOAD) == [15, 25]


def test_only_the_fastest_way_back_within_a_bid_is_excused():
    assert found("dot.bid", [180, 160, 141], bid={"maximum_economic_mw": 100}, **RAMPS) == [5, 15]
    assert found("dot.bid", [150, 0], bid={"lower_ramp_rate": 1}, outage=(10, 0)) == []


def test_a_store_that_cannot_last_excuses_a_must_run_bid():
    bid = {"operating_mode": "M", "minimum_economic_mw": 60}
    assert found("dot.bid", [0], bid=bid, readings=[(0, 0, 14.9)], **STORE) == []
    assert found("dot.bid", [0], bid=bid, readings=[(0, 0, 15)], **STORE) == [5]


def test_a_real_time_bid_stands_before_the_day_ahead_one_for_the_intervals_of_its_hour():
    judged = series([150] * 4, bid={"maximum_economic_mw": 200})
    judged.bids.append(
        BidPeriod(TEN + 5 * MINUTE, TEN + 15 * MINUTE, BidTerms.of({"operating_mode": "U"}), is_real_time=True)
    )
    assert [(each.breach.time - TEN) // MINUTE for each in judging.judge(judged)] == [10, 15]


@pytest.mark.parametrize(
    "start", [TEN, THURSDAY - 30 * MINUTE, CLOCKS_GO_BACK + 90 * MINUTE, CLOCKS_GO_FORWARD + 90 * MINUTE]
)
@pytest.mark.parametrize(
    ("terms", "outside", "inside"),
    [
        ({"min_on_time": 60}, 0, 100),
        ({"min_dispatch_time": 1}, 0, 100),
        ({"bid": {"min_dispatch_time": 1}}, 0, 100),
        ({"bid": {"min_hourly_block": 1}}, 0, 100),
        ({"min_off_time": 60}, 100, 0),
        ({"pump_min_up_time": 60, **PUMP}, 100, -100),
        ({"pump_min_down_time": 60, **PUMP}, -100, 100),
    ],
)
def test_minimum_times(start, terms, outside, inside):
    assert found("dot.run-time", [outside, *[inside] * 12, outside], start, **terms) == []
    assert found("dot.run-time", [outside, *[inside] * 11, outside], start, **terms) == [65]
    assert found("dot.run-time", [inside, outside], start, **terms) == []


@pytest.mark.parametrize(
    ("terms", "mw"),
    [
        ({"max_on_time": 60}, 100),
        ({"bid": {"up_time_max": 60}}, 100),
        ({"max_shutdown_time": 60}, 0),
        ({"bid": {"down_time_max": 60}}, 0),
    ],
)
def test_maximum_times(terms, mw):
    assert found("dot.run-time", [100 - mw, *[mw] * 14], THURSDAY - 30 * MINUTE, **terms) == [70, 75]
    assert found("dot.run-time", [mw, *[None] * 12, mw], **terms) == [70]
    assert found("dot.run-time", [mw, *[None] * 13, mw], **terms) == []


def test_a_gap_is_no_stop_and_a_trip_is_no_choice():
    assert found("dot.run-time", [0, 100, None, 100], min_on_time=60, min_off_time=60) == []
    assert found("dot.starts", [0, 100, None, 100], max_start_ups_per_day=1) == []
    assert found("dot.run-time", [0, 100, 0], min_on_time=60, outage=(12, 0)) == []


def test_a_pump_takes_time_to_stop():
    assert found("dot.run-time", [-100, 0, 100], pump_shutdown_time=10, **PUMP) == []
    assert found("dot.run-time", [-100, 100], pump_shutdown_time=10, **PUMP) == [10]


def test_144_starts_are_one_entry():
    judged = series([0, 100] * 144, start=WEDNESDAY, max_start_ups_per_day=1)
    [entry] = list(report.entries(judged, judging.judge(judged)))
    assert (entry.rule, entry.instructions) == ("dot.starts", 143)
    assert entry.message == "This is start 2 of trading day 2026-06-03, and the most is 1."


def test_a_sound_target_ends_a_run_of_like_findings():
    judged = series([210, 220, 200, 230, None, 240])
    assert [entry.instructions for entry in list(report.entries(judged, judging.judge(judged)))] == [2, 1, 1]


@pytest.mark.parametrize(
    ("terms", "turn"),
    [
        ({"max_start_ups_per_day": 1}, THURSDAY),
        ({"bid": {"start_ups_max_day": 1}}, THURSDAY),
        ({"max_start_ups_per_day": 1}, CLOCKS_GO_BACK + 25 * HOUR),
        ({"max_start_ups_per_day": 1}, CLOCKS_GO_FORWARD + 23 * HOUR),
        ({"max_weekly_starts": 1}, MONDAY),
        ({"bid": {"start_ups_max_week": 1}}, MONDAY),
    ],
)
def test_starts_are_counted_afresh_each_day_or_week(terms, turn):
    assert found("dot.starts", [0, 100, 0, 100], turn - 20 * MINUTE, **terms) == [20]
    assert found("dot.starts", [0, 100, 0, 100], turn - 15 * MINUTE, **terms) == []


def test_a_week_goes_on_over_midnight_and_a_season_may_change_its_count():
    dots, start = [0, 100, 0, 100], THURSDAY - 15 * MINUTE
    assert found("dot.starts", dots, start, max_weekly_starts=1) == [20]
    summer = {"first_day": "06-01", "last_day": "09-30", "max_weekly_starts": 2}
    assert found("dot.starts", dots, start, max_weekly_starts=1, seasonal_limits=[summer]) == []


@pytest.mark.parametrize("count", ["shut_downs_max_day", "shut_downs_max_week"])
def test_stops_are_counted(count):
    assert found("dot.starts", [100, 0, 100, 0], bid={count: 1}) == [20]


@pytest.mark.parametrize(("down", "needed"), [(11, 30), (12, 50), (23, 50), (24, 100)])
def test_a_start_needs_the_notice_and_its_hot_warm_or_cold_time(down, needed):
    times = {
        "hot_start_time": 20,
        "int_start_time": 40,
        "cold_start_time": 90,
        "hot_int_time": 60,
        "int_cold_time": 120,
    }
    dots, terms = [100, *[0] * down, 100], times | {"bid": {"notification_time": 10}}
    assert found("dot.notice", dots, notice=needed, **terms) == []
    assert found("dot.notice", dots, notice=needed - 1, **terms) == [5 * len(dots)]
    assert found("dot.notice", dots, **terms) == []


def test_notice_follows_a_curve_and_needs_a_known_start():
    curve = {"start_up_time_curve": {"points": [(0, 20), (10, 40)]}}
    assert found("dot.notice", [100, 0, 100, 0, 0, 100], notice=20, **curve) == [30]
    assert found("dot.notice", [0, None, 100], notice=1, **curve) == []


@pytest.mark.parametrize("name", ["req_notice_time", "load_red_initiation_time"])
def test_a_cut_needs_notice(name):
    assert found("dot.notice", [100, 60, 100], notice=30, bid={name: 30}, **LOAD) == []
    assert found("dot.notice", [100, 60, 100], notice=29, bid={name: 30}, **LOAD) == [10]


@pytest.mark.parametrize(("start", "length"), [(WEDNESDAY, 24), (CLOCKS_GO_BACK, 25), (CLOCKS_GO_FORWARD, 23)])
def test_a_days_energy(start, length):
    dots, energy = hours(length + 1, 100), 100 * length
    assert found("dot.energy", dots, start, bid={"energy_max_day": energy, "energy_min_day": energy}) == []
    assert found("dot.energy", dots, start, bid={"energy_max_day": energy - 1}) == [60 * length]
    assert found("dot.energy", dots, start, bid={"energy_min_day": energy + 1}) == [60 * length]
    assert found("dot.energy", [None, *dots[1:]], start, bid={"energy_min_day": energy}) == []


def test_a_weeks_energy():
    assert found("dot.energy", hours(2, 120), THURSDAY - HOUR, max_weekly_energy=220) == [115, 120]
    assert found("dot.energy", hours(2, 120), MONDAY - HOUR, max_weekly_energy=120) == []


def test_a_store_from_an_unknown_level_fails_only_if_none_would_do():
    assert found("dot.stored-energy", [90] * 13, THURSDAY - 30 * MINUTE, **STORE) == [65]
    assert found("dot.stored-energy", [-90] * 13, **STORE) == [65]
    assert found("dot.stored-energy", [-100] * 13, charge_efficiency=90, **STORE) == [65]
    assert found("dot.stored-energy", [*[90] * 12, None, 90], **STORE) == []


def test_a_store_from_a_known_level():
    assert found("dot.stored-energy", [60, 60, 60], readings=[(0, 60, 20)], **STORE) == [15]
    assert found("dot.stored-energy", [{"dot": -60, "stored_energy": 95}, -60, -60], **STORE) == [15]
    assert found("dot.stored-energy", [{"dot": 60, "stored_energy": mwh} for mwh in (15, 10, 10, 30, 9)], **STORE) == [
        15,
        25,
    ]


@pytest.mark.parametrize(
    ("bid", "dots", "expected"),
    [
        ({"min_load_reduction": 20}, [100, 80, 75, 100, 81], [25]),
        ({"min_load_reduction": 20, "drop_ramp_rate": 2}, [100, 90, 80, 100, 90, 90], [30]),
        ({"min_load_reduction_interval": 10}, [100, 60, 60, 100, 60, 100], [30]),
        ({"min_time_bet_load_red": 10}, [100, 60, 100, 100, 60, 100, 60], [35]),
    ],
)
def test_a_loads_cuts(bid, dots, expected):
    assert found("dot.load-reduction", dots, THURSDAY - 15 * MINUTE, bid=bid, **LOAD) == expected


def other(dots, *, to=()):
    unit = registration(combined_cycle_plant="CC", transitions=[{"to_configuration": each} for each in to])
    return [Configuration("C2", [Envelope.of(unit)], {TEN + 5 * n * MINUTE: mw for n, mw in enumerate(dots, 1)})]


@pytest.mark.parametrize(
    ("dots", "others", "terms", "expected"),
    [
        ([100, 100, 0], other([0, 80, 80]), {}, [10]),
        ([0, 100], other([80, 0]), {}, []),
        ([0, 100], other([80, 0], to=["G1"]), {}, []),
        ([0, 100], other([80, 0], to=["C3"]), {}, [10]),
        ([None, 100], other([80]), {"transitions": [{"to_configuration": "C2"}]}, [10]),
        ([0, 100, 0], other([0, 0, 0]), {"startup_flag": False}, [10]),
        ([0, 100, 0], other([0, 0, 0]), {"shutdown_flag": False}, [15]),
        ([0, 100, 0], other([80, 0, 80]), {"startup_flag": False, "shutdown_flag": False}, []),
    ],
)
def test_configurations(dots, others, terms, expected):
    assert found("dot.configuration", dots, others=others, combined_cycle_plant="CC", **terms) == expected


def with_each(dots, **members):
    return [{"dot": dot, **members} for dot in dots]


@pytest.mark.parametrize(
    ("flag", "value", "dots", "expected"),
    [
        ("rmnr_flag", True, [0, 50], [10]),
        ("non_market", True, [0, 50], [10]),
        ("market_participation_flag", False, [0, 50], [10]),
        ("dispatchable", False, [0, 50], [10]),
        ("rmt_flag", True, with_each([100, 99], hourly_schedule=100), [10]),
        ("rmt_flag", True, [100, 60, 0, 0], [15]),
        ("use_limit_flag", True, with_each([100, 101], hourly_schedule=100), [10]),
        ("constrained_output_flag", True, [0, 200, 199], [15]),
        ("hourly_predispatch", True, [*[100] * 11, 110, 120, 120], [60]),
        ("contingency_avail_flag", False, [100, *with_each([100, 101], contingency_active=True), 150], [15]),
    ],
)
def test_flags(flag, value, dots, expected):
    assert found("dot.flag", dots, **{flag: value}) == expected
    assert found("dot.flag", dots, **{flag: not value}) == found("dot.flag", dots) == []


def test_an_hourly_resource_is_told_before_the_hour_and_may_ramp_into_it():
    dots, terms = [100, 115, 130, 135, 135], {"start": TEN - 5 * MINUTE, "hourly_predispatch": True, **RAMPS}
    assert found("dot.flag", dots, notice=5, **terms) == []
    assert found("dot.flag", dots, notice=4, **terms) == [10]


@pytest.mark.parametrize(
    ("terms", "member", "values"),
    [
        ({"maximum_allowable_spinning_reserve": 20}, "spin_reserve", (20, 21)),
        ({"load_following_up_mss": False}, "meter_load_following", (-5, 5)),
        ({"load_following_down_mss": False}, "meter_load_following", (5, -5)),
        ({"high_control_limit": 99}, "regulation_status", (False, True)),
        ({"low_control_limit": 101}, "regulation_status", (False, True)),
        ({"bid": {"contingency_avail_flag": True}}, "non_spin_reserve", (0, 5)),
    ],
)
def test_reserves(terms, member, values):
    assert found("dot.reserve", [{"dot": 100, member: value} for value in values], **terms) == [10]


@pytest.mark.parametrize(
    ("dots", "sold_at", "terms", "withheld", "told"),
    [
        ([150, 150, 150], 10, {"bid": {"maximum_economic_mw": 120}}, [10], [5, 15]),
        ([120] * 4, 10, {"max_weekly_energy": 25}, [15, 20], []),
        ([120] * 4, -60, {"bid": {"energy_max_day": 35}}, [20], []),
        ([120] * 4, -600, {"bid": {"energy_max_day": 35}}, [], [20]),
        ([0, 100, 0, 100], 12, {"max_start_ups_per_day": 1}, [20], []),
        ([0, 100, 100, 100, 0, 100, 0], 12, {"min_on_time": 60}, [25], [35]),
        ([100, 60, 100, 100, 60], 15, {"bid": {"min_time_bet_load_red": 30}, **LOAD}, [25], []),
        ([100, 95, 90, 90], 10, {"bid": {"min_load_reduction": 20, "drop_ramp_rate": 1}, **LOAD}, [20], []),
    ],
)
def test_a_buyer_is_not_told_of_the_sellers_bid_or_targets(dots, sold_at, terms, withheld, told):
    def times(buyer):
        judged = series(dots, market_participant="A", **terms)
        later = replace(judged.envelopes[0], start=TEN + sold_at * MINUTE, participant=buyer)
        breaches = [each.breach for each in judging.judge(replace(judged, envelopes=[later, *judged.envelopes]))]
        return [
            [(each.time - TEN) // MINUTE for each in breaches if (each.message == judging.WITHHELD) is is_withheld]
            for is_withheld in (True, False)
        ]

    assert times("B") == [withheld, told]
    assert times("A") == [[], sorted(withheld + told)]
