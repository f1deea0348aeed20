"""What excuses a target from a dispatch rule, and what each finding says. None of this needs a database."""

from dataclasses import replace
from decimal import Decimal

import pytest

from dispatch.breaches import judging
from tests.dispatching.test_breach_rules import (
    LOAD,
    MINUTE,
    PUMP,
    RAMPS,
    STORE,
    TEN,
    THURSDAY,
    WEDNESDAY,
    found,
    hours,
    other,
    series,
    with_each,
)

ROUGH = {"forbidden_regions": [{"low_mw": 110, "high_mw": 130}]}
NARROW = {"minimum_economic_mw": 80, "maximum_economic_mw": 150}


@pytest.mark.parametrize(
    ("reading", "floor", "stays"),
    [
        ((5, 27), 0, True),
        ((5, 29), 0, True),
        ((5, 26.9), 0, False),
        ((5, 33), 0, True),
        ((5, 33.1), 0, False),
        ((5, 25), 5, True),
        ((5, 24.9), 5, False),
        ((8, 26), 0, False),
    ],
)
def test_the_same_target_below_the_minimum_is_a_move_for_a_unit_measured_far_from_it(reading, floor, stays):
    judged = replace(series([30, 30], readings=[reading], **RAMPS), tolerance=lambda _: (Decimal("0.1"), floor))
    assert [each.rule for each in judging.judge(judged)] == ["dot.limits"] * stays


