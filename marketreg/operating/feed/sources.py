"""How each kind's events get their records when they are read."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from marketreg.core.kinds import Kind
from marketreg.core.schema import Values
from marketreg.operating.models import Event


class Source(NamedTuple):
    kind: Kind
    verbs: tuple[str, ...]
    # The record of each event, as the change left it.
    records: Callable[[Sequence[Event]], Sequence[Values | None]]
    # Whether its events say how to keep a copy of the kind, so that a snapshot can hold it.
    copied: bool = True
    # Whether a snapshot holds it without being asked to.
    in_snapshot: bool = True

    def register(self) -> None:
        SOURCES[self.kind.name] = self


SOURCES: dict[str, Source] = {}
