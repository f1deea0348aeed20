"""What other apps may react to. Each is sent inside the transaction that it tells of."""

from datetime import datetime
from typing import NamedTuple

from django.dispatch import Signal


class Share(NamedTuple):
    """The rows of a batch that are one participant's."""

    market_participant: str | None
    rows: int
    first_id: int
    last_id: int
    first_time: datetime
    last_time: datetime


# Instructions or readings were stored. Arguments: `kind`, "dots" or "readings"; `shares`, a list of Share; `now`.
batch_stored = Signal()

# A participant replied to an instruction. Arguments: `reply`; `now`.
reply_stored = Signal()
