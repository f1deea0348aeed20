from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from bidding.bands import SideOffer
from bidding.offers import Offer
from marketreg.core.findings import Finding


class BandOffer(NamedTuple):
    """An offer of one service or side. It becomes a bid together with the others of its day."""

    resource: str
    day_start: datetime
    direction: str | None
    # It says what applied through the day, and is not one version among others.
    is_summary: bool
    offer: SideOffer


@dataclass
class Found:
    """What readers took from a set of files."""

    offers: list[Offer] = field(default_factory=list)
    # Findings that belong to no offer, and the count of records that became none.
    findings: list[Finding] = field(default_factory=list)
    skipped: int = 0
    band_offers: list[BandOffer] = field(default_factory=list)
