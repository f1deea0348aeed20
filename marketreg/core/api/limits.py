"""How much a body may hold, so that a small one cannot cost much to read or to answer."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from marketreg.core.findings import Finding, Refused, error

MOST_ENTRIES = 200_000
MOST_OBJECTS = 1_000_000
MOST_EMPTY_ENTRIES = 1_000
MOST_NAMES = 1_000
# Of values that cannot be read, a body may have this many; or more, if it has this many bytes for each.
MOST_FAULTS, BYTES_PER_FAULT = 10_000, 40
FAULTS_SHOWN = 100


class TooLarge(Refused):
    """A body is beyond a limit."""

    def __init__(self, message: str, findings: Iterable[Finding] = ()) -> None:
        super().__init__(message, [error("body.too-large", message), *findings])


@dataclass
class BodySize:
    """Counts a body's objects as they are parsed, so that parsing stops at the first limit."""

    objects: int = 0
    empty_entries: int = 0
    names: set[str] = field(default_factory=set)

    def add_object(self, members: dict[str, Any]) -> None:
        self.objects += 1
        if self.objects > MOST_OBJECTS:
            raise TooLarge(f"The body has over {MOST_OBJECTS:,} objects. Split it.")
        self.names.update(members)
        if len(self.names) > MOST_NAMES:
            raise TooLarge(f"The body has over {MOST_NAMES:,} different member names. Check them against the schema.")
        for value in members.values():
            if type(value) is list:
                self.add_array(value)

    def add_tree(self, root: Any) -> None:
        """Of XML, whose elements have been counted as it was parsed."""
        for element in root.iter():
            self.names.add(element.tag)
            self.names.update(element.keys())
            if len(self.names) > MOST_NAMES:
                raise TooLarge(f"The body has over {MOST_NAMES:,} different names. Check them against the schema.")
            if (held := len(element)) > MOST_ENTRIES:
                raise TooLarge(f"An element holds {held:,} others; the most is {MOST_ENTRIES:,}. Split it.")

    def add_array(self, array: list[Any]) -> None:
        if len(array) > MOST_ENTRIES:
            raise TooLarge(f"An array has {len(array):,} entries; the most is {MOST_ENTRIES:,}. Split it.")
        self.empty_entries += array.count({})
        if self.empty_entries > MOST_EMPTY_ENTRIES:
            raise TooLarge(f"The body has over {MOST_EMPTY_ENTRIES:,} entries that are empty objects. Leave them out.")


class Faults:
    """Counts what is wrong in a body's entries as they are read, and stops the reading of one that is mostly wrong."""

    def __init__(self, body_size: int) -> None:
        self.most = max(MOST_FAULTS, body_size // BYTES_PER_FAULT)
        self.count = 0
        self.first: list[Finding] = []

    def add(self, findings: list[Finding]) -> None:
        self.count += len(findings)
        self.first += findings[: FAULTS_SHOWN - len(self.first)]
        if self.count > self.most:
            message = f"Over {self.most:,} values in the body are missing, unknown or unreadable, so it was not read"
            raise TooLarge(f"{message} to its end. The first {len(self.first)} are given.", self.first)
