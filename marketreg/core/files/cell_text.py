"""A value as the text of an exported cell, and the apostrophe that keeps a spreadsheet from running it."""

import re
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from marketreg.core import cim, exact_json
from marketreg.core.schema import Part, without_blanks
from marketreg.core.values import local, plain


def cell_text(member: cim.Member, value: Any) -> str:
    """A value as an export spells it."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, Decimal | int):
        return plain(value)
    if isinstance(value, datetime):
        return local(value).isoformat()
    if isinstance(value, date):
        return value.isoformat()
    if not value:
        return ""
    if isinstance(member, Part):
        entries = [without_blanks(entry) for entry in member.entries(value)]
        value = entries if member.many else entries[0]
    return member.typed(value) if isinstance(member, cim.Links) else exact_json.dumps(value).decode()


ERRORS = frozenset({"#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!"})
_FORMULA = re.compile(rf"'*([=+\-@\t\r]|({'|'.join(map(re.escape, ERRORS))})$)")


def guard_formula(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run, or take for an error, when it opens a CSV file."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguard_formula(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
