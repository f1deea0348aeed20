"""What bids fix of a resource's output, as steps for the walk, and the times at which they insist on running."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from bidding.models.enums import OperatingMode, Product
from marketreg.core.schema import Values
from resources.limits import ZERO
from resources.walk import Step


class Piece(NamedTuple):
    """A period of energy. Its MW are None where the market decides them, which to the walk is a gap."""

    start: datetime
    stop: datetime
    mw: Decimal | None


class Rival(NamedTuple):
    """A time at which another resource, that cannot run with this one, is self-scheduled or must-run."""

    resource: str
    start: datetime
    stop: datetime
    is_must_run: bool
    # What the two share: one of the three below.
    tie: str


PLANT, BID_SET, COMBINED_OFFER = "plant", "bid set", "combined-cycle offer"


def scheduled_mw(period: Values) -> Decimal | None:
    """A period's self-schedule. One that is unavailable is at 0."""
    return ZERO if period.get("operating_mode") == OperatingMode.UNAVAILABLE else period.get("self_sched_mw")


def is_must_run(period: Values) -> bool:
    return period.get("operating_mode") == OperatingMode.MUST_RUN


def insists_on_running(period: Values) -> bool:
    return is_must_run(period) or (period["product"] == Product.ENERGY and bool(scheduled_mw(period)))


def pieces_of(periods: Iterable[Values]) -> list[Piece]:
    energy = (period for period in periods if period["product"] == Product.ENERGY)
    return [Piece(period["start_time"], period["stop_time"], scheduled_mw(period)) for period in energy]


def steps_of(*layers: Sequence[Piece]) -> list[Step]:
    """In the order of time. Where pieces overlap, the earlier layer's holds."""
    edges = sorted({moment for layer in layers for piece in layer for moment in piece[:2]})
    held: dict[int, Decimal | None] = {}
    for layer in layers:
        index = 0
        for piece in sorted(layer, key=lambda piece: piece.start):
            index = max(index, bisect_right(edges, piece.start) - 1)
            while edges[index] < piece.stop:
                held.setdefault(index, piece.mw)
                index += 1
    return [Step(edges[index], edges[index + 1], mw) for index, mw in sorted(held.items()) if mw is not None]
