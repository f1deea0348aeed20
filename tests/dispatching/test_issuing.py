from decimal import Decimal

import pytest

from dispatch.targets import Start, target
from tests.bids.making import row, send
from tests.dispatching.making import case, dot, instruct, issue, measure, reading
from tests.factories import load, unit

REGISTERED = {
    "minimum_operating_limit": 50,
    "maximum_operating_limit": 200,
    "energy_up_ramp_rate": 3,
    "energy_down_ramp_rate": 4,
}
ROUGH = {"forbidden_regions": [{"low_mw": 110, "high_mw": 130}]}
CURVE = {"ramp_rate_curves": [{"points": [[106, 2, 1], [200, 5]]}]}


@pytest.mark.parametrize(
    ("registered", "bid", "options", "desired", "reached", "held"),
    [
        ({}, {}, {}, 150, 115, 150),
        ({}, {}, {}, 105, 105, 105),
        ({}, {}, {}, 0, 80, 0),
        ({}, {}, {"start": None}, 999, 200, 200),
        ({"energy_up_ramp_rate": None}, {}, {}, 150, 150, 150),
        ({"energy_up_ramp_rate": 0}, {}, {}, 150, 100, 150),
        ({}, {"maximum_economic_mw": 110}, {}, 150, 110, 110),
        ({}, {"maximum_economic_mw": 110}, {"override": 113}, 150, 113, 113),
        ({}, {"maximum_economic_mw": 110, "max_emergency_mw": 112}, {"emergency": True}, 150, 112, 112),
        ({}, {"minimum_economic_mw": 95}, {"override": 90}, 150, 90, 90),
        ({}, {"operating_mode": "U"}, {}, 150, 80, 0),
        ({}, {"raise_ramp_rate": 1}, {}, 150, 105, 150),
        ({}, {"raise_ramp_rate": 9}, {}, 150, 115, 150),
        # Three minutes at 2 MW/min to 106, then two at 5.
        (CURVE, {}, {}, 150, 116, 150),
        (CURVE, {}, {"start": 116}, 50, 103, 50),
        (ROUGH, {}, {}, 150, 110, 150),
        (ROUGH, {}, {"start": 110}, 150, 125, 150),
        (ROUGH, {}, {"start": 109, "last_dot": 110}, 150, 124, 150),
        (ROUGH, {}, {"start": 140}, 60, 130, 60),
        (ROUGH, {}, {"start": 125}, 126, 130, 126),
        (ROUGH, {}, {"start": None}, 113, 110, 113),
        (ROUGH, {"maximum_economic_mw": 128}, {"start": 125}, 150, 110, 128),
        (ROUGH | {"energy_up_ramp_rate": 7}, {}, {}, 150, 135, 150),
    ],
)
def test_the_target_for_a_desired_output(registered, bid, options, desired, reached, held):
    options = {"start": 100} | options
    start = Start(
        *(None if mw is None else Decimal(mw) for mw in (options.pop("start"), options.pop("last_dot", None)))
    )
    found = target(Decimal(desired), case(REGISTERED | registered, bid, start, **options))
    assert (found.dot, found.non_ramp_restricted_mw) == (reached, held)


def test_issuing_starts_from_the_last_reading_or_else_the_last_target_and_keeps_to_the_standing_bid(dispatcher):
    load(unit(**REGISTERED))
    instruct(dot(0, 100))
    first = issue(dispatcher, 150)
    assert (first.dot, first.non_ramp_restricted_mw, first.ramp_rate_limit, first.exceeds_ramp) == (115, 150, 3, False)
    measure(reading(5, 108))
    assert issue(dispatcher, 150, 10).dot == 123
    send(
        None,
        row(start="10:00", stop="11:00", mw_1=120, maximum_economic_mw=120),
        row(start="11:00", stop="12:00", mw_1=60, maximum_economic_mw=60),
    )
    assert issue(dispatcher, 150, 15).dot == 120
    # The reading is stale by now, and the interval that ends at 11:00 is still in the hour before.
    instruct(dot(55, 70))
    last = issue(dispatcher, 150, 60)
    assert (last.dot, last.non_ramp_restricted_mw) == (85, 120)


def test_a_real_time_bid_of_reserves_alone_leaves_the_day_ahead_limits_in_force(dispatcher):
    load(unit(**REGISTERED, certifications=[{"type": "SpinningReserve", "certified_mw": 10}]))
    hour = {"start": "10:00", "stop": "11:00"}
    bids = row(**hour, mw_1=120, maximum_economic_mw=120), row(**hour, market_type="RTM", product="SR", mw_1=5)
    assert [verdict.findings for verdict in send(None, *bids) if not verdict.is_valid] == []
    assert issue(dispatcher, 150).non_ramp_restricted_mw == 120
