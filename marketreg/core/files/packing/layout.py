"""Where the cells of a packed sheet belong, and the rows that they make there."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import chain, repeat
from typing import Any, NamedTuple

from marketreg.core.files import limits
from marketreg.core.files.sources import HEAD_ROWS, Row
from marketreg.core.findings import Place

# Of a packed sheet. The oldest format has no more columns.
WIDTH = 256
# A rectangle may have this many cells for each that is filled, and a workbook this many more in all.
_CELLS_PER_FILLED, _SPARE_CELLS = 30, 1_000_000


def is_sparse(span: int, filled: int, sheets: int) -> bool:
    """Whether a rectangle of `span` cells is too empty to be read as one, in a workbook of so many sheets."""
    return span > _CELLS_PER_FILLED * filled + _SPARE_CELLS // max(sheets, 1)


class Area(NamedTuple):
    """The cells that one packed cell fills, counted from 0. Only in ODS is it ever more than one."""

    row: int
    column: int
    height: int = 1
    width: int = 1


class Layout(list[Area]):
    """The area of each packed cell, row by row."""

    def add(self, area: Area) -> tuple[int, int]:
        """Returns its row and column in the packed sheet."""
        self.append(area)
        return divmod(len(self) - 1, WIDTH)

    def keep_together(self, count: int) -> None:
        """Have the next so many cells in one packed row."""
        if len(self) % WIDTH + count > WIDTH:
            self.extend([Area(0, 0, 0, 0)] * (-len(self) % WIDTH))


class SparseRows:
    """Holds only the filled cells, and makes each row when it is asked for."""

    def __init__(self, packed: list[Row], layout: Layout, marked: Mapping[tuple[int, int], Any], place: Place) -> None:
        values = chain.from_iterable(row + [""] * (WIDTH - len(row)) for row in packed)
        marks = ((Area(*address), value) for address, value in marked.items())
        self.cells: dict[int, dict[int, Any]] = defaultdict(dict)
        for area, value in chain(zip(layout, values, strict=False), marks):
            if value != "":
                limits.require(area.row + area.height, limits.MOST_SHEET_ROWS, "rows", place)
                limits.require(area.column + area.width, limits.MOST_COLUMNS, "columns", place)
                for row in range(area.row, area.row + area.height):
                    self.cells[row].update(zip(range(area.column, area.column + area.width), repeat(value)))

    def __iter__(self) -> Iterator[Row]:
        """A row is as wide as any header above it, since a cell that is missing is not read as one that is empty."""
        width = max((max(cells) + 1 for index, cells in self.cells.items() if index < HEAD_ROWS), default=0)
        for index in range(max(self.cells, default=-1) + 1):
            if not (cells := self.cells.get(index)):
                yield []
                continue
            row: Row = [""] * max(width, max(cells) + 1)
            for column, value in cells.items():
                row[column] = value
            may_be_header = 2 * len(cells) > len(row)
            width = len(row) if may_be_header else width
            yield row
