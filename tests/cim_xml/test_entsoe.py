import re
from decimal import Decimal
from itertools import permutations

import pytest
from django.db import transaction

from marketreg.core.values import parse_time
from resources.models import Outage, RegisteredGenerator, ResourceGroup
from resources.outages.queries import derates
from resources.readers.entsoe import check_character
from tests.cim_xml.making import ONE, PLANT, TWO, ZONE, eic, errors, held, outage, period, series, unit_list
from tests.clients import counts, import_files
from tests.factories import load, participant_user, registered, rules, staff, unit

BOTH = {ONE: 100, TWO: 300}


def standing():
    return Outage.objects.get(superseded_at=None)


@pytest.fixture
def generator(market):
    load(unit(ONE, maximum_operating_limit=200, market_participant="A"))


def test_the_belgian_list(market, shared):
    path = shared / "data/entsoe/A95_BE_production_and_generation_units.xml"
    report = import_files(path)
    assert (counts(report), errors(report)) == ((28, 0, 0, 0), [])
    today = list(RegisteredGenerator.objects.filter(registration_status="Active"))
    assert (len(today), sum(each.maximum_operating_limit for each in today)) == (28, Decimal("7022.12"))
    assert len({group for each in today for group in each.resource_groups}) == ResourceGroup.objects.count() == 15
    assert ResourceGroup.objects.get(mrid="22W20181005PU--J").name == "VILVOORDE TGV"
    dates = ("2013-12-31T23:59Z", "2014-01-01T00:00Z", "2017-02-28T23:59Z", "2017-03-01T00:00Z")
    sizes = [(registered("22WDROGEN0000839", at) or {}).get("maximum_operating_limit") for at in dates]
    assert sizes == [None, 100, 100, 150]
    assert "22W20181015PU--J" in {each.mrid for each in report.findings if each.rule == "file.eic"}
    assert counts(import_files(path)) == (0, 0, 28, 0)


@pytest.mark.parametrize(
    ("name", "mrid", "steps"),
    [
        (
            "A80_Claus_C.xml",
            "49W0000000000059",
            [("16T22:55", "18T07:00", 869), ("18T07:00", "18T13:00", 0), ("18T13:00", "20T17:15", 869)],
        ),
        ("A80_Delesto_2.xml", "49W000000000153V", [("16T22:00", "17T23:00", 0)]),
        (
            "OUTAGES_A77_202012170000-202012190000.zip",
            "49W000000000127W",
            [("17T08:30", "17T09:30", 450), ("17T14:00", "17T15:30", 450)],
        ),
    ],
)
def test_the_dutch_outages(market, shared, name, mrid, steps):
    path, outages = shared / "data/entsoe" / name, 2 if name.endswith("zip") else 1
    assert errors(import_files(path)) == [("outage.resource", "resource")] * outages
    load(unit(mrid, maximum_operating_limit=1304))
    report = import_files(path)
    assert (counts(report), report.findings) == ((outages, 0, 0, 0), [])
    expected = [(parse_time(f"2020-12-{start}Z"), parse_time(f"2020-12-{stop}Z"), mw) for start, stop, mw in steps]
    assert [(step.start, step.stop, step.available_mw) for step in derates([mrid])[mrid]] == expected
    assert set(Outage.objects.values_list("outage_type", "status")) == {("Planned", "Approved")}
    assert counts(import_files(path)) == (0, 0, outages, 0)


@pytest.mark.parametrize("code", ["10YBE----------2", "10X1001A1001A450", "49W000000000153V"])
def test_the_check_character_of_real_codes(code):
    assert check_character(code[:-1]) == code[-1]


def test_a_plant_with_no_units_is_the_generator_until_it_has_some(run):
    later = series("2020-01-01", units=BOTH), series("2022-01-01", units={TWO: 310})
    assert errors(run(unit_list(*later, series("2015-01-01", code="B10")))) == []
    alone = registered(PLANT, "2016-01-01")
    assert (alone["maximum_operating_limit"], alone["unit_type"], alone["domains"]) == (500, "PTUR", [ZONE])
    statuses = [
        [registered(mrid, at)["registration_status"] for mrid in (PLANT, ONE, TWO)] for at in ("2021-01-01", None)
    ]
    assert statuses == [["Decommissioned", "Active", "Active"], ["Decommissioned", "Decommissioned", "Active"]]


def test_a_unit_that_moves_to_another_plant_stays_active(run):
    moved = series("2022-01-01", units={TWO: 300}), series("2022-01-01", plant=eic("NEW"), units={ONE: 100})
    assert errors(run(unit_list(series("2020-01-01", units=BOTH), *moved))) == []
    assert (registered(ONE)["registration_status"], registered(ONE)["resource_groups"]) == ("Active", [eic("NEW")])


