"""A small input costs little memory, and gets a short answer."""

import csv
import io
import json
import re
import subprocess
import sys
import tracemalloc
import zipfile
from contextlib import contextmanager
from datetime import date
from types import SimpleNamespace

import pytest
import xlsxwriter
from django.core.management import call_command

from marketreg.core.files.cell_marks import Fault, Percentage
from marketreg.core.files.opening import open_bytes
from marketreg.core.files.unreadable import Unreadable
from marketreg.core.findings import Place, error, findings_json, warning
from marketreg.workbench.imports import running
from tests.bids.making import open_day
from tests.clients import Api, counts, import_files, written
from tests.deliveries import workbooks
from tests.factories import UserFactory, load, participant_user, unit
from tests.workbench.test_import import Importing

MIB = 2**20
ROUTES = ["bids", "dots", "dots/issue", "readings", "trades", "generators", "pnodes"]
BID = {"resource": "G1", "market_type": "DAM", "trading_date": "2030-01-01"}


@contextmanager
def memory():
    used = SimpleNamespace(peak=0)
    tracemalloc.start()
    try:
        yield used
        used.peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.fixture
def post(market):
    """Posts compact JSON, as someone who may write to the route."""
    load(unit("G1", market_participant="A", minimum_operating_limit=10, maximum_operating_limit=100))
    trader = Api(participant_user("A"))
    operator = Api(UserFactory(username="operator", roles=["registrar", "dispatcher"]))

    def post(route, body):
        api = trader if route in ("bids", "trades") else operator
        content = body if isinstance(body, str) else json.dumps(body, separators=(",", ":"))
        return api.post(f"{route}/", content.encode())

    return post


@pytest.mark.parametrize("route", ROUTES)
def test_every_route_refuses_a_body_beyond_a_limit_in_few_words(post, route):
    for body, cause in (
        ([{}] * 200_001, "An array has 200,001 entries; the most is 200,000."),
        ([{}] * 1_001, "over 1,000 entries that are empty"),
        ({f"k{n}": 1 for n in range(1_001)}, "over 1,000 different member names"),
        ([{"x": 1}] * 20_000, "Over 10,000 values in the body are missing, unknown or unreadable"),
    ):
        response = post(route, body)
        assert response.status_code == 413
        assert cause in response.json()["detail"]
        assert len(response.content) < 50_000


@pytest.mark.parametrize(
    ("route", "body"),
    [
        ("bids", "[" + "{}," * 499_999 + "{}]"),
        ("bids", [BID | {"product_bids": [{}] * 5_000}] * 100),
        ("dots", {f"k{n}": 1 for n in range(900)} | {"instructions": [{"dot": 1}] * 20_000}),
    ],
    ids=["empty bids", "empty periods", "shared members"],
)
def test_a_body_whose_faults_would_multiply_is_cheap(post, route, body):
    with memory() as used:
        response = post(route, body)
    assert (response.status_code, response.json()["findings"][0]["rule"]) == (413, "body.too-large")
    assert used.peak < 100 * MIB
    assert len(response.content) < 50_000


def test_parsing_stops_at_the_limit_on_objects(post):
    assert "over 1,000,000 objects" in post("bids", "[" + "{}," * 1_000_001 + "not JSON").json()["detail"]


def test_a_good_bid_stands_among_more_findings_than_an_answer_lists(post):
    good = BID | {"trading_date": str(open_day()), "product_bids": [{"points": [[50, 20]]}]}
    unplaced = {"resource": "G1", "trading_date": "2030-01-01", "product_bids": [{"points": [[50, 20]]}]}
    answer = post("bids", [unplaced] * 10_500 + [good]).json()
    assert (answer["created"], answer["refused"]) == (1, 10_500)
    assert (len(answer["results"]), answer["results"][-1]["row"]) == (10_001, 10_501)
    assert sum(len(verdict["findings"]) for verdict in answer["results"]) == 10_000
    assert answer["more_findings"] == [{"rule": "value.required", "severity": "error", "count": 500}]


