"""The bids that the operator generates: what they cost, and that they break no rule."""

from datetime import date
from decimal import Decimal
from random import Random

import pytest

from bidding import generated_bids
from bidding.trading_day import HOUR
from resources.limits import Derate
from tests.bids.test_rules_across import COSTED
from tests.bids.unstored import CALENDAR, judged, terms, timeline

THURSDAY = date(2090, 6, 15)
START, STOP = CALENDAR.bounds(THURSDAY)


def generated(registration, settings=None, derates=(), most_energy=None):
    settings = settings or terms()
    return generated_bids.Subject(registration, derates, settings.markets[0], settings).offer(START, STOP, most_energy)


def hour_at(mw, offer, period):
    cost, reached = offer.values["no_load_cost"], 0
    for end, price in period["points"]:
        cost, reached = cost + (min(end, mw) - reached) * price, min(end, mw)
    return cost


@pytest.mark.parametrize(
    ("registered", "price", "no_load", "cost"),
    [
        ({}, "41.8", 410, 2500),
        ({"price_set_flag_da": "S"}, 0, 2500, 2500),
        ({"price_set_flag_rt": "S"}, "41.8", 410, 2500),
        ({"heat_rate_curve": {"points": [[50, 12000]]}}, 55, -250, 2500),
        ({"minimum_load_cost_basis": "REGC", "min_load_cost": 3000}, "41.8", 910, 3000),
        ({"minimum_load_cost_basis": "BIDC", "max_min_load_cost": 2200}, "41.8", 110, 2200),
    ],
)
def test_run_at_its_minimum_it_costs_the_minimum_load_cost(registered, price, no_load, cost):
    offer = generated(timeline(**COSTED | registered))
    [period] = offer.periods
    assert (period["points"], offer.values["no_load_cost"]) == ([[200, Decimal(price)]], no_load)
    assert hour_at(50, offer, period) == cost


@pytest.mark.parametrize(
    "barred",
    [
        {"use_limit_flag": True},
        {"rmnr_flag": True},
        {"dispatchable": False},
        {"non_market": True},
        {"market_participation_flag": False},
        {"commercial_op_date": "2090-06-16"},
    ],
)
def test_a_resource_that_should_offer_nothing_gets_none(barred):
    assert generated(timeline(**COSTED | barred)) is None


def test_it_begins_with_the_first_whole_interval_of_commercial_service():
    offer = generated(timeline(**COSTED, commercial_op_date="2090-06-15 09:58"))
    assert (offer.start, offer.stop) == (START + 10 * HOUR, STOP)


def test_it_shares_what_self_schedules_leave_of_the_weeks_energy():
    def share(**scheduled):
        by_day = {date(2090, 6, int(day[1:])): Decimal(mwh) for day, mwh in scheduled.items()}
        return generated_bids.share_of_the_week(Decimal(700), by_day, THURSDAY)

    assert [share(), share(_11=700, _19=700, _13=0), share(_12=400, _18=200), share(_12=701)] == [100, 100, 20, 0]
    assert generated(timeline(**COSTED), most_energy=Decimal(20)).values["energy_max_day"] == 20
    assert generated(timeline(**COSTED), most_energy=Decimal(0)) is None


def drawn(random):
    def sometimes(value, chance=0.3):
        return value if random.random() < chance else None

    size = random.randint(40, 900)
    minimum = random.choice([0, round(size * random.uniform(0.1, 0.9), 2), size, -size])
    outputs = sorted(random.sample(range(5, size + 50), random.randint(1, 14)))
    heat = [[outputs[0], random.randint(7000, 15000)], *([mw, None, random.randint(5000, 14000)] for mw in outputs[1:])]
    bases = [None, "BIDC", "PRXC", "REGC"]
    season = {"first_day": "06-01", "last_day": "09-30", "maximum_operating_limit": size + random.randint(-30, 30)}
    return {
        "must_offer_flag": True,
        "minimum_operating_limit": minimum,
        "maximum_operating_limit": size,
        "unit_type": random.choice(["STUR", "HYDR", "PTUR", "WIND"]),
        "heat_rate_curve": sometimes({"points": heat}, 0.8),
        "minimum_load_fuel_cost": random.choice([2, 4.37, 16.5, 300]),
        "operating_maintenance_cost": sometimes(round(random.uniform(0, 9), 2), 0.7),
        "min_load_cost": sometimes(random.randint(0, 9000), 0.7),
        "max_min_load_cost": sometimes(random.randint(0, 9000)),
        "minimum_load_cost_basis": random.choice(bases),
        "start_up_cost_basis": random.choice(bases),
        "start_up_fuel_curve": sometimes({"points": [[0, random.randint(0, 90)], [480, 100]]}, 0.6),
        "start_up_cost_curves": sometimes([{"points": [[0, random.randint(0, 900)]]}], 0.6),
        "price_set_flag_da": random.choice([None, "Y", "N", "S"]),
        "constrained_output_flag": sometimes(True, 0.15),
        "variable_energy_resource": sometimes(True, 0.15),
        "max_pumping_level": sometimes(size),
        "seasonal_limits": sometimes([season]) if minimum < size - 30 else None,
        "commercial_op_date": sometimes("2090-06-15 07:00", 0.1),
        "min_on_time": sometimes(240),
        "max_weekly_starts": sometimes(1),
    }


def test_generated_bids_break_no_rule_and_cost_the_minimum_load_cost():
    random, made, costed = Random(14), 0, 0
    for _ in range(400):
        registered = drawn(random)
        registration, settings = timeline(**registered), terms(max_segments=random.choice([1, 3, 10]))
        begins, left = START + random.randint(-3, 23) * HOUR, Decimal(random.choice([0, 5, 100]))
        derates = [Derate(begins, begins + 5 * HOUR, left, "TRIP")] if random.random() < 0.3 else []
        if offer := generated(registration, settings, derates, random.choice([None, Decimal(500)])):
            made += 1
            assert judged(offer, registration, derates=derates, settings=settings) == [], (registered, derates)
            is_registered = registered["minimum_load_cost_basis"] == "REGC" and registered["min_load_cost"] is not None
            if is_registered and not derates:
                costed += 1
                minimum = max(registration.spans[0].values["minimum_operating_limit"], 0)
                assert hour_at(minimum, offer, offer.periods[0]) == registered["min_load_cost"], registered
    assert made > 300
    assert costed > 30
