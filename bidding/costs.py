"""What running costs under a bid. An hour at P MW costs `no_load_cost` and the area under the curve from 0 to P."""

from collections.abc import Sequence
from decimal import Decimal

from resources.limits import ZERO

Points = Sequence[Sequence[Decimal]]


def area_under(points: Points, mw: Decimal, *, is_sloped: bool = False) -> Decimal:
    """From 0 up to an output. The first price holds below the first point, and the last beyond the last."""
    if not points or mw <= 0:
        return ZERO
    # A bid that came as JSON keeps its whole numbers as int, and dividing those would give a float.
    points = [(Decimal(end), Decimal(price)) for end, price in points]
    area = points[-1][1] * max(mw - max(points[-1][0], ZERO), ZERO)
    last_mw, last_price = min(points[0][0], ZERO), points[0][1]
    for end, price in points:
        low, high = max(last_mw, ZERO), min(end, mw)
        if low < high:
            slope = (price - last_price) / (end - last_mw) if is_sloped else ZERO
            area += (high - low) * (price - slope * (end - (low + high) / 2))
        last_mw, last_price = end, price
    return area


def no_load_cost(min_load_cost: Decimal, points: Points, minimum: Decimal | None) -> Decimal:
    """What makes an hour at the minimum cost just that. It is negative where the curve alone comes to more."""
    return round(min_load_cost - area_under(points, minimum or ZERO), 6)


def start_cost(points: Points, minutes_off: Decimal) -> Decimal:
    """Each point holds from its time since shutdown until the next, and the first before it too."""
    return next((cost for since, cost in reversed(points) if since <= minutes_off), points[0][1])
