"""The units that a file may use in place of a field's own."""

import re
from decimal import Decimal
from fractions import Fraction

_GJ_PER_MMBTU = Fraction("1.05505585262")
# For each of the product's units, how many of it make one of another.
FACTORS: dict[str, dict[str, Fraction]] = {
    "MW": {"W": Fraction(1, 10**6), "kW": Fraction(1, 1000), "GW": Fraction(1000)},
    "MWh": {"kWh": Fraction(1, 1000), "GWh": Fraction(1000)},
    "MW/min": {"MW/h": Fraction(1, 60), "MW/s": Fraction(60), "kW/min": Fraction(1, 1000)},
    "min": {"s": Fraction(1, 60), "h": Fraction(60), "days": Fraction(1440)},
    "h": {"min": Fraction(1, 60), "days": Fraction(24)},
    "%": {"fraction": Fraction(100)},
    "$": {"k$": Fraction(1000)},
    "$/h": {"k$/h": Fraction(1000)},
    "$/MWh": {"$/kWh": Fraction(1000), "cents/kWh": Fraction(10)},
    "$/MMBtu": {"$/GJ": _GJ_PER_MMBTU, "$/therm": Fraction(10)},
    "Btu/kWh": {"MMBtu/MWh": Fraction(1000), "kJ/kWh": 1 / _GJ_PER_MMBTU, "GJ/MWh": 1000 / _GJ_PER_MMBTU},
    "MMBtu": {"GJ": 1 / _GJ_PER_MMBTU},
}
_SPELLINGS = {
    **dict.fromkeys(("hr", "hrs", "hour", "hours"), "h"),
    **dict.fromkeys(("mins", "minute", "minutes"), "min"),
    **dict.fromkeys(("sec", "secs", "seconds"), "s"),
    **dict.fromkeys(("mw/hr", "mw/hour"), "mw/h"),
}


def others(unit: str) -> list[str]:
    return list(FACTORS.get(unit, ()))


def is_spelling_of(text: str, unit: str) -> bool:
    word = "".join(text.casefold().split())
    return _SPELLINGS.get(word, word) == unit.casefold()


def named_in(title: str, unit: str) -> str:
    """The other unit that a header ends with, as in "Capacity (kW)" or "min_up_hours"; or nothing."""
    words = re.findall(r"[^\s_()\[\],]+", title.casefold())
    last = words[-1] if len(words) > 1 else ""
    return next((other for other in others(unit) if is_spelling_of(last, other)), "")


def converted(number: Decimal, given: str, unit: str) -> Decimal:
    factor = FACTORS[unit][given]
    return number * factor.numerator / factor.denominator
