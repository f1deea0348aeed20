"""Parses the cells of one column."""

from collections.abc import Callable, Sequence
from typing import Any

from marketreg.core.files.sources import ABSENT
from marketreg.core.values import BadValue

MOST_REMEMBERED = 20_000


class ColumnReader(dict[str, Any]):
    """Remembers each text with its value: the same few times and ids fill most long tables."""

    def __init__(self, parse: Callable[[Any], Any]) -> None:
        self.parse = parse
        # Whether the last column had a cell that is absent or cannot be read.
        self.has_gaps = False

    def column(self, cells: Sequence[Any]) -> list[Any]:
        """A value for each cell; or ABSENT, or the BadValue that it raised."""
        self.has_gaps = False
        if set(map(type, cells)) == {str}:
            return list(map(self.__getitem__, cells))
        return [self[cell] if type(cell) is str else self._value(cell) for cell in cells]

    def __missing__(self, text: str) -> Any:
        value = self._value(text)
        # Records must not share a value that can be changed.
        if len(self) < MOST_REMEMBERED and not isinstance(value, (dict, list, BadValue)):
            self[text] = value
        return value

    def _value(self, cell: Any) -> Any:
        try:
            if cell is not ABSENT:
                return self.parse(cell)
        except BadValue as problem:
            cell = problem
        self.has_gaps = True
        return cell
