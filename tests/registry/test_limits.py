"""The limits at a time. Unless a test says otherwise, the unit runs from 50 to 200 MW."""

import random
from dataclasses import replace
from datetime import UTC, datetime, time, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

from resources.limits import BidLimits, Derate, Range, Registered, Season, Storage, limits_at
from resources.trading_day import Calendar

CALENDAR = Calendar(ZoneInfo("Australia/Brisbane"), time(4))
JULY, HOUR = datetime(2027, 7, 1, tzinfo=UTC), timedelta(hours=1)
UNIT = Registered(Decimal(50), Decimal(200))
SUMMER = replace(UNIT, seasons=(Season("06-01", "09-30", maximum_operating_limit=Decimal(180)),))
BATTERY = Registered(Decimal(-80), Decimal(100))
PUMP = replace(UNIT, pumping=Range(Decimal(-100), Decimal(0)))
BLANK = Registered()


def limits(unit=UNIT, leaves=(), bid=None, at=JULY, **options):
    derates = [Derate(JULY, None, Decimal(mw), f"OUT{mw}") for mw in leaves]
    return limits_at(unit, at, CALENDAR, derates, None if bid is None else BidLimits.of(bid), **options)


def between(low, high, **more):
    return {"minimum_economic_mw": low, "maximum_economic_mw": high, **more}


@pytest.mark.parametrize(
    ("case", "minimum", "maximum", "set_by"),
    [
        ({}, 50, 200, "registration"),
        ({"unit": SUMMER}, 50, 180, "season"),
        ({"unit": SUMMER, "leaves": (150, 120)}, 50, 120, "outage"),
        ({"unit": SUMMER, "leaves": (190,)}, 50, 180, "season"),
        ({"leaves": (30,)}, 30, 30, "outage"),
        ({"leaves": (0,)}, 0, 0, "outage"),
        ({"unit": replace(UNIT, is_active=False), "bid": between(60, 150), "override": 100}, 0, 0, "status"),
        ({"bid": between(60, 150)}, 60, 150, "bid"),
        ({"bid": between(10, 900)}, 50, 200, "registration"),
        ({"bid": between(50, 200), "leaves": (120,)}, 50, 120, "outage"),
        ({"bid": {"points": [(60, 10), (80, 20)]}}, 50, 80, "bid"),
        ({"bid": {"points": [(80, 20)], "self_sched_mw": 90}}, 50, 90, "bid"),
        ({"bid": {}}, 50, 200, "registration"),
        ({"bid": between(60, 150, operating_mode="U")}, 0, 0, "bid"),
        ({"bid": between(60, 150, operating_mode="U"), "emergency": True}, 0, 0, "bid"),
        ({"bid": between(60, 150, operating_mode="F", self_sched_mw=120)}, 120, 120, "bid"),
        ({"bid": {"operating_mode": "F", "self_sched_mw": 150}, "leaves": (120,)}, 120, 120, "outage"),
        ({"bid": {"operating_mode": "F", "self_sched_mw": 0}}, 0, 0, "bid"),
        ({"bid": between(60, 150, operating_mode="F")}, 60, 150, "bid"),
        ({"bid": between(60, 150, max_emergency_mw=9999), "emergency": True}, 60, 200, "registration"),
        ({"bid": between(60, 150, max_emergency_mw=170), "emergency": True}, 60, 170, "emergency"),
        ({"bid": between(60, 150), "emergency": True, "leaves": (160,)}, 60, 160, "outage"),
        ({"bid": between(60, 150), "override": 900}, 60, 200, "registration"),
        ({"bid": between(60, 150), "override": 170}, 60, 170, "override"),
        ({"bid": between(60, 150, operating_mode="M"), "override": 0}, 0, 0, "override"),
        ({"override": 30}, 30, 30, "override"),
        # A bid's own range lies wholly outside what is available.
        ({"bid": between(150, 200), "leaves": (120,)}, 120, 120, "outage"),
        ({"bid": {"points": [(30, 10)]}}, 50, 50, "bid"),
        ({"bid": between(-80, -20)}, 0, 0, "bid"),
        ({"unit": BATTERY, "leaves": (40,)}, -80, 40, "outage"),
        ({"unit": BATTERY, "leaves": (0,), "bid": between(-80, -20)}, 0, 0, "bid"),
        ({"unit": BATTERY, "leaves": (0,)}, 0, 0, "outage"),
        ({"unit": BATTERY, "bid": between(-50, 0)}, -50, 0, "bid"),
        ({"unit": BATTERY, "bid": between(-200, -150)}, -80, -80, "bid"),
        ({"unit": BATTERY, "bid": {"operating_mode": "U"}}, 0, 0, "bid"),
        ({"unit": PUMP, "bid": {"operating_mode": "F", "self_sched_mw": -100}}, -100, -100, "bid"),
        ({"unit": PUMP, "bid": between(-150, -40)}, -100, -40, "bid"),
        ({"unit": BLANK}, None, None, "registration"),
        ({"unit": BLANK, "leaves": (70,)}, None, 70, "outage"),
        ({"unit": BLANK, "leaves": (0,)}, 0, 0, "outage"),
        ({"unit": BLANK, "bid": {"min_load": 5, "points": [(40, 1)]}, "emergency": True}, 5, 40, "emergency"),
    ],
)
def test_the_limits_and_what_set_the_maximum(case, minimum, maximum, set_by):
    found = limits(**case)
    assert (found.minimum, found.maximum, found.maximum_set_by) == (minimum, maximum, set_by)


