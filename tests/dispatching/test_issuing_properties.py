"""Random registrations, seasons, outages, bids and desired MW, through the real issuing and the real rules."""

from datetime import timedelta
from decimal import Decimal
from random import Random

import pytest

from dispatch import queries
from dispatch.kinds import findings_by_id
from tests.bids.making import send
from tests.clients import Api
from tests.dispatching.making import measure, reading, time, trip
from tests.factories import load, unit

UNITS, INTERVALS = 60, 24
# The run passes midnight, at which a season begins or ends.
MIDNIGHT = time("2090-06-16T00:00-07:00")
TIMES = [MIDNIGHT + timedelta(minutes=5 * number - 60) for number in range(INTERVALS + 1)]


def registration(random):
    kind = random.choice(["thermal", "thermal", "battery", "pump"])
    values = {"minimum_operating_limit": random.choice([0, 20, 50]), "maximum_operating_limit": 200}
    if random.random() < 0.8:
        values |= {"energy_up_ramp_rate": random.randint(2, 15), "energy_down_ramp_rate": random.randint(2, 15)}
    if random.random() < 0.3:
        values["ramp_rate_curves"] = [{"points": [[mw, random.randint(2, 13)] for mw in (70, 101, 200)]}]
    if random.random() < 0.3:
        values["forbidden_regions"] = [{"low_mw": 80, "high_mw": 97, "cross_time": random.choice([None, 1, 7])}]
    if random.random() < 0.5:
        days = random.choice([("06-16", "09-30"), ("11-01", "06-15")])
        season = {"first_day": days[0], "last_day": days[1], "maximum_operating_limit": random.randint(110, 190)}
        values["seasonal_limits"] = [season]
    if kind == "battery":
        values |= {"minimum_operating_limit": -90, "rated_energy": 60, "minimum_stored_energy": 5}
        values |= {"charge_efficiency": random.randint(80, 100), "discharge_efficiency": random.randint(80, 100)}
    if kind == "pump":
        values |= {"unit_type": "PTUR", "min_pumping_level": 40, "max_pumping_level": 90}
    return values


def offer(random, mrid, start, stop):
    most = random.randint(100, 200)
    values = {"resource": mrid, "market_type": "DAM", "start_time": start, "stop_time": stop}
    values |= {"mw_1": most, "price_1": 20, "operating_mode": random.choice("CCCCUM")}
    choices = {"maximum_economic_mw": most, "minimum_economic_mw": 60, "raise_ramp_rate": 2}
    choices["start_up_ramp_rate"] = random.choice([1, 9])
    return values | {name: value for name, value in choices.items() if random.random() < 0.4}


def available(values, outages, moment):
    """The lowest and highest output, and whether an outage set them. Worked out apart from the product."""
    highest = values["maximum_operating_limit"]
    for season in values.get("seasonal_limits", ()):
        if (season["first_day"] == "06-16") == (moment >= MIDNIGHT):
            highest = season["maximum_operating_limit"]
    left = min((mw for start, stop, mw in outages if start <= moment < stop), default=999)
    lowest = -values.get("max_pumping_level", 0) or min(values["minimum_operating_limit"], 0)
    return lowest if left else 0, min(highest, left), left


