"""Whatever a file holds is read, or is named in the report."""

import json

import pytest
from django.core.management import call_command

from marketreg.core.files import limits
from marketreg.core.files.opening import open_bytes
from marketreg.core.files.unreadable import Unreadable
from marketreg.core.files.xml_documents import Document
from resources.models import RegisteredGenerator
from tests.clients import counts, import_files
from tests.files.making import REGISTER, register, workbook
from tests.workbench.test_import import Importing


def written(path, *lines):
    path.write_text("\n".join(lines) + "\n")
    return path


def named(report):
    return {entry["name"]: entry["rows"] for entry in report.as_json()["not_read"]}


def test_sheets_and_filled_columns_that_no_reader_took_are_named(market, tmp_path):
    units = [
        [*REGISTER, "Colour\nof paint", "Blank", ""],
        ["Acme", "Hill", "Generator", "G1", 50, 60, 5, "red", " ", "stray"],
        ["Acme", "Dale", "Generator", "G2", 50, 60, 5, 0, ""],
        ["Acme", "Ford", "Generator", "G3", 50, 60, 5, "", ""],
    ]
    sheets = {"Units": units, "Staff": [["A title"], ["Role", "Desk"], ["Trader", 1], [], ["Clerk", 2]], "Empty": []}
    report = import_files(workbook(tmp_path / "list.xlsx", sheets))
    assert (counts(report), report.has_errors) == ((3, 0, 0, 0), False)
    assert named(report) == {"Units: Colour of paint": 2, "Units: column J": 1, "Staff": 2}
    assert report.as_json()["not_read"][-1] == {"file": "list.xlsx", "name": "Staff", "rows": 2}


def test_a_hidden_sheet_is_passed_over_and_named(market, tmp_path):
    header = ["mrid", "maximum_operating_limit"]
    sheets = {"Now": [header, ["G1", 50]], "Old": [header, ["G2", 10], ["G3", 20]]}
    report = import_files(workbook(tmp_path / "units.xlsx", sheets, hidden=["Old"]))
    assert [unit.mrid for unit in RegisteredGenerator.objects.all()] == ["G1"]
    assert named(report) == {"Old": 2}


def test_the_command_and_the_preview_name_what_is_not_read(registrar, tmp_path, capsys):
    sheets = {
        "Units": [["mrid", "maximum_operating_limit", "Notes"], ["G1", 50, "x"]],
        "<b>Staff": [["a", "b"], [1, 2]],
    }
    importing = Importing(registrar, workbook(tmp_path / "a.xlsx", sheets, hidden=["<b>Staff"]).read_bytes(), "a.xlsx")
    importing.press("_check", {"Notes": "-"})
    assert "&lt;b&gt;Staff (1)" in importing.page.text
    assert importing.upload.outcome["not_read"][0] == {
        "file": "a.xlsx",
        "what": "column of Units",
        "names": "Notes (1)",
    }

    path = register(tmp_path / "b.xlsx", ["G2"], applied="today")
    call_command("import", path, "--dry-run")
    assert "Not read in b.xlsx, sheet: Applications Received (1)\n" in capsys.readouterr().out
    call_command("import", path, "--dry-run", "--json")
    assert json.loads(capsys.readouterr().out)["not_read"] == [
        {"file": "b.xlsx", "name": "Applications Received", "rows": 1}
    ]


def test_a_renamed_column_of_a_publishers_list_is_named_in_a_finding(market, tmp_path):
    import_files(register(tmp_path / "before.xlsx", ["G1"], mw=55))
    header = [title.replace("Max Cap", "Maximum capacity") for title in REGISTER]
    report = import_files(register(tmp_path / "after.xlsx", ["G1"], mw=80, header=header))
    [finding] = [each for each in report.findings if each.field == "maximum_operating_limit"]
    assert (finding.rule, finding.is_error) == ("file.missing-column", False)
    assert "no column 'Max Cap (MW)'" in finding.message
    assert "If 'Maximum capacity (MW)' is that column" in finding.message
    assert named(report) == {"Units: Maximum capacity (MW)": 1}