def test_the_later_schema_kilowatts_and_a_deactivation(run):
    text = unit_list(series("2020-01-01", units={ONE: 90_000})).replace('unit="MAW"', 'unit="KWT"')
    nested = text.replace("<registeredResource.mRID", "<RegisteredResource><mRID")
    assert errors(run(nested.replace("</registeredResource.mRID>", "</mRID></RegisteredResource>"))) == []
    assert (registered(ONE)["maximum_operating_limit"], registered(ONE)["resource_groups"]) == (90, [PLANT])
    assert errors(run(text.replace("KWT", "MAR"))) == [("value.invalid", "nominalP")]
    run(unit_list(series("2024-01-01", units={ONE: 90}), process="A38"))
    assert [registered(ONE, at)["registration_status"] for at in ("2023-01-01", None)] == ["Active", "Decommissioned"]


def test_a_newer_list_misses_only_units_of_its_own_zones_and_types(run):
    kept, gone = series("2020-01-01", units={ONE: 100}), series("2020-01-01", plant=TWO)
    others = series("2020-01-01", plant=eic("WIND"), code="B19"), series("2020-01-01", plant=eic("FAR"), zone=eic("Z2"))
    assert run(unit_list(kept, gone, *others)).missing == []
    assert run(unit_list(kept, made="2025-01-01T00:00:00Z")).missing == []
    assert run(unit_list(kept, made="2026-02-01T00:00:00Z", process="A37")).missing == []
    assert run(unit_list(kept, made="2026-03-01T00:00:00Z"), retire_missing=True).missing == [TWO]
    assert registered(TWO)["registration_status"] == "Decommissioned"


@pytest.mark.parametrize(
    ("curve", "points", "steps"),
    [
        ("A03", {3: 0, 1: 80}, [(0, 2, 80), (2, 4, 0)]),
        ("A01", {1: 80, 3: 0}, [(0, 1, 80), (2, 3, 0)]),
        ("A01", {1: 80, 2: 80, 3: 80, 4: 0}, [(0, 3, 80), (3, 4, 0)]),
        (None, {1: 1, 2: 1, 3: 2, 4: 2}, [(0, 2, 1), (2, 4, 2)]),
    ],
)
def test_a_point_holds_as_the_curve_type_says(generator, run, curve, points, steps):
    assert run(outage(period(points), curve=curve)).findings == []
    assert (held(), standing().outage_type, standing().reason) == (steps, "Forced", "Failure: Tube leak")


def test_what_is_unclear_in_an_outage_is_refused_by_name(generator, run):
    good = outage(period({1: 80}))
    for field, text in [
        ("curveType", outage(period({1: 80}), curve="A04")),
        ("curveType", outage(period({1: 80}), curve=None)),
        ("position", outage(period({2: 80}))),
        ("position", outage(period({1: 80, 5: 0}))),
        ("position", outage(period({1: 80, "01": 0}))),
        ("resolution", outage(period({1: 80}, resolution="P1M"))),
        ("Available_Period", outage(period({1: 80}), period({1: 70}))),
        ("Available_Period", outage()),
        ("businessType", outage(period({1: 80}), business="A46")),
        ("value", outage(period({1: 80}), status="A99")),
        ("docstatus", outage(period({1: 80}), status="A09").replace("docStatus", "docstatus")),
        ("type", good.replace("A80", "A78")),
        ("quantity_Measure_Unit.name", good.replace("MAW", "MWH")),
        ("quantity", good.replace("</quantity>", "</quantity><quantity>1</quantity>")),
        ("available_mw", outage(period({1: -5}))),
    ]:
        report = run(text)
        assert ([name for _, name in errors(report)], counts(report)) == ([field], (0, 0, 0, 1)), field
    assert not Outage.objects.exists()


@pytest.mark.parametrize("sender", ["load", "dispatcher", "participant"])
@pytest.mark.parametrize(("status", "expected"), [(None, [(0, 4, 30)]), ("A09", []), ("A13", [])])
def test_the_highest_revision_stands_in_any_order(generator, run, sender, status, expected):
    who = {"load": {}, "dispatcher": {"user": staff("dispatcher")}, "participant": {"user": participant_user("A")}}
    revisions = [
        outage(period({1: 10}), revision=2),
        outage(period({1: 20, 2: 25}), revision=9),
        outage(*([] if status == "A13" else [period({1: 30})]), revision=10, status=status),
    ]
    for order in permutations(revisions):
        with transaction.atomic():
            assert [errors(run(each, **who[sender])) for each in order] == [[], [], []]
            assert (held(), standing().document_revision) == (expected, 10)
            assert standing().status == ("Cancelled" if status else "Reported")
            transaction.set_rollback(True)


def test_a_withdrawal_under_the_same_number_and_a_change_of_type_hold_in_either_order(generator, run):
    planned = outage(period({1: 10}), business="A53")
    for other, expected in [
        (outage(period({1: 10}), business="A53", status="A13"), ("Planned", "Cancelled", [])),
        (outage(period({1: 20}), revision=2), ("Forced", "Reported", [(0, 4, 20)])),
    ]:
        for order in permutations([planned, other]):
            with transaction.atomic():
                assert errors(run(*order)) == []
                assert (standing().outage_type, standing().status, held()) == expected
                transaction.set_rollback(True)


