from datetime import UTC, datetime

import pytest

from marketreg.core.findings import Refused
from resources.outages.terms import Step, Terms, first_difference, revised


def at(day):
    return day and datetime(2030, 1, day, tzinfo=UTC)


def terms(*steps):
    return Terms(tuple(Step(at(start), at(stop), mw) for start, stop, mw in steps))


def given(start=0, stop=0, mw="", steps=""):
    """A day of 0, or an empty string, leaves that member out."""
    periods = steps and [{"start_time": at(a), "stop_time": at(b), "available_mw": c} for a, b, c in steps]
    times = {name: at(day) for name, day in (("start_time", start), ("stop_time", stop)) if day != 0}
    return times | {name: value for name, value in (("available_mw", mw), ("periods", periods)) if value != ""}


STEPPED, PLAIN = terms((2, 4, 0), (4, 8, 100)), terms((2, 8, 0))


@pytest.mark.parametrize(
    ("old", "members", "steps"),
    [
        (None, given(2, mw=0), [(2, None, 0)]),
        (None, given(steps=[(4, 8, 100), (2, None, 0)]), [(2, 4, 0), (4, 8, 100)]),
        (None, given(2, 8, steps=[(2, None, 0), (4, None, 100)]), [(2, 4, 0), (4, 8, 100)]),
        (None, given(steps=[(2, 3, 0), (5, None, 9)]), [(2, 3, 0), (5, None, 9)]),
        (None, given(2, 8, 0, [(4, 5, 100)]), [(2, 4, 0), (4, 5, 100), (5, 8, 0)]),
        (None, given(2, mw=0, steps=[(2, 4, 0), (4, 8, 100)]), [(2, 4, 0), (4, 8, 100)]),
        (None, given(2, None, 0, [(4, 8, 100)]), [(2, 4, 0), (4, 8, 100)]),
        (PLAIN, given(steps=[(4, None, 100)]), [(2, 4, 0), (4, 8, 100)]),
        (PLAIN, given(stop=None), [(2, None, 0)]),
        (terms((2, None, 0)), given(steps=[(4, 8, 100)]), [(2, 4, 0), (4, 8, 100), (8, None, 0)]),
        (STEPPED, given(stop=9), [(2, 4, 0), (4, 9, 100)]),
        (STEPPED, given(stop=None), [(2, 4, 0), (4, None, 100)]),
        (STEPPED, given(stop=3), [(2, 3, 0)]),
        (STEPPED, given(1), [(1, 4, 0), (4, 8, 100)]),
        (STEPPED, given(5), [(5, 8, 100)]),
        (STEPPED, given(2, 8, None, [(3, 5, 0), (5, 9, 50)]), [(3, 5, 0), (5, 9, 50)]),
        (STEPPED, given(mw=30, steps=None), [(2, 8, 30)]),
        (terms((2, 3, 0), (6, 8, 9)), given(stop=5), [(2, 3, 0)]),
    ],
)
def test_members_make_these_steps(old, members, steps):
    made = revised(old, members)
    assert made == terms(*steps) == revised(None, made.as_values()) == revised(made, made.as_values())


@pytest.mark.parametrize(
    ("old", "members", "rule", "field"),
    [
        (None, given(mw=0), "value.required", "start_time"),
        (None, given(2), "value.required", "available_mw"),
        (None, given(2, 2, 0), "outage.times", "stop_time"),
        (None, given(steps=[(2, 5, 0), (4, 8, 9)]), "outage.steps", "periods"),
        (None, given(steps=[(2, None, 0), (2, None, 9)]), "outage.steps", "periods"),
        (None, given(steps=[(5, 2, 0)]), "outage.times", "periods"),
        (None, given(3, steps=[(2, 5, 0)]), "outage.steps", "periods"),
        (None, given(1, steps=[(2, 5, 0)]), "outage.steps", "start_time"),
        (None, given(2, mw=0) | {"stop_time": datetime(9999, 1, 1, tzinfo=UTC)}, "outage.times", "stop_time"),
        (STEPPED, given(mw=30), "outage.steps", "available_mw"),
        (STEPPED, given(9, 10), "outage.steps", "periods"),
    ],
)
def test_members_that_make_no_steps_are_refused(old, members, rule, field):
    with pytest.raises(Refused) as refusal:
        revised(old, members)
    assert [(each.rule, each.field) for each in refusal.value.findings] == [(rule, field)]


def test_two_revisions_first_differ_where_their_mw_do():
    others = (STEPPED, terms((2, 9, 0)), None, terms((2, 5, 0), (5, 8, 0)))
    assert [first_difference(PLAIN, other) for other in others] == [at(4), at(8), at(2), None]
