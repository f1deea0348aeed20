"""Describes each column of an upload: what it is read as, and what its user still has to say."""

from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

from marketreg.core import cim
from marketreg.core.files.unreadable import Unreadable
from marketreg.core.findings import Finding
from marketreg.core.models import User
from marketreg.core.values import BadValue, quoted
from marketreg.workbench.imports import guesses
from marketreg.workbench.imports.mapping import ALWAYS, ColumnMapping
from marketreg.workbench.imports.tables import Found, text_of
from resources import access, queries
from resources.models.reference import Reference

MOST_COLUMNS = 400
MOST_VALUES = 40
ROWS_SURVEYED = 100_000
SAMPLES = 3


def headers(tables: Sequence[Found]) -> list[str]:
    return sorted({table.key(title) for table in tables for title in table.titles} - {"", *ALWAYS})


def columns(
    tables: Sequence[Found], mapping: ColumnMapping, findings: Sequence[Finding], user: User
) -> list[dict[str, Any]]:
    """`findings` are the import's own, which alone can say that no reader knows a header."""
    unread = {finding.place.file for finding in findings if finding.rule == "file.layout"}
    refused = {finding.field for finding in findings if finding.rule == "file.unknown-column"}
    described: dict[str, dict[str, Any]] = {}
    for table in tables:
        cells = _cells(table)
        for index, title in enumerate(table.titles[:MOST_COLUMNS]):
            if (key := table.key(title)) in ("", *ALWAYS, *described):
                continue
            entry, own = mapping.get(key, {}), table.own_field(title)
            field = entry.get("field", own)
            unknown = not field and bool(table.part or table.source.name in unread or quoted(title)[1:-1] in refused)
            described[key] = {
                "key": key,
                "title": text_of(title),
                "kind": table.kind.name,
                "part": table.sheet.place.sheet if table.part else "",
                "samples": [text[:40] for text in islice(cells[index], SAMPLES)],
                "own_field": own,
                "field": field,
                "unknown": unknown,
                "suggestion": guesses.field_for(table, text_of(title)) if unknown else "",
                "unit": entry.get("unit", ""),
                "values": _values(table.parser(field), cells[index], entry.get("values", {}), user),
            }
    return list(described.values())


def _cells(table: Found) -> list[Counter[str]]:
    """How often each text stands in each column."""
    counts: list[Counter[str]] = [Counter() for _ in table.titles[:MOST_COLUMNS]]
    with suppress(Unreadable):
        for row in islice(table.body(), ROWS_SURVEYED):
            for count, cell in zip(counts, row, strict=False):
                if cell != "" and (text := text_of(cell)):
                    count[text] += 1
    return counts


def _values(parser: Any, cells: Counter[str], mapped: dict[str, str], user: User) -> list[dict[str, Any]]:
    """The cells that are mapped already, and the commonest of those that the field would not know."""
    strangers = _strangers(parser, cells)
    listed = [text for text, _ in cells.most_common() if text in strangers and text not in mapped][:MOST_VALUES]
    named = _by_name(parser.related_model, listed, user) if listed and isinstance(parser, cim.Link) else {}
    return [
        {"text": text, "rows": cells[text], "read_as": mapped.get(text, ""), "guess": named.get(text, "")}
        for text in [*listed, *(text for text in mapped if text in cells)]
    ]


def _by_name(model: Any, names: list[str], user: User) -> dict[str, str]:
    """The mrids of the records that alone have these names."""
    if not issubclass(model, Reference):
        return {}
    pairs = list(access.visible_references(model, user).filter(name__in=names).values_list("name", "mrid"))
    times = Counter(name for name, _ in pairs)
    return {name: mrid for name, mrid in pairs if times[name] == 1}


def _strangers(parser: Any, cells: Collection[str]) -> set[str]:
    if isinstance(parser, cim.Link):
        stored = queries.stored_spellings(parser.related_model, cells)
        return {text for text in cells if text.lower() not in stored and not parser.is_blank(text)}
    if isinstance(parser, cim.Bounded | cim.DateTime):
        return {text for text in cells if not (any(map(str.isdigit, text)) or parser.is_blank(text))}
    return {text for text in cells if not _reads(parser, text)} if isinstance(parser, cim.Choice | cim.YesNo) else set()


def _reads(parser: cim.Member, text: str) -> bool:
    try:
        parser.parse(text)
    except BadValue:
        return False
    return True
