"""The walk over a series of outputs."""

from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

from resources.limits import Range, Storage
from resources.trading_day import HOUR, Calendar
from resources.walk import Step, Walk, walk

CALENDAR = Calendar(ZoneInfo("America/New_York"), time(0))
SUNDAY, MONDAY = date(2026, 6, 7), date(2026, 6, 8)
NOON = datetime(2026, 6, 7, 16, tzinfo=UTC)
STORE = Storage(Decimal(200), Decimal(20), Decimal(90), Decimal(90))


def hourly(*outputs: int | None, start: datetime = NOON) -> Walk:
    """None is a gap."""
    hours = [(start + number * HOUR, mw) for number, mw in enumerate(outputs)]
    return walk([Step(hour, hour + HOUR, Decimal(mw)) for hour, mw in hours if mw is not None], CALENDAR)


def test_runs_and_rests_at_the_ends_are_open() -> None:
    walked = hourly(50, 0, 0, 80, -20, 90, 0)
    assert [run.longest for run in walked.runs] == [None, 3 * HOUR]
    assert [rest.is_open_ended for rest in walked.rests] == [False, True]
    assert [start.at for start in walked.starts] == [NOON + 3 * HOUR]
    assert [stop.at for stop in walked.stops] == [NOON + HOUR, NOON + 6 * HOUR]
    assert [(run.start, run.stop) for run in walked.pumping_runs] == [(NOON + 4 * HOUR, NOON + 5 * HOUR)]


def test_a_gap_is_neither_a_stop_nor_a_start() -> None:
    assert hourly(50, None, 50).starts == hourly(50, None, 50).stops == hourly(0, None, 0).starts == []


def test_a_run_beside_a_gap_may_have_filled_it() -> None:
    (run,) = hourly(0, None, 50, None, 0).runs
    assert not run.is_shorter_than(Decimal(180))
    assert run.is_shorter_than(Decimal(181))


def test_a_long_gap_begins_the_count_of_a_run_again() -> None:
    (run,) = hourly(50, 50, None, 50).runs
    assert list(run.beyond(Decimal(120))) == []
    assert list(run.beyond(Decimal(120), bridging=HOUR)) == [run.steps[2]]


def test_a_cut_lasts_until_consumption_rises() -> None:
    walked = hourly(100, 80, 60, 60, 100, 100, 70)
    assert [cut.longest for cut in walked.cuts] == [3 * HOUR, None]
    assert [between.longest for between in walked.between_cuts] == [None, 2 * HOUR]


def test_days_and_weeks_end_at_the_markets_midnight() -> None:
    walked = hourly(0, 10, -5, 0, 30, 0, 40, start=NOON + 8 * HOUR)
    assert walked.energy_by_day == {SUNDAY: 10, MONDAY: 70}
    assert walked.energy_by_week == {date(2026, 6, 1): 10, MONDAY: 70}
    assert [len(starts) for starts in walked.starts_by_week.values()] == [1, 2]
    assert hourly(0, None, None, 10, start=NOON + 10 * HOUR).starts_by_day == {}


def test_the_day_when_clocks_go_back_has_25_hours() -> None:
    day = date(2026, 11, 1)
    assert hourly(*[1] * 26, start=CALENDAR.start(day)).energy_by_day == {day: 25, day + timedelta(1): 1}


def test_stored_energy_from_a_known_level() -> None:
    levels = hourly(-50, 90, 27).stored_energy(STORE, Decimal(100))
    assert [(level.high, level.is_emptied) for level in levels] == [(145, False), (45, False), (15, True)]


def test_an_unknown_level_fails_only_if_none_would_do() -> None:
    assert hourly(81, 81).starting_levels(STORE) == Range(Decimal(200), Decimal(200))
    assert hourly(81, 82).starting_levels(STORE) is None
    assert [level.is_emptied for level in hourly(81, 81, 1, None, 162).stored_energy(STORE)] == [0, 0, 1, 0]
    assert [level.is_overfilled for level in hourly(-100, -100, -1).stored_energy(STORE)] == [0, 0, 1]


def test_a_move_in_a_straight_line_has_its_mean_energy_and_the_losses_of_each_side_of_zero() -> None:
    store = Storage(Decimal(200), charge_efficiency=Decimal(50), discharge_efficiency=Decimal(80))
    rising, crossing, falling = (
        Step(NOON, NOON + 2 * HOUR, Decimal(to), Decimal(start)) for start, to in ((20, 60), (-40, 120), (120, -40))
    )
    assert (rising.energy, rising.stored_change(store)) == (80, -100)
    # Half an hour at a mean of -20 stores 5 MWh. An hour and a half at a mean of 60 takes 112.5.
    assert crossing.stored_change(store) == falling.stored_change(store) == Decimal("-107.5")
    # An hour at a mean of 2.5 takes 3.125 MWh, and an hour at a mean of -2.5 stores 1.25.
    assert Step(NOON, NOON + 2 * HOUR, Decimal(-5), Decimal(5)).stored_change(store) == Decimal("-1.875")


def test_the_levels_that_a_store_could_have_begun_with() -> None:
    # It takes 100 MWh, and then gains 135.
    assert hourly(90, -150).starting_levels(STORE) == Range(Decimal(120), Decimal(165))
    assert hourly(90, None, 90).starting_levels(STORE) == Range(Decimal(120), Decimal(200))


def test_only_the_steps_before_the_first_gap_give_the_starting_levels() -> None:
    assert hourly(9, 9, 9, 9, None, 90).starting_levels(STORE) == Range(Decimal(60), Decimal(200))


def test_a_stop_across_a_gap_counts_in_a_day_only_if_the_gap_lies_within_it() -> None:
    walked = hourly(10, None, 0, 10, None, None, 0, start=NOON + 7 * HOUR)
    assert [stop.at for stop in walked.by_day(walked.stops)[SUNDAY]] == [NOON + 9 * HOUR]
    assert list(walked.by_day(walked.stops)) == [SUNDAY]
