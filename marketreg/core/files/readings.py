"""What one pass over a table took from it. `Table` and `mms.read` keep this, so that a reader need not."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any

from xlsxwriter.utility import xl_col_to_name

# In a row, a cell that the file does not have, as opposed to an empty one.
ABSENT: Any = type("Absent", (), {"__repr__": lambda self: "ABSENT"})()

Row = list[Any]


def is_empty(cell: Any) -> bool:
    return cell is ABSENT or cell is None or (isinstance(cell, str) and not cell.strip())


def title_of(titles: Row, index: int) -> str:
    """A column's header on one line; or its letter, if it has none."""
    if index < len(titles) and not is_empty(titles[index]):
        return " ".join(str(titles[index]).split())
    return f"column {xl_col_to_name(index)}"


@dataclass
class Reading:
    titles: Row
    # The columns that are read, by position.
    taken: Collection[int]
    # In an MMS file, the table's name and the index of its header row. Any other sheet is one table.
    table: str = ""
    header: int = 0
    # Every cell is a string, with no leading space.
    is_text: bool = False
    # By position, how many rows fill each column that is not read.
    filled: Counter[int] = field(default_factory=Counter)
    # If only some rows are wanted: which are not, and how many of those there are.
    unwanted: str = ""
    unwanted_rows: int = 0

    def count(self, rows: Sequence[Row]) -> None:
        """Takes a few hundred rows at a time, which leaves the looping to compiled code."""
        width = max(map(len, rows), default=0)
        if all(index in self.taken for index in range(width)):
            return
        for index, cells in enumerate(zip_longest(*rows, fillvalue="")):
            if index not in self.taken and (filled := len(cells) - cells.count("")):
                self.filled[index] += filled if self.is_text else len(cells) - sum(map(is_empty, cells))
