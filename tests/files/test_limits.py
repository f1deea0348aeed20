import io
import json
import zipfile

import pytest
import xlsxwriter

from marketreg.core.files import limits
from tests.clients import counts, import_files, written

TABLE = b"mrid,unit_type\nA,GTUR\n"


def zipped(*contents):
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, content in enumerate(contents):
            archive.writestr(str(number), content)
    return output.getvalue()


def refusal(path):
    [finding] = import_files(path).findings
    assert finding.rule == "file.too-large"
    return finding.message


def test_a_file_over_the_size_is_refused_unread(market, tmp_path):
    path = written(tmp_path, TABLE)
    with path.open("r+b") as file:
        file.truncate(2**30 + 1)
    assert "1,025 MiB; the most is 1,024" in refusal(path)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (TABLE + b"\n" * 2_000_000, "2,000,002 lines"),
        (b"mrid" + b"," * 16_384, "16,385 columns"),
        (json.dumps([dict.fromkeys(range(16_385))]), "16,385 different keys"),
        ('[{"mrid": ' + "[" * 40 + "]" * 40 + "}]", "32 deep"),
        (zipped(*[b""] * 10_001), "10,001 zipped files"),
    ],
    ids=["lines", "columns", "keys", "nesting", "members"],
)
def test_each_count_has_its_limit(market, tmp_path, content, words):
    assert words in refusal(written(tmp_path, content))


def test_zips_inside_a_zip_share_its_allowance(market, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_UNZIPPED_BYTES", 2 * limits.MIB)
    inner = zipped(TABLE + b"\n" * 800_000)
    assert counts(import_files(written(tmp_path, zipped(inner)))) == (1, 0, 0, 0)
    assert "3 MiB when unzipped" in refusal(written(tmp_path, zipped(inner, inner, inner)))


def test_a_stray_cell_in_a_far_corner_is_refused_but_formatting_there_is_not(market, tmp_path):
    def saved(corner):
        with xlsxwriter.Workbook(tmp_path / "units.xlsx") as book:
            sheet = book.add_worksheet()
            sheet.write_column("A1", ["mrid", "A"])
            sheet.write_column("B1", ["unit_type", "GTUR"])
            sheet.write("XFD1048576", corner, book.add_format({"bold": True}))
        return tmp_path / "units.xlsx"

    assert "1,048,576 rows and 16,384 columns" in refusal(saved("x"))
    assert counts(import_files(saved(None))) == (1, 0, 0, 0)
