from collections import Counter

import pytest
from django.core.management import call_command
from django.db import transaction

from dispatch.models import DotInstruction, Tolerance
from tests.clients import counts, import_files, written
from tests.dispatching.making import dot, instruct, measure, reading, stored
from tests.factories import rules, staff
from tests.files.exports import exported

DOTS = "resource,instruction_time,DOT,Hourly schedule (MW)\nG1,2026-01-05 10:05,50,47\nG1,2026-01-05 10:10,55,47\n"
READINGS = "resource,measured_at,mw\nG1,2026-01-05 10:05,50\nG1,2026-01-05 10:10,20\n"


def test_the_two_tables(dispatcher, tmp_path):
    files = (
        written(tmp_path, DOTS + "G9,2026-01-05 10:10,5,\nG2,soon,5,\n", "dots.csv"),
        written(tmp_path, READINGS, "readings.csv"),
    )
    assert rules(import_files(*files, user=staff("registrar")).findings) == ["dot.authority"]
    assert (counts(import_files(*files, dry_run=True)), stored("dot")) == ((4, 0, 0, 2), [])
    report = import_files(*files, user=dispatcher)
    assert [(f.place.file, f.place.row, f.field) for f in report.findings] == [
        ("dots.csv", 4, "resource"),
        ("dots.csv", 5, "instruction_time"),
    ]
    assert (stored("compliant_indicator"), stored("supplemental_energy")) == ([True, False], [3, 8])
    assert counts(import_files(*files)) == (0, 0, 4, 2)


def test_a_file_imported_again_with_the_option_that_it_lacked_makes_its_corrections(dispatcher, tmp_path):
    import_files(written(tmp_path, DOTS))
    corrections = written(
        tmp_path, "resource;instruction_time;dot\nG1;2026-01-05 10:05;51\nG1;2026-01-05 10:10;52.125\n"
    )
    assert counts(import_files(corrections)) == (0, 1, 0, 1)
    assert (counts(import_files(corrections, decimal_mark=".")), stored("dot")) == ((0, 1, 1, 0), [51, 52.125])


def test_no_row_is_taken_without_a_column_that_is_not_understood(dispatcher, tmp_path):
    report = import_files(written(tmp_path, DOTS.replace("Hourly schedule (MW)", "bindng")))
    assert (rules(report.findings), counts(report)) == (["file.unknown-column"], (0, 0, 0, 2))


@pytest.mark.parametrize("form", ["csv", "xlsx", "json"])
def test_an_export_imports_as_unchanged_and_into_another_installation_as_the_same_records(
    dispatcher, reader, tmp_path, form
):
    def served():
        own = ("id", "clearing", "received_at")
        return [
            {k: v for k, v in each.items() if k not in own}
            for kind in ("dots", "readings")
            for each in reader.all(kind)
        ]

    with transaction.atomic():
        instruct(
            dot(0, 50, expected_energy=1),
            dot(5, 500, dispatch_mode="MANUAL", reason="=Storm"),
            dot(5, 60, binding=False),
        )
        measure(reading(0, 50), reading(5, "51.123456"))
        before, files = (
            served(),
            [written(tmp_path, exported(kind, form), f"{kind}.{form}") for kind in ("dots", "readings")],
        )
        assert counts(import_files(*files)) == (0, 0, 5, 0)
        transaction.set_rollback(True)
    import_files(*files)
    assert served() == before
    measure(reading(5, 500))
    assert stored("compliant_indicator") == [True, True]


