"""The worked examples of the derived figures, with no database. A time is in minutes from the start of an hour."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from dispatch import formulas, rules
from dispatch.envelopes import Envelope
from dispatch.models import Tolerance
from resources.limits import Limits, Range
from tests.dispatching.test_breach_rules import exact, registration

HOUR = datetime(2026, 6, 3, 10, tzinfo=UTC)


def at(minutes):
    return HOUR + timedelta(minutes=minutes)


def figure(name, dots, readings=None, *, floor=0, **shared):
    """`dots` gives each time a target, or a dict with more members than `dot`."""
    targets = []
    for minutes, dot in dots.items():
        own = exact(shared | (dot if isinstance(dot, dict) else {"dot": dot}))
        values = {"fastest_up": None, "fastest_down": None, **own, "sent": int(own.get("sent", 0))}
        targets.append((at(minutes), values["dot"], values.get("hourly_schedule"), values))
    measured = {at(minutes): mw for minutes, mw in exact(readings or {}).items()}
    moments = formulas.Moments(at(-180), [Tolerance(percent=Decimal(10), floor_mw=Decimal(floor))])
    found = [each[formulas.RESULTS.index(name)] for _, each in formulas.work_out(targets, measured, moments)]
    return [float(each) if isinstance(each, Decimal) else each for each in found]


@pytest.mark.parametrize(
    ("dot", "mw", "floor", "complies"),
    [
        (0.3, 0.33, 0, True),
        (100, 110, 0, True),
        (100, 110.000001, 0, False),
        (100, 95, 0, True),
        (100, 89.9, 0, False),
        (-50, -55, 0, True),
        (0, 0.000001, 0, False),
        (0, 1, 2, True),
        (0, 2, 2, True),
        (0, 2.1, 2, False),
    ],
)
def test_compliance(dot, mw, floor, complies):
    assert figure("compliant_indicator", {0: dot, 5: dot}, {0: mw}, floor=floor) == [complies, None]


def test_the_actual_ramp_rate_is_from_a_reading_within_an_hour():
    readings = {0: 100, 5: 112, 15: 92, 17: 99, 77: 129, 138: 0}
    expected = [None, 2.4, None, -2, 3.5, 0.5, None]
    assert figure("actual_ramp_rate", dict.fromkeys((0, 5, 10, 15, 17, 77, 138), 100), readings) == expected
    assert figure("actual_ramp_rate", {0: 1}, {-1 / 60: 1, 0: 2}) == [60]
    assert figure("actual_ramp_rate", {0: 1}, {-1 / 120: 1, 0: 2}) == [None]
    assert figure("actual_ramp_rate", {0: 1}, {-1 / 60: 0, 0: 9 * 10**13}) == [None]


def test_expected_energy():
    dots = {0: 100, 5: 115, 15: 60, 17: 120}
    assert figure("expected_energy", dots) == [8.333333, 8.958333, 5, 3]
    assert figure("previous_dot_time_stamp", dots) == [None, at(0), at(5), at(15)]


def stepping(times, before=4, after=100):
    return {minutes: {"dot": 100, "hourly_schedule": before if minutes <= 0 else after} for minutes in times}


def test_a_step_in_the_schedule_is_ramped_over_twenty_minutes():
    dots = stepping(range(-15, 25, 5))
    assert figure("standard_ramp_energy", dots) == [0, 0, 1, 3, -3, -1, 0, 0]
    assert figure("supplemental_energy", dots) == [96, 96, 72, 48, 24, 0, 0, 0]
    assert figure("standard_ramp_energy", stepping(range(-5, 15, 5), 100, 4)) == [-1, -3, 3, 1]
    # The line is 4.8 MW a minute from the flat schedule, so its first or last two minutes come to 0.16 MWh.
    assert figure("standard_ramp_energy", stepping((-8, 8, 13))) == [0.16, -1.8, -0.16]
    assert figure("supplemental_energy", stepping((-8, 8, 13))) == [86.4, 9.6, 0]


def test_the_other_hours_schedule_is_that_of_its_nearest_ten_minutes():
    assert figure("standard_ramp_energy", stepping((0, 10))) == [3, -1]
    assert figure("standard_ramp_energy", stepping((0, 11)))[0] == 0
    assert figure("standard_ramp_energy", stepping((-10, 5))) == [0, 0]


def test_supplemental_energy_is_what_is_beyond_the_schedule_and_the_reserves():
    called = {"spin_reserve": 1, "non_spin_reserve": 2, "meter_load_following": 4}
    dots = {20: {"dot": 25, "hourly_schedule": 47}, 25: {"dot": 25, "hourly_schedule": 10, **called}, 30: 25}
    assert figure("supplemental_energy", dots) == [-22, 8, None]
    assert figure("supplemental_energy", {20: 9 * 10**13}, hourly_schedule=-9 * 10**13) == [None]


def test_the_performance_degree_covers_twelve_intervals():
    dots, readings = {0: 50, 5: 60, 10: 45, 60: 45, 65: 45, 70: 45}, {0: 50, 5: 55, 10: 45}
    assert figure("generator_performance_degree", dots, readings) == [None, 0.5, 0.75, 0.75, 1, None]
    assert figure("generator_performance_degree", {5: 60, 70: 60}, readings) == [0.5, None]
    # Moving too far counts for what was asked, and moving the wrong way for nothing.
    assert figure("generator_performance_degree", {5: 60, 10: 100}, {0: 50, 5: 70, 10: 65}) == [1, 0.25]
    assert figure("generator_performance_degree", {5: 40}, {0: 50, 5: 47}) == [0.3]


def test_a_figure_that_was_sent_is_kept():
    sent = {"sent": 1 << formulas.RESULTS.index("expected_energy"), "expected_energy": 1}
    assert figure("expected_energy", {0: 100}, {0: 50}, **sent) == [1]
    assert figure("compliant_indicator", {0: 100}, {0: 50}, **sent) == [False]


def test_a_ramp_is_from_the_reading_or_else_the_target():
    rates = {"fastest_up": 3, "fastest_down": 4}
    dots = {0: 100, 5: 115, 10: 130.1, 15: 110.1, 20: 90, 22: 96, 24: 102.1, 35: 200}
    assert figure("exceeds_ramp", dots, **rates) == [None, False, True, False, True, False, True, None]
    assert figure("exceeds_ramp", {0: 100, 5: 115.00001}, **rates) == [None, False]
    assert figure("exceeds_ramp", {0: 100, 5: 200}) == [None, None]
    for readings, exceeds in (({0: 84}, True), ({0: 135}, False), ({3: 135}, False), ({3: 134}, True)):
        assert figure("exceeds_ramp", {0: 100, 5: 150}, readings, **rates) == [None, exceeds]
    for readings in ({-1: 135}, {5: 150}, {0: 100, 3: 135}):
        assert figure("exceeds_ramp", {0: 100, 5: 150}, readings, **rates)[1] is True
    curved = {"fastest_up": 5, "curve_up": "106:2 200:5"}
    assert [figure("exceeds_ramp", {0: 100, 5: dot}, **curved)[1] for dot in (116, 116.1)] == [False, True]


def test_the_same_target_below_the_minimum_stays_unless_a_reading_is_far_from_it():
    dots, short = {0: 15, 5: 30, 10: 30, 15: 20}, {"stays_below_minimum": False}
    assert figure("stays_below_minimum", dots) == [None] * 4
    assert figure("stays_below_minimum", dots, **short) == [False, False, True, False]
    for readings, stays in (({5: 27}, True), ({5: 26}, False), ({8: 26}, False)):
        assert figure("stays_below_minimum", dots, readings, **short)[2] is stays


@pytest.mark.parametrize(
    ("dot", "ramps", "message"),
    [
        *((dot, False, None) for dot in (-100, -60, 0, 50, 110, 130, 200)),
        *((dot, True, None) for dot in (-59, -0.5, 0.5, 49)),
        (201, True, "201 MW is above its limits. The registered maximum is 200 MW."),
        (49, False, "49 MW is below its limits. The registered minimum is 50 MW."),
        (0.5, False, "0.5 MW is below its limits. The registered minimum is 50 MW."),
        (-101, True, "-101 MW is below its limits. It pumps from -60 to -100 MW."),
        (-0.5, False, "-0.5 MW is above its limits. It pumps from -60 to -100 MW."),
        (111, True, "111 MW is inside the forbidden region from 110 to 130 MW."),
    ],
)
def test_the_rules_that_are_run_on_receipt(dot, ramps, message):
    limits = Limits(Decimal(50), Decimal(200), pumping=Range(Decimal(-100), Decimal(-60)))
    rough = Envelope.of(registration(forbidden_regions=[{"low_mw": 110, "high_mw": 130}]))
    assert [each.message for each in rules.rules.check(exact(dot), rough, limits, ramps)] == [message][: bool(message)]
    assert not rules.is_plainly_sound(exact(dot), rough, limits)
    assert rules.is_plainly_sound(exact(dot), Envelope.of(registration()), limits) == (not dot or 50 <= dot <= 200)


def test_a_resource_that_is_not_active_breaks_only_that_rule():
    unit, limits = Envelope.of(registration(registration_status="Mothballed")), Limits(Decimal(0), Decimal(0))
    [finding] = rules.rules.check(Decimal(100), unit, limits, True)
    assert (finding.rule, finding.message) == ("dot.status", "The resource is Mothballed at that time.")
    assert not rules.is_plainly_sound(Decimal(0), unit, limits)


def test_the_stored_bits_of_the_rules_stay_as_they_were_released():
    assert rules.BITS == {"dot.limits": 1, "dot.forbidden-region": 2, "dot.status": 4}


def test_of_many_readings_the_last_within_the_interval_counts():
    earlier = {-20: 1, -15: 2, -10: 3, 1: 4, 2: 5}
    for last, exceeds in ((135, False), (134, True)):
        assert figure("exceeds_ramp", {0: 100, 5: 150}, earlier | {3: last, 6: 0}, fastest_up=3)[1] is exceeds
    assert figure("exceeds_ramp", {0: 0, 5: 0.5, 10: 0}, fastest_up=0, fastest_down=1) == [None, True, False]
    assert figure("actual_ramp_rate", {3: 100}, earlier | {3: 8, 6: 0}) == [3]
