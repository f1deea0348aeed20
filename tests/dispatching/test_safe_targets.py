"""Issuing within what a resource can do. Unless a test says otherwise, G1 runs from 50 to 200 MW, 3 up and 4 down."""

import re
from decimal import Decimal
from html import unescape

import pytest

from resources.models import CombinedCycleConfiguration, CombinedCyclePlant
from tests.bids.making import DAY, row, send
from tests.clients import Api, inputs, signed_in
from tests.dispatching.making import dot, instruct, measure, reading, stored, time, trip
from tests.dispatching.test_issuing import CURVE, REGISTERED
from tests.factories import load, participant_user, unit

SUMMER = {"seasonal_limits": [{"first_day": "06-01", "last_day": "09-30", "maximum_operating_limit": 180}]}
PUMP = {"unit_type": "PTUR", "min_pumping_level": 60, "max_pumping_level": 100}
NO_RAMP = {"energy_up_ramp_rate": None, "energy_down_ramp_rate": None}


class Desk:
    """A dispatcher at the API."""

    def __init__(self, user):
        self.api = Api(user)

    def issue(self, desired, minutes=5, resource="G1", **values):
        """The instruction, with the rules of the answer's findings as `warned`."""
        wish = {"resource": resource, "instruction_time": time(minutes).isoformat(), "desired_mw": desired}
        answer = self.api.post("dots/issue/", wish | values)
        assert answer.status_code == 201, answer.json()
        [result] = answer.json()["results"]
        return result | {"warned": [finding["rule"] for finding in answer.json()["findings"]]}

    def run(self, desired, intervals, first=5, **values):
        """The targets of some intervals in a row, none of which may draw a warning."""
        issued = [self.issue(desired, first + 5 * number, **values) for number in range(intervals)]
        assert [each["warned"] for each in issued] == [[]] * intervals
        return [each["dot"] for each in issued]

    def says(self, *arguments, **values):
        issued = self.issue(*arguments, **values)
        return issued["dot"], issued["limited_by"], issued["warned"]

    def derate(self, available, start, stop=None):
        trip(f"OUT{available}", "G1", available, time(start), stop and time(stop))

    def inputs(self, minutes=5):
        results = self.api.read("clearing-inputs/", instruction_time=time(minutes).isoformat())["results"]
        return next(each for each in results if each["resource"] == "G1")


@pytest.fixture
def desk(dispatcher):
    load(unit(**REGISTERED))
    return Desk(dispatcher)


def bid(**values):
    [verdict] = send(None, row(start="10:00", stop="11:00", **{"mw_1": 200} | values))
    assert verdict.is_valid, verdict.findings


@pytest.mark.parametrize("readings", [[], [reading(0, 0)]])
def test_an_idle_unit_that_is_asked_for_nothing_stays_off(desk, readings):
    measure(*readings)
    bid(minimum_economic_mw=60)
    assert desk.says(0) == (0, None, [])
    assert desk.says(-10, 10) == (0, "bid", [])


def test_a_unit_that_is_asked_for_nothing_ramps_through_its_minimum(desk):
    measure(reading(0, 60))
    assert desk.run(0, 3) == [40, 20, 0]


@pytest.mark.parametrize(
    ("rate", "targets"),
    # At 8 MW/min it passes 50 after a minute and a quarter of the second interval, and goes on at 3.
    [(2, [10, 20, 30, 40, 50, 65]), (8, [40, 61.25, 76.25])],
)
def test_the_start_up_ramp_rate_holds_below_the_minimum(desk, rate, targets):
    measure(reading(0, 0))
    bid(start_up_ramp_rate=rate)
    assert desk.says(100) == (targets[0], "start-up-ramp", [])
    assert desk.run(100, len(targets) - 1, first=10) == targets[1:]


def test_a_must_run_unit_is_held_at_its_minimum_until_an_override_stops_it(desk):
    measure(reading(0, 50))
    bid(operating_mode="M")
    assert desk.says(0) == (50, "operating-mode", ["dot.must-run"])
    assert desk.run(0, 3, first=10, economic_max_override=0, reason="A fire") == [30, 10, 0]


def test_a_fixed_unit_gives_its_self_schedule_but_is_not_started_by_a_zero(desk):
    bid(operating_mode="F", self_sched_mw=120)
    assert desk.says(150) == (120, "bid", [])
    assert desk.says(0, 10) == (120, "operating-mode", ["dot.must-run"])
    measure(reading(10, 0))
    assert desk.says(0, 15) == (0, None, [])


@pytest.mark.parametrize(("metered", "last"), [("-0.4", None), ("0.3", None), (7, 0)])
def test_a_fixed_unit_whose_meter_is_not_quite_at_zero_is_not_started_by_a_zero(desk, metered, last):
    bid(operating_mode="F", self_sched_mw=120)
    instruct(*([] if last is None else [dot(0, last)]))
    measure(reading(0, metered))
    assert desk.says(0) == (0, None, [])


def test_an_unavailable_unit_is_not_started_even_in_an_emergency(desk):
    bid(operating_mode="U")
    assert desk.says(100, maximum_emergency_ind=True) == (0, "bid", [])


