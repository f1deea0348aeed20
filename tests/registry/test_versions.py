from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import count, pairwise, product
from math import inf
from threading import Barrier

import pytest
from django.db import DatabaseError, connection, transaction
from django.utils import timezone
from hypothesis import example, given
from hypothesis import strategies as st

from marketreg.core.findings import Conflict
from resources import queries
from resources.models import ChangeRequest, RegisteredGenerator, ResourceVersion
from resources.operations import approval
from tests.factories import called_off, change, load, propose, registered, staff, unit

START = datetime(2030, 1, 1, tzinfo=UTC)
FIELDS = ("nameplate_capacity", "min_off_time", "fuel_cost_curve")


def day(number):
    return START + timedelta(days=number)


def stated(field, number):
    return {"points": [[1, number]]} if field == "fuel_cost_curve" and number is not None else number


def expected(events, as_of, known_at):
    """The simple model: of what was recorded by then, each field has the value with the latest effective date."""
    known = [event for event in events if event[1] <= known_at and event[0] <= as_of]
    state = dict.fromkeys(FIELDS)
    for _, _, values in sorted(known, key=lambda event: event[:2]):
        state |= values
    return state


changes = st.tuples(
    st.integers(0, 8), st.dictionaries(st.sampled_from(FIELDS), st.none() | st.integers(1, 3), min_size=1)
)


@given(st.lists(changes, min_size=1, max_size=6))
def test_both_clocks_agree_with_a_simple_model(market, reader, history):
    with transaction.atomic():
        load(unit(), clock=lambda: day(0))
        events, recorded_days = [], count(2)
        for effective, values in history:
            before = expected(events, effective, 99)
            # A request holds only what differs from the registry at its date.
            if values := {field: number for field, number in values.items() if before[field] != number}:
                recorded = next(recorded_days)
                raw = {field: stated(field, number) for field, number in values.items()}
                change(unit(**raw), effective=day(effective), clock=lambda: day(recorded))  # noqa: B023
                events.append((effective, recorded, values))
        for as_of, known_at in product({-1, *(event[0] for event in events)}, range(1, len(events) + 2)):
            clocks = {"as_of": day(as_of).isoformat(), "known_at": (day(known_at) + timedelta(hours=1)).isoformat()}
            [served] = reader.all("generators", **clocks)
            served["fuel_cost_curve"] = served["fuel_cost_curve"] and served["fuel_cost_curve"]["points"][0][1]
            assert {field: served[field] for field in FIELDS} == expected(events, as_of, known_at)
        assert_versions_tile_time()
        transaction.set_rollback(True)


@dataclass
class Approved:
    """Days on which a change begins, ends, was recorded and was called off."""

    start: float
    until: float
    recorded: float
    values: dict
    request: ChangeRequest
    called_off: float = inf

    def holds(self, as_of, known_at):
        until = min(self.until, self.called_off) if self.called_off <= known_at else self.until
        return self.recorded <= known_at and self.start <= as_of < until


def expected_with_ends(events, as_of, known_at=inf):
    state = dict.fromkeys(FIELDS)
    for event in sorted(events, key=lambda event: (event.start, event.recorded)):
        state |= event.values if event.holds(as_of, known_at) else {}
    return state


# Few fields, dates and values, so that periods often meet. A bare number calls off one of the changes before it.
periods = st.tuples(
    st.integers(2, 8),
    st.none() | st.integers(1, 5),
    st.dictionaries(st.sampled_from(FIELDS[1:]), st.none() | st.integers(1, 3), min_size=1),
)


@given(st.lists(periods | st.integers(0, 5), min_size=3, max_size=8))
@example([(3, 5, {"min_off_time": 1}), (3, None, {"min_off_time": 2}), (3, 2, {"min_off_time": 3}), 1, 0])
@example([(2, 5, {"min_off_time": 1}), (2, None, {"fuel_cost_curve": 2}), (5, 5, {"min_off_time": 1}), 0])
@example([(6, None, {"min_off_time": 1}), 0, (4, None, {"min_off_time": 2}), (7, 1, {"min_off_time": None})])
def test_both_clocks_agree_with_a_simple_model_of_ends_and_call_offs(market, history):
    days = [number / 4 for number in range(4, 60)]
    with transaction.atomic():
        load(unit(), clock=lambda: day(0))
        events, recorded_days = [], [0]
        for step in history:
            # Every other one falls on a day on which changes begin and end.
            today = 1 + len(recorded_days) / 2
            clock = partial(day, today)
            if isinstance(step, int):
                unfinished = [e for e in events if e.called_off == inf and (e.start > today or today < e.until < inf)]
                if not unfinished:
                    continue
                event = unfinished[step % len(unfinished)]
                called_off(event.request, clock)
                event.called_off = today
            else:
                start, length, values = step
                until = start + length if length else inf
                # A request holds what differs at its date, and what it keeps beyond the end that it had.
                looked_at = [each for each in days if start <= each < until] if length else [start]
                trial = [*events, Approved(start, until, today, values, None)]
                pairs = [(expected_with_ends(events, each), expected_with_ends(trial, each)) for each in looked_at]
                values = {name: new for name, new in values.items() if any(a[name] != b[name] for a, b in pairs)}
                if not values:
                    continue
                raw = {field: stated(field, number) for field, number in values.items()}
                request = change(unit(**raw), effective=day(start), until=length and day(until), clock=clock)
                events.append(Approved(start, until, today, values, request))
            recorded_days.append(today)
        for known_at in recorded_days:
            timeline = queries.timelines(["G1"], known_at=day(known_at))["G1"]
            for as_of in days:
                held = {field: timeline.at(day(as_of)).get(field) for field in FIELDS}
                held["fuel_cost_curve"] = held["fuel_cost_curve"] and held["fuel_cost_curve"]["points"][0][1]
                assert held == expected_with_ends(events, as_of, known_at), (as_of, known_at)
        dates = {e.start for e in events if e.start <= e.called_off}
        dates |= {min(e.until, e.called_off) for e in events if e.start <= e.called_off} - {inf}
        assert {span.start for span in timeline.spans[1:]} <= set(map(day, dates))
        assert_versions_tile_time()
        transaction.set_rollback(True)


