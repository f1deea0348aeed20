"""The derived figures: each worked example, and that no order of arrival changes them."""

from datetime import date, timedelta
from decimal import ROUND_HALF_UP, Decimal
from fractions import Fraction
from random import Random

import pytest
from django.core.management import call_command
from django.db import DatabaseError, connection, transaction
from django.test.utils import CaptureQueriesContext
from hypothesis import given
from hypothesis import strategies as st

from bidding import terms
from dispatch import compliance, formulas, queries
from dispatch.models import DotInstruction, InstructionClearingDOT, Reading, Tolerance
from dispatch.models.instructions import DERIVED
from dispatch.operations import figures, recording, windows
from tests.clients import counts
from tests.dispatching.making import dot, instruct, measure, reading, stored, time
from tests.factories import change, load, participant_user, rules, unit

pytestmark = pytest.mark.usefixtures("dispatcher")


@pytest.mark.parametrize(
    ("target", "measured", "compliant"),
    [
        ("0.3", "0.33", True),
        (100, 110, True),
        (100, "110.000001", False),
        (100, 90, True),
        (-50, -55, True),
        (0, "0.000001", False),
    ],
)
def test_compliance_is_exact_at_its_boundary(target, measured, compliant):
    instruct(dot(0, target), dot(5, target))
    measure(reading(0, measured))
    assert stored("compliant_indicator") == [compliant, None]


def test_actual_ramp_rate():
    measure(reading(0, 100), reading(5, 112), reading(15, 92))
    instruct(dot(0, 100), dot(5, 100), dot(10, 100), dot(15, 100))
    assert stored("actual_ramp_rate") == [None, 2.4, None, -2]


def test_expected_energy():
    instruct(dot(0, 100), dot(5, 115), dot(15, 60), dot(17, 120))
    assert stored("expected_energy") == [8.333333, 8.958333, 5, 3]
    assert stored("previous_dot_time_stamp") == [None, time(0), time(5), time(15)]


def test_standard_ramp_energy_and_supplemental_across_a_step_in_the_schedule():
    for minutes in range(-10, 20, 5):
        instruct(dot(minutes, 100, hourly_schedule=4 if minutes <= 0 else 100))
    assert stored("standard_ramp_energy") == [0, 1, 3, -3, -1, 0]
    assert stored("supplemental_energy") == [96, 72, 48, 24, 0, 0]


@pytest.mark.parametrize("first", [-2, 0])
def test_a_batch_across_the_turn_of_an_hour_starts_the_ramp_of_an_instruction_before_it(first):
    instruct(dot(-5, 100, hourly_schedule=4))
    instruct(dot(first, 100, hourly_schedule=4), dot(5, 100, hourly_schedule=100))
    assert (stored("standard_ramp_energy")[0], stored("supplemental_energy")[0]) == (1, 72)


def test_supplemental():
    instruct(
        dot(20, 25, hourly_schedule=47),
        dot(25, 25, hourly_schedule=10, spin_reserve=1, non_spin_reserve=2, meter_load_following=4),
        dot(30, 25),
    )
    assert stored("supplemental_energy") == [-22, 8, None]


def test_performance_degree_covers_twelve_intervals():
    measure(reading(0, 50), reading(5, 55), reading(10, 45))
    instruct(dot(0, 50), dot(5, 60), dot(10, 45), dot(60, 45), dot(65, 45), dot(70, 45))
    assert stored("generator_performance_degree") == [None, 0.5, 0.75, 0.75, 1, None]


def test_what_the_engine_sends_is_kept_as_sent():
    instruct(dot(0, 100, compliant_indicator=True, expected_energy=1))
    measure(reading(0, 50))
    assert (stored("compliant_indicator"), stored("expected_energy"), stored("reading_mw")) == ([True], [1], [50])


