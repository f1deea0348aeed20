"""The worked examples of issuing, with no database. The unit runs from 50 to 200 MW, 3 MW/min up and 4 down."""

from dataclasses import replace
from decimal import Decimal

import pytest

from dispatch.bounds import Bounds
from dispatch.targets import Start, target
from resources.availability import Availability
from resources.limits import Derate, Registered
from resources.timeline import START_OF_TIME
from tests.dispatching.making import case, time
from tests.dispatching.test_breach_rules import CALENDAR, exact, registration
from tests.dispatching.test_issuing import REGISTERED, ROUGH

NO_RAMP = {"energy_up_ramp_rate": None, "energy_down_ramp_rate": None}
PUMP = {"unit_type": "PTUR", "min_pumping_level": 60, "max_pumping_level": 100} | NO_RAMP
BATTERY = {"minimum_operating_limit": -100, "maximum_operating_limit": 100, "rated_energy": 200}
BATTERY |= {"minimum_stored_energy": 10} | NO_RAMP
SLOW = BATTERY | {"energy_up_ramp_rate": 4, "energy_down_ramp_rate": 4}
FIXED, STARTING = {"operating_mode": "F", "self_sched_mw": 120}, {"start_up_ramp_rate": 2}


def crossed_in(minutes):
    return {"forbidden_regions": [{"low_mw": 110, "high_mw": 130, "cross_time": minutes}]}


def issued(desired, mw, registered=None, bid=None, *, last=None, stored=None, leaves=None, is_load=False, **options):
    start = Start(exact(mw), exact(last), stored_energy=exact(stored))
    one = case(REGISTERED | (registered or {}), bid or {}, start, **options)
    if leaves is not None:
        states, derate = [(START_OF_TIME, Registered.of(registration()))], Derate(time(0), None, exact(leaves), "OUT")
        one = replace(one, bounds=Bounds.of(Availability(CALENDAR, states, [derate]), time(5)))
    if is_load:
        one = replace(one, unit=replace(one.unit, resource_class="RegisteredLoad"))
    return target(exact(desired), one)


