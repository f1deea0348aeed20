"""Storage and certifications in AEMO's registration list and unit history."""

import pytest
import xlsxwriter

from tests.clients import counts, import_files, written
from tests.factories import registered

pytestmark = pytest.mark.parametrize("preset", ["nem"])

HEAD = (
    "I,PARTICIPANT_REGISTRATION,DUDETAIL,7,EFFECTIVEDATE,DUID,VERSIONNO,DISPATCHTYPE,MAXCAPACITY,AUTHORISEDDATE,"
    "INTERMITTENTFLAG,SEMISCHEDULE_FLAG,MINCAPACITY,MAXSTORAGECAPACITY,STORAGEIMPORTEFFICIENCYFACTOR,"
    "STORAGEEXPORTEFFICIENCYFACTOR\n"
)
SIGNED = "2025/01/20 09:00:00"
STORE = ("minimum_operating_limit", "maximum_operating_limit", "rated_energy")
STORE += ("charge_efficiency", "discharge_efficiency")


def test_the_history_gives_a_battery_its_store_and_skips_a_version_that_was_never_authorised(market, tmp_path):
    rows = [
        f"B1,1,BIDIRECTIONAL,70,{SIGNED},N,N,55,140,0.9,0.925",
        "B1,2,BIDIRECTIONAL,777,,N,N,55,140,0.9,0.925",
        f"B2,1,BIDIRECTIONAL,70,{SIGNED},N,N,-30,,,",
        f"SUN,1,GENERATOR,20,{SIGNED},N,Y,0,0,0,0",
        "NEVER,1,GENERATOR,20,,N,N,,,,",
    ]
    text = HEAD + "".join(f"D,PARTICIPANT_REGISTRATION,DUDETAIL,7,2025/02/01 00:00:00,{row}\n" for row in rows)
    report = import_files(written(tmp_path, text))
    assert (report.has_errors, counts(report)) == (False, (3, 0, 0, 2))
    assert [(f.mrid, f.place.row) for f in report.findings if f.rule == "file.skipped"] == [("B1", 3), ("NEVER", 6)]
    assert [[registered(mrid).get(name) for name in STORE] for mrid in ("B1", "B2", "SUN")] == [
        [-55, 70, 140, 90, 92.5],
        [-30, 70, None, None, None],
        [0, 20, None, None, None],
    ]
    assert [registered(mrid)["variable_energy_resource"] for mrid in ("B1", "SUN")] == [False, True]


def test_the_list_gives_storage_and_certifications(market, tmp_path):
    units = ["DUID", "Participant", "Dispatch Type", "Station Name", "Max Cap generation (MW)"]
    sheets = {
        "PU and Scheduled Loads": [
            [*units, "Max Cap consumption (MW)", "Maximum storage capacity "],
            ["B1 ", "P", "Bidirectional Unit", "One", 70, 55, 140],
            ["B2", "P", "Bidirectional Unit", "Two", 70, 55, 0],
        ],
        "Ancillary Services": [
            ["DUID", "Bid Type", "Max Cap (MW)"],
            ["B1", "Raise6sec", 10],
            ["B1", "RAISE6SEC", 12],
            ["B1", "RAISEREG", 30],
            ["B1", "LOWERREG)", 20],
            ["B1", "RAISE9SEC", 5],
            ["ELSEWHERE", "RAISEREG", 1],
        ],
    }
    with xlsxwriter.Workbook(path := tmp_path / "list.xlsx") as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    report = import_files(path)
    assert [registered(mrid).get("rated_energy") for mrid in ("B1", "B2")] == [140, None]
    assert {each["type"]: each["certified_mw"] for each in registered("B1")["certifications"]} == {
        "RAISE6SEC": 12,
        "RegulationUp": 30,
        "RegulationDown": 20,
    }
    assert sorted((f.place.row, f.rule) for f in report.findings if f.field == "certifications") == [
        (3, "file.rows-disagree"),
        (5, "file.assumed"),
        (6, "file.skipped"),
    ]
    assert [(each.name, each.rows) for each in report.not_read] == [
        ("Ancillary Services: DUID not on the list of units", 1)
    ]
    assert counts(import_files(path)) == (0, 0, 2, 0)
