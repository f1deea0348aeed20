"""Packs the sheets of xlsx and ODS files. Tags are matched as the workbook reader matches them."""

import io
import re
from typing import IO, Any
from xml.parsers import expat
from xml.sax.saxutils import escape, quoteattr

from marketreg.core.files import limits
from marketreg.core.files.cell_marks import column_number
from marketreg.core.files.packing.layout import WIDTH, Area, Layout
from marketreg.core.findings import Place

Attributes = dict[str, str]

_ADDRESS = re.compile(r"\$?([A-Z]{1,3})\$?([0-9]{1,9})")
_ODS_CELLS = ("table:table-cell", "table:covered-table-cell")
_ODS_VALUES = {f"office:{kind}value" for kind in ("", "string-", "date-", "time-", "boolean-")}


class _Copy:
    """Copies XML as it is parsed. A subclass changes the tags on their way."""

    def __init__(self) -> None:
        self.output = io.BytesIO()

    def of(self, xml: IO[bytes]) -> bytes:
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self.start, self.end
        parser.CharacterDataHandler, parser.EntityDeclHandler = self.text, self._refuse_entity
        parser.ParseFile(xml)
        return self.output.getvalue()

    def _refuse_entity(self, *declaration: Any) -> None:
        raise ValueError("its XML declares an entity")

    def write(self, xml: str) -> None:
        self.output.write(xml.encode())

    def start(self, tag: str, attributes: Attributes) -> None:
        self.write(f"<{tag}{''.join(f' {name}={quoteattr(value)}' for name, value in attributes.items())}>")

    def end(self, tag: str) -> None:
        self.write(f"</{tag}>")

    def text(self, text: str) -> None:
        self.write(escape(text, {"\r": "&#13;"}))


class XlsxSheet(_Copy):
    def __init__(self) -> None:
        super().__init__()
        self.layout = Layout()
        # A row or a cell that has no address follows the one before it.
        self.row = self.column = 0
        self.area = Area(0, 0)
        # The cell that is open, until it shows that it holds something.
        self.waiting: tuple[str, Attributes] | None = None

    def start(self, tag: str, attributes: Attributes) -> None:
        if self.waiting:
            (cell_tag, cell_attributes), self.waiting = self.waiting, None
            row, column = self.layout.add(self.area)
            super().start(cell_tag, cell_attributes | {"r": f"{_letters(column)}{row + 1}"})
        name = tag.rpartition(":")[2]
        if name == "c":
            self.area, self.waiting = self._area(attributes.get("r")), (tag, attributes)
            self.column = self.area.column + 1
        elif name == "row":
            self.row = _positive(attributes.get("r", self.row + 1)) - 1
        else:
            super().start(tag, attributes)

    def _area(self, address: str | None) -> Area:
        if address is None:
            return Area(self.row, self.column)
        if not (match := _ADDRESS.fullmatch(address.upper())):
            raise ValueError(f"{address[:20]!a} is not the address of a cell")
        return Area(_positive(match[2]) - 1, column_number(match[1].encode()) - 1)

    def end(self, tag: str) -> None:
        if self.waiting:
            self.waiting = None
        elif tag.rpartition(":")[2] == "row":
            self.row, self.column = self.row + 1, 0
        else:
            super().end(tag)


class OdsContent(_Copy):
    """One part holds every sheet. A row, a cell or a space may say that it stands any number of times."""

    def __init__(self, place: Place) -> None:
        super().__init__()
        self.place = place
        self.layouts: dict[str, Layout] = {}
        self.layout = Layout()
        self.row = self.column = self.written = self.repeated = 0
        self.height = 1
        # How many tags are open in the cell, with its own; and whether the cell is copied.
        self.depth, self.is_filled = 0, False

    def start(self, tag: str, attributes: Attributes) -> None:
        if self.depth:
            self.depth += 1
            if self.is_filled and not tag.startswith("table:"):
                self._count_repeats(int(attributes.get("text:c", 1)))
                super().start(tag, attributes)
        elif tag in _ODS_CELLS:
            self._start_cell(attributes)
        elif tag == "table:table-row":
            self.column, self.height = 0, _positive(attributes.get("table:number-rows-repeated", 1))
        else:
            if tag == "table:table":
                self.row = 0
                self.layout = self.layouts[attributes.get("table:name", "")] = Layout()
            super().start(tag, attributes)

    def _start_cell(self, attributes: Attributes) -> None:
        width = _positive(attributes.pop("table:number-columns-repeated", 1))
        self.depth = 1
        self.is_filled = attributes.get("office:value-type") == "string" or not _ODS_VALUES.isdisjoint(attributes)
        if self.is_filled:
            self.written += 1
            self._count_repeats(self.height * width)
            if self.layout.add(Area(self.row, self.column, self.height, width))[1] == 0:
                self.write("<table:table-row>")
            super().start(_ODS_CELLS[0], attributes)
        self.column += width

    def _count_repeats(self, times: int) -> None:
        self.repeated += max(times - 1, 0)
        most = limits.MOST_REPEATS + limits.REPEATS_PER_CELL * self.written
        limits.require(self.repeated, most, "repeats of filled cells or spaces", self.place)

    def end(self, tag: str) -> None:
        if self.depth:
            self.depth -= 1
            if self.is_filled and not self.depth:
                super().end(_ODS_CELLS[0])
                self.write("" if len(self.layout) % WIDTH else "</table:table-row>")
            elif self.is_filled and not tag.startswith("table:"):
                super().end(tag)
        elif tag == "table:table-row":
            self.row += self.height
        else:
            if tag == "table:table" and len(self.layout) % WIDTH:
                self.write("</table:table-row>")
            super().end(tag)

    def text(self, text: str) -> None:
        if self.depth and self.is_filled:
            super().text(text)


def _positive(written: str | int) -> int:
    if (number := int(written)) < 1:
        raise ValueError(f"it has {number} as the number of a row or of repeats")
    return number


def _letters(column: int) -> str:
    first, second = divmod(column, 26)
    return (chr(64 + first) if first else "") + chr(65 + second)
