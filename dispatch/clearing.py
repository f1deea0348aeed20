"""All that a clearing engine needs for one interval."""

from dataclasses import asdict
from datetime import datetime
from typing import Any

from django.db.models import QuerySet

from bidding import queries as bids
from bidding import reserves
from bidding.kinds import ALL_BIDS
from dispatch import queries
from dispatch.bounds import Bounds
from dispatch.envelopes import Envelopes
from dispatch.operations import starts
from marketreg.core.schema import Values, without_blanks
from marketreg.core.senders import Who
from resources import access
from resources import queries as registry
from resources.limits import BidLimits
from resources.models import RegisteredResource
from resources.models.enums import RegistrationStatus
from resources.timeline import Registration


def inputs(user: Who, end: datetime) -> list[Values]:
    """For each Active resource, in the interval that ends at `end`.

    Where a real-time bid has no energy, `bid` is the day-ahead bid's energy and `reserve_bid` is the real-time bid.
    """
    during = end - queries.INSTANT
    active = RegisteredResource.states.at(end).filter(registration_status=RegistrationStatus.ACTIVE)
    rows = list(access.narrow(active, user, "market_participant").order_by("mrid").values_list("mrid", "pnode"))
    mrids = [mrid for mrid, _ in rows]
    envelopes, latest = Envelopes(), queries.latest_before(mrids, end)
    envelopes.learn(mrids)
    standing = _within_reserve_limits(_records(bids.standing(bids.bids(user), during), during), during)
    lacking = [mrid for mrid, bid in standing.items() if not bids.only_energy(bid)["product_bids"]]
    day_ahead = _records(bids.standing_for_energy(bids.bids(user).filter(resource__among=lacking), during), during)
    available = envelopes.availability(mrids, (end - starts.LOOK_BACK, end))
    # Stored energy is for staff: like the last reading, it may date from before the resource was this participant's.
    stores = {mrid: each for mrid, each in available.items() if each.registered(end).storage}
    is_staff = access.sees_everything(user)
    begins = starts.read(stores, end, queries.standing_terms(user, end, stores.keys())) if stores and is_staff else {}
    found = []
    for mrid, pnode in rows:
        unit, bid, reserve_bid = envelopes.at(mrid, end), standing.get(mrid), None
        if unit is None:
            continue
        if mrid in day_ahead:
            bid, reserve_bid = bids.only_energy(day_ahead[mrid]), bid
        energy = bids.only_energy(bid)["product_bids"] if bid else []
        offered = BidLimits.of(without_blanks(bid) | without_blanks(energy[0])) if bid and energy else None
        registered, limits = available[mrid].registered(end), Bounds.of(available[mrid], end, offered).offered
        levels = [level and level._asdict() for level in latest[mrid]] if is_staff else [None, None]
        found.append(
            {
                "resource": mrid,
                "resource_class": unit.resource_class,
                "market_participant": unit.participant,
                "pnode": pnode,
                "registered_minimum_mw": registered.minimum,
                "registered_maximum_mw": registered.maximum,
                "minimum_mw": limits.minimum,
                "maximum_mw": limits.maximum,
                "limited_by": limits.maximum_set_by.value,
                "pumping": limits.pumping and {"low_mw": limits.pumping.low, "high_mw": limits.pumping.high},
                "storage": registered.storage and asdict(registered.storage),
                "stored_energy": begins[mrid].stored_energy if mrid in begins else None,
                "ramp_up": [step._asdict() for step in unit.up.steps],
                "ramp_down": [step._asdict() for step in unit.down.steps],
                "forbidden_regions": [
                    {"low_mw": low, "high_mw": high, "cross_time": minutes} for low, high, minutes in unit.regions
                ],
                "last_reading": levels[0],
                "last_dot": levels[1],
                "bid": bid,
                "reserve_bid": reserve_bid,
            }
        )
    return found


def _within_reserve_limits(standing: dict[str, Values], moment: datetime) -> dict[str, Values]:
    with_reserves = [mrid for mrid, bid in standing.items() if bids.only_energy(bid) != bid]
    timelines = registry.timelines(with_reserves, during=(moment, moment)) if with_reserves else {}
    units = {mrid: Registration(unit) for mrid, timeline in timelines.items() if (unit := timeline.at(moment))}
    return standing | {mrid: reserves.held_to_limits(standing[mrid], unit) for mrid, unit in units.items()}


def _records(standing: QuerySet[Any], moment: datetime) -> dict[str, Values]:
    return {record["resource"]: record for record in ALL_BIDS.records(list(ALL_BIDS.slim(standing)), moment)}
