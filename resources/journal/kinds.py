"""Records that are known by a number, as they are served and exported."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any, ClassVar

from django.db.models import QuerySet

from marketreg.core import cim
from marketreg.core.files.tables import Record
from marketreg.core.kinds import KINDS, Kind
from marketreg.core.schema import Values
from marketreg.core.senders import Sender, Who
from resources import access

ID = cim.detached(id=cim.Serial(None, "Rises in the order of commit.", required=True, editable=False))


class Numbered(Kind):
    """Records that are known by a number."""

    key = "id"
    search_fields: ClassVar[tuple[str, ...]] = ("resource__mrid",)
    own_members: ClassVar[dict[str, cim.Member]] = {}

    @cached_property
    def comparable(self) -> dict[str, cim.Member]:
        return ID | self.schema.fields | self.own_members

    @cached_property
    def columns(self) -> dict[str, cim.Member]:
        return self.comparable

    def visible(self, user: Who, *, as_of: datetime | None = None, known_at: datetime | None = None) -> QuerySet[Any]:
        return access.narrow(self.model.objects.all(), user, "market_participant")

    @cached_property
    def _attributes(self) -> dict[str, str]:
        links = {field.name: field.attname for field in self.model._meta.concrete_fields}
        return {name: links.get(name, name) for name in self.comparable}

    def records(self, rows: Sequence[Any]) -> list[Values]:
        return [{name: row.__dict__[attribute] for name, attribute in self._attributes.items()} for row in rows]


class SeriesKind(Numbered):
    """Lists and exports leave out what a correction has replaced."""

    in_cim = True

    def everything(self, user: Who) -> QuerySet[Any]:
        return super().visible(user)

    def visible(self, user: Who, *, as_of: datetime | None = None, known_at: datetime | None = None) -> QuerySet[Any]:
        return self.everything(user).filter(superseded_at=None)


@dataclass(frozen=True)
class JournalKind(SeriesKind):
    """Subclasses say who sees which entries, in `everything`, and who writes them."""

    # What its list shows beside the natural key.
    figures: tuple[str, ...] = ()

    # The role that may write, and the finding for one who lacks it.
    writer: ClassVar[str]
    authority_rule: ClassVar[str]
    # Whether each of several writers states a part of an entry, so that one row does not undo another.
    has_several_writers: ClassVar[bool] = False

    @cached_property
    def editable(self) -> dict[str, Any]:
        """What a row may give: the natural key first."""
        names = [*self.model.natural_key, *self.schema.fields]
        return {name: self.schema.fields[name] for name in names if self.schema.fields[name].editable}

    @cached_property
    def comparable(self) -> dict[str, cim.Member]:
        return ID | self.editable | self.schema.fields

    def vet(self, rows: Sequence[Record], sender: Sender) -> None:
        """Add a finding to each row that this sender may not send."""

    def settle(self, row: Record, standing: Values | None, sender: Sender, now: datetime) -> Values:
        """What to store for a row, given the entry that stands. A finding that it adds refuses the row."""
        return row.values


def journals() -> list[JournalKind]:
    return [kind for kind in KINDS.values() if isinstance(kind, JournalKind)]
