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

# A request has been submitted, decided or commented on, and is saved. Arguments: `request`; `event`, from its log.
request_moved = Signal()

# Asks which resources of a large request have anything that `consequences_wanted` could warn of. Arguments: `mrids`,
# a queryset; `now`. Each receiver returns some of them.
dependants_wanted = Signal()

# Asks which members participants may not propose. Each receiver returns a collection of their names.
closed_members_wanted = Signal()
