from dataclasses import dataclass, field

from bidding.offers import Offer
from marketreg.core.findings import Finding


@dataclass
class Found:
    """What readers took from a set of files."""

    offers: list[Offer] = field(default_factory=list)
    # Findings that belong to no offer, and the count of records that became none.
    findings: list[Finding] = field(default_factory=list)
    skipped: int = 0
