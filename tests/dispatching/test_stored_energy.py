"""Stored energy in readings, targets and results. G1 is a battery of 100 MW each way that holds 10 to 200 MWh."""

from decimal import Decimal

import pytest
from django.db import IntegrityError, connection, transaction

from dispatch import stored_energy
from dispatch.models import Reading
from resources.limits import Storage
from tests.bids.making import DAY
from tests.clients import signed_in
from tests.dispatching.making import dot, instruct, measure, reading, stored, time
from tests.dispatching.test_safe_targets import NO_RAMP, Desk, bid
from tests.factories import load, unit

BATTERY = {
    "minimum_operating_limit": -100,
    "maximum_operating_limit": 100,
    "rated_energy": 200,
    "minimum_stored_energy": 10,
} | NO_RAMP


@pytest.fixture
def desk(dispatcher):
    load(unit(**BATTERY))
    return Desk(dispatcher)


def holding(mwh, minutes=0, mw=0):
    assert not measure(reading(minutes, mw) | {"stored_energy": mwh}).has_errors


def test_the_store_gains_and_loses_by_its_efficiencies(desk):
    load(unit(charge_efficiency=90, discharge_efficiency=90))
    holding(100, mw=-50)
    desk.run(-50, 12)
    assert stored("stored_energy")[-1] == 145
    measure(reading(60, 90))
    desk.run(90, 12, first=65)
    assert stored("stored_energy")[-1] == pytest.approx(45, abs=1e-5)


def test_a_move_through_zero_charges_and_then_discharges():
    storage = Storage(Decimal(200), charge_efficiency=Decimal(50), discharge_efficiency=Decimal(80))
    # Half an hour at a mean of -40 stores 10 MWh. Half an hour at a mean of 40 takes 25.
    assert stored_energy.after_move(storage, *map(Decimal, (100, -80, 80, 60))) == 85


@pytest.mark.parametrize(
    ("held", "mw", "desired", "targets", "left"),
    [
        # Up to 60 MW and down again is 5 MWh.
        (15, 0, 100, [60, 0, 0], [12.5, 10, 10]),
        (15, 100, 100, [10, 0, 0], [10.416667, 10, 10]),
        (195, 0, -100, [-60, 0, 0], [197.5, 200, 200]),
        (10, 0, -24, [-24, -24, -24], [11, 13, 15]),
        (9, 0, 100, [0, 0, 0], [9, 9, 9]),
    ],
)
def test_a_target_neither_empties_nor_overfills_the_store(desk, held, mw, desired, targets, left):
    holding(held, mw=mw)
    assert desk.run(desired, 3) == targets
    assert stored("stored_energy") == left


def test_a_battery_that_trips_while_charging_gains_nothing_until_it_is_back(desk):
    holding(10, mw=-60)
    desk.derate(0, 2, 120)
    # Two minutes at 60 MW gave it 2 MWh, which is up to 24 MW and down again.
    assert desk.issue(100, 125)["dot"] == pytest.approx(24, abs=0.002)


def test_the_answer_names_the_store(desk):
    holding(15)
    issued = desk.issue(100)
    assert (issued["limited_by"], issued["stored_energy"]) == ("stored-energy", 12.5)
    assert (
        issued["explanation"] == "It has 15 MWh stored, and its minimum is 10 MWh. That allows 60 MW, and then a stop."
    )


def test_a_slow_battery_begins_to_stop_in_time(desk):
    load(unit(energy_up_ramp_rate=4, energy_down_ramp_rate=4))
    # From 60 MW, one more interval at 60 and three of ramping take 5 and 7.5 MWh.
    holding("22.5", mw=60)
    assert desk.run(100, 5) == [60, 40, 20, 0, 0]
    assert stored("stored_energy")[-1] == 10


def test_a_store_that_is_found_nearly_empty_does_not_wait_for_the_ramp(desk):
    load(unit(energy_up_ramp_rate=4, energy_down_ramp_rate=4))
    holding(15, mw=100)
    assert desk.says(100) == (10, "stored-energy", ["dot.ramp"])


def test_a_store_of_which_nothing_is_known_is_no_limit(desk):
    issued = desk.issue(100)
    assert (issued["dot"], issued["stored_energy"]) == (100, None)


def test_a_reading_that_comes_after_a_target_was_issued_corrects_the_next(desk):
    holding(100, mw=60)
    desk.run(60, 2)
    holding(50, 5, 60)
    desk.run(60, 1, first=15)
    assert stored("stored_energy") == [95, 90, 40]


def test_it_is_carried_through_recorded_targets_and_readings_that_give_none(desk):
    holding(100, mw=60)
    instruct(dot(5, 60), dot(10, 60))
    measure(reading(10, 36))
    # 5 MWh, then 4 on the way down to the reading, then 3.
    assert (desk.inputs(15)["stored_energy"], desk.issue(36, 15)["stored_energy"]) == (91, 88)


def test_with_no_reading_it_begins_from_initial_conditions_or_else_the_bid(desk):
    bid(mw_1=100, initial_stored_energy=80)
    assert desk.inputs()["stored_energy"] == 80
    conditions = {"resource": "G1", "time_interval": f"{DAY} 10:00", "stored_energy": 70}
    assert desk.api.post("initial-conditions/", conditions).status_code == 201
    assert desk.issue(60)["stored_energy"] == 65


@pytest.mark.parametrize(
    ("route", "record"),
    [
        ("readings", {"measured_at": f"{DAY} 10:00", "mw": 5}),
        ("dots", {"instruction_time": f"{DAY} 10:00", "dot": 5}),
        ("awards", {"interval_start_time": f"{DAY} 10:00", "product": "EN"}),
        ("initial-conditions", {"time_interval": f"{DAY} 10:00"}),
    ],
)
def test_stored_energy_is_kept_corrected_and_never_negative(desk, route, record):
    def send(mwh):
        return desk.api.post(f"{route}/", {"resource": "G1", **record, "stored_energy": mwh}).json()

    assert [send(40)["created"], send("40.0")["unchanged"], send(41)["updated"]] == [1, 1, 1]
    assert [(finding["rule"], finding["field"]) for finding in send(-1)["findings"]] == [
        ("value.range", "stored_energy")
    ]
    assert [each["stored_energy"] for each in desk.api.all(route)] == [41]


def test_the_database_refuses_a_negative_store_in_a_new_partition(desk):
    holding(5)
    with pytest.raises(IntegrityError), transaction.atomic():
        Reading.objects.create(resource_id="G1", measured_at=time(5), received_at=time(5), mw=0, stored_energy=-1)
    with connection.cursor() as cursor:
        # Validating it would have read the whole table during the upgrade.
        cursor.execute(
            "SELECT convalidated FROM pg_constraint WHERE conrelid = 'dispatch_reading'::regclass"
            " AND conname ~ 'stored'"
        )
        assert cursor.fetchall() == [(False,)]


def test_a_batterys_day_shows_its_state_of_charge(desk, dispatcher):
    holding(100, mw=60)
    desk.run(60, 2)

    def lines(mrid):
        page = signed_in(dispatcher).get(f"/admin/dispatch/dotinstruction/day/?resource={mrid}&trading_date={DAY}")
        chart = page.context.get("store_chart")
        return chart and {each["label"]: [mwh for _, mwh in each["points"]] for each in chart["data"]["series"]}

    assert lines("G1") == {
        "Measured": [100],
        "At the target": [95, 90],
        "Rated energy": [200, 200],
        "Minimum": [10, 10],
    }
    instruct(dot(5, 50, "G2"))
    assert lines("G2") is None