def test_the_lowest_outage_is_named():
    assert limits(leaves=(150, 120)).outage == "OUT120"
    assert limits(leaves=(200,)).outage is None


def test_an_outage_holds_from_its_start_until_its_stop():
    derates = [Derate(JULY, JULY + HOUR, Decimal(120), "OUT")]
    found = [limits_at(UNIT, JULY + hours * HOUR, CALENDAR, derates).maximum for hours in (-1, 0, 1)]
    assert found == [200, 120, 200]


@pytest.mark.parametrize(
    ("clock", "maximum"),
    [("06-01 03:59", 200), ("06-01 04:00", 180), ("10-01 03:59", 180), ("10-01 04:00", 200)],
)
def test_a_season_goes_by_trading_date(clock, maximum):
    assert limits(SUMMER, at=datetime.fromisoformat(f"2027-{clock}+10:00")).maximum == maximum


@pytest.mark.parametrize(
    ("day", "minimum"), [("11-30", 50), ("12-01", 70), ("01-01", 70), ("02-29", 70), ("03-02", 50)]
)
def test_a_season_may_wrap_over_new_year_and_replaces_only_what_it_gives(day, minimum):
    winter = replace(UNIT, seasons=(Season("12-01", "03-01", minimum_operating_limit=Decimal(70)),))
    found = limits(winter, at=datetime.fromisoformat(f"2028-{day} 12:00+10:00"))
    assert (found.minimum, found.maximum) == (minimum, 200)


def test_a_pump_turbine_generates_stands_idle_or_pumps():
    allowed = [mw for mw in (-101, -100, -1, 0, 49, 50, 200, 201) if limits(PUMP).allows(Decimal(mw))]
    assert allowed == [-100, -1, 0, 50, 200]
    both_ways = limits(PUMP, bid=between(-60, 150))
    assert (both_ways.minimum, both_ways.maximum, both_ways.pumping) == (50, 150, Range(-60, 0))
    assert limits(PUMP, bid=between(60, 150)).pumping is None
    assert limits(PUMP, bid={"operating_mode": "U"}).pumping is None
    assert limits(PUMP, leaves=(120,)).lowest == -100
    assert limits(PUMP, leaves=(0,)).lowest == 0


def test_a_pump_runs_between_its_levels():
    unit = Registered.of({"registration_status": "Active", "min_pumping_level": 80, "max_pumping_level": 100})
    unit = replace(UNIT, pumping=unit.pumping)
    assert [limits(unit).nearest(Decimal(mw)) for mw in (-120, -90, -10)] == [-100, -90, -80]
    assert limits(unit, bid=between(-40, 150)).pumping is None
    only_pumping = limits(unit, bid=between(-100, -40))
    assert (only_pumping.minimum, only_pumping.maximum) == (-100, -80)