@pytest.mark.parametrize("seed", range(2))
def test_an_issued_target_is_safe(dispatcher, seed):
    random, api = Random(seed), Api(dispatcher)
    units = {f"U{number}": registration(random) for number in range(UNITS)}
    load(*(unit(mrid, market_participant="A", **values) for mrid, values in units.items()))
    halves = [(TIMES[0].isoformat(), MIDNIGHT.isoformat()), (MIDNIGHT.isoformat(), TIMES[-1].isoformat())]
    offers = [offer(random, mrid, *half) for mrid in units for half in halves if random.random() < 0.6]
    assert [verdict.findings for verdict in send(None, *offers) if not verdict.is_valid] == []
    must_run = {(each["resource"], each["start_time"]) for each in offers if each["operating_mode"] == "M"}
    slowed = {each["resource"] for each in offers if "raise_ramp_rate" in each and each["start_time"] == halves[1][0]}
    outages = {mrid: [] for mrid in units}
    for number, mrid in enumerate(random.choices(list(units), k=UNITS // 2)):
        start = TIMES[0] + timedelta(minutes=random.randint(1, 100))
        stop, mw = start + timedelta(minutes=random.randint(6, 50)), random.choice([0, 0, 30, 90, 150])
        outages[mrid].append((start, stop, mw))
        trip(f"O{number}", mrid, mw, start, stop)
    levels = {mrid: 0 if "rated_energy" in values else random.choice([0, 0, 65, 105]) for mrid, values in units.items()}
    measure(
        *(
            reading(TIMES[0], mw, mrid) | ({"stored_energy": 30} if "rated_energy" in units[mrid] else {})
            for mrid, mw in levels.items()
        )
    )
    desired = {}
    for mrid in units:
        for moment in TIMES[1:]:
            if moment == TIMES[1] or random.random() < 0.2:
                mw = random.choice([0, 0, 300, -300, random.randint(-100, 210), random.randint(1, 210)])
            desired[mrid, moment] = mw
    wishes = [{"resource": m, "instruction_time": t.isoformat(), "desired_mw": mw} for (m, t), mw in desired.items()]
    answer = api.post("dots/issue/", wishes).json()
    assert answer["created"] == len(wishes)
    reasons = {(each["resource"], time(each["instruction_time"])): each["limited_by"] for each in answer["results"]}

    instructions = list(queries.to_follow(None).order_by("instruction_time"))
    findings = findings_by_id(instructions)
    for each in instructions:
        mrid, moment, dot = each.resource_id, each.instruction_time, each.dot
        values, before, asked = units[mrid], levels[mrid], desired[mrid, moment]
        about = (mrid, moment, values, outages[mrid], before, asked, dot)
        lowest, highest, left_by_outages = available(values, outages[mrid], moment)
        assert lowest <= dot <= left_by_outages, about
        assert dot <= highest or dot < before, about
        is_short = 0 < dot < min(values["minimum_operating_limit"], highest) or 0 < -dot < values.get(
            "min_pumping_level", 0
        )
        ends_now = [mw for _, stop, mw in outages[mrid] if stop == moment]
        assert not is_short or dot != before or dot in ends_now, about
        if not asked and (mrid, halves[moment > MIDNIGHT][0]) not in must_run:
            assert abs(dot) < abs(before) or not dot, about
        range_moved = not lowest <= before <= min([highest, *ends_now])
        # A bid that slows a charging battery at midnight can leave it too little room to stop at that rate.
        range_moved |= moment > MIDNIGHT and mrid in slowed and reasons[mrid, moment] == "stored-energy" and before < 0
        warned = {finding.rule for finding in findings[each.pk]} - {"dot.forbidden-region"}
        assert range_moved or not warned, (warned, about)
        assert (reasons[mrid, moment] is None) == (dot == asked), about
        if "rated_energy" in values:
            assert_store_follows(values, levels.get((mrid, "MWh"), 30), before, each)
            levels[mrid, "MWh"] = each.stored_energy
        levels[mrid] = dot
    assert set(reasons.values()) >= {
        *(None, "registration", "season", "outage", "bid", "operating-mode"),
        *("ramp", "start-up-ramp", "forbidden-region", "stored-energy"),
    }


def assert_store_follows(values, stored, before, instruction):
    """By summing the move in small steps, so a store that was only cut off at its ends would show."""
    for step in range(200):
        mw = before + (instruction.dot - before) * (step + Decimal("0.5")) / 200
        share = Decimal(100) / values["discharge_efficiency"] if mw > 0 else Decimal(values["charge_efficiency"]) / 100
        stored -= mw * share / 12 / 200
    assert 5 <= instruction.stored_energy <= 60
    assert abs(stored - instruction.stored_energy) < Decimal("0.001"), (values, before, instruction.dot)
