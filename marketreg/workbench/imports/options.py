"""What a user may say about an upload, beside its mapping."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from marketreg.core import cim
from marketreg.core.admin import sidebar
from marketreg.core.files.importers import IMPORTERS
from marketreg.core.files.options import ImportOptions
from marketreg.core.files.sources import Sheet, Source
from marketreg.core.findings import NOWHERE
from marketreg.core.kinds import KINDS, Kind
from resources.admin.editor import TERMS

ENCODINGS = {
    "utf-8": "Unicode (UTF-8)",
    "cp1252": "Western European",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1257": "Baltic",
    "cp932": "Japanese",
    "gb18030": "Simplified Chinese",
    "cp950": "Traditional Chinese",
    "cp949": "Korean",
}
# Those that belong to a layout, and so are saved with its mapping.
OF_LAYOUT = ("kind", "encoding", "decimal", "date_order")
# Findings name the command's options. Here they are inputs.
_PAGE_WORDS = {
    "--decimal point or --decimal comma": "the decimal mark under Options",
    "--date-order dmy or --date-order mdy": "the order of dates under Options",
    "its --encoding": "its encoding under Options",
    "--encoding": "the encoding under Options",
    "--kind": "what the rows are under Options",
}


@cache
def importable() -> list[Kind]:
    """The kinds of which some importer would take a table."""

    def is_taken(kind: Kind) -> bool:
        table = Source("", "", 0, [Sheet(NOWHERE, lambda: iter([list(kind.table_columns)]))])
        return any(importer.recognises(table, ImportOptions(kind=kind)) for importer in IMPORTERS)

    return list(filter(is_taken, KINDS.values()))


@cache
def members() -> dict[str, cim.Member]:
    kinds = [(kind.name, sidebar.plural(kind.model)) for kind in importable()]
    marks = [("point", "Point: 1,234.5"), ("comma", "Comma: 1.234,5")]
    orders = [("dmy", "Day first"), ("mdy", "Month first")]
    return TERMS | cim.detached(
        kind=cim.Choice(None, "Blank: as the columns show.", choices=kinds, verbose_name="what the rows are"),
        encoding=cim.Choice(None, "Blank: as the text shows.", choices=list(ENCODINGS.items())),
        decimal=cim.Choice(None, "Blank: as the cells show.", choices=marks, verbose_name="decimal mark"),
        date_order=cim.Choice(None, "For dates like 03/04/2026.", choices=orders, verbose_name="order of dates"),
        retire_missing=cim.Choice(
            None,
            "Blank: leave them as they are.",
            choices=[("retire", "Decommission them")],
            verbose_name="missing units",
        ),
    )


def as_import_options(typed: Mapping[str, str], **more: Any) -> ImportOptions:
    values = {name: member.parse(typed.get(name)) for name, member in members().items()}
    return ImportOptions(
        kind=KINDS.get(values["kind"]),
        effective=values["effective_from"],
        effective_until=values["effective_until"],
        reason=values["reason"] or "",
        encoding=values["encoding"],
        decimal_mark={"point": ".", "comma": ","}.get(values["decimal"]),
        date_order=values["date_order"],
        retire_missing=bool(values["retire_missing"]),
        **more,
    )


def in_page_words(message: str) -> str:
    for option, words in _PAGE_WORDS.items():
        message = message.replace(option, words)
    return message
