"""How a table spells numbers and dates. What its own cells do not settle is refused, never guessed."""

import re
from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from marketreg.core.values import BadValue, quoted

Respell = Callable[[str], str]

_SPACING = re.compile("(?<=[0-9])[ \u00a0\u202f\u2009'\u2019](?=[0-9]{3}(?![0-9]))")
_ACCOUNTING = re.compile(r"\(([0-9][0-9.,]*)\)|([0-9][0-9.,]*)-")
_AFTER_CURRENCY = re.compile(r"(-?)\$\s?(-?[0-9].*)")
_SERIAL = re.compile(r"[1-9][0-9]{4}([.,][0-9]+)?")
_DAY_ZERO = datetime.fromisoformat("1899-12-30")
_WITH_POINT = re.compile(r"[+-]?([1-9]\d{0,2}(,\d{3})+|[1-9]\d?(,\d\d)+,\d{3}|\d*)(\.\d*)?([eE][+-]?\d+)?%?")
_WITH_COMMA = re.compile(r"[+-]?([1-9]\d{0,2}(\.\d{3})+|\d*)(,\d*)?([eE][+-]?\d+)?%?")
_DAY_AND_MONTH = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4})(?:,? +(\d{1,2})(:\d\d(?::\d\d)?) *([AaPp][Mm])?)?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
_NAMED_MONTHS = [
    re.compile(rf"{start}[ ,-]+(?P<year>\d{{4}})(?P<rest> .*)?", re.IGNORECASE)
    for start in (rf"(?P<day>\d\d?)[ -]{_MONTH}", rf"{_MONTH} (?P<day>\d\d?)")
]


def _tidy(text: str) -> str:
    text = _SPACING.sub("", text.strip().replace("\N{MINUS SIGN}", "-"))
    negative = text[-1:] in ")-" and _ACCOUNTING.fullmatch(text)
    return f"-{negative[1] or negative[2]}" if negative else text


def without_unit(cell: Any, unit: str) -> Any:
    """Only the field's own unit is dropped: 20 kW must not become 20 MW."""
    if unit and isinstance(cell, str) and (text := cell.strip()).endswith(unit) and text != unit:
        return text.removesuffix(unit)
    # A spreadsheet's currency format puts the sign of a price before it.
    if unit.startswith("$") and isinstance(cell, str) and (match := _AFTER_CURRENCY.fullmatch(cell.strip())):
        return match[1] + match[2]
    return cell


def serial_date(cell: Any) -> datetime | None:
    """The time that a number stands for in Excel's count of days, if it has the five digits of 1927 to 2173."""
    if not _SERIAL.fullmatch(text := str(cell).strip()):
        return None
    return _DAY_ZERO + timedelta(seconds=round(Decimal(text.replace(",", ".")) * 86400))


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    marks = set()
    for text in {_tidy(cell) for cell in cells if isinstance(cell, str)}:
        point, comma = _WITH_POINT.fullmatch(text), _WITH_COMMA.fullmatch(text)
        if bool(point) != bool(comma):
            marks.add("." if point else ",")
    return marks


def number_speller(marks: set[str], *, point_is_usual: bool) -> Respell:
    """Rewrites numbers with a point and no grouping, given the marks that their neighbours use."""

    def respell(cell: str) -> str:
        text = _tidy(cell)
        point, comma = _WITH_POINT.fullmatch(text), _WITH_COMMA.fullmatch(text)
        as_point, as_comma = text.replace(",", ""), text.replace(".", "").replace(",", ".")
        if point and comma and as_point != as_comma:
            if len(marks) == 1:
                return as_point if "." in marks else as_comma
            if not marks and point_is_usual and "," not in text:
                return as_point
            raise BadValue(f"{quoted(cell)} may be {as_point} or {as_comma}. Give --decimal point or --decimal comma.")
        return as_point if point else as_comma if comma else text

    return respell


def date_orders(cells: Iterable[Any]) -> set[str]:
    """The orders, "dmy" or "mdy", that some cell can only be read in."""
    orders = set()
    for text in {cell.strip() for cell in cells if isinstance(cell, str)}:
        if match := _DAY_AND_MONTH.fullmatch(text):
            if int(match[1]) > 12:
                orders.add("dmy")
            elif int(match[3]) > 12:
                orders.add("mdy")
    return orders


def date_speller(orders: set[str]) -> Respell:
    """Rewrites dates with the year first, given the orders that their neighbours use."""

    def respell(cell: str) -> str:
        text = cell.strip()
        if match := _DAY_AND_MONTH.fullmatch(text):
            first, _, second, year, hour, rest, half = match.groups()
            own = date_orders([text]) or orders
            if len(own) != 1 and int(first) != int(second):
                raise BadValue(f"{quoted(cell)} may be day or month first. Give --date-order dmy or --date-order mdy.")
            day, month = (first, second) if "dmy" in own else (second, first)
            if half:
                hour = str(int(hour) % 12 + (12 if half.lower() == "pm" else 0))
            return f"{year}-{month}-{day}" + (f" {hour}{rest}" if hour else "")
        for pattern in _NAMED_MONTHS:
            if match := pattern.fullmatch(text):
                return (
                    f"{match['year']}-{_MONTHS.index(match['month'].lower()) + 1}-{match['day']}{match['rest'] or ''}"
                )
        return text

    return respell
