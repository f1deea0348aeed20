import csv
import io
from decimal import Decimal

import pytest
import xlsxwriter
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import CommandError, call_command
from django.db import connection
from procrastinate.contrib.django.models import ProcrastinateJob

from dispatch.models import Reading
from marketreg.workbench.imports import running, steps, survey, units
from marketreg.workbench.models import SavedMapping, Upload
from resources.models import ChangeRequest, MarketParticipant, RegisteredGenerator, Resource
from tests.clients import import_files, inputs, signed_in, written
from tests.factories import change, load, participant_user, staff, unit

THEIRS = """Fleet survey
Unit ID;Technology;Max output (kW);Min up hours;Owner;Notes
G1;OCGT;48.500,5;1,5;Acme Power;as before
G2;OCGT;TBD;2;ACME;
G3;Sun;-5;1;ACME;=1+1
"""
FIELDS = {
    "Unit ID": "mrid",
    "Technology": "unit_type",
    "Max output (kW)": "maximum_operating_limit",
    "Min up hours": "min_on_time",
    "Owner": "market_participant",
    "Notes": "-",
}


class Importing:
    """A user on the page of an upload."""

    def __init__(self, user, content, name="theirs.csv", **options):
        self.client = signed_in(user)
        file = SimpleUploadedFile(name, content if isinstance(content, bytes) else content.encode())
        self.address = self.client.post("/admin/workbench/imports/", {"files": file, **options}).url
        self.page = self.client.get(self.address)

    @property
    def upload(self):
        return Upload.objects.get(pk=self.address.split("/")[-2])

    def press(self, button, fields=None, values=None, **more):
        sent = inputs(self.client.get(self.address))
        for index, column in enumerate(self.upload.columns):
            if column["title"] in (fields or ()):
                sent[f"field-{index}"] = fields[column["title"]]
            for number, value in enumerate(column["values"]):
                if value["text"] in (values or ()):
                    sent[f"value-{index}-{number}"] = values[value["text"]]
        self.page = self.client.post(self.address, sent | {button: "", **more}, follow=True)
        assert self.page.status_code == 200

    def counts(self):
        return tuple(self.upload.outcome[name] for name in ("created", "updated", "unchanged", "skipped"))

    def rejected(self):
        return b"".join(self.client.get(f"{self.address}rejected/0/").streaming_content).decode("utf-8-sig")

    def proposed(self):
        return {row.mrid: row.after for row in self.upload.change_request.changes.all()}


@pytest.fixture
def mapped(registrar):
    MarketParticipant.objects.create(mrid="ACME", name="Acme Power")
    importing = Importing(registrar, THEIRS)
    assert "The layout is not recognised" in importing.page.text
    importing.press("_check", FIELDS)
    importing.press("_check", values={"OCGT": "GTUR", "TBD": "-"}, save_as="Survey")
    return importing


def test_columns_values_and_units_are_mapped_and_a_preview_stores_nothing(mapped):
    assert (mapped.counts(), ChangeRequest.objects.count()) == ((2, 0, 0, 1), 0)
    assert "48.5005 MW" in mapped.page.text
    mapped.press("_submit")
    assert ("The files have errors" in mapped.page.text, ChangeRequest.objects.count()) == (True, 0)
    mapped.press("_submit", skip_invalid="on", reason="Survey")
    common = {"unit_type": "GTUR", "market_participant": "ACME", "registration_status": "Active"}
    assert mapped.proposed() == {
        "G1": common | {"maximum_operating_limit": Decimal("48.5005"), "min_on_time": 90},
        "G2": common | {"min_on_time": 120},
    }
    mapped.press("_submit", skip_invalid="on")
    request = ChangeRequest.objects.get()
    assert (request.status, request.reason, request.files.get().name) == ("Submitted", "Survey", "theirs.csv")
    assert (Resource.objects.count(), MarketParticipant.objects.count()) == (0, 1)


