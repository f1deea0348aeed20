"""The rows of an upload that have errors, as they were sent, with the reasons."""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Iterable
from datetime import date, time
from decimal import Decimal
from typing import Any

from marketreg.core import exact_json
from marketreg.core.files.cell_text import guard_formula, unguard_formula
from marketreg.core.files.options import Report
from marketreg.core.files.sources import Sheet
from marketreg.core.files.unreadable import Unreadable
from marketreg.core.findings import Finding, Place
from marketreg.core.values import folded
from marketreg.workbench.imports import kept_findings, running
from marketreg.workbench.imports.mapping import ALWAYS, REASON_TITLE, ROW_TITLE
from marketreg.workbench.imports.tables import header_of, key_of, key_on, text_of
from marketreg.workbench.models import Upload

# A spreadsheet runs none of these, and with an apostrophe they could not be imported again.
_HARMLESS = re.compile(r"[+-]?[\d.,]*")


def sheets(upload: Upload, findings: Iterable[Finding]) -> list[Place]:
    """Those that have rejected rows. An RDF file has lines, but no rows."""
    read = {Place(*place) for place in upload.outcome.get("sheets", ())}
    places = (Place(*each.place[:2]) for each in _with_unlisted(upload, findings) if _rejects_a_row(each))
    return [place for place in dict.fromkeys(places) if place in read]


def _with_unlisted(upload: Upload, findings: Iterable[Finding]) -> list[Finding]:
    return [*findings, *kept_findings.unlisted_errors(upload.outcome)]


def _rejects_a_row(finding: Finding) -> bool:
    of_the_file = finding.rule.startswith("file.") and finding.rule != "file.row-width" and not finding.mrid
    return finding.is_error and bool(finding.place.row) and not of_the_file


def as_csv(upload: Upload, findings: Iterable[Finding], place: Place) -> bytes:
    """A resource stands or falls whole, so its other rows are there too."""
    errors = [each for each in _with_unlisted(upload, findings) if _rejects_a_row(each) and each.place[:2] == place[:2]]
    reasons = defaultdict(list)
    for error in errors:
        reasons[error.place.row].append(f"{error.field}: {error.message}" if error.field else error.message)
    fallen = {error.mrid for error in errors if error.mrid}
    sources = running.opened(upload, Report())
    sheet = next(sheet for source in sources for sheet in source.sheets if sheet.place[:2] == place[:2])
    header = header_of(sheet) or 0
    titles = sheet.head[header]
    added = {index for index, title in enumerate(titles) if key_of(title) in ALWAYS}
    mapped = [(upload.mapping or {}).get(key_on(sheet, title), {}).get("field", folded(title)) for title in titles]
    key = mapped.index("mrid") if "mrid" in mapped else len(titles)

    output = io.StringIO(newline="")
    writer = csv.writer(output, delimiter=sheet.delimiter or ",")

    def write(number: Any, reason: str, row: list[Any]) -> None:
        cells = [cell for index, cell in enumerate(row) if index not in added]
        writer.writerow(_cell(sheet, cell) for cell in (number, reason, *cells))

    write(ROW_TITLE, REASON_TITLE, titles)
    try:
        for index, row in enumerate(sheet.rows()):
            number = sheet.at(index).row
            if index > header and number in reasons:
                write(number, " ".join(reasons[number]), row)
            elif index > header and key < len(row) and text_of(row[key]) in fallen:
                write(number, "Another row of this resource has an error.", row)
    except Unreadable as problem:
        write(problem.finding.place.row, problem.finding.message, [])
    return output.getvalue().encode("utf-8-sig")


def _cell(sheet: Sheet, cell: Any) -> str:
    if isinstance(cell, dict | list):
        return exact_json.dumps(cell).decode()
    if isinstance(cell, date | time):
        return cell.isoformat()
    text = text_of(cell)
    if isinstance(cell, int | float | Decimal) or _HARMLESS.fullmatch(text):
        return text
    return guard_formula(unguard_formula(text) if sheet.delimiter else text)
