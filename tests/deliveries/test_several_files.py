"""Files and sheets that come together, and then again."""

import io
import zipfile

import pytest
import xlsxwriter

from marketreg.workbench.imports import running
from marketreg.workbench.models import Upload
from tests.clients import counts, import_files, written
from tests.deliveries.test_repeats import bid_table, price
from tests.dispatching.making import stored
from tests.factories import load, rules, staff, unit
from tests.workbench.test_import import Importing

DOTS = "resource,instruction_time,dot\nG1,2026-03-01 10:05,{0}\nLATE,2026-03-01 10:05,{0}\n"
AWARD = [["resource", "interval_start_time", "product", "cleared_mw"], ["G1", "2026-03-01 10:05", "EN"]]


def awards_workbook(folder, name, *sheets):
    """Each sheet has one award of so many MW, or notes."""
    with xlsxwriter.Workbook(folder / name) as book:
        for mw in sheets:
            sheet = book.add_worksheet()
            for number, cells in enumerate([["Notes"]] if mw is None else [AWARD[0], [*AWARD[1], mw]]):
                sheet.write_row(number, 0, cells)
    return folder / name


@pytest.mark.parametrize("together", [True, False])
def test_a_file_and_its_correction_keep_their_order_in_the_rows_that_they_add_later(trader, tmp_path, together):
    files = [written(tmp_path, DOTS.format(mw), f"{mw}.csv") for mw in (40, 95)]
    import_files(*files)
    load(unit("LATE", maximum_operating_limit=100))
    if together:
        assert counts(import_files(*files, dry_run=True)) == counts(import_files(*files)) == (1, 1, 2, 0)
    else:
        assert [counts(import_files(file)) for file in files] == [(1, 0, 1, 0), (0, 1, 1, 0)]
    assert stored("dot") == [95, 95]
    assert (rules(import_files(files[0]).findings), stored("dot")) == (["dot.repeated"], [95, 95])


def test_an_old_file_does_not_undo_a_new_one_that_is_named_before_it(trader, tmp_path):
    old, new = (written(tmp_path, bid_table(each), f"{each}.csv") for each in (40, 95))
    import_files(old)
    assert (rules(import_files(new, old).findings), price()) == (["bid.repeated"], 95)


def test_a_file_corrects_its_own_rows_however_often_it_is_misread(trader, tmp_path):
    path = written(tmp_path, "resource;instruction_time;dot\nG1;2026-03-01 10:05;1.250\n")
    for mark, mw in ((".", 1.25), (",", 1250), (".", 1.25)):
        import_files(path, decimal_mark=mark)
        assert stored("dot") == [mw]


def test_a_workbook_whose_first_sheet_is_notes_does_not_undo_the_file_that_came_after_it(engine, tmp_path):
    old, new = awards_workbook(tmp_path, "old.xlsx", None, 40), awards_workbook(tmp_path, "new.xlsx", 95)
    assert counts(import_files(old, new)) == (1, 1, 0, 0)
    again = import_files(old)
    assert (counts(again), rules(again.findings)) == ((0, 0, 1, 0), ["entry.repeated"])


def test_two_files_of_one_name_are_told_apart(trader, tmp_path):
    files = []
    for each in (40, 95):
        (folder := tmp_path / str(each)).mkdir()
        files.append(written(folder, bid_table(each), "bids.csv"))
    assert (counts(import_files(*files)), price()) == ((1, 1, 0, 0), 95)
    assert (rules(import_files(files[0]).findings), price()) == (["bid.repeated"], 95)
    [finding] = import_files(*reversed(files)).findings
    assert finding.place.file == "bids.csv (2)"


def test_a_small_zip_of_a_long_file_is_left_to_the_worker(trader):
    """Within its request it could not commit in slices, and would keep live instructions out until its end."""
    lines = [f"G1,2026-03-{day:02} {hour:02}:05,50\n" for day in range(10, 18) for hour in range(24)]
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("dots.csv", "resource,instruction_time,dot\n" + "".join(lines) * 30)
    importing = Importing(staff("dispatcher"), content.getvalue(), "dots.zip")
    assert importing.upload.state == Upload.State.CHECKING
    running.run(importing.upload.pk)
    importing.press("_submit")
    assert importing.upload.state == Upload.State.SUBMITTING
