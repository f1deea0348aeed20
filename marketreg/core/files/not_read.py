"""An entry of a report's `not_read`: something in a file that no reader took."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from marketreg.core.values import quoted

_LONGEST_NAME = 200


class Sort(StrEnum):
    SHEET = "sheet"
    HIDDEN_SHEET = "hidden sheet"
    TABLE = "table"
    COLUMN = "column"
    ROWS = "rows"
    CLASS = "class"
    PROPERTY = "property"
    ELEMENT = "element"


@dataclass(frozen=True)
class NotRead:
    file: str
    sort: Sort
    title: str
    # The rows that hold something of it. In RDF and XML, how often it occurs.
    rows: int
    # The sheet or table of a column, where the file may have several.
    within: str = ""

    @property
    def name(self) -> str:
        return _printable(f"{self.within}: {self.title}" if self.within else self.title)

    def as_json(self) -> dict[str, Any]:
        return {"file": self.file, "name": self.name, "rows": self.rows}


def _printable(text: str) -> str:
    text = "".join(each if each.isprintable() else " " if each.isspace() else "\ufffd" for each in text[:_LONGEST_NAME])
    return text or quoted("")


def summary(entries: Iterable[NotRead], most: int) -> list[dict[str, str]]:
    """For people: a line for each sort of thing in each table, which names the first so many, each with its rows."""
    groups = defaultdict(list)
    for entry in entries:
        groups[entry.file, entry.sort, entry.within].append(entry)
    lines = []
    for (file, sort, within), group in groups.items():
        noun = sort.value if len(group) == 1 else _PLURALS.get(sort, f"{sort}s")
        names = ", ".join(f"{_printable(each.title)} ({each.rows:,})" for each in group[:most])
        more = f" and {len(group) - most:,} more" if len(group) > most else ""
        lines.append(
            {"file": file, "what": f"{noun} of {_printable(within)}" if within else noun, "names": names + more}
        )
    return lines


_PLURALS = {Sort.ROWS: "rows", Sort.CLASS: "classes", Sort.PROPERTY: "properties"}
