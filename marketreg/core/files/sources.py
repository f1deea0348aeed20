"""An opened file: sheets of cells, a graph of CIM objects, or another XML document."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from itertools import islice
from typing import Any

from marketreg.core.files.rdf.graph import Graph
from marketreg.core.files.readings import ABSENT as ABSENT
from marketreg.core.files.readings import Reading
from marketreg.core.files.readings import Row as Row
from marketreg.core.files.xml_documents import Document
from marketreg.core.findings import Finding, Place

HEAD_ROWS = 30
# The sheets of an export that are for people, and hold no records.
HELP_SHEET, LISTS_SHEET = "marketreg help", "marketreg lists"


@dataclass
class Sheet:
    """Rows of cells. Each call of `rows` starts again from the top."""

    place: Place
    rows: Callable[[], Iterator[Row]]
    # Set for delimited text, where every cell is a string in some locale's spelling.
    delimiter: str | None = None
    # JSON: its first row holds the keys, and is no row of the user's.
    is_json: bool = False
    # Of delimited text: the rows whose first cell is this letter, found without splitting the others.
    rows_tagged: Callable[[str], list[Row]] | None = None
    # Each pass that a reader has made. A sheet with none is reported as not read.
    readings: list[Reading] = field(default_factory=list)
    # The columns that a mapping took out, and how many rows fill each.
    left_out: dict[str, int] = field(default_factory=dict)

    @cached_property
    def head(self) -> list[Row]:
        return list(islice(self.rows(), HEAD_ROWS))

    def objects(self) -> Iterator[tuple[Place, dict[str, Any]]]:
        """The entries of a JSON array, for a reader that refuses any key that it does not know."""
        keys = next(rows := self.rows())
        self.readings.append(Reading(keys, range(len(keys))))
        for number, cells in enumerate(rows, 1):
            yield self.at(number), {key: cell for key, cell in zip(keys, cells, strict=True) if cell is not ABSENT}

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
    # Any other XML has this, and no sheets.
    document: Document | None = None
    # When a workbook says that it was last saved.
    saved_at: datetime | None = None
    # No reader is given these.
    hidden_sheets: list[Sheet] = field(default_factory=list)