def test_absurd_figures_do_not_stop_a_batch():
    most = "99999999999999"
    measure(reading(0, most), reading(1, f"-{most}"), reading("2090-06-15T10:01:00.000001-07:00", most))
    rows = [
        dot(n, f"{sign}{most}", hourly_schedule=f"{other}{most}")
        for n, sign, other in ((0, "", "-"), (1, "-", ""), (5, "", "-"))
    ]
    assert counts(instruct(*rows)) == (3, 0, 0, 0)


def test_an_advisory_target_is_never_one_to_follow():
    instruct(dot(0, 100, binding=False), dot(5, 10, binding=False), dot(5, 50))
    measure(reading(0, 1), reading(5, 50))
    assert (stored("expected_energy"), stored("previous_dot_time_stamp")) == ([4.166667], [None])
    assert list(DotInstruction.objects.filter(binding=False).values_list("compliant_indicator", flat=True)) == [
        None,
        None,
    ]
    assert compliance.report(None, time(-5), time(5))[0]["instructions"] == 1


def test_a_correction_keeps_what_it_replaced_and_a_batch_sent_again_cannot_undo_it():
    first = (dot(0, 100), dot(5, 90))
    assert [counts(instruct(*first, content=b"first")) for _ in range(2)] == [(2, 0, 0, 0), (0, 0, 2, 0)]
    assert counts(instruct(dot(0, 80), dot(5, 90))) == (0, 1, 1, 0)
    assert rules(instruct(*first, content=b"first").findings) == ["dot.repeated"]
    assert (stored("expected_energy"), InstructionClearingDOT.objects.count()) == ([6.666667, 7.083333], 3)
    assert DotInstruction.objects.exclude(superseded_at=None).get().dot == 100
    assert counts(instruct(*first, content=b"first", reason="It was right")) == (0, 1, 1, 0)
    measure(reading(0, 1))
    measure(reading(0, 100))
    assert (stored("compliant_indicator")[0], Reading.objects.count()) == (True, 2)


@pytest.mark.parametrize("chunk", [1, 100])
def test_one_key_with_two_rows_is_an_error_that_keeps_the_first(monkeypatch, chunk):
    monkeypatch.setattr(recording, "CHUNK_ROWS", chunk)
    report = instruct(dot(0, 50), dot(0, 50), dot(0, 60))
    assert (counts(report), [(f.rule, f.place.row) for f in report.findings], stored("dot")) == (
        (1, 0, 1, 1),
        [("dot.duplicate", 3)],
        [50],
    )


@pytest.mark.parametrize("chunk", [1, 100])
def test_the_first_of_two_rows_is_kept_when_it_was_stored_already(monkeypatch, chunk):
    monkeypatch.setattr(recording, "CHUNK_ROWS", chunk)
    instruct(dot(0, 50))
    report = instruct(dot(0, 50), dot(0, 60))
    assert (counts(report), rules(report.findings), stored("dot")) == ((0, 0, 1, 1), ["dot.duplicate"], [50])


def test_a_delivery_that_comes_again_spares_only_what_was_stored_since_it_began(monkeypatch):
    monkeypatch.setattr(recording, "CHUNK_ROWS", 1)
    instruct(dot(0, 50), dot(5, 50), dot(10, 50))
    rows = (dot(0, 50), dot(5, 51), dot(10, 52))

    def interrupt(step):
        if step == "2 rows":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        instruct(*rows, content=b"file", progress=interrupt)
    instruct(dot(0, 55), dot(5, 56))
    report = instruct(*rows, content=b"file")
    assert (counts(report), rules(report.findings), stored("dot")) == ((0, 1, 2, 0), ["dot.repeated"], [55, 56, 52])


