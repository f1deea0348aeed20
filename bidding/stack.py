"""The market's supply stack: every offered block of energy, cheapest first."""

from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from bidding.models import LoadBid
from bidding.models.enums import OperatingMode, Product
from bidding.offers import Offer
from marketreg.core.schema import Values


class Block(NamedTuple):
    resource: str
    mw: Decimal
    # None for a self-schedule, which runs at any price.
    price: Decimal | None


def blocks_of(resource: str, period: Values) -> list[Block]:
    """What a period supplies above zero, up to its economic maximum. A sloped segment is priced at its end."""
    if period["product"] != Product.ENERGY or period.get("operating_mode") == OperatingMode.UNAVAILABLE:
        return []
    blocks, reached = [], Decimal(0)
    for mw, price in [(period.get("self_sched_mw", 0), None), *period.get("points", ())]:
        end = min(mw, period["maximum_economic_mw"]) if "maximum_economic_mw" in period else mw
        if end > reached:
            blocks.append(Block(resource, end - reached, price))
            reached = end
    return blocks


def supply_stack(offers: Iterable[Offer], exporters: set[str]) -> list[Block]:
    """`offers` hold only the periods of one moment."""
    selling = (offer for offer in offers if offer.model is not LoadBid and offer.resource not in exporters)
    blocks = [
        block
        for offer in selling
        for period in offer.effective_periods()
        for block in blocks_of(offer.resource, period)
    ]
    return sorted(blocks, key=lambda block: (block.price is not None, block.price or 0, block.resource))
