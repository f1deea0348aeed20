import io
import json
import os
import tracemalloc
import zipfile

import pytest
import xlsxwriter

from marketreg.core.files import limits
from marketreg.core.files.opening import open_path
from marketreg.core.files.unreadable import Unreadable
from tests.clients import counts, import_files, written

TABLE = b"mrid,unit_type\nA,GTUR\n"


def zipped(*contents, compression=zipfile.ZIP_DEFLATED):
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w", compression) as archive:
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


@pytest.mark.parametrize("pack", [bytes, zipped], ids=["plain", "zipped"])
def test_a_long_table_is_never_in_memory_whole(tmp_path, pack):
    path = written(tmp_path, pack(b"mrid,name\n" + f"A,{'é' * 5000}\n".encode() * 2000))
    tracemalloc.start()
    try:
        [source] = open_path(path)
        assert (sum(1 for _ in source.sheets[0].rows()), source.findings) == (2001, [])
        assert tracemalloc.get_traced_memory()[1] < source.size / 2
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("compression", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_damaged_zip_is_refused_however_it_was_compressed(tmp_path, compression):
    whole = zipped(TABLE + b"".join(b"%d,GTUR\n" % number for number in range(500)), compression=compression)
    with pytest.raises(Unreadable, match="zip or workbook is damaged"):
        open_path(written(tmp_path, whole[:45] + b"\xff" * 20 + whole[65:]))


def test_a_file_that_is_cut_in_the_midst_of_a_pass_gives_no_part_of_a_row(tmp_path):
    path = written(tmp_path, b"mrid,mw\n" + b"A,12345\n" * 5000)
    [source] = open_path(path)
    rows = source.sheets[0].rows()
    seen = [next(rows)]
    os.truncate(path, 8 * 4000 + 4)
    with pytest.raises(Unreadable, match="changed while"):
        seen.extend(rows)
    assert {mw for _, mw in seen} == {"mw", "12345"}


def test_a_file_that_changes_while_it_is_read_is_refused(tmp_path):
    [source] = open_path(written(tmp_path, TABLE))
    written(tmp_path, TABLE + b"B,GTUR\n")
    with pytest.raises(Unreadable, match="changed while"):
        list(source.sheets[0].rows())
