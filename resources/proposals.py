"""What callers hand to the operations."""

from dataclasses import dataclass, field
from datetime import datetime
from enum import Enum, auto
from typing import Any

from marketreg.core.findings import NOWHERE, Finding, Place
from marketreg.core.schema import Values
from resources.models import ResourceChange
from resources.timeline import schema_for


class Intent(Enum):
    CREATE = auto()
    UPDATE = auto()
    # A file does not say which of its rows are new.
    EITHER = auto()


@dataclass(slots=True)
class Proposal:
    """Values for one record. A member that is left out stays as it is, and a None clears it."""

    # Its class, or a parent of the class that it has already.
    model: Any
    mrid: str
    values: Values
    intent: Intent = Intent.EITHER
    # Its own date, where a row of a history gives one.
    effective_from: datetime | None = None
    place: Place = NOWHERE
    # What went wrong in reading it.
    findings: list[Finding] = field(default_factory=list)
    # What the proposer took some of these members to be. Where the registry now differs, that is a conflict.
    seen: Values = field(default_factory=dict)
    # Its own end, where a row gives one.
    effective_until: datetime | None = None
    # As in Change, for members that a request holds already.
    bases: dict[str, list[Any]] = field(default_factory=dict)


@dataclass(slots=True)
class Change:
    """A proposal, less what it leaves as it is. Stored as a ResourceChange."""

    mrid: str
    resource_class: str
    effective_from: datetime | None
    creates: bool
    before: Values
    after: Values
    place: Place = NOWHERE
    # As in ResourceChange.
    stated: list[str] | None = None
    effective_until: datetime | None = None
    follows: list[int] | None = None
    bases: dict[str, list[Any]] | None = None
    calls_off: int | None = None

    @classmethod
    def of(cls, row: ResourceChange) -> "Change":
        restore = schema_for(row.resource_class).restore
        bases = row.bases and {name: [restore({name: each})[name] for each in held] for name, held in row.bases.items()}
        return cls(
            row.mrid,
            row.resource_class,
            row.effective_from,
            row.creates,
            restore(row.before),
            restore(row.after),
            effective_until=row.effective_until,
            follows=row.follows,
            bases=bases,
            calls_off=row.calls_off_id,
        )
