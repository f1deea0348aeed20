"""Unicode can write ñ as one character or as two. Either names the same record, whose mrid stays as it was stored."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any
from unicodedata import normalize

from marketreg.core.schema import Values


def composed(mrid: str) -> str:
    return normalize("NFC", mrid)


def stored_forms(model: Any, mrids: Iterable[str], unstored: Collection[str] = ()) -> dict[str, str]:
    """For each of these that is stored only in another form, that form. ASCII has one form, and takes no query."""
    if not (doubtful := {mrid for mrid in mrids if not mrid.isascii() and mrid not in unstored}):
        return {}
    stored = model._base_manager.values_list("mrid", flat=True)
    if not (doubtful := doubtful.difference(stored.filter(mrid__among=doubtful))):
        return {}
    forms = {composed(mrid): mrid for mrid in (*unstored, *stored.filter(mrid__regex="[^ -~]").order_by("mrid"))}
    return {mrid: forms[composed(mrid)] for mrid in doubtful if composed(mrid) in forms}


def as_stored(model: Any, mrid: str) -> str:
    return stored_forms(model, [mrid]).get(mrid, mrid)


def respell(model: Any, records: Sequence[Values], name: str, unstored: Collection[str] = ()) -> None:
    """Give the link of this name its stored form, in each record."""
    if forms := stored_forms(model, filter(None, {record.get(name) for record in records}), unstored):
        for record in records:
            if record.get(name) in forms:
                record[name] = forms[record[name]]