def test_rejected_rows_come_as_sent_and_go_back_through_the_saved_mapping(mapped):
    header, row = csv.reader(io.StringIO(mapped.rejected()), delimiter=";")
    assert (header[2:], row[0], row[2:]) == (list(FIELDS), "5", ["G3", "Sun", "-5", "1", "ACME", "'=1+1"])
    assert "'Sun' is not one of" in row[1]
    assert "cannot be negative" in row[1]
    colleague = Importing(staff("registrar"), mapped.rejected().replace("Sun;-5", "OCGT;5000"))
    assert (colleague.upload.mapping_name, colleague.counts()) == ("Survey", (1, 0, 0, 0))
    assert colleague.upload.outcome["changes"][0]["after"]["maximum_operating_limit"] == 5


def test_a_saved_mapping_is_for_its_own_headers_and_people(mapped, registrar):
    assert Importing(registrar, THEIRS.replace(";Notes", ";Remarks")).upload.mapping == {}
    saved = SavedMapping.objects.get()
    assert Importing(participant_user("ACME"), THEIRS, mapping=saved.pk).upload.mapping == {}
    for user, left in ((staff("registrar"), 1), (registrar, 0)):
        signed_in(user).post("/admin/workbench/imports/", {"forget": saved.pk})
        assert SavedMapping.objects.count() == left


def test_an_edit_of_the_mapping_is_previewed_before_it_is_submitted(mapped):
    mapped.press("_submit", values={"Sun": "PHOT"}, skip_invalid="on")
    assert ("Nothing is submitted yet" in mapped.page.text, ChangeRequest.objects.count()) == (True, 0)


def test_an_unknown_column_is_never_dropped_unasked(registrar):
    importing = Importing(registrar, "mrid,unit_type,colour\nG1,GTUR,red\n")
    importing.press("_submit", skip_invalid="on")
    assert ("Choose a field for each" in importing.page.text, ChangeRequest.objects.count()) == (True, 0)


def test_a_figure_that_cannot_be_converted_is_never_taken_as_it_stands(registrar):
    """The other column would settle the decimal mark for the importer, which would then read 1,234 as MW."""
    importing = Importing(registrar, 'mrid,Size (kW),min_on_time\nG1,"1,234",1.5\n')
    importing.press("_check", {"Size (kW)": "maximum_operating_limit"})
    assert importing.counts() == (0, 0, 0, 1)
    importing.press("_check", decimal="point")
    assert importing.upload.outcome["changes"][0]["after"]["maximum_operating_limit"] == Decimal("1.234")


def test_a_workbook_is_mapped_too(registrar):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet()
        sheet.write_row(2, 0, ["ID", "Size (GW)", "Code"])
        sheet.write_row(3, 0, [2001, 0.0000015, 7])
    importing = Importing(registrar, content.getvalue(), "theirs.xlsx")
    importing.press("_check", {"Size (GW)": "maximum_operating_limit", "Code": "unit_type"})
    importing.press("_check", values={"7": "WIND"})
    importing.press("_submit")
    after = importing.proposed()["2001"]
    assert (after["maximum_operating_limit"], after["unit_type"]) == (Decimal("0.0015"), "WIND")


def fleet_workbook():
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        units, curve = book.add_worksheet("Fleet"), book.add_worksheet("Heat rate curve")
        units.write_row(0, 0, ["Unit ID", "Type", "Pmin (MW)", "Pmax (MW)", "Min Up Time (h)", "Load"])
        units.write_row(1, 0, ["CT1", "Gas turbine", 20, 85, 1.5, "peak"])
        for number, row in enumerate([["Unit", "Load", "Heat rate (MMBtu/MWh)"], ["CT1", 20, 13.5], ["CT1", 85, 10.4]]):
            curve.write_row(number, 0, row)
    return content.getvalue()


