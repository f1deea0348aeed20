"""What other apps may react to. Each is sent inside the transaction that it tells of."""

from typing import NamedTuple

from django.dispatch import Signal

from bidding.models import ResourceBid
from marketreg.core.findings import Finding


class BidChange(NamedTuple):
    mrid: str
    bid_class: str
    resource: str
    market_participant: str | None
    status: str


# Bids were stored, superseded, cancelled or made invalid. Arguments: `changes`, a list of BidChange; `now`;
# `new`, the mrids of those that were stored.
bids_changed = Signal()


class BidCut(NamedTuple):
    bid: ResourceBid
    # The warnings that it has gained.
    findings: list[Finding]


# Standing bids now offer more than is available. Arguments: `cuts`, a list of BidCut; `cause`, in words; `now`.
bids_cut = Signal()