@pytest.mark.parametrize(
    ("rule", "dots", "terms", "expected"),
    [
        ("limits", [30, 20, 35], RAMPS, []),
        ("limits", [30, 50, 49.9, -0.1], {}, [5, 15, 20]),
        ("limits", [0, 0.5, 0.5], RAMPS | {"minimum_operating_limit": 0.4, "maximum_operating_limit": 0.4}, [10, 15]),
        ("limits", [100, 100], RAMPS | ROUGH, []),
        ("forbidden-region", [100, 110, 110.1, 129.9, 130, 140], ROUGH, [15, 20]),
        ("status", [0, 100], {"registration_status": "Mothballed"}, [5, 10]),
        ("ramp", with_each([100, 105, 110.1, 105.1, 100], ramp_rate_limit=1), RAMPS, [15, 25]),
        ("ramp", with_each([100, 115, 130.1], ramp_rate_limit=9), RAMPS, [15]),
        ("ramp", with_each([100, 110, 120.1], ramp_rate_limit=2), {}, [15]),
        ("ramp", [0, 1, 16.1, 0, 16], RAMPS, [15, 25]),
        ("ramp", [-10, 5, -16, 16], RAMPS | STORE, [15, 20]),
        ("bid", [160, 140, 120, 100], {"bid": {"maximum_economic_mw": 100}, **RAMPS}, [5]),
        ("bid", [50, 65, 80], {"bid": NARROW, **RAMPS}, [5]),
        ("bid", [50, 64, 79], {"bid": NARROW, **RAMPS}, [5, 10]),
        ("bid", [80, 60, 40, 20, 0], {"bid": NARROW, **RAMPS}, []),
        ("bid", [80, 61], {"bid": NARROW, **RAMPS}, [10]),
        ("bid", [0, 5, 6], {"bid": NARROW, **RAMPS}, []),
        ("bid", [210], {"bid": {"maximum_economic_mw": 200}}, []),
        ("bid", [130], {"bid": NARROW, "outage": (0, 120)}, []),
        ("bid", [0], {"bid": {"operating_mode": "M"}, "outage": (0, 0)}, []),
        ("bid", [100, 80, 61], {"bid": {"operating_mode": "U"}, **RAMPS}, [5, 15]),
        ("bid", [150, 170], {"bid": NARROW, "readings": [(8, 190)], **RAMPS}, []),
        ("bid", [100, 150], {"bid": {"raise_ramp_rate": 1}, "readings": [(8, 145)]}, []),
        ("bid", [100, 150], {"bid": {"raise_ramp_rate": 1}, "readings": [(8, 144)]}, [10]),
        ("bid", [100, 105.00001], {"bid": {"raise_ramp_rate": 1}}, []),
        ("bid", [150, 160], {"bid": {"raise_ramp_rate": 1}, "outage": (10, 120)}, [10]),
        ("bid", [110, 60], {"bid": {"lower_ramp_rate": 1}, "outage": (10, 120)}, [10]),
        ("bid", [0, 10, 20.1], {"bid": {"start_up_ramp_rate": 2}}, [15]),
        ("bid", [-80, -81], {"bid": {"minimum_economic_mw": -80}, **PUMP}, [10]),
        ("bid", [-50, -51], {"bid": {"minimum_economic_mw": -50}, **STORE}, [10]),
        ("flag", with_each([70, 85, 99, 100, 101], hourly_schedule=100), {"rmt_flag": True, **RAMPS}, [5, 15]),
        ("flag", with_each([80, 79], hourly_schedule=100), {"rmt_flag": True, "outage": (0, 80)}, [10]),
        ("flag", with_each([101], hourly_schedule=100), {"rmt_flag": True}, []),
        ("flag", [100, 99], {"rmt_flag": True, "bid": {"self_sched_mw": 100}}, [10]),
        ("flag", [100, 0], {"rmt_flag": True, "outage": (7, 0)}, []),
        ("flag", [100, 0], {"rmt_flag": True, "bid": {"operating_mode": "U"}}, []),
        ("flag", [100, 0], {"rmt_flag": True, "bid": NARROW}, [10]),
        ("flag", with_each([150, 130, 111, 99], hourly_schedule=100), {"use_limit_flag": True, **RAMPS}, [5, 15]),
        ("flag", [0, 15, 30, 44, 24, 4], {"constrained_output_flag": True, **RAMPS}, [20]),
        ("flag", [150, 151, 149, 0.5], {"constrained_output_flag": True, "bid": NARROW}, [10, 15, 20]),
        ("flag", [201, -5], {"constrained_output_flag": True}, []),
        ("flag", [100, 90, 90, 100], {"hourly_predispatch": True}, [10, 20]),
        ("flag", [150, 120, 110], {"hourly_predispatch": True, "outage": (7, 120)}, [15]),
        ("flag", with_each([0, 1, 0], contingency_active=True), {"contingency_avail_flag": False}, [10]),
        ("flag", with_each([50, 60, 59], contingency_active=True), {"contingency_avail_flag": False, **LOAD}, [15]),
        *(
            ("flag", [100, {"dot": 100, "contingency_active": True, name: 5}], {"contingency_avail_flag": False}, [10])
            for name in ("spin_reserve", "non_spin_reserve")
        ),
        ("reserve", with_each([100], spin_reserve=10), {"maximum_allowable_spinning_reserve": 20}, []),
        ("reserve", with_each([100], spin_reserve=5), {"bid": {"contingency_avail_flag": True}}, [5]),
        ("reserve", with_each([100], regulation_status=True), {"bid": {"contingency_avail_flag": True}}, []),
        ("reserve", with_each([100], spin_reserve=5), {"high_control_limit": 99, "load_following_down_mss": False}, []),
        ("reserve", with_each([100], meter_load_following=0.5), {"load_following_up_mss": False}, [5]),
        ("run-time", [0, 100, 0], {"min_on_time": 60, "outage": (12, 1)}, [15]),
        ("run-time", [100, 0, 100], {"min_off_time": 60, "outage": (7, 0)}, [15]),
        ("run-time", [0] * 3, {"max_shutdown_time": 5, "outage": (12, 0)}, [10]),
        ("run-time", [100] * 3, {"max_on_time": 10, "bid": {"up_time_max": 60}}, [15]),
        ("run-time", [-100, 0, 0, 100], {"pump_shutdown_time": 10, **PUMP}, []),
        ("starts", [0, 100], {"max_start_ups_per_day": 0}, [10]),
        ("starts", [0, 100] * 3, {"max_start_ups_per_day": 5, "bid": {"start_ups_max_day": 2}}, [30]),
        ("notice", [100, 0], {"hot_start_time": 20, "notice": 5}, []),
        ("notice", [0, -100], {"hot_start_time": 20, "notice": 5, **PUMP}, []),
        ("notice", [0, 0.5], {"hot_start_time": 20, "notice": 1}, [10]),
        ("notice", [0, 100], {"hot_start_time": 20, "notice": 25}, []),
        ("notice", [0, 100], {"hot_start_time": 20, "notice": 0}, []),
        ("energy", [6, 6, 6], {"max_weekly_energy": 1}, [15]),
        ("energy", [120, -120, -120, 120, 120], {"max_weekly_energy": 19, **STORE}, [25]),
        ("energy", [120], {"max_weekly_energy": 9.999, "bid": {"energy_max_day": 9.999}}, []),
        ("stored-energy", [{"dot": -60, "stored_energy": mwh} for mwh in (95, 100, 100, 50, 101)], STORE, [15, 25]),
        ("stored-energy", [{"dot": 60, "stored_energy": 10}, {"dot": 60, "stored_energy": 11}], STORE, []),
        ("stored-energy", [{"dot": -60, "stored_energy": 100}, {"dot": -60, "stored_energy": 99}], STORE, []),
        ("stored-energy", [{"dot": mw, "stored_energy": 9} for mw in (-0.5, 0.5)], STORE, [10]),
        ("stored-energy", [{"dot": mw, "stored_energy": 101} for mw in (0.5, -0.5)], STORE, [10]),
        ("load-reduction", [100, 95, 90, 85, 80], {"bid": {"min_load_reduction": 20}, **LOAD}, [10, 15, 20]),
        ("load-reduction", [100, *hours(25, 70), 65], {"bid": {"min_load_reduction": 20}, **LOAD}, [1510]),
        ("load-reduction", [100, 95], {"bid": {"min_load_reduction": 20, "drop_ramp_rate": 2}, **LOAD}, [10]),
        ("load-reduction", [15, 10, 15, 0], {"bid": {"min_load_reduction": 20}, **LOAD}, [10, 20]),
        ("load-reduction", [100, 60, 80, 100, 60], {"bid": {"min_time_bet_load_red": 10}, **LOAD}, [25]),
        ("load-reduction", [100, 60, *[100] * 3, 60], {"bid": {"min_time_bet_load_red": 10}, **LOAD}, []),
        ("load-reduction", [100, 90, 90, 90, 85], {"bid": {"min_load_reduction": 20}, **LOAD}, [10, 25]),
    ],
)
def test_which_targets_break_a_rule(rule, dots, terms, expected):
    assert found(f"dot.{rule}", dots, **terms) == expected