def test_what_each_class_registers():
    active = {"registration_status": "Active"}
    assert Registered.of(active | {"resource_class": "RegisteredLoad", "maximum_consumption": 90}) == Registered(0, 90)
    assert Registered.of(active | {"resource_class": "RegisteredInterTie"}) == BLANK
    assert not Registered.of({"registration_status": "Mothballed"}).is_active
    assert Registered.of({"unit_type": "PTUR", "max_pumping_level": 100}).pumping == Range(-100, 0)
    assert Registered.of({"unit_type": "GTUR", "max_pumping_level": 100}).pumping is None
    assert Registered.of({"rated_energy": 120, "charge_efficiency": 91}).storage == Storage(120, 0, 91, 100)


def test_stored_energy_gains_and_loses_by_its_efficiencies():
    store = Storage(Decimal(190), Decimal(10), Decimal(90), Decimal(90))
    assert store.after(Decimal(100), Decimal(-50), Decimal(1)) == 145
    assert store.after(Decimal(145), Decimal(90), Decimal(1)) == 45
    assert store.sustainable(Decimal(100), Decimal("0.5")) == Range(-200, 162)
    assert store.sustainable(Decimal(5), Decimal(1)).high == 0
    assert store.sustainable(Decimal(10), Decimal(2)) == Range(-100, 0)


def test_a_bid_never_widens_what_is_available():
    chance = random.Random(13)

    others = [replace(PUMP, minimum=Decimal(-120)), replace(PUMP, pumping=Range(Decimal(-100), Decimal(-80)))]

    def mw():
        return chance.choice([None, Decimal(0), Decimal(chance.randrange(-150, 260, 10))])

    for _ in range(3000):
        unit = chance.choice([UNIT, SUMMER, BATTERY, PUMP, *others])
        leaves = chance.sample([0, 30, 120, 250], chance.randrange(3))
        bid = between(mw(), mw(), self_sched_mw=mw(), max_emergency_mw=mw(), operating_mode=chance.choice("CFMU"))
        available, narrowed = limits(unit, leaves), limits(unit, leaves, bid, emergency=chance.random() < 0.2)
        assert narrowed.minimum <= narrowed.maximum
        for output in map(Decimal, range(-150, 260, 10)):
            assert available.allows(output) or not narrowed.allows(output), (unit, leaves, bid, output)


def test_a_derate_holds_from_its_start_until_its_stop():
    start = datetime(2026, 6, 3, 10, tzinfo=UTC)
    derate = Derate(start, start + timedelta(hours=2), Decimal(50), "OUT")
    assert [derate.holds_at(start + timedelta(hours=n)) for n in range(-1, 4)] == [False, True, True, False, False]


def test_parts_of_a_mw_have_the_losses_of_their_own_direction():
    store = Storage(Decimal(10), charge_efficiency=Decimal(80), discharge_efficiency=Decimal(50))
    assert [store.after(Decimal(5), Decimal(mw), Decimal(1)) for mw in ("0.5", "-0.5")] == [4, Decimal("5.4")]
    assert store.sustainable(Decimal(5), Decimal(1)) == Range(Decimal("-6.25"), Decimal("2.5"))


@pytest.mark.parametrize(
    ("least", "most", "expected"),
    [
        (None, -70, (-100, -70, "registration", "bid")),
        (-90, -70, (-90, -70, "bid", "bid")),
        (-90, "-0.5", (-90, -60, "bid", "bid")),
    ],
)
def test_a_bid_may_leave_a_pump_turbine_nothing_but_pumping(least, most, expected):
    unit = Registered(Decimal(50), Decimal(200), pumping=Range(Decimal(-100), Decimal(-60)))
    bid = BidLimits(least and Decimal(least), Decimal(most))
    found = limits_at(unit, datetime(2026, 6, 3, tzinfo=UTC), CALENDAR, bid=bid)
    assert (found.minimum, found.maximum, found.minimum_set_by, found.maximum_set_by) == expected
    assert found.pumping is None


def test_a_season_over_new_year_covers_every_day_between_its_ends():
    days = [(11, 30), (12, 1), (12, 15), (1, 15), (2, 28), (3, 1)]
    covered = [Season("12-01", "02-28").covers(JULY.date().replace(month=month, day=day)) for month, day in days]
    assert covered == [False, True, True, True, True, False]
