"""Writes records as CSV, Excel or JSON, one at a time."""

import csv
import io
from collections.abc import Callable, Iterable
from datetime import datetime
from decimal import Decimal
from typing import IO, Any

import xlsxwriter

from marketreg.core import exact_json
from marketreg.core.files.spelling import guard_formula
from marketreg.core.findings import Refused
from marketreg.core.kinds import Kind
from marketreg.core.schema import Values
from marketreg.core.values import local, plain

Writer = Callable[[Kind, Iterable[Values], IO[bytes]], None]

# Excel keeps a number as a double, which is exact to this many digits.
_EXCEL_DIGITS = 15


def _text(value: Any) -> str:
    if value is None or value == () or value == []:
        return ""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, Decimal | int):
        return plain(value)
    if isinstance(value, datetime):
        return local(value).isoformat()
    return value if isinstance(value, str) else exact_json.dumps(value).decode()


def write_csv(kind: Kind, records: Iterable[Values], output: IO[bytes]) -> None:
    text = io.TextIOWrapper(output, "utf-8", newline="")
    writer = csv.writer(text)
    writer.writerow(kind.table_columns)
    for record in kind.table_rows(records):
        cells = map(record.get, kind.table_columns)
        writer.writerow(guard_formula(cell) if isinstance(cell, str) else _text(cell) for cell in cells)
    text.detach()


def write_json(kind: Kind, records: Iterable[Values], output: IO[bytes]) -> None:
    output.write(b"[")
    for index, record in enumerate(records):
        output.write((b",\n" if index else b"\n") + exact_json.dumps(record))
    output.write(b"\n]\n")


def write_xlsx(kind: Kind, records: Iterable[Values], output: IO[bytes]) -> None:
    with xlsxwriter.Workbook(output, {"constant_memory": True, "use_zip64": True}) as book:
        sheet = book.add_worksheet(kind.name[:31])
        bold = book.add_format({"bold": True})
        as_text = book.add_format({"num_format": "@"})
        for index, name in enumerate(kind.table_columns):
            sheet.set_column(index, index, max(len(name) + 2, 14), as_text if name == kind.key else None)
            sheet.write_string(0, index, name, bold)
        sheet.freeze_panes(1, 1)
        for row, record in enumerate(kind.table_rows(records), 1):
            for index, name in enumerate(kind.table_columns):
                if _write_cell(sheet, row, index, record.get(name)):
                    raise Refused(f"Row {row + 1}, {name}, does not fit in an Excel sheet. Export CSV or JSON.")


def _write_cell(sheet: Any, row: int, index: int, value: Any) -> int:
    """Write text as text, so that none is taken for a formula. Returns XlsxWriter's error code."""
    if isinstance(value, bool):
        return sheet.write_boolean(row, index, value)
    text = _text(value)
    if isinstance(value, Decimal | int) and sum(map(str.isdigit, text)) <= _EXCEL_DIGITS:
        return sheet.write_number(row, index, float(value))
    return sheet.write_string(row, index, text) if text else 0


WRITERS: dict[str, Writer] = {"csv": write_csv, "xlsx": write_xlsx, "json": write_json}
