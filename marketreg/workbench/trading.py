"""Bids and dispatch, as the home page and a resource's page show them."""

from datetime import datetime
from typing import Any

from django.db.models import Count, Q

from bidding import queries as bidding
from bidding import terms
from bidding.models.enums import Status
from bidding.trading_day import DAY
from marketreg.core.models import User
from marketreg.workbench.addresses import address
from marketreg.workbench.tiles import Tile

BIDS = "admin:bidding_resourcebid_changelist"
BIDS_SHOWN = 8


def bid_tiles(user: User, now: datetime) -> list[Tile]:
    today = terms.calendar().day_of(now)
    tomorrow = today + DAY
    tiles = [
        ("Valid bids today", today, "standing", Status.VALID),
        ("Invalid bids today", today, Status.INVALID.value, Status.INVALID),
        ("Valid bids tomorrow", tomorrow, "standing", Status.VALID),
        ("Invalid bids tomorrow", tomorrow, Status.INVALID.value, Status.INVALID),
    ]
    wanted = {label: Count("pk", filter=Q(trading_date=day, state=state)) for label, day, _, state in tiles}
    keyed = {f"tile{index}": count for index, count in enumerate(wanted.values())}
    counts = bidding.bids(user).filter(trading_date__in=[today, tomorrow]).aggregate(**keyed).values()
    return [
        Tile(label, count, address(BIDS, day=day, status=status), "warning" if state == Status.INVALID else "")
        for (label, day, status, state), count in zip(tiles, counts, strict=True)
    ]


def of_resource(user: User, mrid: str, moment: datetime) -> dict[str, Any]:
    """Its bids for the trading day of a moment and the next, less the revisions that others have replaced."""
    day = terms.calendar().day_of(moment)
    bids = bidding.bids(user).filter(resource=mrid, trading_date__in=[day, day + DAY])
    return {
        "day": day,
        "bids": bids.exclude(state=Status.SUPERSEDED).order_by("market_type", "start_time", "-pk")[:BIDS_SHOWN],
        "all_bids": address(BIDS, resource=mrid),
    }