def test_readings_every_few_seconds_give_exact_figures_from_a_few_of_them(monkeypatch):
    def at(seconds):
        return (time(0) + timedelta(seconds=seconds)).isoformat()

    def read(*arguments, read=windows.read):
        fetched.extend(rows := read(*arguments))
        return rows

    fetched = []
    # It climbs 1 MW a minute, and is asked for twice that. The meter is silent just before 10:55, and at 11:00.
    silent = (3294, 3297, 3600)
    measure(*(reading(at(s), Decimal(s) / 60) for s in range(0, 3901, 3) if s not in silent))
    monkeypatch.setattr(windows, "read", read)
    instruct(dot(50, 55), dot(55, 60), dot(60, 65), dot(65, 70))
    assert counts(measure(reading(0, 0), reading(30, 30), reading(at(3291), 54), reading(65, 65))) == (0, 1, 3, 0)
    assert (stored("reading_mw"), stored("actual_ramp_rate")) == ([50, 55, None, 65], [1, 6.666667, None, 1])
    assert (stored("generator_performance_degree"), len(fetched) < 300) == ([0.5] * 4, True)


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE dispatch_dotinstruction SET dot = 1",
        "DELETE FROM dispatch_dotinstruction",
        "UPDATE dispatch_reading SET mw = 1",
    ],
)
def test_the_database_keeps_what_was_sent(statement):
    instruct(dot(0, 50))
    measure(reading(0, 50))
    with pytest.raises(DatabaseError, match="pgtrigger"), transaction.atomic():
        connection.cursor().execute(statement)


@pytest.mark.parametrize(
    ("rule", "registered", "keeps", "breaks"),
    [
        ("dot.limits", {}, dot(5, 100), dot(5, "100.000001")),
        ("dot.limits", {}, dot(5, 0), dot(5, "9.9")),
        ("dot.forbidden-region", {"forbidden_regions": [{"low_mw": 40, "high_mw": 50}]}, dot(5, 40), dot(5, "40.1")),
        ("dot.status", {"registration_status": "Mothballed", "since": time(10)}, dot(5, 50), dot(10, 50)),
    ],
)
def test_an_instruction_that_breaks_a_limit_is_stored_with_a_warning(rule, registered, keeps, breaks):
    load(unit(energy_up_ramp_rate=None, energy_down_ramp_rate=None, **registered))
    assert instruct(keeps).findings == []
    report = instruct(breaks)
    assert ([(finding.rule, finding.is_error) for finding in report.findings], stored("dot")[-1]) == (
        [(rule, False)],
        float(breaks["dot"]),
    )


def test_the_ramp_warning_goes_by_the_last_reading_or_else_the_last_target():
    report = instruct(dot(0, 50), dot(5, 65), dot(10, "80.1"), dot(15, "60.1"), dot(20, 40))
    assert [(finding.rule, finding.place.row) for finding in report.findings] == [("dot.ramp", 3), ("dot.ramp", 5)]
    measure(reading(5, 70))
    assert stored("exceeds_ramp") == [None, False, False, False, True]


def test_a_bad_row_does_not_stop_the_rest():
    rows = [dot(0, 50, "NOBODY"), dot(0, None), dot("1900-01-01", 50), dot(0, 50, ramp_rate_limit=-1), dot(0, 50)]
    report = instruct(*rows)
    assert [finding.rule for finding in report.findings] == [
        "dot.resource",
        "value.required",
        "value.invalid",
        "value.range",
    ]
    assert counts(report) == (1, 0, 0, 4)


def test_the_tolerance_is_dated_and_one_command_applies_a_change():
    instruct(dot(0, 10), dot(5, 10), dot(100_000, 10))
    measure(reading(0, 12), reading(5, 12), reading(100_000, 12))
    Tolerance.objects.create(effective_from=time(5), floor_mw=2)
    assert figures.recompute(time(0), time(5)) == 1
    assert stored("compliant_indicator") == [False, True, False]
    call_command("recompute")
    assert stored("compliant_indicator") == [False, True, True]