def assert_versions_tile_time():
    standing = list(ResourceVersion.objects.filter(superseded_at=None).order_by("valid_to"))
    assert (standing[0].valid_from, standing[-1].valid_to) == (None, None)
    assert all(earlier.valid_to == later.valid_from for earlier, later in pairwise(standing))


def test_each_range_includes_its_start_and_not_its_end(market):
    load(unit(name="old"), clock=lambda: day(0))
    change(unit(name="new"), effective=day(5), clock=lambda: day(9))
    tick = timedelta(microseconds=1)

    def name(as_of, known_at):
        return RegisteredGenerator.states.at(as_of, known_at).get().name

    assert [name(day(5), day(9)), name(day(5) - tick, day(9)), name(day(5), day(9) - tick)] == ["new", "old", "old"]
    assert not RegisteredGenerator.states.at(day(5), day(0) - tick).exists()


def test_a_clock_that_runs_behind_cannot_record_before_an_earlier_approval(market):
    load(unit(name="old"), clock=lambda: day(5))
    change(unit(name="new"), clock=lambda: day(4))
    assert RegisteredGenerator.states.at(day(6)).get().name == "new"
    assert RegisteredGenerator.states.at(day(6), day(5)).get().name == "old"


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE resources_registeredgenerator SET maximum_operating_limit = 1",
        "UPDATE resources_registeredresource SET name = 'x'",
        "UPDATE resources_fuelcostcurve SET name = 'x'",
        "DELETE FROM resources_fuelcostcurve",
        "UPDATE resources_resourceversion SET valid_to = '2099-01-01' WHERE superseded_at IS NULL AND valid_to IS NULL",
        "UPDATE resources_resourceversion SET superseded_at = NULL",
        "DELETE FROM resources_resourceversion",
        "UPDATE resources_changerequest SET reason = 'x'",
        "UPDATE resources_resourcechange SET after = '{}'",
        "DELETE FROM resources_requestevent",
        "UPDATE resources_pnode SET mrid = 'M'",
        "DELETE FROM resources_pnodeevent",
        "INSERT INTO resources_resourceversion"
        " (resource_id, registration_id, change_request_id, recorded_at, members_set, is_first, valid_from)"
        " SELECT resource_id, registration_id, change_request_id, now(), '{}', false, '2099-01-01'"
        " FROM resources_resourceversion LIMIT 1",
        "INSERT INTO resources_forbiddenregion (registration_id, low_mw, high_mw)"
        " SELECT id, 1, 'NaN' FROM resources_registeredresource",
    ],
)
def test_the_database_itself_protects_what_is_recorded(market, statement):
    load(unit(pnode="N", fuel_cost_curve={"points": [[1, 2]]}))
    change(unit(name="new"))
    with pytest.raises(DatabaseError, match=r"pgtrigger|violates|is closed"), transaction.atomic():
        connection.cursor().execute(statement)


def race(*calls):
    """Run each call on a connection of its own, all at once."""
    start, zone = Barrier(len(calls)), timezone.get_current_timezone()

    def run(call):
        try:
            connection.ensure_connection()
            start.wait(10)
            with timezone.override(zone):
                return call()
        except Conflict as conflict:
            return conflict
        finally:
            connection.close()

    with ThreadPoolExecutor(len(calls)) as pool:
        return list(pool.map(run, calls))


def approvals_of(*requests):
    approvers = [staff("approver") for _ in requests]
    return [lambda r=r, u=u: approval.approve(r, user=u) for r, u in zip(requests, approvers, strict=True)]


@pytest.mark.django_db(transaction=True)
def test_approvals_racing_on_one_resource_lose_no_change(registrar):
    load(unit())
    for number in range(1, 6):
        fields = ("nameplate_capacity", "min_off_time", "max_weekly_energy")
        outcomes = race(*approvals_of(*(propose(registrar, unit(**{field: number})) for field in fields)))
        assert [outcome.status for outcome in outcomes] == ["Approved"] * 3
        assert [registered()[field] for field in fields] == [number] * 3
    assert_versions_tile_time()

    outcomes = race(*approvals_of(*(propose(registrar, unit(name=name)) for name in "ab")))
    [loser] = [name for name, outcome in zip("ab", outcomes, strict=True) if isinstance(outcome, Conflict)]
    assert registered()["name"] == "ab".replace(loser, "")

    request = propose(registrar, unit(alias_name="once"))
    assert sorted(type(outcome).__name__ for outcome in race(*approvals_of(request, request))) == [
        "ChangeRequest",
        "Conflict",
    ]
    assert ChangeRequest.objects.get(pk=request.pk).versions.count() == 2
    assert_versions_tile_time()
