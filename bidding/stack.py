"""The market's supply stack: every offered block of energy, cheapest first."""

from datetime import datetime
from decimal import Decimal
from operator import attrgetter
from typing import NamedTuple

from bidding import queries
from bidding.models import LoadBid
from bidding.models.enums import OperatingMode
from marketreg.core.schema import Values
from marketreg.core.senders import Who
from resources.models import RegisteredInterTie
from resources.models.enums import InterTieDirection


class Block(NamedTuple):
    resource: str
    mw: Decimal
    # None for a self-schedule, which runs at any price.
    price: Decimal | None


def sellers(user: Who, moment: datetime, market_type: str | None = None) -> dict[str, Values]:
    """By resource, the period of energy that stands at a moment, with the id of its `bid`."""
    exporters = RegisteredInterTie.states.at(moment).filter(direction=InterTieDirection.EXPORT).values("mrid")
    selling = queries.bids(user).exclude(bid_class=LoadBid.__name__).exclude(resource__in=exporters)
    periods = queries.energy_offers(queries.standing_for_energy(selling, moment, market_type), moment)
    rows = periods.values_list("resource", "bid_id", "most", "self_sched_mw", "points")
    return {
        resource: {"bid": bid, "maximum_economic_mw": most, "self_sched_mw": self_scheduled, "points": points}
        for resource, bid, most, self_scheduled, points in rows
    }


def blocks_of(resource: str, period: Values) -> list[Block]:
    """What a period of energy supplies above zero, up to its economic maximum. A slope is priced at its end."""
    if period.get("operating_mode") == OperatingMode.UNAVAILABLE:
        return []
    blocks, reached, most = [], Decimal(0), period.get("maximum_economic_mw")
    for mw, price in [(period.get("self_sched_mw") or Decimal(0), None), *(period.get("points") or ())]:
        end = mw if most is None or mw <= most else most
        if end > reached:
            blocks.append(Block(resource, end - reached, price))
            reached = end
    return blocks


def supply_stack(periods: dict[str, Values]) -> list[Block]:
    """Blocks of one price are in the order of their resources."""
    blocks = [block for resource in sorted(periods) for block in blocks_of(resource, periods[resource])]
    priced = sorted((block for block in blocks if block.price is not None), key=attrgetter("price"))
    return [block for block in blocks if block.price is None] + priced