@pytest.mark.parametrize(
    ("day", "intervals"), [(date(2026, 3, 8), 276), (date(2026, 11, 1), 300), (date(2026, 1, 31), 288)]
)
def test_figures_run_on_through_clock_changes_and_the_end_of_a_month(day, intervals):
    start, stop = terms.calendar().bounds(day)
    times = [(start + timedelta(minutes=5 * n)).isoformat() for n in range(intervals + 1)]
    instruct(*(dot(moment, 60, hourly_schedule=60) for moment in times))
    measure(*(reading(moment, 48) for moment in times))
    [row] = compliance.report(None, start, stop)
    assert (row["instructions"], row["longest_run"], row["runs"], row["net_mwh"]) == (
        intervals,
        intervals,
        1,
        -intervals,
    )
    assert (stored("previous_dot_time_stamp").count(None), set(stored("actual_ramp_rate")[1:])) == (1, {0})


def test_partitions_appear_as_needed_for_old_dates_too():
    instruct(dot("1999-12-31T23:55Z", 50), dot("2000-01-01T00:00Z", 60))
    with connection.cursor() as cursor:
        cursor.execute("SELECT tableoid::regclass::text FROM dispatch_dotinstruction ORDER BY instruction_time")
        assert cursor.fetchall() == [("dispatch_dotinstruction_1999_12",), ("dispatch_dotinstruction_2000_01",)]
    assert stored("expected_energy")[1] == 4.583333


def test_an_instruction_belongs_to_whoever_had_the_resource_at_its_time():
    instruct(dot(0, 50), dot(5, 50))
    measure(reading(0, 50), reading(5, 50))
    change(unit(market_participant="B"), effective=time(5))
    buyer = participant_user("B")
    assert (stored("market_participant"), queries.instructions(buyer).count(), queries.readings(buyer).count()) == (
        ["A", "B"],
        1,
        1,
    )


def test_queries_do_not_grow_with_rows():
    def count(first, rows):
        with CaptureQueriesContext(connection) as captured:
            instruct(*(dot(first + 5 * n, 50) for n in range(rows)))
            measure(*(reading(first + 5 * n, 50) for n in range(rows)))
        return len(captured)

    count(0, 1)
    assert count(500, 2) == count(1000, 200)


