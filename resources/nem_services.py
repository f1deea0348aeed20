"""The National Electricity Market's frequency services, as products."""

from resources.models.products import ProductDirection, ProductTerms

_SPEEDS = {"1SEC": "1 second", "6SEC": "6 seconds", "60SEC": "60 seconds", "5MIN": "5 minutes"}
_WAYS = {"RAISE": ProductDirection.UP.value, "LOWER": ProductDirection.DOWN.value}
# Each needs a certification of its own name.
CONTINGENCY = [
    ProductTerms(f"{way}{speed}", f"{way.title()} {words}", direction, (f"{way}{speed}",))
    for way, direction in _WAYS.items()
    for speed, words in _SPEEDS.items()
]
_CIM_CODES = {"ENERGY": "EN", "RAISEREG": "RU", "LOWERREG": "RD"}


def product_of(bid_type: str) -> str:
    """The product that one of AEMO's bid types is. Any but these three keeps its name, even one that is yet to come."""
    return _CIM_CODES.get(bid_type.upper(), bid_type.upper())
