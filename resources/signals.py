"""What other apps may react to. Each is sent inside the transaction that it tells of."""

from django.dispatch import Signal

# Arguments: `request`; `timelines`, by mrid, as they now stand; `now`.
versions_recorded = Signal()

# Asks what else an open request would affect. Arguments: `timelines`, by mrid, as they would stand; `now`.
# Each receiver returns a list of warnings.
consequences_wanted = Signal()

# A market has been given a preset, or its installation upgraded. Arguments: `preset`; `afresh`, which is false
# where settings that exist must be left alone.
market_set_up = Signal()
