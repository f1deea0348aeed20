"""Instructions between two boundaries, and figures that are sent after they were worked out."""

from dispatch import compliance
from tests.clients import signed_in
from tests.dispatching.making import dot, instruct, issue, measure, reading, stored, time


def test_a_target_between_boundaries_ramps_only_for_the_time_that_there_is(dispatcher):
    instruct(dot(0, 50))
    assert [issue(dispatcher, 100, minutes).dot for minutes in (2, 5)] == [56, 65]
    measure(reading(5, 64))
    assert issue(dispatcher, 100, 6).dot == 67
    assert True not in stored("exceeds_ramp")
    measure(reading(14, 70))
    assert issue(dispatcher, 100, 15).dot == 85


def test_a_target_between_boundaries_does_not_count_its_interval_twice(dispatcher):
    instruct(*(dot(minutes, 50) for minutes in (0, 2, 5)))
    measure(*(reading(minutes, 38) for minutes in (0, 2, 5)))
    [row] = compliance.report(None, time(0), time(5))
    # 12 MW short for five minutes.
    assert (row["net_mwh"], row["absolute_mwh"]) == (-1, 1)


def test_a_figure_is_kept_as_sent_even_where_it_was_worked_out_alike(dispatcher):
    instruct(dot(5, 60))
    instruct(dot(5, 60, expected_energy=5))
    instruct(dot(0, 48))
    assert stored("expected_energy") == [4, 5]


def test_a_report_for_a_day_that_cannot_be_read_is_not_exported_as_today(dispatcher):
    response = signed_in(dispatcher).get("/admin/dispatch/dotinstruction/compliance/?first_day=2026-02-30&format=csv")
    assert (response.streaming, "is not a date" in response.text) == (False, True)
