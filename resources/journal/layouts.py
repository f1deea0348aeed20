"""Tells which journal a sheet holds."""

from functools import cache
from typing import NamedTuple

from marketreg.core.files.options import ImportOptions
from marketreg.core.files.sources import Sheet
from marketreg.core.files.tables import declared_columns, names_by_header
from marketreg.core.kinds import KINDS, Kind
from marketreg.core.values import folded
from resources.journal.kinds import JournalKind, journals


class Layout(NamedTuple):
    header: int
    # More than one if the columns suit several equally.
    kinds: list[JournalKind]


@cache
def _fields_by_header(kind: Kind) -> dict[str, str]:
    return names_by_header(declared_columns(kind.columns))


def _named(kind: Kind, titles: set[str]) -> set[str]:
    fields = _fields_by_header(kind)
    return {fields[title] for title in titles & fields.keys()}


def _needed(kind: JournalKind) -> set[str]:
    return {name for name in kind.model.natural_key if kind.editable[name].required}


def layout_of(sheet: Sheet, options: ImportOptions) -> Layout | None:
    """With no kind given, it is the journal whose key is there and that knows more columns than any other kind."""
    for index, row in enumerate(sheet.head):
        titles = set(map(folded, row))
        if options.kind:
            if isinstance(options.kind, JournalKind) and _needed(options.kind) & _named(options.kind, titles):
                return Layout(index, [options.kind])
        elif keyed := [kind for kind in journals() if _needed(kind) <= _named(kind, titles)]:
            known = {kind: len(_named(kind, titles)) for kind in KINDS.values()}
            most = max(known[kind] for kind in keyed)
            if any(count >= most for kind, count in known.items() if not isinstance(kind, JournalKind)):
                return None
            best = [kind for kind in keyed if known[kind] == most]
            named = [kind for kind in best if folded(kind.name) == folded(sheet.place.sheet)]
            exported = [kind for kind in best if len(kind.columns) == most]
            return Layout(index, named or exported or best)
    return None
