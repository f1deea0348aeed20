"""Single values, read from what people and programs send, and written back as text."""

import re
from datetime import UTC, date, datetime, time, tzinfo
from decimal import ROUND_HALF_UP, Decimal, InvalidOperation
from difflib import get_close_matches
from functools import lru_cache
from typing import Any

from django.utils import timezone

PLACES = Decimal("0.000001")
LARGEST = Decimal(10) ** 14
NO_VALUE = frozenset({"", "-", "\N{EN DASH}", "\N{EM DASH}", "na", "n/a", "null"})
_NUMBER = re.compile(r"[+-]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?|nan|inf|infinity)", re.IGNORECASE)
_YES_NO = dict.fromkeys(("y", "yes", "true", "t", "1"), True) | dict.fromkeys(("n", "no", "false", "f", "0"), False)
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_ISO_DATE = re.compile(r"(\d{4})[-/](\d{1,2})[-/](\d{1,2})(?:[T ](\d{1,2})(:.*))?")


class BadValue(ValueError):
    """A value cannot be read. The message says why, in the user's terms."""


class OutOfRange(BadValue):
    """A number that no field can hold."""


def quoted(raw: Any) -> str:
    """A value as a message shows it: short, and safe to store and print."""
    text = _UNPRINTABLE.sub("?", str(raw))
    return f"'{text[:60]}…'" if len(text) > 60 else f"'{text}'"


def folded(name: Any) -> str:
    """A name without its case, spacing and punctuation."""
    return "".join(filter(str.isalnum, str(name).casefold()))


def closest(name: str, known: Any) -> str | None:
    return _closest(folded(name)[:100], tuple(known))


# The same wrong name may stand in every entry of a batch.
@lru_cache(maxsize=2048)
def _closest(name: str, known: tuple[str, ...]) -> str | None:
    by_folded = {folded(candidate): candidate for candidate in known}
    match = get_close_matches(name, by_folded, n=1, cutoff=0.65)
    return by_folded[match[0]] if match else None


def nearest(name: str, known: Any) -> str:
    """A sentence that suggests the closest known name, or nothing if none is close."""
    return f" Did you mean '{match}'?" if (match := closest(name, known)) else ""


def parse_text(raw: Any) -> str:
    if isinstance(raw, str):
        if _UNPRINTABLE.search(raw):
            raise BadValue(f"{quoted(raw)} holds a control character. Remove it.")
        return raw.strip()
    if isinstance(raw, date | time):
        raise BadValue(f"The spreadsheet turned this into a date ({raw}). Format the column as text and retype it.")
    if isinstance(raw, float) and raw.is_integer():
        return str(int(raw))
    if isinstance(raw, int | float | Decimal) and not isinstance(raw, bool):
        return str(raw)
    raise BadValue(f"{quoted(raw)} is not text.")


def parse_number(raw: Any) -> Decimal:
    """An exact decimal, rounded to six places."""
    if type(raw) is int and abs(raw) < LARGEST:
        return Decimal(raw)
    if type(raw) is Decimal and raw.is_finite() and raw.adjusted() < 13:
        return raw.quantize(PLACES, ROUND_HALF_UP) or Decimal(0)
    if isinstance(raw, bool) or not _NUMBER.fullmatch(text := str(raw).strip()):
        raise BadValue(f"{quoted(raw)} is not a number. Write it like 1234.5, with no unit.")
    try:
        number = Decimal(text).quantize(PLACES, ROUND_HALF_UP)
    except InvalidOperation:
        number = Decimal("NaN")
    if not number.is_finite() or abs(number) >= LARGEST:
        raise OutOfRange(f"{quoted(raw)} is not a finite number of at most 14 digits.")
    return number or Decimal(0)


def parse_yes_no(raw: Any) -> bool:
    answer = _YES_NO.get(str(raw).strip().casefold().removesuffix(".0"))
    if answer is None:
        raise BadValue(f"{quoted(raw)} is neither yes nor no.")
    return answer


def parse_time(raw: Any, zone: tzinfo | None = None) -> datetime:
    """An instant, in UTC. Without an offset it is read in `zone`, by default the market's."""
    if isinstance(raw, datetime):
        moment = raw
    elif isinstance(raw, date):
        moment = datetime.combine(raw, time())
    else:
        moment = _iso_time(raw)
    if moment.tzinfo is None:
        moment = _in_zone(moment, zone or timezone.get_current_timezone())
    try:
        return moment.astimezone(UTC)
    except OverflowError:
        raise BadValue(f"{quoted(raw)} is too far from the present.") from None


def _iso_time(raw: Any) -> datetime:
    try:
        if match := _ISO_DATE.fullmatch(str(raw).strip()):
            year, month, day, hour, rest = match.groups()
            return datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}T{hour or 0:0>2}{rest or ':00'}")
    except ValueError:
        pass
    raise BadValue(f"{quoted(raw)} is not a time. Write it like 2026-03-01, 2026-03-01 14:30 or 2026-03-01T14:30Z.")


def _in_zone(wall_clock: datetime, zone: tzinfo) -> datetime:
    first, second = (wall_clock.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
    before, after = first.utcoffset(), second.utcoffset()
    if before is None or after is None or before == after:
        return first
    if before < after:
        raise BadValue(f"{wall_clock} does not exist in {zone}: the clocks skip it.")
    raise BadValue(f"{wall_clock} occurs twice in {zone}. Write {first.isoformat()} or {second.isoformat()}.")


def start_of_day(day: date) -> datetime:
    """The first instant of a calendar day in the market's zone, even where a clock change falls at midnight."""
    return datetime.combine(day, time(), timezone.get_current_timezone()).astimezone(UTC)


def plain(number: Decimal | int) -> str:
    """A number with no exponent and no trailing zeros."""
    # str() is the quicker, and differs only where it would use an exponent.
    if "E" in (text := str(number)) or isinstance(number, float):
        text = format(number, "f")
    return text.rstrip("0").rstrip(".") if "." in text else text


def local(moment: datetime, zone: tzinfo | None = None) -> datetime:
    """In the market's zone; or in UTC for times so remote that ISO 8601 cannot give their local offset."""
    try:
        there = moment.astimezone(zone or timezone.get_current_timezone())
    except OverflowError:
        return moment
    offset = there.utcoffset()
    return moment.astimezone(UTC) if offset and offset.seconds % 60 else there


def show_time(moment: datetime) -> str:
    return f"{local(moment):%Y-%m-%d %H:%M %Z}"


def typed_time(moment: datetime) -> str:
    """The shortest text that `parse_time` reads back as this instant."""
    there = local(moment)
    full = there.isoformat(" ")
    for text in (full[:10], full[:16]):
        try:
            if parse_time(text) == moment.astimezone(UTC):
                return text
        except BadValue:
            continue
    return full
