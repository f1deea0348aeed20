import hashlib
import io
import zipfile
from datetime import datetime
from decimal import Decimal

import pytest
import xlsxwriter
from django.db import connection
from django.test.utils import CaptureQueriesContext
from pghistory.models import Events

from marketreg.core.kinds import KINDS
from marketreg.core.models import ImportedFile
from marketreg.core.values import parse_time
from resources.models import ChangeRequest, MarketParticipant, Pnode, Resource, SchedulingCoordinator
from resources.operations import approval
from tests.clients import counts, import_files, written
from tests.factories import load, participant_user, registered, rules, staff, unit

CLEAN = (
    "mrid,name,maximum_operating_limit,quick_start_flag,pnode\n002001,Café Creek,1234.5,true,N1\n1-02,Two,20,false,\n"
)
BAD = "mrid,minimum_operating_limit,maximum_operating_limit,pnode\nA,1,2,N1\nB,90,80,N2\nC,x,NaN,N3\n,1,2,N4\n"


@pytest.fixture
def run(market, tmp_path):
    return lambda content, name="units.csv", **options: import_files(written(tmp_path, content, name), **options)


def workbook(rows):
    output = io.BytesIO()
    with xlsxwriter.Workbook(output, {"default_date_format": "d-mmm"}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
    return output.getvalue()


def zipped(content, name="inner.csv"):
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w") as archive:
        archive.writestr(name, content)
    return output.getvalue()


SAVED_AS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-le"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace("1234.5", "1.234,5"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "spaced thousands": CLEAN.replace("1234.5", "1\u00a0234.5"),
    "title and notes": f"Our units, as of May\n\n{CLEAN},,,,\n\nSource: the planning office\n",
    "other headers": CLEAN.replace("mrid", " MRID ").replace("maximum_operating_limit", "Maximum operating limit (MW)"),
    "CIM names": CLEAN.replace("maximum_operating_limit", "maximumOperatingLimit").replace("pnode", "Pricing Node"),
    "Y and N, and a dash": CLEAN.replace("true", "Y").replace("false,", "no,-"),
    "units in cells": CLEAN.replace("1234.5", "1234.5 MW"),
    "a row of units": CLEAN.replace("pnode\n", "pnode\n,,(MW),,\n"),
    "a title in brackets, and a total": f"[Draft] units\n{CLEAN}Total,,1254.5,,\n",
    "a row of dashes": CLEAN.replace("pnode\n", "pnode\n,,-,-,\n"),
    "zip": zipped(CLEAN),
    "workbook under the wrong name": workbook(
        [CLEAN.split("\n")[0].split(","), ["002001", "Café Creek", 1234.5, True, "N1"], ["1-02", "Two", 20, 0]]
    ),
    "JSON": '[{"mrid": "002001", "name": "Café Creek", "maximum_operating_limit": 1234.5, "quick_start_flag": true,'
    ' "pnode": "N1"}, {"mrid": "1-02", "name": "Two", "maximum_operating_limit": 20, "quick_start_flag": false}]',
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_a_file_as_people_save_it_gives_the_clean_result(run, way):
    report = run(SAVED_AS[way])
    assert (report.has_errors, counts(report), report.also_created) == (False, (2, 0, 0, 0), {"pnodes": ["N1"]})
    assert (registered("002001")["name"], registered("002001")["maximum_operating_limit"]) == ("Café Creek", 1234.5)
    assert counts(run(CLEAN)) == (0, 0, 2, 0)


@pytest.mark.parametrize(
    ("field", "cells", "options", "value"),
    [
        ("nameplate_capacity", ['"1,234"', "5"], {}, "--decimal"),
        ("nameplate_capacity", ['"1,234"', '"5,5"'], {}, Decimal("1.234")),
        ("nameplate_capacity", ['"1,234"', "5.5"], {}, Decimal(1234)),
        ("nameplate_capacity", ['"1,234"', "5"], {"decimal_mark": "."}, Decimal(1234)),
        ("nameplate_capacity", ["1.234", "5"], {}, Decimal("1.234")),
        ("nameplate_capacity", ["20 kW", "5"], {}, "not a number"),
        ("minimum_operating_limit", ["(10.5)", "5"], {}, Decimal("-10.5")),
        ("river_system", ["#N/A", "x"], {}, "Mend its formula"),
        ("commercial_operation_date", ["46023.5", ""], {}, parse_time("2026-01-01T20:00Z")),
        ("commercial_operation_date", ["03/04/2026", "2026-01-01"], {}, "--date-order"),
        ("commercial_operation_date", ["03/04/2026", "25/04/2026"], {}, parse_time("2026-04-03T07:00Z")),
        ("commercial_operation_date", ["03/04/2026", "04/25/2026"], {}, parse_time("2026-03-04T08:00Z")),
        ("commercial_operation_date", ["3/4/2026 1:30 PM", ""], {"date_order": "dmy"}, parse_time("2026-04-03T20:30Z")),
        ("commercial_operation_date", ["3-Apr-2026", ""], {}, parse_time("2026-04-03T07:00Z")),
    ],
)
def test_what_is_ambiguous_is_settled_by_its_column_or_an_option_or_refused(run, field, cells, options, value):
    report = run(f"mrid,{field}\nA,{cells[0]}\nB,{cells[1]}\n", **options)
    if isinstance(value, str):
        [finding] = report.findings
        assert (finding.place.row, finding.field, value in finding.message, report.refused) == (2, field, True, True)
    else:
        assert registered("A")[field] == value


@pytest.mark.parametrize(
    ("content", "rule", "row", "words"),
    [
        (b"", "file.unreadable", None, "empty"),
        (b"PK\x03\x04 cut short", "file.unreadable", None, "damaged"),
        (b"\xd0\xcf\x11\xe0 cut short", "file.unreadable", None, "damaged"),
        (zipped(zipped(zipped(zipped(CLEAN)))), "file.too-large", None, "nested"),
        ('[{"mrid": "A",}]', "file.unreadable", None, "line 1"),
        ("unit,size\nA,1\n", "file.layout", None, "mrid column"),
        ('mrid,unit_type\nA,"GTUR\nB,GTUR\n', "file.unreadable", 2, "quotation"),
        ("mrid,unit_type\nA,GTUR,5\n", "file.row-width", 2, "'5'"),
        ("mrid,unit_type,name\nA,GTUR,x\nB,GTUR", "file.row-width", 3, "cut short"),
        ("mrid,unit_type,maximum_operating_limt\nA,GTUR,1\n", "file.unknown-column", 1, "'maximum_operating_limit'?"),
        ("mrid,unit_type,Unit Type\nA,GTUR,WIND\n", "file.repeated-column", 1, "both"),
        ("mrid,unit_type\nA,GTUR\nA ,WIND\n", "resource.duplicate", 3, "row 2"),
        ("mrid,unit_type\nA,GTUR\na,GTUR\n", "resource.duplicate", 3, "only in case"),
        ("mrid,name\nA,x\n", "resource.class", 2, "--kind"),
        ("mrid,unit_type,effective_from\nA,GTUR,2020-01-01\nA,WIND,\n", "value.required", 3, "Date them all"),
        ("mrid,unit_type,name\nA,GTUR,Электростанция имени\n".encode("cp1251"), "file.encoding", 2, "--encoding"),
        ("mrid,unit_type,name\nA,GTUR,Вулу Мезиди\n".encode("cp1251"), "file.encoding", 2, "--encoding"),
        ("mrid,unit_type,name\nA,GTUR,別後表エケ\n".encode("cp932"), "file.encoding", 2, "--encoding"),
        ("<html><table></table></html>", "file.layout", 1, "CSV or xlsx"),
        ("mrid,kind\nA,pnodes\nB,domains\n", "value.invalid", 3, "read as pnodes"),
        (workbook([["mrid", "unit_type"], [datetime(2026, 1, 2), "GTUR"]]), "value.invalid", 2, "into a date"),  # noqa: DTZ001
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 25 else "",
)
def test_a_bad_file_is_refused_with_its_place_and_cause(run, content, rule, row, words):
    report = run(content)
    [finding] = report.findings
    assert (finding.rule, finding.place.row, finding.is_error) == (rule, row, True)
    assert finding.place.file.startswith("units.csv")
    assert words in finding.message
    assert not Resource.objects.exists()


def test_all_errors_are_reported_at_once_and_a_refused_file_stores_nothing(run):
    report = run(BAD)
    assert [(f.place.file, f.place.row, f.field, f.rule) for f in report.findings] == [
        ("units.csv", 3, "minimum_operating_limit", "resource.limit-order"),
        ("units.csv", 4, "minimum_operating_limit", "value.invalid"),
        ("units.csv", 4, "maximum_operating_limit", "resource.range"),
        ("units.csv", 5, "mrid", "value.required"),
    ]
    assert counts(report) == (0, 0, 0, 4)
    assert not any(model.objects.exists() for model in (Resource, Pnode, ChangeRequest, ImportedFile))


def test_skip_invalid_takes_the_good_rows_and_only_their_nodes(run):
    report = run(BAD, skip_invalid=True)
    assert (counts(report), report.has_errors) == ((1, 0, 0, 3), True)
    assert (Resource.objects.get().mrid, Pnode.objects.get().mrid) == ("A", "N1")


def test_a_dry_run_reports_and_stores_nothing(run):
    report = run(CLEAN, dry_run=True)
    assert (counts(report), report.also_created) == ((2, 0, 0, 0), {"pnodes": ["N1"]})
    assert not any(model.objects.exists() for model in (Resource, Pnode, ChangeRequest, ImportedFile))


def test_an_absent_column_leaves_a_field_alone_and_an_empty_cell_clears_it(run):
    run(CLEAN)
    assert counts(run("mrid,name\n002001,\n1-02,Two\n")) == (0, 1, 1, 0)
    assert ("name" in registered("002001"), registered("002001")["pnode"]) == (False, "N1")
    assert registered("002001", "2020-01-01")["name"] == "Café Creek"


def test_a_load_is_audited_with_the_name_and_hash_of_its_file(run):
    report = run(CLEAN, operator="ops")
    request, digest = ChangeRequest.objects.get(), hashlib.sha256(CLEAN.encode()).hexdigest()
    assert (request.pk, request.status, report.change_request) == (report.load, "Loaded", None)
    assert list(request.files.values_list("name", "sha256", "operator")) == [("units.csv", digest, "ops")]
    assert Events.objects.tracks(Pnode.objects.get()).get().pgh_context["files"] == [
        {"name": "units.csv", "sha256": digest}
    ]


def test_as_a_user_registrations_become_one_submitted_request(run, registrar, approver):
    report = run(CLEAN, user=registrar, effective=parse_time("2090-01-01"))
    again = run(CLEAN, user=registrar, effective=parse_time("2090-01-01"))
    request = ChangeRequest.objects.get()
    assert (report.change_request, again.change_request, counts(again)) == (request.pk, request.pk, (0, 0, 2, 0))
    assert (request.status, Resource.objects.count()) == ("Submitted", 0)
    approval.approve(request, user=approver)
    assert (registered("1-02"), registered("1-02", "2090-01-01")["name"]) == (None, "Two")


@pytest.mark.parametrize("role", ["reader", "approver", "monitor", "dispatcher"])
def test_an_import_needs_the_right_to_propose(run, role):
    for content, options in ((CLEAN, {}), ("mrid\nN9\n", {"kind": KINDS["pnodes"]})):
        assert rules(run(content, user=staff(role), skip_invalid=True, **options).findings) == ["request.authority"]
    assert not Pnode.objects.exists()


def test_a_participant_imports_only_for_its_own_resources_and_creates_no_nodes(run):
    load(unit("mine", market_participant="A"), unit("theirs", market_participant="B", name="secret"))
    report = run("mrid,name,pnode\nmine,x,N1\ntheirs,secret,\n", user=participant_user("A"))
    assert [(f.mrid, f.rule) for f in report.findings] == [
        ("mine", "value.unknown-link"),
        ("theirs", "request.authority"),
    ]


def test_rows_with_dates_of_their_own_make_a_history(run):
    history = "mrid,effective_from,nameplate_capacity\nA,2021-01-01,20\nA,2020-01-01,10\nA,2022-01-01,10\n"
    assert counts(run(history)) == (1, 0, 0, 0)
    assert [registered("A", f"{year}-06-01")["nameplate_capacity"] for year in (2020, 2021, 2022)] == [10, 20, 10]
    assert (registered("A", "2019-06-01"), counts(run(history))) == (None, (0, 0, 1, 0))


def test_columns_show_the_kind_and_a_resource_keeps_its_class(run):
    run("mrid,maximum_consumption\nL,5\n")
    run("mrid,direction\nT,Import\n")
    run("mrid,name\nD,x\n", kind=KINDS["distributed-resources"])
    run("mrid,is_public\nN,yes\n")
    assert dict(Resource.objects.values_list("mrid", "resource_class")) == {
        "L": "RegisteredLoad",
        "T": "RegisteredInterTie",
        "D": "RegisteredDistributedResource",
    }
    assert Pnode.objects.get().is_public
    assert rules(run("mrid,unit_type\nL,GTUR\n").findings) == ["resource.class"]


def test_a_participant_can_become_a_scheduling_coordinator(run):
    run("mrid,name\nSC,Desk\n", kind=KINDS["participants"])
    assert counts(run("mrid,scid,market_participant\nSC,S1,A\n")) == (1, 0, 0, 0)
    coordinator = SchedulingCoordinator.objects.get()
    assert (coordinator.name, coordinator.scid, MarketParticipant.objects.count()) == ("Desk", "S1", 2)


@pytest.mark.parametrize("as_user", [False, True])
def test_queries_do_not_grow_with_rows(run, registrar, approver, as_user):
    def queries(prefix, rows, size):
        lines = (f'{prefix}{n},{size},{prefix}{n},"{{""points"": [[1, {size}]]}}"\n' for n in range(rows))
        with CaptureQueriesContext(connection) as captured:
            report = run(
                "mrid,nameplate_capacity,pnode,start_up_fuel_curve\n" + "".join(lines),
                user=registrar if as_user else None,
            )
            if as_user:
                approval.approve(ChangeRequest.objects.get(pk=report.change_request), user=approver)
        assert sum(counts(report)[:2]) == rows
        return len(captured)

    queries("warm", 1, 1)
    assert queries("few", 2, 1) == queries("many", 200, 1)
    assert queries("few", 2, 2) == queries("many", 200, 2)


def test_a_large_load_updates_the_planners_statistics(run):
    run("mrid,unit_type\n" + "".join(f"G{number},GTUR\n" for number in range(500)))
    with connection.cursor() as cursor:
        cursor.execute("SELECT most_common_vals::text FROM pg_stats WHERE attname = 'unit_type'")
        assert cursor.fetchall() == [("{GTUR}",)]


def test_a_new_link_that_looks_like_another_gets_a_warning(run):
    run("mrid,unit_type,market_participant\nA,GTUR,Béta\n")
    report = run("mrid,unit_type,market_participant,pnode\nB,GTUR,Be\u0301ta,1-02\nC,GTUR,Béta.,102\nD,GTUR,Béta.,\n")
    assert [(f.rule, f.mrid) for f in report.findings if f.rule.startswith("file")] == [("file.lookalike", "C")]
    assert registered("B")["market_participant"] == "Béta"


def test_ids_that_a_data_tool_wrote_with_a_point_are_whole_numbers_in_outside_layouts(run):
    run("Entity ID,Plant ID,Generator ID,Operating Year\n195.0,2.0,1.1,1963.0\n")
    assert registered("2_1.1")["market_participant"] == "195"


def test_a_table_about_resources_is_not_taken_for_registrations_by_its_mrid_column(run):
    assert rules(run("mrid,resource,name\nB1,G1,x\n").findings) == ["file.layout"]


def test_a_suggested_column_comes_with_its_unit_and_a_refused_choice_with_its_labels(market, tmp_path):
    report = import_files(written(tmp_path, "mrid,Min on time (h),unit_type\nA,4,Sun\n"))
    column, choice = (finding.message for finding in report.findings)
    assert column.endswith("Did you mean 'min_on_time'? Its figures must be in min.")
    assert "PHOT (Photovoltaic)" in choice
