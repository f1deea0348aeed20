"""How each kind's events get their records when they are read."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from django.db.models import Q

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
    # Whether it is so large that a snapshot holds it only when asked to.
    large: bool = False
    # Its events that say nothing to the operator's staff.
    owners_only: Q | None = None

    def register(self) -> None:
        SOURCES[self.kind.name] = self


SOURCES: dict[str, Source] = {}