def daily_report(path):
    prices = [f'D,DREGION,,2,"2026/03/02 04:{minute:02}:00",NSW1,55' for minute in range(40)]
    return written(
        path,
        "C,NEMP.WORLD,DAILY",
        "I,DREGION,,2,SETTLEMENTDATE,REGIONID,RRP",
        *prices,
        "I,DUNIT,,2,SETTLEMENTDATE,DUID,INTERVENTION,TOTALCLEARED,MARGINALVALUE,VIOLATIONDEGREE",
        'D,DUNIT,,2,"2026/03/02 04:05:00",G8,0,50,3,',
        "I,PARTICIPANT_REGISTRATION,DUDETAIL,3,EFFECTIVEDATE,DUID,VERSIONNO,DISPATCHTYPE,MAXCAPACITY",
        'D,PARTICIPANT_REGISTRATION,DUDETAIL,3,"2020/01/01 00:00:00",G8,1,GENERATOR,90',
        'C,"END OF REPORT",99',
    )


@pytest.mark.parametrize("preset", ["nem"])
def test_the_tables_of_a_report_are_found_wherever_they_begin(reader, tmp_path):
    report = import_files(daily_report(tmp_path / "daily.csv"))
    assert (counts(report), report.has_errors) == ((2, 0, 0, 0), False)
    assert [(each["resource"], each["dot"]) for each in reader.all("dots")] == [("G8", 50)]
    assert named(report) == {"DREGION": 40, "DUNIT: MARGINALVALUE": 1}
    about_the_file = [each.message for each in report.findings if each.rule.startswith("file.")]
    assert about_the_file == ["Table DREGION is not read.", "The footer counts 99 rows, but the file has 47."]


@pytest.mark.parametrize(
    ("content", "found", "not_read"),
    [
        ("Plant,Size\nHill,5\n", "It has the headers 'Plant', 'Size'.", {"file": 1}),
        ("C,x\nI,TRADING,PRICE,1,RRP\nD,TRADING,PRICE,1,5\n", "an MMS report with the tables 'PRICE'.", {"PRICE": 1}),
        ('<Invoice xmlns="urn:x"><Sum>4</Sum></Invoice>', "begins with 'Invoice', which holds 'Sum'.", {"Sum": 1}),
        (
            '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:cim="http://iec.ch/TC57/CIM100#">'
            '<cim:Breaker rdf:ID="a"/><cim:Breaker rdf:ID="b"/></rdf:RDF>',
            "Its classes are 'Breaker'.",
            {"Breaker": 2},
        ),
    ],
)
def test_a_refusal_says_what_the_file_holds(market, tmp_path, content, found, not_read):
    report = import_files(written(tmp_path / "file", content))
    [finding] = report.findings
    assert (report.refused, finding.rule, named(report)) == (True, "file.layout", not_read)
    assert finding.message.endswith(found)


def test_an_xml_reader_has_only_to_ask_for_what_it_wants():
    content = b"""<?xml version="1.0"?><List xmlns="urn:v3"><sender>X</sender><blank/>
        <Unit><id scheme="A01">U1</id><Size><mw unit="MAW"> 5 </mw><kv>400</kv></Size>
        <Site><a>1</a><b>2</b></Site></Unit>
        <Unit><id scheme="A01">U2</id><id>again</id><Site><a>1</a></Site></Unit></List>"""
    document = open_bytes("list.xml", content)[0].document
    units = [
        (unit.text("id"), unit.text("Size/mw"), unit.attribute("unit", "Size/mw"), unit.place.row)
        for unit in document.root.all("Unit")
    ]
    assert units == [("U1", "5", "MAW", 2), ("U2", None, None, 4)]
    unread = {entry.name: entry.rows for entry in document.not_read()}
    assert unread == {"sender": 1, "Unit/id/@scheme": 2, "Unit/id": 1, "Unit/Size/kv": 1, "Unit/Site": 2}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b'<!DOCTYPE a [<!ENTITY e "x">]><a>&e;</a>', "DOCTYPE"),
        (b"<a>" * 40 + b"</a>" * 40, "nested"),
        (b"<a>" + b"<b/>" * 100 + b"</a>", "elements"),
        (b"<a><b></a>", "not valid XML"),
    ],
)
def test_xml_is_held_to_its_limits(monkeypatch, content, cause):
    monkeypatch.setattr(limits, "MOST_XML_ELEMENTS", 100)
    with pytest.raises(Unreadable, match=cause):
        Document("a.xml", content)
