from decimal import Decimal

from django import template

from marketreg.core.values import plain

register = template.Library()


@register.filter
def figure(number: Decimal | float | None, places: int = 6) -> str:
    """A number with no trailing zeros, or nothing for a blank."""
    return "" if number in (None, "") else plain(Decimal(f"{number:.{places}f}") or Decimal(0))