def test_with_no_more_readings_it_goes_on_from_its_last_target(desk):
    measure(reading(0, 100))
    assert desk.run(200, 3) == [115, 130, 145]


def test_a_reading_at_the_start_comes_first_and_a_later_one_comes_before_the_last_target(desk):
    measure(reading(0, 100), reading(3, 104))
    assert desk.run(200, 1) == [115]
    measure(reading(7, 60))
    assert desk.run(200, 1, first=10) == [75]


def test_a_late_reading_within_the_interval_clears_a_ramp_warning(desk):
    instruct(dot(0, 150), dot(5, 75))
    assert stored("exceeds_ramp") == [None, True]
    measure(reading(2, 60))
    assert stored("exceeds_ramp") == [None, False]


def test_the_curve_for_normal_conditions_is_used_wherever_it_stands(desk):
    rates = {"BEST": 9, "WORST": 1, "NORMAL": 2}
    load(unit(ramp_rate_curves=[{"condition": name, "points": [[200, rate]]} for name, rate in rates.items()]))
    measure(reading(0, 100))
    assert desk.run(200, 1) == [110]


@pytest.mark.parametrize(
    ("start", "minutes", "target", "exceeds"),
    [
        # Up, three minutes at 2 MW/min to 106 and then 5 MW/min. Down, two minutes at 5 and then 1.
        (100, 5, 116, False),
        (100, 5, "116.1", True),
        (100, 4, 111, False),
        (100, 4, "111.1", True),
        (116, 5, 103, False),
        (116, 5, "102.9", True),
    ],
)
def test_the_ramp_rule_follows_the_curve_through_the_move(desk, start, minutes, target, exceeds):
    load(unit(**CURVE))
    instruct(dot(minutes, target))
    instruct(dot(0, start))
    assert stored("exceeds_ramp") == [None, exceeds]


@pytest.mark.parametrize(
    ("cross_time", "desired", "start", "targets"),
    [(2, 200, 110, [139]), (10, 200, 100, [110, 120, 130, 145]), (4, 60, 130, [106]), (15, 130, 110, [116.66667])],
)
def test_a_forbidden_region_is_crossed_in_its_time(desk, cross_time, desired, start, targets):
    load(unit(forbidden_regions=[{"low_mw": 110, "high_mw": 130, "cross_time": cross_time}]))
    measure(reading(0, start))
    assert [desk.issue(desired, 5 * number)["dot"] for number in range(1, len(targets) + 1)] == targets
    assert True not in stored("exceeds_ramp")


def test_a_pump_turbine_generates_stands_or_pumps(desk):
    load(unit(**PUMP | NO_RAMP))
    asked = [-100, -150, -10, 0, 10]
    assert [desk.says(mw, 5 * number) for number, mw in enumerate(asked)] == [
        (-100, None, []),
        (-100, "registration", []),
        (-60, "registration", []),
        (0, None, []),
        (50, "registration", []),
    ]
    assert desk.inputs()["pumping"] == {"low_mw": -100, "high_mw": -60}


@pytest.mark.parametrize(
    ("offer", "wish", "expected"),
    [
        ({"max_emergency_mw": 200, "maximum_economic_mw": 90, "mw_1": 90}, {"maximum_emergency_ind": True}, 180),
        ({"mw_1": 80}, {"economic_max_override": 900, "reason": "Short"}, 180),
        ({"mw_1": 80}, {"economic_max_override": 20, "reason": "Too much"}, 50),
        ({"mw_1": 80}, {}, 80),
    ],
)
def test_nothing_that_is_bid_or_overridden_passes_what_is_available(desk, offer, wish, expected):
    load(unit(**SUMMER))
    bid(**offer)
    assert desk.run(999, 1, **wish) == [expected]


def test_a_final_bid_is_held_to_a_later_derate(desk):
    load(unit(**SUMMER))
    assert (desk.inputs()["maximum_mw"], desk.inputs()["limited_by"]) == (180, "season")
    bid(maximum_economic_mw=200)
    desk.derate(150, -60)
    desk.derate(120, 0)
    inputs, issued = desk.inputs(), desk.issue(200)
    assert (inputs["registered_maximum_mw"], inputs["maximum_mw"], inputs["limited_by"]) == (200, 120, "outage")
    assert (issued["dot"], issued["limited_by"], issued["explanation"]) == (
        120,
        "outage",
        "Outage OUT120 leaves 120 MW.",
    )


def test_a_trip_within_an_interval_gives_zero_at_once_and_the_unit_starts_again_from_there(desk):
    measure(reading(0, 150))
    desk.derate(0, 2, 15)
    assert desk.says(150) == (0, "outage", ["dot.ramp"])
    # It is out until the very end of the second of these intervals.
    assert desk.run(150, 3, first=10) == [0, 0, 15]


def test_an_outage_binds_the_target_for_the_instant_at_which_it_starts(desk):
    desk.derate(120, 10)
    assert [desk.issue(200, minutes)["dot"] for minutes in (5, 10)] == [200, 120]