@pytest.mark.parametrize(
    ("desired", "mw", "terms", "dot", "limit"),
    [
        (0, 0, {}, 0, None),
        (0, 60, {}, 40, "ramp"),
        (0, 20, {}, 0, None),
        (10, 50, {}, 50, "registration"),
        (0.5, 50, {}, 50, "registration"),
        (-10, 10, {}, 0, "registration"),
        (0, 100, {"bid": {"raise_ramp_rate": 1, "lower_ramp_rate": 2}}, 90, "ramp"),
        (200, 100, {"bid": {"raise_ramp_rate": 1, "lower_ramp_rate": 2}}, 105, "ramp"),
        (0, 100, {"bid": {"raise_ramp_rate": 1}}, 80, "ramp"),
        (100, 0, {}, 15, "ramp"),
        (100, 0, {"bid": STARTING}, 10, "start-up-ramp"),
        (100, 40, {"bid": STARTING}, 50, "start-up-ramp"),
        # Two minutes at 2 MW/min to the minimum, and then three at 3.
        (100, 46, {"bid": STARTING}, 59, "ramp"),
        (100, 0, {"bid": {"start_up_ramp_rate": 0}}, 0, "start-up-ramp"),
        (100, 0, {"bid": {"start_up_ramp_rate": 8}}, 40, "start-up-ramp"),
        (100, 50, {"bid": STARTING | {"minimum_economic_mw": 80}}, 60, "start-up-ramp"),
        (100, 50, {"bid": {"start_up_ramp_rate": 8, "minimum_economic_mw": 80}}, 65, "start-up-ramp"),
        (100, 0, {"bid": STARTING, "registered": {"minimum_operating_limit": 0}}, 15, "ramp"),
        (100, -50, {"bid": STARTING, "registered": SLOW}, -30, "ramp"),
        (0, 60, {"bid": STARTING}, 40, "ramp"),
        (0, 60, {"bid": {"operating_mode": "M"}}, 50, "operating-mode"),
        (0, 0, {"bid": {"operating_mode": "M"}}, 15, "ramp"),
        (0, 20, {"bid": {"operating_mode": "M"}, "override": 0}, 0, None),
        (150, 120, {"bid": FIXED}, 120, "bid"),
        (0, 120, {"bid": FIXED}, 120, "operating-mode"),
        (0, None, {"bid": FIXED}, 120, "operating-mode"),
        (0, 0, {"bid": FIXED}, 0, None),
        (0, -1, {"bid": FIXED}, 0, None),
        (0, 0.3, {"bid": FIXED}, 0, None),
        (0, 15, {"bid": FIXED, "last": 15}, 30, "ramp"),
        (0, 50, {"bid": FIXED}, 65, "ramp"),
        (100, 0, {"bid": {"operating_mode": "U"}, "emergency": True}, 0, "bid"),
        (0, 70, {"bid": {"min_load": 60}, "is_load": True}, 60, "bid"),
        (0, 0, {"bid": {"min_load": 60}, "is_load": True}, 0, None),
        (999, 195, {"override": 900}, 200, "registration"),
        (999, 195, {"bid": {"max_emergency_mw": 9999}, "emergency": True}, 200, "registration"),
        (999, 50, {"override": 20}, 50, "registration"),
        (200, 200, {"leaves": 120}, 120, "outage"),
        (100, 100, {"leaves": 0}, 0, "outage"),
        (200, 200, {"leaves": 120, "registered": ROUGH}, 110, "outage"),
        (200, 200, {"leaves": 130, "registered": ROUGH}, 130, "outage"),
        (200, 200, {"leaves": 100, "registered": ROUGH}, 100, "outage"),
        (200, 200, {"leaves": 140, "registered": ROUGH}, 140, "outage"),
        (-100, 0, {"registered": PUMP}, -100, None),
        (-150, 0, {"registered": PUMP}, -100, "registration"),
        (-10, 0, {"registered": PUMP}, -60, "registration"),
        (-100, 0, {"registered": PUMP, "bid": {"minimum_economic_mw": -80}}, -80, "bid"),
        (-100, 0, {"registered": PUMP, "bid": {"minimum_economic_mw": -60}}, -60, "bid"),
        (-100, 0, {"registered": PUMP, "bid": {"minimum_economic_mw": -59}}, 0, "registration"),
        (-10, 0, {"registered": PUMP, "bid": {"maximum_economic_mw": -80}}, -80, "bid"),
        (200, 100, {"registered": ROUGH}, 110, "forbidden-region"),
        (60, 140, {"registered": ROUGH}, 130, "forbidden-region"),
        (200, 100, {"registered": ROUGH | {"energy_up_ramp_rate": 6}}, 130, "ramp"),
        (60, 140, {"registered": ROUGH | {"energy_down_ramp_rate": 6}}, 110, "ramp"),
        (200, 112, {"registered": ROUGH}, 127, "ramp"),
        (60, 128, {"registered": ROUGH | {"energy_down_ramp_rate": 2}}, 118, "ramp"),
        (200, 110, {"registered": ROUGH}, 125, "ramp"),
        (60, 130, {"registered": ROUGH | {"energy_down_ramp_rate": 2}}, 120, "ramp"),
        (200, 80, {"registered": crossed_in(10)}, 95, "ramp"),
        (200, 140, {"registered": crossed_in(10)}, 155, "ramp"),
        (120, 130, {"registered": ROUGH}, 130, "forbidden-region"),
        (120, 110, {"registered": ROUGH}, 110, "forbidden-region"),
        (200, 110, {"registered": crossed_in(2)}, 139, "ramp"),
        (200, 110, {"registered": crossed_in(10)}, 120, "forbidden-region"),
        (200, 120, {"registered": crossed_in(10)}, 130, "ramp"),
    ],
)
def test_the_target_and_what_held_it_back(desired, mw, terms, dot, limit):
    found = issued(desired, mw, **terms)
    assert (found.dot, found.limited_by) == (dot, limit)


