"""What other apps may react to. Each is sent inside the transaction that it tells of."""

from typing import NamedTuple

from django.dispatch import Signal


class BidChange(NamedTuple):
    mrid: str
    bid_class: str
    resource: str
    market_participant: str | None
    status: str


# Bids were stored, superseded, cancelled or made invalid. Arguments: `changes`, a list of BidChange; `now`;
# `new`, the mrids of those that were stored.
bids_changed = Signal()
