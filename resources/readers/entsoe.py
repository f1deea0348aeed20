"""What ENTSO-E's documents have in common (IEC 62325-451-6): EIC codes, MW, and times in UTC."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from decimal import Decimal
from string import ascii_uppercase, digits

from marketreg.core import cim
from marketreg.core.files.xml_documents import Element, parse_xml_time
from marketreg.core.findings import Finding, Place, warning
from marketreg.core.values import BadValue, parse_number, quoted

_ALPHABET = f"{digits}{ascii_uppercase}-"
_EIC_LENGTH, _EIC_SCHEME = 16, "A01"
_MW_IN = {"MAW": Decimal(1), "KWT": Decimal("0.001")}


def check_character(first_fifteen: str) -> str:
    total = sum(_ALPHABET.index(each) * (_EIC_LENGTH - index) for index, each in enumerate(first_fifteen))
    return _ALPHABET[36 - (total - 1) % 37]


def _doubts(code: str, place: Place) -> Iterator[Finding]:
    if len(code) != _EIC_LENGTH or set(code) - set(_ALPHABET):
        fault = "is not an EIC, which has 16 capitals, digits and hyphens"
    elif code[-1] != (right := check_character(code[:-1])):
        fault = f"has the wrong check character for an EIC: it would be {right}"
    else:
        return
    yield warning("file.eic", f"{quoted(code)} {fault}. It is taken as it is.", field="mrid", mrid=code, place=place)


class Codes:
    """Reads the codes of one document, and warns once of each that is a faulty EIC."""

    def __init__(self) -> None:
        self._findings: dict[str, list[Finding]] = {}

    @property
    def findings(self) -> list[Finding]:
        return [finding for findings in self._findings.values() for finding in findings]

    def required(self, element: Element, path: str) -> str:
        code = element.required(path, cim.parse_mrid)
        if element.attribute("codingScheme", path) in (None, _EIC_SCHEME) and code not in self._findings:
            self._findings[code] = list(_doubts(code, (element.first(path) or element).place))
        return code

    def optional(self, element: Element, path: str) -> str | None:
        return self.required(element, path) if element.optional(path, str) else None


def utc_time(text: str) -> datetime:
    return parse_xml_time(text, UTC)


def mw_in(unit: str) -> Decimal:
    """How many MW one of a unit is. Raises BadValue."""
    if unit not in _MW_IN:
        raise BadValue(f"The unit {quoted(unit)} cannot be converted to MW. Give MAW or KWT.")
    return _MW_IN[unit]


def power(element: Element, path: str) -> Decimal:
    unit = element.attribute("unit", path) or "MAW"
    return element.required(path, lambda text: parse_number(parse_number(text) * mw_in(unit)))


def one_of(meanings: Mapping[str, str], text: str) -> str:
    """Raises BadValue."""
    if text not in meanings:
        known = ", ".join(f"{code} ({meaning})" for code, meaning in meanings.items())
        raise BadValue(f"{quoted(text)} is not read. These are: {known}.")
    return text
