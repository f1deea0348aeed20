"""The base of the kinds whose records are rows of this app's own tables."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar

from marketreg.core import cim
from marketreg.core.kinds import Kind
from marketreg.core.schema import Values


class PlainKind(Kind):
    key = "id"
    # Each is a field or an annotation of `visible`; those that are only shown may be any attribute.
    filtered: ClassVar[dict[str, cim.Member]]
    shown: ClassVar[dict[str, cim.Member]] = {}

    @cached_property
    def comparable(self) -> dict[str, cim.Member]:
        return cim.detached(id=cim.Serial(required=True)) | self.filtered

    @cached_property
    def columns(self) -> dict[str, cim.Member]:
        return self.comparable | self.shown

    def records(self, rows: Sequence[Any]) -> list[Values]:
        return [{name: getattr(row, name, None) for name in self.columns} for row in rows]