def test_a_row_overrides_a_shared_member_that_cannot_be_read(post):
    shared = {"resource": "G1", "instruction_time": "2026-01-01T00:00Z", "dot": "much"}
    answer = post("dots", shared | {"instructions": [{"dot": 50}, {"instruction_time": "2026-01-01T00:05Z"}]}).json()
    assert (answer["created"], answer["skipped"]) == (1, 1)
    assert [(each["row"], each["field"]) for each in answer["findings"] if each["severity"] == "error"] == [(2, "dot")]


def test_capped_findings_keep_an_error_of_each_record_before_any_warning():
    first, second = Place(row=1), Place(row=2)
    findings = [
        warning("w", "", place=first),
        error("a", "", place=first),
        error("b", "", place=first),
        error("b", "", place=first),
        error("c", "", place=second),
    ]
    assert "more_findings" not in findings_json(findings, 5)
    capped = findings_json(findings, 2)
    assert [each["rule"] for each in capped["findings"]] == ["a", "c"]
    assert capped["more_findings"] == [
        {"rule": "b", "severity": "error", "count": 2},
        {"rule": "w", "severity": "warning", "count": 1},
    ]


WRONG_ROWS = "mrid,unit_type\nGOOD,GTUR\n" + "".join(f"U{n},x\n" for n in range(10_200))


def test_an_upload_lists_so_many_findings_and_still_gives_every_rejected_row(registrar):
    importing = Importing(registrar, WRONG_ROWS)
    running.run(importing.upload.pk)
    assert (len(importing.upload.outcome["findings"]), importing.counts()) == (10_000, (1, 0, 0, 10_200))
    page = importing.client.get(importing.address).text
    assert "10,200 errors" in page
    assert "Only 10,000 findings are listed" in page
    rejected = list(csv.reader(io.StringIO(importing.rejected())))[1:]
    assert [row[2] for row in rejected] == [f"U{n}" for n in range(10_200)]
    assert rejected[-1][1].startswith("unit_type: The row breaks value.")


def test_the_command_counts_the_errors_that_it_does_not_print(market, tmp_path, capsys):
    with pytest.raises(SystemExit):
        call_command("import", "--load", str(written(tmp_path, WRONG_ROWS)))
    lines = capsys.readouterr().out.splitlines()
    assert sum(line.startswith("error:") for line in lines) == 10_000
    assert lines[-2].startswith("200 more value.")


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ([BID, *[{}] * 1_001], "1,001 or more entries that are {}"),
        ([BID | {"product_bids": [{}] * 600}] * 2, "1,200 or more entries that are {}"),
        ([dict.fromkeys(range(5_000)), *[{"0": 1}] * 1_999], "10,000,000 cells"),
    ],
    ids=["entries", "periods", "keys"],
)
def test_a_json_file_that_is_nearly_empty_gets_one_finding(market, tmp_path, document, cause):
    [finding] = import_files(written(tmp_path, json.dumps(document))).findings
    assert (finding.rule, cause in finding.message) == ("file.too-large", True)


FORMATS = {"xlsx": 999, "ods": 999, "xlsb": 999, "xls": 255}
TABLE = {(0, 0): "mrid", (0, 1): "maximum_operating_limit", (0, 2): "name", (1, 0): "A", (1, 1): 50}
# The reader's memory is not Python's, so only the process's own figure shows it.
READ_ALL = """
import django, pathlib, resource, sys
django.setup()
from marketreg.core.files.opening import open_path
before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
sheets = [sheet for path in sys.argv[1:] for sheet in open_path(pathlib.Path(path))[0].sheets]
print(sum(1 for sheet in sheets for row in sheet.rows() if "stray" in row))
print((resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) * (1 if sys.platform == "darwin" else 1024))
"""


def with_strays(form, sheets=1):
    tables = (TABLE | {(1, 0): f"U{n}", (49_999, FORMATS[form]): "stray"} for n in range(sheets))
    return getattr(workbooks, form)(*tables)


def rows_of(content):
    return list(open_bytes("book", content)[0].sheets[0].rows())