@pytest.mark.parametrize(
    ("dots", "terms", "message"),
    [
        ([151], {"bid": NARROW}, "151 MW is above its bid. The bid's maximum is 150 MW."),
        ([79], {"bid": NARROW}, "79 MW is below its bid. The bid's minimum is 80 MW."),
        ([150], {"bid": {"operating_mode": "U"}}, "150 MW is asked of a resource that is bid as unavailable."),
        ([0], {"bid": {"operating_mode": "M"}}, "0 MW is asked of a resource that is bid as must-run."),
        ([79], {"bid": NARROW | {"operating_mode": "M"}}, "79 MW is below its bid. The bid's minimum is 80 MW."),
        ([0], {"bid": {"min_load": 20}, **LOAD}, "0 MW is below its bid. The bid's minimum is 20 MW."),
        ([-0.5], {"bid": NARROW, **PUMP}, "-0.5 MW is outside what its bid offers to pump."),
        ([151], {"bid": NARROW, **PUMP}, "151 MW is above its bid. The bid's maximum is 150 MW."),
        (
            with_each([101], economic_max_override=100),
            {"bid": {"operating_mode": "U"}},
            "101 MW is above its bid. The override's maximum is 100 MW.",
        ),
        ([100, 80], {"bid": {"lower_ramp_rate": 2}}, "From 100 MW, the bid's ramp rate reaches 90 MW, not 80."),
        ([0, 100, 100, 0], {"min_on_time": 60}, "It ends a run of 10 minutes, and the least is 60."),
        ([0, 100, None, 0], {"min_on_time": 60}, "It ends a run of at most 10 minutes, and the least is 60."),
        ([100, 0, 100, 0], {"bid": {"shut_downs_max_week": 1}}, "This is stop 2 of the week from 2026-06-01, and the"),
        ([100], {"bid": {"energy_max_day": 8}}, "It brings trading day 2026-06-03 to 8.333 MWh, and the most is 8."),
        ([100], {"max_weekly_energy": 8}, "It brings the week from 2026-06-01 to 8.333 MWh, and the most is 8."),
        ([100, 85], {"bid": {"min_load_reduction": 20}, **LOAD}, "It is cut by 15 MW, and the least is 20."),
        ([100, 60, 100, 60], {"bid": {"min_time_bet_load_red": 10}, **LOAD}, "It is cut 5 minutes after it was"),
        ([0, 100], {"hot_start_time": 20, "notice": 5}, "The start was ordered 5 minutes ahead, and needs 20."),
        *(
            (
                with_each([100], meter_load_following=mw),
                {f"load_following_{way}_mss": False},
                f"It is not certified to follow load {way}.",
            )
            for way, mw in (("up", 0.5), ("down", -0.5))
        ),
        *(
            (dots, {"others": other([0, 0]), "combined_cycle_plant": "CC", flag: False}, f"The plant cannot {way}")
            for dots, flag, way in (([0, 100], "startup_flag", "start"), ([100, 0], "shutdown_flag", "shut down"))
        ),
    ],
)
def test_what_a_finding_says(dots, terms, message):
    [each] = judging.judge(series(dots, **terms))
    assert each.breach.message.startswith(message)


