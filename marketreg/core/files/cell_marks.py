"""What an xlsx file says of a cell beyond its value. The workbook reader drops it, and would give the wrong value."""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any

from lxml import etree

from marketreg.core.files import limits
from marketreg.core.files.packing import xlsb
from marketreg.core.files.unreadable import Unreadable
from marketreg.core.findings import Place

_CELL = re.compile(rb"<(?:\w+:)?c ([^<>]*+)(?<!/)>(.{0,20000}?)</(?:\w+:)?c>", re.DOTALL)
_ADDRESS = re.compile(rb'r="([A-Z]{1,3})([0-9]{1,9})"(?=[^<>]*+(?<!/)>)')
_UNUSUAL_CELL = re.compile(rb'[<:]c(?! r="[A-Z]{1,3}[0-9]{1,9}")[\s>]')
_STYLE = re.compile(rb'\bs="([0-9]+)"')
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)<")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}


@dataclass(frozen=True)
class Fault:
    """A cell that holds an error, or a formula that was never worked out. It would otherwise be read as empty."""

    text: str

    def __str__(self) -> str:
        return self.text


class Percentage(float):
    """A number that is shown as a percentage: 0.6 for 60%."""


@dataclass(frozen=True)
class Survey:
    # The cells to be read otherwise, by row and column from 0.
    marked: dict[tuple[int, int], Any]
    # How many cells are filled, and how many lie between A1 and the last filled row and column.
    filled: int
    span: int
    # Whether every cell begins with its address, as nearly every program writes it. If not, the counts may be short.
    all_addressed: bool


def column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


class Marks:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive = archive

    def _tree(self, name: str) -> Any:
        content = self.archive.read(name) if name in self.archive.namelist() else b"<none/>"
        return etree.fromstring(content, etree.XMLParser(resolve_entities=False, no_network=True))

    @cached_property
    def _names(self) -> dict[str, str]:
        return {name.lower().replace("\\", "/"): name for name in self.archive.namelist()}

    def _part(self, folder: str, target: str) -> str | None:
        """The name in the zip of what a relationship leads to."""
        paths = (posixpath.normpath(posixpath.join(start, target)).lstrip("/").lower() for start in (folder, ""))
        return next((self._names[path] for path in paths if path in self._names), None)

    @cached_property
    def _workbook(self) -> str:
        links = self._tree("_rels/.rels")
        stated = [each.get("Target", "") for each in links if each.get("Type", "").endswith("/officeDocument")]
        parts = (self._part("", target) for target in (*stated, "xl/workbook.xml", "xl/workbook.bin"))
        return next(filter(None, parts), "")

    def saved_at(self) -> datetime | None:
        try:
            moment = datetime.fromisoformat(self._tree("docProps/core.xml").findtext("{*}modified", "").strip())
        except (ValueError, etree.XMLSyntaxError):
            return None
        return moment if moment.tzinfo and 1990 < moment.year < 3000 else None

    @property
    def is_binary(self) -> bool:
        return self._workbook.lower().endswith(".bin")

    @cached_property
    def paths(self) -> dict[str, str | None]:
        """By its title, the part that holds each sheet."""
        folder, name = posixpath.split(self._workbook.replace("\\", "/"))
        links = self._tree(self._part(folder, f"_rels/{name}.rels") or "")
        targets = {each.get("Id"): each.get("Target", "") for each in links}
        if self.is_binary:
            with self.archive.open(self._workbook) as workbook:
                ids = xlsb.sheet_ids(workbook)
        else:
            ids = {
                sheet.get("name"): next((value for key, value in sheet.items() if key.endswith("}id")), "")
                for sheet in self._tree(self._workbook).iterfind("{*}sheets/{*}sheet")
            }
        return {title: self._part(folder, targets.get(link, "")) for title, link in ids.items()}

    @cached_property
    def _formats(self) -> dict[bytes, str]:
        """By style, the number formats that change what a number means: percentages, and leading zeros."""
        styles = self._tree("xl/styles.xml")
        codes = _BUILT_IN_FORMATS | {
            each.get("numFmtId"): re.sub(r'"[^"]*"|\\.', "'", each.get("formatCode", ""))
            for each in styles.iterfind("{*}numFmts/{*}numFmt")
        }
        formats = (codes.get(each.get("numFmtId"), "") for each in styles.iterfind("{*}cellXfs/{*}xf"))
        return {b"%d" % index: code for index, code in enumerate(formats) if re.fullmatch("00+|.*%.*", code)}

    def _chunks(self, title: str) -> Iterator[bytes]:
        """The sheet's XML, cut between rows."""
        if not (path := self.paths.get(title)):
            return
        rest = b""
        with self.archive.open(path) as sheet:
            while chunk := sheet.read(4 * limits.MIB):
                whole, _, rest = (rest[-4 * limits.MIB :] + chunk).rpartition(b"row>")
                yield whole
        yield rest

    def of_sheet(self, place: Place) -> Survey:
        """Raises Unreadable if the sheet is too large."""
        marked: dict[tuple[int, int], Any] = {}
        width = height = filled = 0
        all_addressed = True
        for chunk in self._chunks(place.sheet or ""):
            all_addressed = all_addressed and not _UNUSUAL_CELL.search(chunk)
            if addresses := _ADDRESS.findall(chunk):
                filled += len(addresses)
                columns, rows = map(set, zip(*addresses, strict=True))
                width, height = max(width, *map(column_number, columns)), max(height, *map(int, rows))
            if width * height > limits.MOST_SHEET_CELLS:
                message = (
                    f"The sheet spans {height:,} rows and {width:,} columns, which is over"
                    f" {limits.MOST_SHEET_CELLS:,} cells. Delete any stray cell, or save it as CSV."
                )
                raise Unreadable(message, place, "file.too-large")
            if self._formats or b't="e"' in chunk or _FORMULA.search(chunk):
                for attributes, body in _CELL.findall(chunk):
                    if (cell := self._cell(attributes, body)) is not None and (
                        at := _ADDRESS.search(attributes + b">")
                    ):
                        marked[int(at[2]) - 1, column_number(at[1]) - 1] = cell
        return Survey(marked, filled, width * height, all_addressed)

    def _cell(self, attributes: bytes, body: bytes) -> Any:
        value = _VALUE.search(body)
        if b't="e"' in attributes:
            return Fault(value[1].decode(errors="replace") if value else "an error")
        if b't="' in attributes and b't="n"' not in attributes:
            return None
        if value is None:
            return Fault("a formula with no result") if _FORMULA.search(body) else None
        if not (code := self._formats.get(style[1] if (style := _STYLE.search(attributes)) else b"0")):
            return None
        if "%" in code:
            return Percentage(value[1])
        return value[1].decode().zfill(len(code)) if value[1].isdigit() else None
