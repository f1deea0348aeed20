"""The market's supply stack: every offered block of energy, cheapest first."""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from operator import attrgetter
from typing import NamedTuple

from bidding import queries
from bidding.models import LoadBid
from marketreg.core.schema import Values
from marketreg.core.senders import Who
from resources import availability, plants
from resources.limits import BidLimits
from resources.models import RegisteredInterTie
from resources.models.enums import InterTieDirection


class Block(NamedTuple):
    resource: str
    mw: Decimal
    # None for a self-schedule, which runs at any price.
    price: Decimal | None


def sellers(user: Who, moment: datetime, market_type: str | None = None) -> dict[str, Values]:
    """By resource, the period of energy that stands at a moment, held to what is available, and its `bid`'s id."""
    exporters = RegisteredInterTie.states.at(moment).filter(direction=InterTieDirection.EXPORT).values("mrid")
    selling = queries.bids(user).exclude(bid_class=LoadBid.__name__).exclude(resource__in=exporters)
    periods = queries.energy_offers(queries.standing_for_energy(selling, moment, market_type), moment)
    rows = list(periods.values_list("resource", "bid_id", "most", "mode", "self_sched_mw", "points"))
    available = availability.read({row[0] for row in rows}, (moment, moment))
    found = {}
    for resource, bid, most, mode, self_scheduled, points in rows:
        period = {"bid": bid, "self_sched_mw": self_scheduled, "points": points}
        stated = BidLimits.of(period | {"maximum_economic_mw": most, "operating_mode": mode})
        found[resource] = period | {"maximum_economic_mw": available[resource].at(moment, stated).maximum}
    return found


def blocks_of(resource: str, period: Values) -> list[Block]:
    """What a period of energy supplies above zero, up to the most that it offers. A slope is priced at its end."""
    blocks, reached, (_, most) = [], Decimal(0), BidLimits.of(period).offered()
    for mw, price in [(period.get("self_sched_mw") or Decimal(0), None), *(period.get("points") or ())]:
        end = mw if most is None or mw <= most else most
        if end > reached:
            blocks.append(Block(resource, end - reached, price))
            reached = end
    return blocks


def supply_stack(periods: dict[str, Values], plant_of: Mapping[str, str]) -> list[Block]:
    """Blocks of one price are in the order of their resources. A plant has the configuration that supplies most."""
    own = {resource: blocks_of(resource, period) for resource, period in periods.items()}
    supplies = {resource: sum((block.mw for block in blocks), Decimal(0)) for resource, blocks in own.items()}
    blocks = [block for resource in sorted(plants.counted(supplies, plant_of)) for block in own[resource]]
    priced = sorted((block for block in blocks if block.price is not None), key=attrgetter("price"))
    return [block for block in blocks if block.price is None] + priced