def test_a_document_gives_a_user_no_more_authority(generator, run):
    owner, past = participant_user("A"), period({1: 10}, start="2020-01-01T00:00Z")
    assert errors(run(outage(past), user=participant_user("B"))) == [("outage.authority", "resource")]
    run(outage(past, business="A53"), user=owner)
    assert (standing().status, held()) == ("Submitted", [])
    assert errors(run(outage(past, revision=2), user=owner)) == [("outage.identity", "outage_type")]
    run(outage(past, business="A53", revision=2))
    assert errors(run(outage(past, business="A53", revision=3, status="A09"), user=owner)) == [("outage.begun", None)]
    assert standing().status == "Approved"


def test_the_outage_of_a_plant_is_shared_among_its_units(run):
    files = unit_list(series("2020-01-01", units=BOTH)), outage(period({1: 200, 3: 0}), of=PLANT, of_plant=True)
    assert counts(run(*files, dry_run=True)) == (4, 0, 0, 0)
    report = run(*files)
    assert (counts(report), rules(report.findings)) == ((4, 0, 0, 0), ["file.assumed"])
    assert (held(ONE), held(TWO)) == ([(0, 2, 50), (2, 4, 0)], [(0, 2, 150), (2, 4, 0)])
    [refusal] = run(files[1], user=participant_user("B")).findings
    assert (refusal.rule, ONE in str(refusal)) == ("outage.authority", False)
    assert run(outage(period({1: 0}), of=PLANT, of_plant=True, revision=2)).findings == []
    assert held(ONE) == held(TWO) == [(0, 4, 0)]


def test_the_outage_of_a_plant_of_one_unit_is_that_units(run):
    report = run(unit_list(series("2020-01-01", units={ONE: 100})), outage(period({1: 60}), of=PLANT, of_plant=True))
    assert (report.findings, held(), standing().mrid) == ([], [(0, 4, 60)], "DOC")


@pytest.mark.parametrize("sender", ["load", "dispatcher"])
def test_a_participants_number_does_not_shut_the_operator_out(generator, run, sender):
    owner, who = participant_user("A"), {"user": staff("dispatcher")} if sender == "dispatcher" else {}
    first, second, third = (outage(period({1: 10 * number}), revision=number) for number in (1, 2, 3))
    run(outage(period({1: 99}), revision=999), user=owner)
    [finding] = run(second, **who).findings
    assert ("new reason" in finding.message, held()) == (True, [(0, 4, 99)])
    assert rules(run(second, user=owner, reason="Mine").findings) == ["outage.earlier-revision"]
    assert counts(run(second, reason="The number was wrong", **who)) == (0, 1, 0, 0)
    assert (held(), standing().document_revision) == ([(0, 4, 20)], 2)
    for text, reason in [(third, ""), (first, ""), (first, "Again")]:
        run(text, reason=reason, **who)
    assert held() == [(0, 4, 30)]


def test_a_revision_cancels_the_shares_of_units_that_it_lacks_in_any_order(run):
    three = eic("THREE")
    run(unit_list(series("2020-01-01", units=BOTH), series("2090-01-02", units={ONE: 100, three: 100})))

    def revision(number, day):
        times = period({1: 0}, start=f"2090-01-0{day}T00:00Z", end=f"2090-01-0{day}T04:00Z")
        return outage(times, of=PLANT, of_plant=True, revision=number)

    for order in permutations([revision(1, day=1), revision(2, day=3)]):
        with transaction.atomic():
            assert errors(run(*order, dry_run=True)) == errors(run(*order)) == []
            assert [held(mrid) for mrid in (ONE, TWO, three)] == [[(48, 52, 0)], [], [(48, 52, 0)]]
            transaction.set_rollback(True)


def test_a_plant_that_is_left_with_one_unit_and_then_withdrawn(run):
    run(unit_list(series("2020-01-01", units=BOTH), series("2090-01-02", units={ONE: 100})))
    run(outage(period({1: 0}), of=PLANT, of_plant=True))
    assert errors(run(outage(period({1: 0}), of=eic("OTHER"), of_plant=True, revision=2)))
    assert held(ONE) == held(TWO) == [(0, 4, 0)]
    later = period({1: 0}, start="2090-01-03T00:00Z", end="2090-01-03T04:00Z")
    assert counts(run(outage(later, of=PLANT, of_plant=True, revision=3))) == (0, 2, 0, 0)
    assert (held(ONE), held(TWO)) == ([(48, 52, 0)], [])
    withdrawal = outage(of=PLANT, of_plant=True, revision=4, status="A13")
    assert errors(run(re.sub("(?s)<TimeSeries>.*</TimeSeries>", "", withdrawal))) == []
    assert held(ONE) == []


def test_an_mrid_that_looks_like_a_share_holds_up_no_other_participant(generator, run):
    load(unit(TWO, maximum_operating_limit=200, market_participant="B"))
    lookalike = outage(period({1: 5}), of=TWO, revision=999).replace(">DOC<", f">DOC:{TWO}<")
    run(lookalike, user=participant_user("B"))
    assert counts(run(outage(period({1: 10})), user=participant_user("A"))) == (1, 0, 0, 0)
    assert run(outage(period({1: 20}), revision=2)).findings == []
    assert (held(ONE), held(TWO)) == ([(0, 4, 20)], [(0, 4, 5)])
