"""A resource's registration through time, in memory, and what a dated change does to it.

At any moment, a member has the value of the latest change that has begun and has not ended. Of two that begin
together, the one approved last counts.
"""

from bisect import bisect_right
from collections.abc import Collection, Iterator, Sequence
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
class Setting:
    """What one change sets, from the start of the span that has it."""

    values: Values
    until: datetime | None = None
    # The request of one that ends, once that is stored.
    request_id: int | None = None

    def holds_at(self, moment: datetime) -> bool:
        return self.until is None or moment < self.until


@dataclass(frozen=True, slots=True)
class Span:
    """A state that holds from `start` until the next span starts."""

    start: datetime
    values: Values
    members_set: frozenset[str]
    # The stored state and version that it equals. A span that a change has touched has none.
    state_id: int | None = None
    version_id: int | None = None
    # In the order of approval. Only members that are set here with an end need this: `values` tells of the others.
    settings: tuple[Setting, ...] = ()

    def settings_of(self, name: str) -> list[Setting]:
        if name not in self.members_set:
            return []
        return [each for each in self.settings if name in each.values] or [Setting({name: self.values.get(name)})]

    def with_settings(self, names: Collection[str], settings: Sequence[Setting]) -> "Span":
        """These in place of all that is set here for those members. Its values are yet to be worked out."""
        others = [
            replace(each, values=values)
            for each in self.settings
            if (values := {name: value for name, value in each.values.items() if name not in names})
        ]
        members_set = self.members_set.difference(names).union(*(each.values for each in settings))
        return Span(self.start, self.values, members_set, settings=(*others, *settings))


@dataclass(slots=True)
class Timeline:
    mrid: str
    resource_class: str
    resource_id: int | None = None
    spans: list[Span] = field(default_factory=list)
    # When its latest version was recorded.
    recorded_at: datetime = START_OF_TIME
    # The members that have been worked out afresh since it was read, because of an end or a call-off.
    replayed: frozenset[str] = frozenset()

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

    @property
    def has_ends(self) -> bool:
        return any(span.settings for span in self.spans)

    def in_force(self, name: str, moment: datetime) -> list[tuple[datetime, Setting]]:
        """The settings of a member that have begun and not ended, each with its start. The last gives its value."""
        begun = self.spans[: self.index_at(moment) + 1]
        return [(span.start, each) for span in begun for each in span.settings_of(name) if each.holds_at(moment)]

    def apply(self, moment: datetime, changes: Values, until: datetime | None = None) -> dict[str, datetime]:
        """Set members from a moment on, each until `until` or a later span that sets it itself.

        Returns the members that such a span cuts short, with its start.
        """
        if until is None and not self.has_ends:
            return self._carry_forward(moment, changes)
        spans = _split(self.spans, moment, {"mrid": self.mrid, "resource_class": self.resource_class})
        index = next(index for index, span in enumerate(spans) if span.start == moment)
        earlier = [
            replace(each, values={name: each.values[name]})
            for name in changes
            for each in spans[index].settings_of(name)
        ]
        spans[index] = spans[index].with_settings(changes, [*earlier, Setting(changes, until)])
        self._replay(spans, changes)
        return _cut_short([span for span in self.spans if span.start > moment], Setting(changes, until))

    def reset(self, moment: datetime, names: Collection[str], settings: Sequence[Setting]) -> None:
        """Make these all that is set for those members at a moment."""
        spans = [span.with_settings(names, settings) if span.start == moment else span for span in self.spans]
        self._replay(spans, names)

    def end(self, start: datetime, request_id: int, moment: datetime) -> None:
        """End at this moment what a request set for a period that began at `start`."""
        spans, index = list(self.spans), self.index_at(start)
        span = spans[index]
        own = [each for each in span.settings if each.request_id == request_id and each.holds_at(moment)]
        ended = tuple(replace(each, until=moment) if each in own else each for each in span.settings)
        spans[index] = replace(span, settings=ended, version_id=None)
        self._replay(spans, {name for each in own for name in each.values})

    def _replay(self, spans: list[Span], names: Collection[str]) -> None:
        """Work these members out from what these spans set, and keep the spans at which anything happens."""
        for until in {each.until for span in spans for each in span.settings if each.until}:
            spans = _split(spans, until, {})
        in_force: dict[str, list[Setting]] = {name: [] for name in names}
        kept: list[Span] = []
        for span in spans:
            for name, earlier in in_force.items():
                in_force[name] = [each for each in (*earlier, *span.settings_of(name)) if each.holds_at(span.start)]
            values = {name: settings[-1].values[name] if settings else None for name, settings in in_force.items()}
            if any(span.values.get(name) != value for name, value in values.items()):
                span = replace(span, values=without_blanks(span.values | values), state_id=None, version_id=None)
            if not any(each.until for each in span.settings):
                span = replace(span, settings=())
            if span.members_set or (kept and _content(kept[-1]) != _content(span)):
                kept.append(span)
        stored = {(span.version_id, end, span is self.spans[0]) for span, end in self.periods()}
        self.spans, self.replayed = kept, self.replayed.union(names)
        self.spans = [
            span if (span.version_id, end, span is kept[0]) in stored else replace(span, version_id=None)
            for span, end in self.periods()
        ]

    def _carry_forward(self, moment: datetime, changes: Values) -> dict[str, datetime]:
        """Where nothing ends, only the spans from this moment on need be looked at."""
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


def _split(spans: list[Span], moment: datetime, before_the_first: Values) -> list[Span]:
    """A copy, in which a span starts at this moment."""
    index = bisect_right(spans, moment, key=attrgetter("start"))
    if index and spans[index - 1].start == moment:
        return list(spans)
    values = spans[index - 1].values if index else before_the_first
    return [*spans[:index], Span(moment, values, frozenset()), *spans[index:]]


def _content(span: Span) -> Values:
    return span.values | {"last_modified": None}


def _cut_short(later: list[Span], mine: Setting) -> dict[str, datetime]:
    """A later change that ends before this one does only interrupts it."""
    found = {}
    for name, value in mine.values.items():
        for span in later:
            outlasts = (not (each.until and mine.holds_at(each.until)) for each in span.settings_of(name))
            if mine.holds_at(span.start) and any(outlasts):
                if span.values.get(name) != value:
                    found[name] = span.start
                break
    return found
