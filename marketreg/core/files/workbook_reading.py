"""Reads the sheets of a workbook, in memory that follows their filled cells."""

import io
import struct
import zipfile
from collections.abc import Iterable
from datetime import datetime
from typing import Any
from xml.parsers.expat import ExpatError

from lxml.etree import XMLSyntaxError
from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from marketreg.core.files.cell_marks import Fault, Marks
from marketreg.core.files.packing import xls, xlsb
from marketreg.core.files.packing.layout import Layout, SparseRows, is_sparse
from marketreg.core.files.packing.xml_sheets import OdsContent, XlsxSheet
from marketreg.core.files.sources import Row
from marketreg.core.findings import Place

# What a damaged workbook raises, beside the faults of a zip.
FAULTS = (CalamineError, XMLSyntaxError, ExpatError, struct.error)


class Book:
    """An xls or ODS file. The reader takes in every sheet of these at once, so they are packed beforehand."""

    saved_at: datetime | None = None

    def __init__(self, content: bytes) -> None:
        self.content, self.reader = content, _reader(content)
        self.titles: list[str] = self.reader.sheet_names
        self.hidden = {each.name for each in self.reader.sheets_metadata if each.visible != SheetVisibleEnum.Visible}
        self.layouts: dict[str, Layout | None] = {}
        # By sheet, the cells that hold an error, which the reader gives as empty.
        self.errors: dict[str, xls.Errors] = {}

    def rows(self, place: Place) -> Iterable[Row]:
        cells, layout = _cells(self.reader, place), self.layouts.get(place.sheet or "")
        marked = {at: Fault(text) for at, text in self.errors.get(place.sheet or "", {}).items()}
        return _with_marks(cells, marked) if layout is None else SparseRows(cells, layout, marked, place)


class ExcelZip(Book):
    """An xlsx or xlsb file, of which a sheet is packed when it is read."""

    def __init__(self, content: bytes, archive: zipfile.ZipFile) -> None:
        super().__init__(content)
        self.archive, self.marks = archive, Marks(archive)
        self.saved_at = self.marks.saved_at()

    def rows(self, place: Place) -> Iterable[Row]:
        if (path := self.marks.paths.get(place.sheet or "")) is None:
            raise ValueError("the workbook does not say which part holds it")
        if self.marks.is_binary:
            with self.archive.open(path) as sheet:
                packed, layout = xlsb.packed(sheet)
            marked = {}
        else:
            survey, copy = self.marks.of_sheet(place), XlsxSheet()
            if survey.all_addressed and not is_sparse(survey.span, survey.filled, len(self.titles)):
                return _with_marks(_cells(self.reader, place), survey.marked)
            with self.archive.open(path) as sheet:
                packed, layout, marked = copy.of(sheet), copy.layout, survey.marked
        return SparseRows(_cells(_reader(_with_part(self.content, path, packed)), place), layout, marked, place)


def of_old_excel(content: bytes) -> Book:
    packed, layouts, errors = xls.packed(content)
    book = Book(packed)
    book.layouts.update(zip(book.titles, layouts, strict=False))
    book.errors.update(zip(book.titles, errors, strict=False))
    return book


def of_zip(content: bytes, archive: zipfile.ZipFile, place: Place) -> Book:
    if "content.xml" not in archive.namelist():
        return ExcelZip(content, archive)
    copy, output = OdsContent(place), io.BytesIO()
    with zipfile.ZipFile(output, "w") as packed, archive.open("content.xml") as sheets:
        for name in {"mimetype", "META-INF/manifest.xml"}.intersection(archive.namelist()):
            packed.writestr(name, archive.read(name))
        packed.writestr("content.xml", copy.of(sheets))
    book = Book(output.getvalue())
    book.layouts.update(copy.layouts)
    return book


def _reader(content: bytes) -> CalamineWorkbook:
    return CalamineWorkbook.from_filelike(io.BytesIO(content))


def _cells(reader: CalamineWorkbook, place: Place) -> list[Row]:
    return reader.get_sheet_by_name(place.sheet or "").to_python(skip_empty_area=False)


def _with_part(zipped: bytes, path: str, content: bytes) -> bytes:
    """A zip with one part replaced. The others are not unzipped."""
    output = io.BytesIO(zipped)
    with zipfile.ZipFile(output, "a") as archive:
        archive.filelist = [member for member in archive.filelist if member.filename.lower() != path.lower()]
        del archive.NameToInfo[path]
        archive.writestr(path, content)
    return output.getvalue()


def _with_marks(rows: list[Row], marked: dict[tuple[int, int], Any]) -> list[Row]:
    for (row, column), cell in marked.items():
        rows.extend([] for _ in range(row + 1 - len(rows)))
        rows[row].extend([""] * (column + 1 - len(rows[row])))
        rows[row][column] = cell
    return rows
