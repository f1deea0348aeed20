"""All that a clearing engine needs for one interval."""

from datetime import datetime

from bidding import queries as bids
from bidding.kinds import ALL_BIDS
from bidding.models.enums import Product
from dispatch import queries, targets
from dispatch.envelopes import Envelopes
from marketreg.core.models import User
from marketreg.core.schema import Values, without_blanks
from resources import access
from resources.models import RegisteredResource
from resources.models.enums import RegistrationStatus


def inputs(user: User | None, end: datetime) -> list[Values]:
    """For each Active resource, in the interval that ends at `end`."""
    during = end - queries.INSTANT
    active = RegisteredResource.states.at(end).filter(registration_status=RegistrationStatus.ACTIVE)
    rows = list(access.narrow(active, user, "market_participant").order_by("mrid").values_list("mrid", "pnode"))
    mrids = [mrid for mrid, _ in rows]
    envelopes, latest = Envelopes(), queries.latest_before(mrids, end)
    envelopes.learn(mrids)
    standing = list(ALL_BIDS.slim(bids.standing(bids.bids(user), during)))
    records = {record["resource"]: record for record in ALL_BIDS.records(standing, during)}
    found = []
    for mrid, pnode in rows:
        unit, bid = envelopes.at(mrid, end), records.get(mrid)
        if unit is None:
            continue
        energy = [period for period in bid["product_bids"] if period["product"] == Product.ENERGY] if bid else []
        lowest, highest = targets.limits(
            unit, without_blanks(bid) | without_blanks(energy[0]) if bid and energy else {}
        )
        levels = [level and level._asdict() for level in latest[mrid]] if access.sees_everything(user) else [None, None]
        found.append(
            {
                "resource": mrid,
                "resource_class": unit.resource_class,
                "market_participant": unit.participant,
                "pnode": pnode,
                "registered_minimum_mw": unit.lowest,
                "registered_maximum_mw": unit.highest,
                "minimum_mw": lowest,
                "maximum_mw": highest,
                "ramp_up": [step._asdict() for step in unit.up],
                "ramp_down": [step._asdict() for step in unit.down],
                "forbidden_regions": [{"low_mw": low, "high_mw": high} for low, high in unit.regions],
                "last_reading": levels[0],
                "last_dot": levels[1],
                "bid": bid,
            }
        )
    return found
