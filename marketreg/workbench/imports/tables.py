"""Finds the tables of an upload that can be mapped: all but those of a layout that has a reader of its own."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import islice
from typing import Any

from marketreg.core.files import part_sheets
from marketreg.core.files.importers import IMPORTERS
from marketreg.core.files.options import ImportOptions
from marketreg.core.files.sources import Row, Sheet, Source
from marketreg.core.files.tables import Column, declared_columns, find_header, is_empty, names_by_header
from marketreg.core.files.unreadable import Unreadable
from marketreg.core.kinds import Kind
from marketreg.core.schema import Part
from marketreg.core.values import folded
from marketreg.workbench.imports.options import importable
from resources.kinds import ALL_RESOURCES, ResourceKind
from resources.readers.table import PARTS, RESOURCE_COLUMNS, likeliest_kind, part_on


def text_of(cell: Any) -> str:
    """A header or a value as a mapping names it. A workbook gives a whole number as a float."""
    if is_empty(cell):
        return ""
    text = str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
    return text.strip().replace("\0", "\N{REPLACEMENT CHARACTER}").encode(errors="replace").decode()


def key_of(title: Any) -> str:
    return " ".join(text_of(title).casefold().split())


def key_on(sheet: Sheet, title: Any) -> str:
    """A part's sheet has keys of its own, since a header such as "Name" means another field there."""
    name, key = folded(sheet.place.sheet), key_of(title)
    return f"{PARTS[name].name}: {key}" if key and name in PARTS else key


@cache
def columns_of(holder: Kind | Part) -> dict[str, Column]:
    if isinstance(holder, Part):
        return declared_columns(part_sheets.columns(holder))
    return RESOURCE_COLUMNS if isinstance(holder, ResourceKind) else declared_columns(holder.table_columns)


@cache
def _fields_by_header(holder: Kind | Part) -> dict[str, str]:
    return names_by_header(columns_of(holder))


def _own_header(sheet: Sheet) -> int | None:
    return next((index for key in ("mrid", "resource") if (index := find_header(sheet, [key])) is not None), None)


def header_of(sheet: Sheet) -> int | None:
    """Where no header is one of the product's, the first row that is nearly as wide as any, and all words."""
    if (own := _own_header(sheet)) is not None:
        return own
    filled = [[text for text in map(text_of, row) if text] for row in sheet.head]
    widest = max(map(len, filled), default=0)
    wide = [index for index, cells in enumerate(filled) if cells and len(cells) >= widest * 0.7]
    worded = (index for index in wide if all(any(map(str.isalpha, cell)) for cell in filled[index]))
    return next(worded, wide[0] if wide else None)


@dataclass
class Found:
    source: Source
    sheet: Sheet
    header: int
    chosen_kind: Kind | None
    part: Part | None

    @property
    def titles(self) -> Row:
        return self.sheet.head[self.header]

    @cached_property
    def kind(self) -> Kind:
        """The one that was chosen, or else the likeliest by its headers."""
        kinds = [ALL_RESOURCES, *importable()] if _own_header(self.sheet) is not None else [ALL_RESOURCES]
        names = {kind: _fields_by_header(kind) for kind in kinds}
        return self.chosen_kind or likeliest_kind(map(folded, self.titles), names)

    @property
    def columns(self) -> dict[str, Column]:
        return columns_of(self.part or self.kind)

    def key(self, title: Any) -> str:
        return key_on(self.sheet, title)

    def own_field(self, title: Any) -> str:
        """The field that a header names with no mapping, if any."""
        return _fields_by_header(self.part or self.kind).get(folded(title), "")

    def parser(self, field: str) -> Any:
        column = self.columns.get(field)
        return column and column.parser

    def body(self) -> Iterator[Row]:
        return (row for row in islice(self.sheet.rows(), self.header + 1, None) if row != self.titles)


def _table_on(source: Source, sheet: Sheet, options: ImportOptions) -> Found | None:
    """A part's sheet that has only the product's headers needs no mapping, and an export has dozens."""
    if (header := header_of(sheet)) is None:
        return None
    table = Found(source, sheet, header, options.kind, part_on(sheet, header, options))
    is_plain = table.part and all(table.own_field(title) for title in table.titles if not is_empty(title))
    return None if is_plain else table


def find(sources: Sequence[Source], options: ImportOptions) -> list[Found]:
    """A file that cannot be read is passed over here, and reported by the import."""
    found: list[Found] = []
    for source in sources:
        try:
            is_own = any(_own_header(sheet) is not None for sheet in source.sheets)
            if is_own or not any(importer.recognises(source, options) for importer in IMPORTERS):
                found += filter(None, [_table_on(source, sheet, options) for sheet in source.sheets])
        except Unreadable:
            continue
    return found