def model(dots, readings):
    """The figures, worked out plainly from everything at once. Times are in minutes."""

    def rounded(number):
        return (
            None
            if number is None
            else float((Decimal(number.numerator) / number.denominator).quantize(Decimal("1e-6"), ROUND_HALF_UP))
        )

    def schedule(first, last):
        return max((plan for t, (_, plan) in dots.items() if first < t <= last and plan is not None), default=None)

    def level(t, own):
        """The ramped schedule at a minute of the hour that ends at `hour`."""
        hour = own_hour
        if t > hour - 10 and (after := schedule(hour, hour + 10)) is not None:
            return own + Fraction((after - own) * (t - hour + 10), 20)
        if t < hour - 50 and (before := schedule(hour - 70, hour - 60)) is not None:
            return own + Fraction((before - own) * (hour - 50 - t), 20)
        return Fraction(own)

    rows = []
    for t, (target, plan) in sorted(dots.items()):
        own_hour, last = -(-t // 60) * 60, max((each for each in dots if each < t), default=None)
        measured_before = max((each for each in readings if t - 60 <= each < t), default=None)
        moves = [
            (dots[each][0] - readings[each - 5], readings[each] - readings[each - 5])
            for each in dots
            if t - 60 < each <= t and {each, each - 5} <= readings.keys()
        ]
        asked = sum(abs(ask) for ask, _ in moves)
        moved = sum(min(max(move if ask > 0 else -move, 0), abs(ask)) for ask, move in moves)
        has_rate = t in readings and measured_before is not None
        rows.append(
            (
                None if last is None else time(last),
                abs(readings[t] - target) * 10 <= target if t in readings else None,
                rounded(Fraction(readings[t] - readings[measured_before], t - measured_before) if has_rate else None),
                rounded(Fraction(target + dots.get(t - 5, dots[t])[0], 24)),
                rounded(None if plan is None else (level(t - 5, plan) + level(t, plan) - 2 * plan) / 24),
                rounded(None if plan is None else target - level(t, plan)),
                rounded(Fraction(moved, asked) if asked else None),
            )
        )
    return rows


def verdict(target, measured):
    """Each target below has its remainder by 7 as regulation up."""
    if measured is None:
        return None
    if abs(measured - target) * 10 <= target:
        return "Followed"
    return "Excused" if 0 < (measured - target) * 10 <= target + 10 * (target % 7) else "Missed"


# Around the turn of an hour, and an hour, a day and a month later.
minutes = st.sampled_from([*range(-20, 25, 5), 50, 55, 60, 65, 70, 75, 1440, 1445, 44_640])
events = st.tuples(st.booleans(), minutes, st.integers(40, 60), st.none() | st.integers(40, 60))


@given(st.lists(events, min_size=4, max_size=40), st.lists(st.integers(1, 8), min_size=40, max_size=40))
def test_any_order_and_batching_stores_the_same_figures(history, sizes):
    """Whatever came first, late or as a correction, the result is that of the last word on each time."""
    dots, readings = {}, {}
    with transaction.atomic():
        for size in sizes:
            batch, history = history[:size], history[size:]
            sent = {t: (mw, plan) for is_dot, t, mw, plan in batch if is_dot}
            measured = {t: mw for is_dot, t, mw, _ in batch if not is_dot}
            steps = [
                (
                    instruct,
                    [dot(t, mw, hourly_schedule=plan, regulation_up_mw=mw % 7) for t, (mw, plan) in sent.items()],
                ),
                (measure, [reading(t, mw) for t, mw in measured.items()]),
            ]
            for send, rows in steps[:: 1 if size % 2 else -1]:
                assert not rows or not send(*rows).has_errors
            dots |= sent
            readings |= measured
        assert list(zip(*map(stored, DERIVED), strict=True)) == model(dots, readings)
        assert stored("conformance") == [verdict(mw, readings.get(t)) for t, (mw, _) in sorted(dots.items())]
        assert figures.recompute(time(-60), time(50_000)) == 0
        transaction.set_rollback(True)


@pytest.mark.parametrize("seed", range(3))
def test_times_between_boundaries_store_the_same_figures_one_by_one_as_all_at_once(seed):
    random = Random(seed)
    times = random.sample([*range(-75, 80, 5), -63, -61, -12, -9, -2, 1, 3, 11, 14, 52, 58, 62, 200], 36)
    dots = [dot(t, random.randint(40, 60), hourly_schedule=random.choice([None, 40, 50, 60])) for t in times]
    readings = [reading(t, random.randint(40, 60)) for t in random.sample(times, 28)]
    with transaction.atomic():
        measure(*readings)
        instruct(*dots)
        at_once = list(map(stored, formulas.FIGURES))
        transaction.set_rollback(True)
    for row in random.sample(dots + readings, 64):
        (instruct if "dot" in row else measure)(row)
    assert list(map(stored, formulas.FIGURES)) == at_once
    assert all(len(set(values)) > 2 for values in at_once)


@pytest.mark.parametrize("readings_an_interval", [0, 3])
def test_a_batch_reaches_every_instruction_that_it_bears_on(monkeypatch, readings_an_interval):
    """Many resources, each with a few scattered rows in each batch. With 0, every one counts as often measured."""
    random, mrids = Random(0), [f"F{number}" for number in range(60)]
    load(*map(unit, mrids))
    monkeypatch.setattr(figures, "RESOURCES_AT_ONCE", 25)
    monkeypatch.setattr(figures, "READINGS_AN_INTERVAL", readings_an_interval)
    times = [*range(-15, 20, 5), -65, -60, -55, -9, -2, 1, 11, 55, 60, 65, 70]
    for send in (instruct, measure, instruct, measure, instruct):
        rows = [(t, random.randint(40, 60), mrid) for mrid in mrids for t in random.sample(times, random.randint(1, 4))]
        send(*(reading(*r) if send is measure else dot(*r, hourly_schedule=random.randint(40, 60)) for r in rows))
        assert figures.recompute(time(-70), time(70)) == 0