@pytest.mark.parametrize(("down", "needed"), [(1, 20), (2, 40), (3, 40), (4, 30), (6, 90), (9, 90)])
@pytest.mark.parametrize("name", ["start_up_time_curve", "notification_time_curve"])
def test_a_bids_curve_gives_the_notice_for_the_time_down(name, down, needed):
    dots, bid = [100, *[0] * down, 100], {name: {"points": [(8, 20), (10, 40), (20, 30), (30, 90)]}}
    assert found("dot.notice", dots, notice=needed, bid=bid) == []
    assert found("dot.notice", dots, notice=needed - 1, bid=bid) == [5 * len(dots)]


def test_a_rest_that_may_have_been_longer_needs_the_shortest_notice_that_it_could():
    bid = {"start_up_time_curve": {"points": [(0, 40), (10, 30), (15, 10)]}}
    for dots, needed in (([100, None, 0, 100], 30), ([0, 100], 10)):
        assert found("dot.notice", dots, notice=needed, bid=bid) == []
        assert found("dot.notice", dots, notice=needed - 1, bid=bid) == [5 * len(dots)]


def test_a_cold_start_lasts_beyond_its_boundary_and_a_blank_time_is_that_of_the_state_before():
    dots, turns = [100, *[0] * 6, 100], {"hot_int_time": 10, "int_cold_time": 20, "hot_start_time": 20}
    for times, needed in (({"cold_start_time": 90}, 90), ({"int_start_time": 40}, 40), ({}, 20)):
        assert found("dot.notice", dots, notice=needed, **turns | times) == []
        assert found("dot.notice", dots, notice=needed - 1, **turns | times) == [40]


def test_a_days_least_energy_is_judged_only_at_the_end_of_a_whole_day():
    day, bid = hours(24, 100), {"energy_min_day": 2500}
    assert found("dot.energy", [100, *day, 100], WEDNESDAY - 5 * MINUTE, bid=bid) == [1445]
    assert found("dot.energy", [100, None, *day, None, 100], WEDNESDAY - 10 * MINUTE, bid=bid) == [1450]
    assert found("dot.energy", [*day[:100], None, *day[101:]], WEDNESDAY, bid=bid) == []
    assert found("dot.energy", day[:-1], WEDNESDAY, bid=bid) == []
    assert found("dot.energy", day, WEDNESDAY, bid={"energy_min_day": 2400}) == []
    assert found("dot.energy", [120] * 5, THURSDAY - 10 * MINUTE, bid={"energy_max_day": 20}) == [25]


def test_an_hourly_change_may_be_ordered_until_the_hour_or_recorded_afterwards():
    terms = {"start": TEN - 5 * MINUTE, "hourly_predispatch": True}
    assert [found("dot.flag", [100, 115], notice=n, **terms) for n in (6, 5, 1, 0, -1)] == [[], [], [10], [], []]


def test_energy_goes_on_from_what_the_day_and_the_week_had_before():
    def times(before, **terms):
        judged = replace(series([120, 120], **terms), energy_before=tuple(map(Decimal, before)))
        return [(each.breach.time - TEN) // MINUTE for each in judging.judge(judged)]

    assert times((90, 500), bid={"energy_max_day": 100}) == times((0, 90), max_weekly_energy=100) == [10]


def test_a_start_that_is_recorded_at_its_time_is_history_though_others_are_ordered_ahead():
    judged = series([0, 100], notice=5, hot_start_time=20)
    judged.targets[1] = judged.targets[1]._replace(received_at=judged.targets[1].instruction_time)
    assert judging.judge(judged) == []


@pytest.mark.parametrize(
    ("rule", "dots", "terms", "expected"),
    [
        ("notice", [0, -0.5], {"hot_start_time": 20, "notice": 5, **PUMP}, []),
        ("run-time", [0, 0.5, 0], {"min_on_time": 60}, [15]),
        ("run-time", [0, -0.5, 0], {"pump_min_up_time": 60, **PUMP}, [15]),
        ("energy", [0.6], {"max_weekly_energy": 0}, [5]),
        ("flag", [0.5, -0.5], {"rmnr_flag": True}, [5, 10]),
        ("flag", with_each([0, 0.5], hourly_schedule=-5), {"use_limit_flag": True}, [10]),
        ("flag", [100, 115, 130, 131], {"start": TEN - 10 * MINUTE, "hourly_predispatch": True, **RAMPS}, [10]),
        ("bid", [1], {"bid": {"operating_mode": "U"}, "minimum_operating_limit": 1}, [5]),
        ("bid", [-0.5], {"bid": {"operating_mode": "U"}, **STORE}, [5]),
        ("load-reduction", [1, 0.5], {"bid": {"min_load_reduction": 1, "drop_ramp_rate": 0.1}, **LOAD}, []),
    ],
)
def test_parts_of_a_mw_count(rule, dots, terms, expected):
    assert found(f"dot.{rule}", dots, **terms) == expected
