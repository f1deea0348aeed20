"""What a dry run would have stored so far. It writes nothing, so a later row or file finds the earlier ones here."""

import pickle
import sqlite3
from collections.abc import Iterable, Iterator
from datetime import datetime
from functools import cached_property
from math import inf
from typing import Any, TypeVar

T = TypeVar("T")


class Trial:
    """Each app keeps its own part, under that part's class."""

    def __init__(self) -> None:
        self._parts: dict[type, Any] = {}

    def part(self, kind: type[T]) -> T:
        if kind not in self._parts:
            self._parts[kind] = kind()
        return self._parts[kind]


class UnstoredRows:
    """Rows of long tables. They go to a temporary file, so that a dry run of any length takes flat memory."""

    @cached_property
    def _file(self) -> sqlite3.Connection:
        # With no name, SQLite makes a file that only this connection can reach, and removes it afterwards.
        file = sqlite3.connect("", check_same_thread=False)
        file.execute("CREATE TABLE row (kind, name, time, key, content, PRIMARY KEY (kind, name, time, key))")
        return file

    def put(self, kind: str, rows: Iterable[tuple[str, datetime, str, dict[str, Any]]]) -> None:
        """Each row has its key, as a name, a time and the rest, and then its values. It replaces any of that key."""
        cells = ((kind, name, time.timestamp(), key, pickle.dumps(values)) for name, time, key, values in rows)
        with self._file:
            self._file.executemany("INSERT OR REPLACE INTO row VALUES (?, ?, ?, ?, ?)", cells)

    def find(
        self, kind: str, names: Iterable[str], during: tuple[datetime, datetime] | None = None
    ) -> Iterator[dict[str, Any]]:
        """The values of the rows of these names, in the order of time. A period includes both its ends."""
        select = "SELECT content FROM row WHERE kind = ? AND name = ? AND time BETWEEN ? AND ? ORDER BY time"
        first, last = (each.timestamp() for each in during) if during else (-inf, inf)
        for name in names:
            for (content,) in self._file.execute(select, (kind, name, first, last)):
                yield pickle.loads(content)

    def last_before(self, kind: str, name: str, moment: datetime, most: int) -> list[dict[str, Any]]:
        """The latest first."""
        select = "SELECT content FROM row WHERE kind = ? AND name = ? AND time < ? ORDER BY time DESC LIMIT ?"
        return [pickle.loads(row[0]) for row in self._file.execute(select, (kind, name, moment.timestamp(), most))]
