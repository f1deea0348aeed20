from datetime import date, time
from zoneinfo import ZoneInfo

import pytest

from bidding.hour_ending import HourEnding, hour_starts
from bidding.trading_day import Calendar
from marketreg.core.values import BadValue

PACIFIC = Calendar(ZoneInfo("America/Los_Angeles"), time(0))
PLAIN, SHORT, LONG = date(2026, 6, 15), date(2026, 3, 8), date(2026, 11, 1)


def read(day, labels, calendar=PACIFIC):
    """The hour of the day, from 0, that each label stands for; or its error."""
    parsed = [HourEnding().parse(label) for label in labels]
    starts, hours = hour_starts(calendar, day, parsed), calendar.steps(day)
    return [
        str(starts[label]) if isinstance(starts[label], BadValue) else hours.index(starts[label]) for label in parsed
    ]


@pytest.mark.parametrize("spelling", ["{}", "{:02}:00", "HE{:02}", "he {}", "{}.0"])
@pytest.mark.parametrize(
    ("day", "numbers"),
    [
        (PLAIN, range(1, 25)),
        (LONG, range(1, 26)),
        (SHORT, range(1, 24)),
        (SHORT, [1, 2, *range(4, 25)]),
        (SHORT, [1, *range(3, 25)]),
    ],
)
def test_a_whole_day_is_read_in_order(day, numbers, spelling):
    assert read(day, [spelling.format(number) for number in numbers]) == list(range(len(numbers)))


def test_a_repeated_hour_may_be_marked():
    assert read(LONG, [1, 2, "2*", *range(3, 25)]) == list(range(25))


@pytest.mark.parametrize(
    ("day", "labels", "outcomes"),
    [
        (PLAIN, [25], ["does not exist"]),
        (LONG, [1, 2], [0, 1]),
        (LONG, [1, 12], [0, "ambiguous"]),
        (LONG, [12, 25], [11, 24]),
        (SHORT, [1, 12], [0, "ambiguous"]),
        (SHORT, [12, 24], [10, 22]),
        (SHORT, [2, 3, 24], ["no one way"] * 3),
    ],
)
def test_what_the_other_hours_do_not_settle_is_refused_with_the_cause(day, labels, outcomes):
    for got, wanted in zip(read(day, labels), outcomes, strict=True):
        assert wanted in got if isinstance(wanted, str) else got == wanted


def test_24_hours_on_a_day_of_25_are_ambiguous():
    assert "ambiguous" in read(LONG, range(1, 25))[-1]


def test_where_the_day_begins_at_four_a_number_counts_from_then_and_a_time_is_the_clock():
    assert read(PLAIN, [1, "05:00", "04:00", "24:00"], Calendar(ZoneInfo("Australia/Brisbane"), time(4))) == [
        0,
        0,
        23,
        19,
    ]


@pytest.mark.parametrize("label", [0, 26, "01:30", "noon"])
def test_what_is_no_hour_ending_is_refused(label):
    with pytest.raises(BadValue, match="not an hour ending"):
        HourEnding().parse(label)
