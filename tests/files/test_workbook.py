"""The Excel export as a template, and cells whose value alone would mislead."""

import io
import re
import zipfile

import pytest
import xlsxwriter
from python_calamine import CalamineWorkbook

from tests.clients import counts, import_files, written
from tests.factories import load, registered, unit
from tests.files.exports import exported

CURVES = [{"ramp_rate_type": "OP", "points": [[120, 1.5, None], [200, 3, None]]}, {"points": [[200, 1, 2]]}]
REGION = {"low_mw": 10, "high_mw": 20}


def sheets_of(content):
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


@pytest.fixture
def sheets(market):
    load(unit(ramp_rate_curves=CURVES, forbidden_regions=[REGION]), unit("G2", forbidden_regions=[REGION]))
    return sheets_of(exported("generators", "xlsx"))


@pytest.fixture
def run(market, tmp_path):
    def save_and_import(sheets, **options):
        with xlsxwriter.Workbook(tmp_path / "edited.xlsx") as book:
            for title, rows in sheets.items():
                sheet = book.add_worksheet(title)
                for number, row in enumerate(rows):
                    for column, cell in enumerate(row):
                        cell(book, sheet, number, column) if callable(cell) else sheet.write(number, column, cell)
        return import_files(tmp_path / "edited.xlsx", **options)

    return save_and_import


def test_a_part_is_a_sheet_with_a_row_for_each_point(sheets):
    assert "ramp_rate_curves" not in sheets["generators"][0]
    header, *rows = sheets["ramp_rate_curves"]
    shown = [header.index(name) for name in ("mrid", "entry", "output", "ramp_up", "ramp_down", "ramp_rate_type")]
    assert [[row[at] for at in shown] for row in rows] == [
        ["G1", 1, 120, 1.5, "", "OP"],
        ["G1", 1, 200, 3, "", ""],
        ["G1", 2, 200, 1, 2, ""],
    ]


def test_it_has_units_help_and_drop_down_lists(market):
    content = exported("generators", "xlsx")
    sheets, archive = sheets_of(content), zipfile.ZipFile(io.BytesIO(content))
    meaning = "Highest output a dispatcher may ask for."
    assert ["generators", "maximum_operating_limit", "MW", meaning, ""] in sheets["marketreg help"]
    first = archive.read("xl/worksheets/sheet1.xml").decode()
    assert f'prompt="{meaning} In MW."' in first
    assert "@&quot; (MW)&quot;" in archive.read("xl/styles.xml").decode()
    row = re.search(r"""promptTitle="Status".*?<formula1>'marketreg lists'!\$A\$(\d+):\$D""", first)[1]
    assert sheets["marketreg lists"][int(row) - 1][:4] == ["Planned", "Active", "Mothballed", "Decommissioned"]


def test_rows_replace_a_part_and_no_rows_clear_it(sheets, run):
    sheets["ramp_rate_curves"].append(["G1", 2, 250, 4])
    del sheets["forbidden_regions"][2]
    assert counts(run(sheets)) == (0, 2, 0, 0)
    assert registered()["ramp_rate_curves"] == [CURVES[0], {"points": [[200, 1, 2], [250, 4, None]]}]
    assert (registered()["forbidden_regions"], "forbidden_regions" in registered("G2")) == ([REGION], False)


def test_a_deleted_sheet_or_resource_is_left_alone(sheets, run):
    del sheets["ramp_rate_curves"], sheets["generators"][2], sheets["forbidden_regions"][2]
    report = run(sheets)
    assert (counts(report), report.findings) == ((0, 0, 1, 0), [])


@pytest.mark.parametrize(
    ("row", "rule", "words"),
    [
        (["G1", 2, 250, "fast"], "value.invalid", "'fast' is not a number"),
        (["", 2, 250, 4], "value.required", "no mrid"),
        (["G1", "", 250, 4], "value.required", "several curves"),
        (["G9", 1, 250, 4], "resource.unknown", "'G9'"),
    ],
)
def test_a_fault_on_a_parts_sheet_names_its_row_and_no_half_of_a_part_is_stored(sheets, run, row, rule, words):
    sheets["ramp_rate_curves"].append(row)
    [finding] = run(sheets, skip_invalid=True).findings
    assert (finding.rule, finding.place[1:], words in finding.message) == (rule, ("ramp_rate_curves", 5), True)
    assert registered()["ramp_rate_curves"] == CURVES


def formatted(number, code):
    return lambda book, sheet, row, column: sheet.write(row, column, number, book.add_format({"num_format": code}))


def test_a_number_is_read_as_the_sheet_shows_it(run):
    header = ["mrid", "capacity_factor", "pumping_factor"]
    run({"units": [header, [formatted(2001, "000000"), formatted(0.57, "0%"), formatted(0.78, "0.0%")]]})
    assert (registered("002001")["capacity_factor"], float(registered("002001")["pumping_factor"])) == (57, 0.78)


@pytest.mark.parametrize(("result", "words"), [("#DIV/0!", "has #DIV/0! here"), ("", "a formula with no result")])
def test_a_formula_with_no_value_is_refused_and_clears_nothing(run, result, words):
    load(unit(nameplate_capacity=5))
    cells = ["G1", lambda book, sheet, row, column: sheet.write_formula(row, column, "=1/0", None, result)]
    [finding] = run({"units": [["mrid", "nameplate_capacity"], cells]}, skip_invalid=True).findings
    assert (finding.place.row, words in finding.message, registered()["nameplate_capacity"]) == (2, True, 5)


def test_an_empty_template_imports_as_nothing(market, tmp_path):
    report = import_files(written(tmp_path, exported("loads", "xlsx")))
    assert (counts(report), report.findings) == ((0, 0, 0, 0), [])


def test_a_table_of_resources_may_have_a_parts_name(run):
    run({"Capacities": [["mrid", "nameplate_capacity"], ["G1", 5]]})
    assert registered()["nameplate_capacity"] == 5
