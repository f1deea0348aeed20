"""Writes records in each format, one at a time."""

import csv
import io
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import IO, Any

from marketreg.core import cim, exact_json
from marketreg.core.files.cell_text import cell_text, guard_formula
from marketreg.core.files.rdf.writing import write_rdf
from marketreg.core.files.workbook import write_xlsx
from marketreg.core.kinds import Kind
from marketreg.core.schema import Values

Writer = Callable[[Kind, Iterable[Values], IO[bytes]], None]


def _cell(member: cim.Member, value: Any) -> str:
    if value is None:
        return ""
    text = cell_text(member, value)
    return text if isinstance(value, Decimal | int) else guard_formula(text)


def write_csv(kind: Kind, records: Iterable[Values], output: IO[bytes]) -> None:
    text = io.TextIOWrapper(output, "utf-8", newline="")
    writer = csv.writer(text)
    columns = kind.table_columns
    writer.writerow(columns)
    for record in kind.table_rows(records):
        writer.writerow([_cell(member, record.get(name)) for name, member in columns.items()])
    text.detach()


def write_json(kind: Kind, records: Iterable[Values], output: IO[bytes]) -> None:
    output.write(b"[")
    for index, record in enumerate(records):
        output.write((b",\n" if index else b"\n") + exact_json.dumps(record))
    output.write(b"\n]\n")


WRITERS: dict[str, Writer] = {"csv": write_csv, "xlsx": write_xlsx, "json": write_json, "rdf": write_rdf}


def formats_of(kind: Kind) -> list[str]:
    return [name for name in WRITERS if name != "rdf" or kind.in_cim]