def test_aemo_columns_are_read_by_name_and_an_intervention_wins_wherever_it_stands(dispatcher, tmp_path):
    rows = [
        "C,NEMP.WORLD",
        "I,DISPATCH,UNIT_SOLUTION,9,DUID,TOTALCLEARED,NEW,INTERVENTION,SETTLEMENTDATE,RAMPUPRATE",
        'D,DISPATCH,UNIT_SOLUTION,9,G1,40,x,0,"2026/01/05 10:05:00",180',
        'D,DISPATCH,UNIT_SOLUTION,9,G2,x,x,0,"2026/01/05 10:05:00",180',
        'D,DISPATCH,UNIT_SOLUTION,9,G1,45,x,1,"2026/01/05 10:05:00",90',
        "I,DISPATCH,UNIT_SCADA,1,SETTLEMENTDATE,DUID,SCADAVALUE",
        'D,DISPATCH,UNIT_SCADA,1,"2026/01/05 10:10:00",G1,44',
        'C,"END OF REPORT",8',
    ]
    report = import_files(written(tmp_path, "\n".join(rows)))
    assert [(f.place.row, f.field) for f in report.findings if f.is_error] == [(4, "dot")]
    assert (stored("dot"), stored("ramp_rate_limit"), stored("reading_mw")) == ([45], [1.5], [44])
    assert stored("instruction_time")[0].isoformat() == "2026-01-05T00:05:00+00:00"


@pytest.mark.parametrize("preset", ["nem"])
def test_aemo_dispatch_of_2018(shared, market):
    files = sorted((shared / "data/aemo/2018-05").glob("*DISPATCH*"))
    assert not import_files(*files, *(shared / "data/aemo/history").iterdir()).has_errors
    assert (DotInstruction.objects.count(), Counter(stored("compliant_indicator"))) == (
        2880,
        {True: 2342, False: 534, None: 4},
    )
    assert Counter(stored("conformance")) == {"Followed": 2454, "Excused": 411, "Missed": 11, None: 4}
    Tolerance.objects.update(floor_mw=1)
    call_command("recompute", "--from", "2018-05-01", "--to", "2018-06-01")
    assert Counter(stored("compliant_indicator")) == {True: 2444, False: 432, None: 4}
    assert counts(import_files(*files)) == (0, 0, 5760, 0)


@pytest.mark.long
@pytest.mark.parametrize("preset", ["nem"])
def test_aemo_dispatch_of_2024(shared, market):
    import_files(*(shared / "data/aemo/register").iterdir())
    assert not import_files(*(shared / "data/aemo/2024-09").glob("*DISPATCH*")).has_errors
    assert Counter(stored("conformance")) == {"Followed": 2536, "Excused": 339, "Missed": 1, None: 4}


def test_aemo_gives_the_cap_the_regulation_and_the_stored_energy(dispatcher, tmp_path):
    rows = [
        "I,DISPATCH,UNIT_SOLUTION,5,DUID,SETTLEMENTDATE,TOTALCLEARED,SEMIDISPATCHCAP,RAISEREG,LOWERREG,ENERGY_STORAGE",
        "D,DISPATCH,UNIT_SOLUTION,5,G1,2026/01/05 10:05:00,40,1,7,3,88.5",
        "D,DISPATCH,UNIT_SOLUTION,5,G1,2026/01/05 10:10:00,40,0,0,,-0.2",
    ]
    report = import_files(written(tmp_path, "\n".join(rows)))
    names = ("is_capped", "regulation_up_mw", "regulation_down_mw", "stored_energy")
    assert list(map(stored, names)) == [[True, False], [7, 0], [3, None], [88.5, None]]
    assert [each.field for each in report.findings if each.rule == "file.assumed"] == ["stored_energy"]


def test_an_aemo_file_that_a_spreadsheet_saved_again_is_settled_by_its_columns(dispatcher, reader, tmp_path):
    def scada(*rows):
        head = "I;DISPATCH;UNIT_SCADA;1;SETTLEMENTDATE;DUID;SCADAVALUE\n"
        return written(tmp_path, head + "".join(f"D;DISPATCH;UNIT_SCADA;1;{row}\n" for row in rows))

    assert counts(import_files(scada("02/03/2026 08:05;G1;1,250", "14/03/2026 08:05;G1;4,5"))) == (2, 0, 0, 0)
    unsettled = scada("03/04/2026 08:05;G1;7")
    assert "--date-order" in next(each.message for each in import_files(unsettled).findings if each.is_error)
    assert counts(import_files(unsettled, date_order="mdy")) == (1, 0, 0, 0)
    assert [(each["measured_at"], each["mw"]) for each in reader.all("readings")] == [
        ("2026-03-01T14:00:00-08:00", 1.25),
        ("2026-03-13T15:00:00-07:00", 4.5),
        ("2026-03-03T14:00:00-08:00", 7),
    ]
