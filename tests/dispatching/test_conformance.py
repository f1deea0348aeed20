"""Conformance: each line of its table on both sides of its boundary, and each place where it shows."""

from itertools import permutations

import pytest
from django.db import transaction

from dispatch import compliance, queries, spans
from dispatch.models import DotInstruction, Tolerance
from dispatch.operations import summarising
from tests.clients import Api, signed_in
from tests.dispatching.making import dot, instruct, measure, reading, stored, time
from tests.factories import change, load, unit

pytestmark = pytest.mark.usefixtures("dispatcher")

PAGES = "/admin/dispatch/dotinstruction/"
UP, DOWN, ON = {"regulation_up_mw": 5}, {"regulation_down_mw": 3}, {"regulation_status": True}
# G1 and WIND have a maximum of 100 MW, and the load L1 of 50.
CASES = [
    ("G1", 50, {}, {55: "Followed", "55.000001": "Missed", 45: "Followed", "44.999999": "Missed", None: None}),
    ("G1", 0, {}, {1: "Followed", "1.000001": "Missed", -1: "Followed", "-1.000001": "Missed"}),
    ("G1", -50, {}, {-55: "Followed", "-55.000001": "Missed"}),
    ("L1", 0, {}, {"0.5": "Followed", "0.500001": "Missed"}),
    ("G1", 50, UP, {55: "Followed", 60: "Excused", "60.000001": "Missed", "44.9": "Missed"}),
    ("G1", 50, DOWN, {42: "Excused", "41.999999": "Missed", "55.1": "Missed"}),
    ("G1", 50, ON, {50: "Followed", 99: "Excused", 0: "Excused"}),
    ("G1", 50, ON | {"regulation_up_mw": 0}, {56: "Missed", 44: "Missed"}),
    ("G1", 50, {"regulation_status": False, "is_capped": False}, {56: "Missed"}),
    ("WIND", 50, {}, {45: "Followed", 0: "Excused", 56: "Missed"}),
    ("WIND", 50, {"is_capped": True}, {0: "Excused", 55: "Followed", 56: "Missed"}),
    ("WIND", 50, {"is_capped": False}, {0: "Excused", 99: "Excused"}),
]


def wind(**values):
    return unit("WIND", **{"maximum_operating_limit": 100, "variable_energy_resource": True} | values)


def test_each_verdict_at_its_boundary():
    load(wind())
    rows = [(mrid, mw, extra, *outcome) for mrid, mw, extra, outcomes in CASES for outcome in outcomes.items()]
    instruct(*(dot(5 * n, mw, mrid, **extra) for n, (mrid, mw, extra, _, _) in enumerate(rows)))
    measure(*(reading(5 * n, row[3], row[0]) for n, row in enumerate(rows) if row[3] is not None))
    found = queries.to_follow(None).order_by("instruction_time").values_list("conformance", flat=True)
    assert [(*row[:4], verdict) for row, verdict in zip(rows, found, strict=True)] == rows
    tally = queries.tally(DotInstruction.objects.all())
    assert {name: DotInstruction.objects.filter(test).count() for name, test in queries.VERDICTS.items()} | {
        "all": len(rows)
    } == tally


def test_it_pays_no_heed_to_a_sent_indicator_and_an_advisory_target_has_none():
    instruct(dot(0, 50, compliant_indicator=True), dot(5, 50, compliant_indicator=False), dot(0, 9, binding=False))
    measure(reading(0, 10))
    assert list(queries.instructions(None).order_by("pk").values_list("conformance", "compliant_indicator")) == [
        ("Missed", True),
        (None, False),
        (None, None),
    ]


def test_negative_regulation_is_refused():
    report = instruct(dot(0, 50, regulation_down_mw=-3))
    assert [(each.rule, each.field) for each in report.findings] == [("value.range", "regulation_down_mw")]


def counted():
    [row] = compliance.report(None, time(0), time(60))
    return row["followed"], row["excused"], row["missed"], row["longest_run"]


def test_any_order_of_targets_readings_registration_and_tolerance_gives_the_same_verdicts_and_report():
    load(wind(variable_energy_resource=False))
    minutes = (5, 10, 15, 20, 25)
    steps = [
        lambda: instruct(*(dot(t, 10, "WIND") for t in minutes)),
        lambda: measure(*(reading(t, 7, "WIND") for t in minutes)),
        lambda: change(wind(), effective=time(15)),
        lambda: Tolerance.objects.create(effective_from=time(25), maximum_percent=3),
    ]
    for order in list(permutations(steps))[::3]:
        with transaction.atomic():
            for step in order:
                summarising.summarise(time(0), time(60))
                step()
            assert stored("conformance") == ["Missed", "Missed", "Excused", "Excused", "Followed"]
            assert counted() == (1, 2, 2, 2)
            summarising.summarise(time(0), time(60))
            assert counted() == (1, 2, 2, 2)
            transaction.set_rollback(True)


def test_only_a_change_that_bears_on_a_verdict_puts_a_summary_out_of_use():
    instruct(dot(5, 10))
    measure(reading(5, 12))
    summarising.summarise(time(0), time(60))
    load(wind())
    change(unit(name="Another name"), effective=time(0))
    change(unit(maximum_operating_limit=150), effective=time(61))
    Tolerance.objects.create(effective_from=time(61), percent=50)
    assert (spans.current().count(), counted()) == (1, (0, 0, 1, 1))
    change(unit(maximum_operating_limit=200), effective=time(0))
    assert (spans.current().count(), counted()) == (0, (1, 0, 0, 0))
    summarising.summarise(time(0), time(60))
    Tolerance.objects.filter(effective_from=None).update(maximum_percent=0)
    assert counted() == (0, 0, 1, 1)


def test_it_shows_in_the_api_the_feed_the_report_and_the_pages(dispatcher):
    api, browser = Api(dispatcher), signed_in(dispatcher)
    instruct(dot(5, 5), dot(10, 50, **UP), dot(15, 50), dot(20, 50))
    measure(reading(5, 6), reading(10, 59), reading(15, 59))
    assert [each["conformance"] for each in api.all("dots")] == ["Followed", "Excused", "Missed", None]
    for query, count in (({"conformance": "Excused"}, 1), ({"conformance__in": "Missed,Followed"}, 2)):
        assert len(api.all("dots", **query)) == count
    assert [each["dot"] for each in api.all("dots", conformance__isnull="true")] == [50]
    [row] = api.read("compliance/", start=time(0).isoformat(), stop=time(20).isoformat())["results"]
    names = ("followed", "excused", "missed", "unknown", "compliant", "within_tolerance", "outside_tolerance")
    assert [row[name] for name in names] == [1, 1, 1, 1, 2, 0, 3]
    [event] = api.read("events/", types="readings.stored")["results"]
    assert [each["conformance"] for each in api.read(event["data"]["missed_path"])["results"]] == ["Missed"]
    board = browser.get(f"{PAGES}board/", {"at": "2090-06-15 10:10", "verdict": "excused"})
    assert [each["verdict"] for each in board.context["rows"]] == ["Excused"]
    day = browser.get(f"{PAGES}day/", {"resource": "G1", "trading_date": "2090-06-15", "misses": 1})
    drawn = {each["label"]: [mw for _, mw in each["points"]] for each in day.context["chart"]["data"]["series"]}
    assert (drawn["Missed"], drawn["Excused"], drawn["Tolerance"]) == ([59], [59], [6, 55, 55, 55])
    assert [each["verdict"] for each in day.context["rows"]] == ["Missed"]