@pytest.mark.parametrize(
    ("registered", "stored", "mw", "desired", "dot", "left"),
    [
        # Up to 60 MW and down again is 5 MWh.
        (BATTERY, 15, 0, 100, 60, 12.5),
        (BATTERY, 15, 100, 100, 10, 10.416667),
        (BATTERY, 195, 0, -100, -60, 197.5),
        (BATTERY, 10, 0, -24, -24, 11),
        (BATTERY, 9, 0, 100, 0, 9),
        (BATTERY, 10, 0, 0.6, 0, 10),
        (BATTERY, 200, 0, -0.6, 0, 200),
        (BATTERY, 25, None, 60, 60, 20),
        (BATTERY | {"minimum_operating_limit": 70}, 15, 0, 100, 0, 15),
        # From 60 MW, one more interval at 60 and three of ramping take 5 and 7.5 MWh.
        (SLOW, 22.5, 60, 100, 60, 17.5),
        (SLOW, 17.5, 60, 100, 40, 13.333333),
        (SLOW, 15, 100, 100, 10, 10.416667),
    ],
)
def test_a_target_neither_empties_nor_overfills_the_store(registered, stored, mw, desired, dot, left):
    found = issued(desired, mw, registered, stored=stored)
    assert (found.dot, found.stored_energy) == (dot, exact(left))
    assert found.limited_by == (None if dot == desired else "stored-energy")


def test_the_answer_says_why():
    def says(*arguments, **terms):
        return issued(*arguments, **terms).explanation

    assert says(100, 100) is None
    assert says(999, 100) == "The registered maximum is 200 MW. Its ramp rate takes it from 100 to 115 MW."
    assert says(10, 50) == "The registered minimum is 50 MW."
    assert says(-150, 0, PUMP) == "It pumps from -60 to -100 MW."
    assert says(999, 0, PUMP) == "The registered maximum is 200 MW."
    assert says(-150, 0, BATTERY) == "The registered minimum is -100 MW."
    assert says(0, 120, bid=FIXED).startswith("It is bid as fixed, so it is held at 120 MW.")
    assert says(0, 50, bid={"operating_mode": "M"}).startswith("It is bid as must-run, so it is held at 50 MW.")
    assert says(100, 0, BATTERY, stored=15).startswith("It has 15 MWh stored, and its minimum is 10 MWh.")
    assert says(-100, 0, BATTERY, stored=195).startswith("It has 195 MWh stored, and its most is 200 MWh.")


def test_the_rate_that_is_recorded_is_that_of_the_move():
    assert [issued(desired, 100).ramp_rate_limit for desired in (150, 100, 60)] == [3, 3, 4]
    assert issued(150, 100, NO_RAMP).ramp_rate_limit is None
    assert issued(150, None).members == {
        "dot": Decimal(150),
        "non_ramp_restricted_mw": Decimal(150),
        "ramp_rate_limit": None,
        "stored_energy": None,
    }


def test_parts_of_a_mw_count():
    small = {"minimum_operating_limit": 0.5, "energy_up_ramp_rate": 1}
    assert issued(100, 0, small, {"start_up_ramp_rate": Decimal("0.05")}).dot == Decimal("0.25")
    assert issued(0.1, 0, PUMP | small).explanation == "The registered minimum is 0.5 MW."
    assert issued(-0.6, 0, BATTERY, stored=200).explanation.startswith("It has 200 MWh stored, and its most is 200")
    assert issued(0.6, 0, BATTERY, stored=10).explanation.startswith("It has 10 MWh stored, and its minimum is 10")
    assert issued(0, 0.6, small, FIXED).dot == Decimal("5.6")
