"""An opened file: sheets of cells, or a graph of CIM objects."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Any

from marketreg.core.files.rdf.graph import Graph
from marketreg.core.findings import Finding, Place

HEAD_ROWS = 30
# The sheets of an export that are for people, and hold no records.
HELP_SHEET, LISTS_SHEET = "marketreg help", "marketreg lists"

# In a row, a cell that the file does not have, as opposed to an empty one.
ABSENT: Any = type("Absent", (), {"__repr__": lambda self: "ABSENT"})()

Row = list[Any]


@dataclass
class Sheet:
    """Rows of cells. Each call of `rows` starts again from the top."""

    place: Place
    rows: Callable[[], Iterator[Row]]
    # Set for delimited text, where every cell is a string in some locale's spelling.
    delimiter: str | None = None
    # JSON: its first row holds the keys, and is no row of the user's.
    is_json: bool = False

    @cached_property
    def head(self) -> list[Row]:
        return list(islice(self.rows(), HEAD_ROWS))

    def at(self, index: int) -> Place:
        return Place(self.place.file, self.place.sheet, index or None if self.is_json else index + 1)

    def places(self, indexes: Sequence[int]) -> list[Place]:
        if self.is_json:
            return list(map(self.at, indexes))
        file, sheet, _ = self.place
        return [tuple.__new__(Place, (file, sheet, index + 1)) for index in indexes]


@dataclass
class Source:
    """One file, or one member of a zip."""

    name: str
    sha256: str
    size: int
    sheets: list[Sheet]
    findings: list[Finding] = field(default_factory=list)
    # An RDF file has this, and no sheets.
    graph: Graph | None = None
    # Of delimited text; or the entries of a JSON array.
    lines: int = 0