def test_an_engineers_workbook_is_guessed_with_its_curve_and_the_command_reuses_the_mapping(registrar, tmp_path):
    importing = Importing(registrar, fleet_workbook(), "fleet.xlsx")
    importing.press("_check", save_as="Fleet", **{"field-5": "-"})
    importing.press("_submit")
    after = importing.proposed()["CT1"]
    figures = ("unit_type", "minimum_operating_limit", "maximum_operating_limit", "min_on_time")
    assert [after[name] for name in figures] == ["GTUR", 20, 85, 90]
    assert [point[:2] for point in after["heat_rate_curve"]["points"]] == [[20, 13500], [85, 10400]]

    path, printed = written(tmp_path, fleet_workbook(), "fleet.xlsx"), io.StringIO()
    with pytest.raises(SystemExit):
        call_command("import", path, "--load", stdout=printed)
    assert "give --mapping" in printed.getvalue()
    call_command("import", path, "--load", "--mapping=Fleet")
    assert RegisteredGenerator.objects.get().min_on_time == 90


def test_no_field_is_guessed_for_figures_that_cannot_be_converted_to_its_unit(registrar):
    importing = Importing(registrar, "ID,Ramp up (%/min),Ramp down (MW/hr),Min down time (minutes)\nG1,5,60,30\n")
    guessed = [column["suggestion"] for column in importing.upload.columns]
    assert guessed == ["mrid", "", "energy_down_ramp_rate", "min_off_time"]


def test_the_command_takes_only_a_mapping_that_is_plainly_meant(mapped, registrar, tmp_path):
    path = written(tmp_path, THEIRS)
    with pytest.raises(CommandError, match=r"There is no mapping 'survy'\. Did you mean 'Survey'"):
        call_command("import", path, "--load", "--mapping=survy")
    with pytest.raises(CommandError, match=r"There is no mapping 'Survey'\. Save one"):
        call_command("import", path, "--mapping=Survey", user=participant_user("ACME").username)
    SavedMapping.objects.create(name="Survey", user=staff("admin"), shared=True, headers=[], mapping={}, options={})
    with pytest.raises(CommandError, match="each have a mapping 'Survey'"):
        call_command("import", path, "--load", "--mapping=Survey")
    with pytest.raises(SystemExit):
        call_command("import", path, "--mapping=Survey", "--skip-invalid", user=registrar.username)
    assert ChangeRequest.objects.get().changes.count() == 2


def test_a_fleet_is_not_taken_for_nodes_because_it_has_a_type(registrar, tmp_path):
    text = "mrid,Name,Type,Pmax\nG1,One,Gas turbine,20\n"
    found = import_files(written(tmp_path, text)).findings
    assert [each.field for each in found if each.rule == "file.unknown-column"] == ["Type", "Pmax"]
    importing = Importing(registrar, text)
    importing.press("_check")
    assert importing.upload.outcome["changes"][0]["after"]["unit_type"] == "GTUR"
    found = import_files(written(tmp_path, "mrid,anode_type,qualif_as_order,colour\nN1,SYS,1,red\n")).findings
    assert any("taken for aggregate-nodes" in each.message for each in found)


def test_a_table_about_resources_is_not_taken_for_a_fleet(market):
    importing = Importing(
        staff("dispatcher"), "resource,measured_at,Output,Quality,Meter\nG1,2026-03-01 10:05,1,ok,M\n"
    )
    assert {column["kind"] for column in importing.upload.columns} == {"readings"}


def test_a_dispatchers_readings_are_mapped_and_stored_only_on_submission(market):
    load(unit())
    importing = Importing(staff("dispatcher"), "Unit,When,Output (kW)\nG1,2026-03-01 10:05,1500\n", kind="readings")
    importing.press("_check", {"Unit": "resource", "When": "measured_at", "Output (kW)": "mw"})
    assert (importing.counts(), Reading.objects.count()) == ((1, 0, 0, 0), 0)
    assert "not recognised" not in importing.page.text
    importing.press("_submit")
    assert Reading.objects.get().mw == Decimal("1.5")


def test_errors_that_arise_after_the_preview_submit_nothing(registrar):
    load(unit(maximum_operating_limit=100))
    importing = Importing(registrar, "mrid,minimum_operating_limit\nG1,80\n")
    change(unit(maximum_operating_limit=50))
    importing.press("_submit")
    assert "Nothing was submitted" in importing.page.text
    assert (importing.upload.state, ChangeRequest.objects.filter(status="Submitted").count()) == ("Checked", 0)


