"""A resource's registration through time, in memory, and what a dated change does to it."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cache
from operator import attrgetter
from typing import TYPE_CHECKING, Any

from marketreg.core.schema import Schema, Values, schema_of, without_blanks
from resources.models import RESOURCE_CLASSES

# Stored, and served, as a blank.
START_OF_TIME = datetime.min.replace(tzinfo=UTC)


def schema_for(resource_class: str) -> Schema:
    return schema_of(RESOURCE_CLASSES[resource_class])


@cache
def _blanks() -> Values:
    return {name: blank for kind in RESOURCE_CLASSES for name, blank in schema_for(kind).blank_record.items()}


class Registration:
    """One state of a resource, for rules to read. A member that is blank, or of another class, is None or empty."""

    def __init__(self, values: Values) -> None:
        self.__dict__ = _blanks() | values
        self.values = values

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...

    @property
    def schema(self) -> Schema:
        return schema_for(self.resource_class)

    def is_a(self, model: type) -> bool:
        return issubclass(RESOURCE_CLASSES[self.resource_class], model)


@dataclass(frozen=True, slots=True)
class Span:
    """A state that holds from `start` until the next span starts."""

    start: datetime
    values: Values
    members_set: frozenset[str]
    # The stored state and version that it equals. A span that a change has touched has none.
    state_id: int | None = None
    version_id: int | None = None


@dataclass(slots=True)
class Timeline:
    mrid: str
    resource_class: str
    resource_id: int | None = None
    spans: list[Span] = field(default_factory=list)
    # When its latest version was recorded.
    recorded_at: datetime = START_OF_TIME

    def copy(self) -> "Timeline":
        return replace(self, spans=list(self.spans))

    def index_at(self, moment: datetime) -> int:
        """The index of the span that holds, or -1 before the first."""
        return bisect_right(self.spans, moment, key=attrgetter("start")) - 1

    def at(self, moment: datetime) -> Values | None:
        index = self.index_at(moment)
        return self.spans[index].values if index >= 0 else None

    def present(self, now: datetime) -> datetime:
        """Now, or the day on which a resource that is registered ahead begins."""
        return max(now, self.spans[0].start)

    def periods(self) -> Iterator[tuple[Span, datetime | None]]:
        """Each span with its end."""
        return zip(self.spans, [*(span.start for span in self.spans[1:]), None], strict=False)

    def apply(self, moment: datetime, changes: Values) -> dict[str, datetime]:
        """Set members from a moment on, each until a later span that sets it itself.

        Returns the members that such a span cuts short, with its start.
        """
        index = self.index_at(moment)
        if index < 0:
            identity = {"mrid": self.mrid, "resource_class": self.resource_class}
            self.spans.insert(0, Span(moment, identity, frozenset()))
            self.spans[1:2] = [replace(span, version_id=None) for span in self.spans[1:2]]
            index = 0
        elif self.spans[index].start < moment:
            self.spans[index] = replace(self.spans[index], version_id=None)
            self.spans.insert(index + 1, Span(moment, self.spans[index].values, frozenset()))
            index += 1
        span = self.spans[index]
        self.spans[index] = Span(moment, without_blanks(span.values | changes), span.members_set.union(changes))

        carried, cut_short = dict(changes), {}
        for later, span in enumerate(self.spans[index + 1 :], index + 1):
            for name in span.members_set & carried.keys():
                if carried.pop(name) != span.values.get(name):
                    cut_short[name] = span.start
            if any(span.values.get(name) != value for name, value in carried.items()):
                self.spans[later] = Span(span.start, without_blanks(span.values | carried), span.members_set)
        return cut_short
