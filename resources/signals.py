"""What other apps may react to. Each is sent inside the transaction that it tells of."""

from datetime import datetime
from typing import Any, NamedTuple

from django.dispatch import Signal

from resources.limits import Derate


class Edit(NamedTuple):
    """A change that was made to one member of a record."""

    mrid: str
    member: str
    at: datetime
    # The value that it replaced, as JSON has it.
    before: Any
    # The SHA-256 of each file that brought it.
    files: frozenset[str]
    effective_from: datetime | None = None
    # Set if this is the end of a change, whose value is then in `before`.
    effective_until: datetime | None = None


# Arguments: `request`; `timelines`, by mrid, as they now stand; `now`.
versions_recorded = Signal()

# The last step before those versions commit, and the only one for which a lock of the live market may be taken. The
# arguments are the same, but `timelines` leaves out the resources that are new.
versions_committing = Signal()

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

# Asks how records of reference data have been changed. The sender is their model. Arguments: `mrids`; `since`. Each
# receiver returns a list of Edit.
edits_wanted = Signal()


class OutageEffect(NamedTuple):
    """What a change does to the steps of one outage that hold. Either side may have none."""

    outage: str
    resource: str
    before: tuple[Derate, ...]
    after: tuple[Derate, ...]


# What holds of some outages has changed, and `outages.queries.derates` gives the new state. A trip is reported through
# this, so a receiver must not wait for bulk work. Arguments: `effects`, a list of OutageEffect; `now`.
outage_changed = Signal()

# Asks which bids outages would cut. It may be sent outside a transaction, and a receiver writes nothing. Arguments:
# `effects`, a list of OutageEffect; `now`. Each receiver returns a list of warnings, whose `mrid` is the resource's.
outage_consequences_wanted = Signal()
