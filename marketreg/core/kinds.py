"""Kinds: the names under which records are served, imported and exported."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import islice
from typing import IO, Any, ClassVar

from django.db import models

from marketreg.core.cim import Member
from marketreg.core.schema import Schema, Values, schema_of
from marketreg.core.searching import having_word
from marketreg.core.senders import Who

KINDS: dict[str, "Kind"] = {}


@dataclass(frozen=True)
class Message:
    """An outside format that can say only some of what a kind holds. `write` raises Refused for the rest."""

    title: str
    extension: str
    write: Callable[["Kind", models.QuerySet[Any], IO[bytes]], None]


@dataclass(frozen=True)
class Kind:
    """A class of records. Subclasses say who sees which, and how they are read."""

    name: str
    model: Any

    key = "mrid"
    search_fields: ClassVar[tuple[str, ...]] = ("mrid", "name", "alias_name")
    # Whether `as_of` and `known_at` mean anything for it.
    dated = False
    # Whether its records are CIM objects, and so can be written as RDF.
    in_cim = False
    # Whether its workbook gives each part a sheet. Its reader must then call `part_sheets.read`.
    parts_on_sheets = False
    # Further formats of its export, by name.
    messages: ClassVar[dict[str, Message]] = {}

    def register(self) -> "Kind":
        KINDS[self.name] = self
        return self

    @property
    def schema(self) -> Schema:
        return schema_of(self.model)

    @property
    def heading(self) -> str:
        """What the index of kinds lists it under."""
        return str(self.model._meta.app_config.verbose_name)

    @property
    def summary(self) -> str:
        """The first paragraph of its model's docstring."""
        return " ".join(str(self.model.__doc__).split("\n\n")[0].split())

    def cim_objects(self, record: Values) -> Iterable[tuple[Any, Any, Values]]:
        """What RDF holds for one of its records: each object's model, its key and its values."""
        return [(self.model, record[self.key], record)]

    def write_cim(self, document: Any, record: Values) -> None:
        """Add a record to an RDF document. A kind whose objects do not follow its models writes its own."""
        for model, key, values in self.cim_objects(record):
            document.add(model, key, values)

    @cached_property
    def columns(self) -> dict[str, Member]:
        """Everything that one of its records may hold."""
        return self.schema.members

    @cached_property
    def table_columns(self) -> dict[str, Member]:
        """The columns of its CSV and Excel exports."""
        return self.columns

    def table_rows(self, records: Iterable[Values]) -> Iterable[Values]:
        """The rows of those exports, keyed as `table_columns` is. A record may make several."""
        return records

    @cached_property
    def comparable(self) -> dict[str, Member]:
        """The members that a list can be filtered and ordered by. Each is a field or annotation of `visible`."""
        return self.schema.fields

    def visible(
        self, user: Who, *, as_of: datetime | None = None, known_at: datetime | None = None
    ) -> models.QuerySet[Any]:
        """What a user may see. The server's operator and the product see everything."""
        raise NotImplementedError

    def search(self, queryset: models.QuerySet[Any], text: str) -> models.QuerySet[Any]:
        """The rows in which each word of the text is found in one search field or another."""
        for word in text.split()[:10]:
            queryset = queryset.filter(having_word(self.model, self.search_fields, word))
        return queryset

    def records(self, rows: Sequence[Any]) -> list[Values]:
        """The API's records for some rows of `visible`."""
        return [self.schema.values_of(row) for row in rows]

    def slim(self, queryset: models.QuerySet[Any]) -> models.QuerySet[Any]:
        """The queryset without the columns that `records` does not read."""
        return queryset

    def stream(self, queryset: models.QuerySet[Any], batch: int = 2000) -> Iterator[Values]:
        rows = self.slim(queryset).order_by(self.key).iterator(batch)
        while chunk := list(islice(rows, batch)):
            yield from self.records(chunk)
