"""Numbers whose rdf:datatype states a unit, as in cim:UnitSymbol.watt or cim:ActivePower.kW."""

import re
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from marketreg.core.values import BadValue, OutOfRange, parse_number, quoted

_XSD = re.compile(r"https?://www\.w3\.org/2001/XMLSchema#|xsd?:")
# These say what sort of number it is, and leave its unit to the property.
_WITHOUT_UNIT = re.compile(
    r"Float|Simple_Float|Decimal|Integer|String|Money|ActivePower(ChangeRate)?|RealEnergy|Cost(Rate|Per\w+)"
    r"|UnitSymbol\.(none|dimensionless)"
)


class Unit(NamedTuple):
    """So many of the base unit, which is watts and seconds, each raised to a power."""

    size: Fraction
    watts: int = 0
    seconds: int = 0

    def per(self, other: "Unit") -> "Unit":
        return Unit(self.size / other.size, self.watts - other.watts, self.seconds - other.seconds)


_UNITS = {
    name: unit
    for names, unit in {
        "W watt": Unit(Fraction(1), 1),
        "Wh watt_hour watthour": Unit(Fraction(3600), 1, 1),
        "J joule": Unit(Fraction(1), 1, 1),
        "Btu": Unit(Fraction("1055.05585262"), 1, 1),
        "MMBtu": Unit(Fraction("1055055852.62"), 1, 1),
        "s second Seconds": Unit(Fraction(1), 0, 1),
        "min minute Minutes": Unit(Fraction(60), 0, 1),
        "h hour Hours": Unit(Fraction(3600), 0, 1),
        "d day": Unit(Fraction(86400), 0, 1),
        "Hz hertz": Unit(Fraction(1), 0, -1),
        "% percent PerCent": Unit(Fraction(1, 100)),
    }.items()
    for name in names.split()
}
_MULTIPLIERS = {"": 1, "k": 10**3, "kilo": 10**3, "M": 10**6, "mega": 10**6, "G": 10**9, "giga": 10**9}


def _simple(name: str) -> Unit | None:
    for prefix, times in _MULTIPLIERS.items():
        if name.startswith(prefix) and (unit := _UNITS.get(name.removeprefix(prefix))):
            return unit._replace(size=unit.size * times)
    return None


def _unit(name: str) -> Unit | None:
    """One unit, or one for each of another, as in MW/min, WPers and watt / second."""
    if unit := _simple(name):
        return unit
    sides = [_simple(side.strip()) for side in re.split("/|_per_|Per", name, maxsplit=1)]
    return sides[0].per(sides[-1]) if sides[0] and sides[-1] else None


def in_unit(text: str, datatype: str, wanted: str) -> str:
    """A literal, in a field's own unit. Raises BadValue."""
    name = datatype.rpartition("#")[2]
    if not text or _XSD.match(datatype) or _WITHOUT_UNIT.fullmatch(name):
        return text
    stated = name.rpartition(".")[2]
    given, own = _unit(stated), _unit(wanted)
    if not (given and own and given[1:] == own[1:]):
        advice = f"which cannot be converted to {wanted}" if wanted else "but it has no unit"
        raise BadValue(f"Its rdf:datatype gives {quoted(text)} in {quoted(stated)}, {advice}.")
    factor = given.size / own.size
    try:
        parse_number(text)
    except OutOfRange:
        # A size in a small unit, such as the joule, may be beyond a field's range until it is converted.
        if not re.fullmatch(r"[+-]?[\d.]{1,40}(e\+?\d\d?)?", text, re.IGNORECASE):
            raise
    return str(Decimal(text) * factor.numerator / factor.denominator)
