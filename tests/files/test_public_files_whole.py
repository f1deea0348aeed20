"""Every table, sheet and filled column of the public files is read or named. They are counted here by other means."""

import csv
import io
import zipfile
from collections import Counter

import pytest
from python_calamine import CalamineWorkbook
from xlsxwriter.utility import xl_col_to_name

from marketreg import importing
from marketreg.core.files.opening import open_path
from marketreg.core.files.options import ImportOptions

# A new layout joins by a line: the files that go together, and how many of their tables and sheets are read.
FILES = {
    "rts-gmlc/*.csv": 2,
    "eia/*.xlsx": 4,
    "aemo/register/*": 2,
    "aemo/history/*": 2,
    "aemo/2019-05/*.xls": 2,
    "aemo/2019-05/*.zip": 2,
    "aemo/2018-05/*": 4,
    "aemo/2024-09/*": 4,
}
# tests/cim_xml/test_any_xml.py accounts for these.
XML_FILES = ["entsoe/A95*", "entsoe/A80_Claus*", "entsoe/A80_Delesto*", "entsoe/*.zip", "wesm/*.xml"]
# Schemas, terms of use and notes, and the cases for an engine.
NOT_IMPORTED = ["**/*.xsd", "**/*.md", "**/LICENSE", "pglib-uc/*"]


def test_no_public_file_is_left_out(shared):
    data = shared / "data"
    covered = {path for pattern in (*FILES, *XML_FILES, *NOT_IMPORTED) for path in data.glob(pattern)}
    assert {path for path in data.rglob("*") if path.is_file()} - covered == set()


def grids(path):
    """Each file's name as a report gives it, with the title and rows of each of its sheets."""
    if path.suffix.startswith(".xls"):
        book = CalamineWorkbook.from_path(path)
        for title in book.sheet_names:
            yield path.name, title, book.get_sheet_by_name(title).to_python(skip_empty_area=False)
    elif path.suffix == ".zip":
        with zipfile.ZipFile(path) as archive:
            for name in archive.namelist():
                yield f"{path.name}/{name}", "", csv.reader(io.TextIOWrapper(archive.open(name)))
    else:
        yield path.name, "", csv.reader(io.StringIO(path.read_text()))


def tables(title, rows):
    """Each table's name, header, and rows that are not blank."""
    rows = [row for row in rows if "".join(map(str, row)).strip()]
    if rows and rows[0][0] == "C":
        for header in (row for row in rows if row[0] == "I"):
            yield header[2] or header[1], header, [row for row in rows if row[0] == "D" and row[1:4] == header[1:4]]
        return
    wide = [sum(bool(str(cell).strip()) for cell in row) > 1 for row in rows]
    if any(wide):
        # Titles stand above some tables, and notes below, each in one cell.
        header, *body = (row for row, is_wide in zip(rows, wide, strict=True) if is_wide)
        yield title, header, body
    elif rows:
        yield title, [], rows


def columns_read(sources):
    """Those that some reader parsed, as (file, table, position)."""
    return {
        (source.name, reading.table or sheet.place.sheet or "", position)
        for source in sources
        for sheet in source.sheets
        for reading in sheet.readings
        for position in reading.taken
    }


@pytest.mark.parametrize("preset", ["nem"])
@pytest.mark.parametrize(
    "pattern",
    [pytest.param(each, marks=[pytest.mark.long] * ("eia" in each or "2019-05/*.zip" in each)) for each in FILES],
)
def test_all_of_a_public_file_is_read_or_named(shared, market, pattern):
    paths = sorted((shared / "data").glob(pattern))
    sources = [source for path in paths for source in open_path(path)]
    report = importing.import_sources(sources, ImportOptions(dry_run=True, skip_invalid=True))
    named = {(entry.file, entry.name): entry.rows for entry in report.not_read}
    parsed, tables_read = columns_read(sources), 0
    for file, title, rows in (grid for path in paths for grid in grids(path)):
        for table, header, body in tables(title, rows):
            if not any(each[:2] == (file, table) for each in parsed):
                assert named.pop((file, table)) >= len(body) - 1 or table in ("Overview", "Title Page")
                continue
            tables_read += 1
            if table == "Ancillary Services":
                assert 0 < named.pop((file, f"{table}: DUID not on the list of units")) < len(body)
            filled = Counter(at for row in body for at, cell in enumerate(row) if str(cell).strip())
            for at, count in filled.items():
                column = " ".join(str(header[at]).split()) or f"column {xl_col_to_name(at)}"
                expected = None if (file, table, at) in parsed else count
                assert named.pop((file, f"{table}: {column}" if table else column), None) == expected, (table, column)
    assert (named, tables_read) == ({}, FILES[pattern])