def test_a_large_file_waits_for_a_job_which_acts_once(registrar, monkeypatch):
    monkeypatch.setattr(steps, "MOST_BYTES_AT_ONCE", 10)
    importing = Importing(registrar, "mrid,unit_type\nG1,GTUR\n")
    assert "<progress" in importing.page.text
    running.run(ProcrastinateJob.objects.get(task_name__endswith="run_import").args["upload"])
    importing.press("_submit")
    assert importing.client.get(f"{importing.address}progress/").json()["running"]
    for _ in range(2):
        running.run(importing.upload.pk)
    assert (importing.upload.state, ChangeRequest.objects.count()) == ("Done", 1)


def test_a_server_that_stops_within_a_small_import_leaves_nothing_waiting(registrar, monkeypatch):
    def stop(*arguments):
        raise SystemExit

    importing = Importing(registrar, "mrid,unit_type\nG1,GTUR\n")
    with monkeypatch.context() as patch:
        patch.setattr(running.Attempt, "store", stop)
        with pytest.raises(SystemExit):
            Importing(registrar, "mrid,unit_type\nG2,GTUR\n")
        with pytest.raises(SystemExit):
            importing.press("_submit")
    assert Upload.objects.get().state == "Checked"
    importing.press("_submit")
    assert (importing.upload.state, ChangeRequest.objects.count()) == ("Done", 1)


def test_a_fault_of_the_database_marks_a_small_import_as_failed(registrar, monkeypatch):
    monkeypatch.setattr(survey, "columns", lambda *arguments: connection.cursor().execute("SELECT 1 / 0"))
    assert Importing(registrar, "mrid,unit_type\nG1,GTUR\n").upload.state == "Failed"


def test_an_outside_layout_is_named_and_needs_no_mapping(registrar, shared):
    importing = Importing(registrar, (shared / "data/rts-gmlc/gen.csv").read_bytes(), "gen.csv")
    assert "RTS-GMLC" in importing.upload.outcome["layouts"][0]
    assert (importing.upload.columns, importing.counts()[0] > 150) == ([], True)


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"\x00\x01\x02\xff",
        b"PK\x03\x04broken",
        b'mrid,name\n"G1,x\n',
        b"a\x00b,c\n1,2\n",
        b"[1]",
        b"<?xml",
        b"x\n",
    ],
)
def test_a_bad_file_gets_a_finding(registrar, content):
    importing = Importing(registrar, content)
    assert (importing.upload.state, importing.page.context["error_count"] > 0) == ("Checked", True)
    assert importing.client.get(f"{importing.address}rejected/0/").status_code == 404


def test_an_upload_is_its_users_alone(mapped):
    other = signed_in(staff("admin"))
    for tail in ("", "progress/", "rejected/0/"):
        assert other.get(mapped.address + tail).status_code == 404


def test_a_participant_imports_only_what_is_its_own_and_open(market):
    load(unit("mine", market_participant="A"), unit("theirs", market_participant="B", name="secret"))
    text = "mrid,name,must_offer_flag\nmine,x,no\ntheirs,y,\n"
    importing = Importing(participant_user("A"), text)
    found = {each["mrid"]: each["rule"] for each in importing.upload.outcome["findings"]}
    assert found == {"mine": "request.closed-field", "theirs": "request.authority"}
    assert "secret" not in importing.page.text


@pytest.mark.parametrize(
    ("title", "own", "given", "result"),
    [
        ("Ramp [MW/hr]", "MW/min", 90, "1.5"),
        ("up_time_hours", "min", 2, "120"),
        ("Gas $/GJ", "$/MMBtu", 1, "1.055056"),
        ("Heat rate (kJ/kWh)", "Btu/kWh", 3600, "3412.141633"),
    ],
)
def test_units_are_taken_from_headers(title, own, given, result):
    assert round(units.converted(Decimal(given), units.named_in(title, own), own), 6) == Decimal(result)