def test_the_memory_of_a_workbook_follows_its_filled_cells(tmp_path):
    paths = [written(tmp_path, with_strays(form, sheets=4), form) for form in FORMATS]
    run = subprocess.run([sys.executable, "-c", READ_ALL, *paths], capture_output=True, text=True, check=True)
    strays, growth = map(int, run.stdout.split())
    assert (strays, growth < 100 * MIB) == (16, True)


@pytest.mark.parametrize("form", FORMATS)
def test_each_cell_of_a_sparse_sheet_is_read_in_its_place(form):
    many = {(row, column): row * 10 + column for row in range(100, 400) for column in (0, 2)}
    rows = rows_of(getattr(workbooks, form)(TABLE | many | {(49_999, 200): "stray"}))
    assert rows[:2] == [["mrid", "maximum_operating_limit", "name"], ["A", 50, ""]]
    assert rows[100:400] == [[row * 10, "", row * 10 + 2] for row in range(100, 400)]
    assert (len(rows), rows[-1]) == (50_000, [*[""] * 200, "stray"])


def test_a_sparse_sheet_keeps_its_dates_percentages_and_errors():
    output = io.BytesIO()
    with xlsxwriter.Workbook(output) as book:
        sheet = book.add_worksheet()
        sheet.write_datetime("A1", date(2026, 3, 1), book.add_format({"num_format": "yyyy-mm-dd"}))
        sheet.write("B1", 0.6, book.add_format({"num_format": "0%"}))
        sheet.write_formula("C1", "=1/0", None, "#DIV/0!")
        sheet.write_row("D1", [True, " a < b & c "])
        sheet.write("ALL50000", "stray")
    first = rows_of(output.getvalue())[0]
    assert first == [date(2026, 3, 1), 0.6, Fault("#DIV/0!"), True, " a < b & c "]
    assert isinstance(first[1], Percentage)


def test_cells_with_no_address_follow_those_before_them():
    with zipfile.ZipFile(io.BytesIO(workbooks.xlsx({(0, 0): 1}))) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    data = b'<row><c><v>1</v></c></row><row r="50000">' + b"<c/>" * 999 + b"<c><v>2</v></c></row>"
    path = "xl/worksheets/sheet1.xml"
    parts[path] = re.sub(b"<row .*</row>", data, parts[path])
    rows = rows_of(workbooks.zipped(parts))
    assert (rows[0], len(rows), rows[-1]) == ([1], 50_000, [*[""] * 999, 2])


def test_ods_repeats_are_read_but_cannot_multiply_a_file():
    cell, row = workbooks.ods_cell, workbooks.ods_row
    assert rows_of(workbooks.ods_of(row(cell('a<text:s text:c="2"/>b') + cell(7, 2), 2))) == [["a  b", 7, 7]] * 2
    for rows, cause in (
        (row(cell(7, 1_000), 50_000), "49,999,999 repeats"),
        (row(cell('<text:s text:c="2000000001"/>')), "2,000,000,000 repeats"),
        (row(cell(), 2_000_000_000) + row(cell(7)), "2,000,000,001 rows"),
    ):
        with pytest.raises(Unreadable, match=cause):
            rows_of(workbooks.ods_of(rows))


@pytest.mark.parametrize("form", FORMATS)
def test_a_damaged_workbook_is_refused(form):
    with pytest.raises(Unreadable, match="damaged"):
        rows_of(with_strays(form)[:300])


def test_an_import_names_each_stray_cell(registrar, tmp_path):
    content = with_strays("xlsx", sheets=4)
    with memory() as used:
        report = import_files(written(tmp_path, content), dry_run=True)
        importing = Importing(registrar, content, "units.xlsx")
    assert counts(report) == importing.counts() == (4, 0, 0, 0)
    notes = [(each.place.sheet, each.place.row) for each in report.findings if each.rule == "file.note"]
    assert notes == [(f"S{n}", 50_000) for n in range(4)]
    assert "was taken for a note" in importing.page.text
    assert used.peak < 100 * MIB
