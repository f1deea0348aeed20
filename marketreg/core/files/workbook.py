"""Writes a workbook that is also the template for editing: with units, help and drop-down lists."""

import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import IO, Any

import xlsxwriter
from xlsxwriter.utility import xl_range_abs

from marketreg.core import cim
from marketreg.core.files import part_sheets
from marketreg.core.files.cell_text import cell_text
from marketreg.core.files.sources import HELP_SHEET, LISTS_SHEET
from marketreg.core.findings import Refused
from marketreg.core.kinds import Kind
from marketreg.core.schema import Part, Values

# Excel keeps a number as a double, which is exact to this many digits.
_EXCEL_DIGITS = 15
_LAST_ROW = 2**20 - 1
# XlsxWriter copies the first into the sheet as markup, and mis-escapes the second where two overlap. Runs avoid both.
_MISWRITTEN = re.compile("^<r>|_x[0-9A-Fa-f]{4}_")
_HELP_COLUMNS = {"Sheet": 26, "Column": 34, "Unit": 10, "Meaning": 70, "Values": 60}
_ADVICE = "An empty cell clears its field. Delete a column, or a part's sheet, to leave it alone."


def write_xlsx(kind: Kind, records: Iterable[Values], output: IO[bytes]) -> None:
    columns = kind.table_columns
    parts = [member for member in columns.values() if isinstance(member, Part) and kind.parts_on_sheets]
    with xlsxwriter.Workbook(output, {"constant_memory": True, "use_zip64": True}) as book:
        template = Template(book)
        main = template.sheet(kind.name[:31], {name: each for name, each in columns.items() if each not in parts})
        sheets = {part: template.sheet(part_sheets.title(part), part_sheets.columns(part)) for part in parts}
        for record in kind.table_rows(records):
            main.add(record)
            for part, sheet in sheets.items():
                for row in part_sheets.rows(part, record[kind.key], record.get(part.name)):
                    sheet.add(row)
        template.finish(_ADVICE if parts else "")


class Rows:
    def __init__(self, sheet: Any, columns: Mapping[str, cim.Member]) -> None:
        self.sheet, self.columns, self.count = sheet, columns, 0

    def add(self, record: Values) -> None:
        self.count += 1
        for index, (name, member) in enumerate(self.columns.items()):
            if (value := record.get(name)) is not None and self._write(index, member, value):
                where = f"Sheet {self.sheet.name}, row {self.count + 1}, {name},"
                raise Refused(f"{where} does not fit in Excel. Export CSV or JSON.")

    def _write(self, index: int, member: cim.Member, value: Any) -> int:
        """Write text as text, so that none is taken for a formula. Returns XlsxWriter's error code."""
        if isinstance(value, bool):
            return self.sheet.write_boolean(self.count, index, value)
        text = cell_text(member, value)
        if isinstance(value, Decimal | int) and sum(map(str.isdigit, text)) <= _EXCEL_DIGITS:
            return self.sheet.write_number(self.count, index, float(value))
        if _MISWRITTEN.search(text):
            runs = filter(None, (text[0], text[1], *re.split("(?<=_)", text[2:])))
            return self.sheet.write_rich_string(self.count, index, *runs)
        return self.sheet.write_string(self.count, index, text) if text else 0


class Template:
    def __init__(self, book: Any) -> None:
        self.book = book
        self.sheets: list[Rows] = []
        # Each set of choices is a row of a hidden sheet, since a list in the rule itself holds only 255 characters.
        self.lists: dict[tuple[str, ...], int] = {}
        self.as_text = book.add_format({"num_format": "@"})

    def sheet(self, title: str, columns: Mapping[str, cim.Member]) -> Rows:
        sheet = self.book.add_worksheet(title)
        for index, (name, member) in enumerate(columns.items()):
            # Excel would otherwise make a date of 1-02, a formula of +44 and 0.5 of 50%.
            typed_as_text = member.unit == "%" or not isinstance(member, cim.Bounded | cim.YesNo)
            width = max(len(name) + len(member.unit) + 6, 26 if isinstance(member, cim.DateTime | cim.Text) else 14)
            sheet.set_column(index, index, width, self.as_text if typed_as_text else None)
            sheet.write_string(0, index, name, self._header(member.unit, member.editable))
            sheet.data_validation(1, index, _LAST_ROW, index, self._guidance(member))
        sheet.freeze_panes(1, 1)
        self.sheets.append(Rows(sheet, columns))
        return self.sheets[-1]

    def _header(self, unit: str = "", editable: bool = True) -> Any:
        """The unit is shown by the cell's format, so that its value stays the field's name."""
        style = {"bold": True, "bottom": 1, "bg_color": "#CCFBF1" if editable else "#E5E7EB"}
        return self.book.add_format(style | ({"num_format": f'@" ({unit})"'} if unit else {}))

    def _guidance(self, member: cim.Member) -> dict[str, Any]:
        message = " ".join(filter(None, (_meaning(member), member.unit and f"In {member.unit}.", _values(member))))
        prompt = {"input_title": member.label[:32], "input_message": message[:254] + "…" * (len(message) > 254)}
        if isinstance(member, cim.YesNo):
            return prompt | {"validate": "list", "source": ["TRUE", "FALSE"], "error_type": "warning"}
        if isinstance(member, cim.Choice):
            row = self.lists.setdefault(tuple(member.labels), len(self.lists))
            source = f"='{LISTS_SHEET}'!{xl_range_abs(row, 0, row, len(member.labels) - 1)}"
            return prompt | {"validate": "list", "source": source, "error_type": "warning"}
        return prompt | {"validate": "any"}

    def finish(self, advice: str) -> None:
        sheet = self.book.add_worksheet(HELP_SHEET)
        wrapped = self.book.add_format({"text_wrap": True, "valign": "top"})
        for index, (title, width) in enumerate(_HELP_COLUMNS.items()):
            sheet.set_column(index, index, width, wrapped)
            sheet.write_string(0, index, title, self._header())
        sheet.freeze_panes(1, 0)
        lines = [("", "", "", advice, "")] if advice else []
        for rows in self.sheets:
            lines += [(rows.sheet.name, name, m.unit, _meaning(m), _values(m)) for name, m in rows.columns.items()]
        _write_text(sheet, lines, first_row=1)
        lists = self.book.add_worksheet(LISTS_SHEET)
        lists.hide()
        _write_text(lists, self.lists, first_row=0)


def _write_text(sheet: Any, lines: Iterable[Iterable[str]], first_row: int) -> None:
    for row, line in enumerate(lines, first_row):
        for index, text in enumerate(line):
            if text:
                sheet.write_string(row, index, text)


def _meaning(member: cim.Member) -> str:
    return f"{member.help_text}{'' if member.editable else ' An import passes over it.'}".strip()


def _values(member: cim.Member) -> str:
    if isinstance(member, cim.Choice):
        return ", ".join(each if each == label else f"{each} ({label})" for each, label in member.labels.items())
    hints = (
        (cim.YesNo, "TRUE or FALSE; blank if unknown."),
        (cim.DateTime, "Like 2026-03-01 14:30, in market time."),
        (cim.Link, "An mrid."),
        (cim.Links, "mrids, with semicolons between."),
        (Part, "JSON, as in the API."),
    )
    return next((hint for field, hint in hints if isinstance(member, field)), "")
