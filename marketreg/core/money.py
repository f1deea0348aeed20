"""How a cost that the product works out is rounded."""

from decimal import ROUND_HALF_UP, Decimal


def to_the_cent(amount: Decimal) -> Decimal:
    return (amount * 100).to_integral_value(ROUND_HALF_UP) / 100