def test_an_output_from_before_a_trip_is_not_gone_on_from(desk):
    measure(reading(-60, 150))
    desk.derate(0, -50, -10)
    assert desk.run(150, 1) == [15]


def test_a_target_that_was_stored_before_a_trip_is_not_gone_on_from(desk):
    measure(reading(0, 150))
    assert desk.run(150, 1) == [150]
    desk.derate(0, 2, 5)
    assert desk.issue(150, 10)["dot"] == 15


def test_the_board_lists_targets_that_an_outage_has_overtaken_until_they_are_issued_again(desk, dispatcher):
    assert desk.run(150, 3) == [150] * 3
    desk.derate(120, 7)
    client, board = signed_in(dispatcher), "/admin/dispatch/dotinstruction/board/"
    page = client.get(board).text
    assert "G1 is sent to 150 MW at 2090-06-15 10:10 PDT, but outage OUT120 leaves 120 MW." in page
    assert "It has 1 later target like it." in page
    assert "OUT120" not in signed_in(participant_user("ELSEWHERE")).get(board).text
    [address] = re.findall(r'href="([^"]+)">Issue again', page)
    form = inputs(client.get(unescape(address))) | {"desired_mw": 150, "reason": "A derate", "_issue": ""}
    client.post(unescape(address), form)
    desk.issue(150, 15)
    assert stored("dot") == [150, 120, 120]
    assert "is sent to" not in client.get(board).text


def test_a_unit_ramps_back_within_a_limit_that_is_not_an_outage(desk):
    load(unit(seasonal_limits=[SUMMER["seasonal_limits"][0] | {"maximum_operating_limit": 170}]))
    measure(reading(0, 200))
    first = desk.issue(200)
    assert (first["dot"], first["limited_by"], first["warned"]) == (180, "ramp", ["dot.limits"])
    assert first["explanation"] == "The season's maximum is 170 MW. Its ramp rate takes it from 200 to 180 MW."
    assert desk.says(200, 10) == (170, "season", [])


def test_a_recorded_target_is_judged_by_the_season_and_the_outages_of_its_time(desk):
    load(unit(**SUMMER | NO_RAMP))
    desk.derate(120, 10, 20)
    report = instruct(dot(0, 180), dot(5, 181), dot(10, 121), dot(15, 120), dot(20, 180), dot("2090-10-01 10:00", 200))
    assert [(finding.rule, finding.message) for finding in report.findings] == [
        ("dot.limits", "181 MW is above its limits. The season's maximum is 180 MW."),
        ("dot.limits", "121 MW is above its limits. Outage OUT120 leaves 120 MW."),
    ]


def test_a_target_that_stays_below_the_minimum_is_not_on_its_way(desk):
    assert instruct(dot(5, 30)).findings == []
    report = instruct(dot(0, 30), dot(10, 30), dot(15, 45))
    assert [(finding.rule, finding.place.row) for finding in report.findings] == [("dot.limits", 2)]
    assert stored("stays_below_minimum") == [False, True, True, False]
    # It was measured well short of the target, which therefore still asks it to rise.
    measure(reading(5, 15))
    listed = desk.api.all("dots", ordering="instruction_time")
    assert [[finding["rule"] for finding in each["findings"]] for each in listed] == [[], ["dot.limits"], [], []]


def test_a_load_is_not_cut_below_its_least_demand_nor_started_by_a_zero(desk):
    [verdict] = send(None, row("L1", "10:00", "11:00", min_load=20))
    assert verdict.is_valid, verdict.findings
    measure(reading(0, 40, "L1"))
    assert desk.says(0, resource="L1") == (20, "bid", [])
    measure(reading(5, 0, "L1"))
    assert desk.says(0, 10, resource="L1") == (0, None, [])


def test_starting_a_configuration_while_another_is_on_draws_a_warning(desk):
    CombinedCyclePlant.objects.create(mrid="CC")
    load(*(unit(mrid, CombinedCycleConfiguration, combined_cycle_plant="CC") for mrid in ("C1", "C2")))
    measure(reading(0, 80, "C2"))
    assert desk.says(100, resource="C1") == (100, None, ["dot.configuration"])
    wishes = [{"resource": "C1", "desired_mw": 100}, {"resource": "C2", "desired_mw": 0}]
    answer = desk.api.post("dots/issue/", {"instruction_time": f"{DAY} 10:10", "instructions": wishes})
    assert answer.json()["findings"] == []


def test_the_manual_page_says_what_held_the_target_back(desk, dispatcher):
    measure(reading(0, 60))
    bid(operating_mode="M")
    client, address = signed_in(dispatcher), "/admin/dispatch/dotinstruction/issue/"
    form = {"resource": "G1", "desired_mw": 200, "instruction_time": f"{DAY} 10:05", "reason": "A test"}
    assert "Its ramp rate takes it from 60 to 75 MW." in client.post(address, form).text
    assert stored("dot") == []
    page = client.post(address, form | {"desired_mw": 0, "_issue": ""}, follow=True)
    assert "G1 is instructed to 50 MW. It is bid as must-run" in page.text
    assert stored("dot") == [Decimal(50)]
