"""The demo's dispatch: units run in the order of their bids to meet a day's demand, and a few stray."""

from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from math import cos, pi
from random import Random

from bidding import stack, terms
from bidding.trading_day import HOUR
from dispatch import intervals, queries, targets
from dispatch.bounds import Bounds
from dispatch.envelopes import Envelopes
from dispatch.operations import replies
from dispatch.operations.recorders import InstructionRecorder, ReadingRecorder
from dispatch.targets import BidTerms, Case, Start
from marketreg.core.files.tables import Record
from marketreg.core.findings import NOWHERE
from marketreg.core.models import Role, User
from marketreg.core.schema import Values
from marketreg.core.senders import PRODUCT
from marketreg.demo import breaches
from resources.models import RegisteredGenerator

# A wind farm that is told not to pass its target, and does.
CAPPED = "WF03_1"
# Their readings are far from their targets, and the next target takes no account of that.
STRAYING = ("ST02_2", "NU01_1", "WF04_1", CAPPED)
# These batteries follow the price from one quarter of an hour to the next.
CYCLING = ("BS09_1", "BS10_1")


def demand(hour: float) -> Decimal:
    """In MW, with a night's trough and an evening peak."""
    return Decimal(round(10_500 - 2200 * cos((hour - 4) * pi / 12) + 700 * cos((hour - 19) * pi / 6)))


def battery_share(hour: float) -> Decimal:
    """Of its maximum. It charges on the night's wind and the noon sun, and gives that back at the two peaks."""
    shares = {(1, 5): "-0.4", (6, 9): "0.5", (10, 16): "-0.6", (17, 22): "0.7"}
    return next((Decimal(share) for (first, last), share in shares.items() if first <= hour < last), Decimal(0))


def merit_order(bids: dict[str, Values], wanted: Decimal) -> dict[str, Decimal]:
    cleared = dict.fromkeys(bids, Decimal(0))
    blocks = [block for mrid, terms in bids.items() for block in stack.blocks_of(mrid, terms)]
    for block in sorted(blocks, key=lambda block: (block.price or 0, block.resource)):
        taken = min(block.mw, wanted)
        cleared[block.resource], wanted = cleared[block.resource] + taken, wanted - taken
    return cleared


def delivered(mrid: str, dot: Decimal, last: Decimal, maximum: Decimal | None, random: Random) -> Decimal | None:
    if mrid == "WF07_1" and random.random() < 0.2:
        return None
    if mrid == "ST02_2":
        # A mill is out, and nobody has told the registry.
        return round(min(dot, (maximum or dot) * Decimal("0.8")) * Decimal(random.uniform(0.99, 1)), 1)
    if mrid == "WF04_1":
        # The wind has dropped.
        return round(dot * Decimal(random.uniform(0.6, 0.8)), 1)
    if mrid == "WF02_1":
        return round(dot * Decimal(random.uniform(0.7, 1.08)), 1)
    if mrid == CAPPED:
        return round(dot * Decimal("1.1") + 5, 1)
    if mrid == "NU01_1":
        # Always within tolerance, and always short.
        return round(dot * Decimal("0.94"), 1)
    move = (dot - last) * Decimal(random.uniform(0.97, 1))
    noise = dot * Decimal(random.uniform(-0.002, 0)) if move >= 0 else 0
    return round(last + move + noise, 2) if dot else dot


def _cleared(bids: dict[str, Values], batteries: dict[str, Decimal], hour: float) -> dict[str, Decimal]:
    """`batteries` has the maximum of each. The other units meet what they leave of the demand."""
    planned = {mrid: maximum * battery_share(hour) for mrid, maximum in batteries.items()}
    swing = Decimal("0.5") if int(hour * 4) % 2 else Decimal("-0.6")
    planned |= {mrid: batteries[mrid] * swing for mrid in CYCLING if mrid in batteries}
    return merit_order(bids, demand(hour) - sum(planned.values())) | planned


def keeping_run_times(desired: Decimal, case: Case, minutes: Decimal) -> Decimal:
    """A unit that started, or stopped, so many minutes ago stays so for its minimum time."""
    terms = case.unit.terms
    if case.start.mw and not desired and minutes < (terms.min_on_time or 0):
        return case.bounds.offered.minimum or desired
    return Decimal(0) if case.start.mw == 0 and minutes < (terms.min_off_time or 0) else desired


def _intervals(now: datetime, hours: int) -> Iterator[tuple[Values, Decimal | None]]:
    """Each instruction, with its reading, up to the last interval that has ended: the board stays on that one."""
    calendar, envelopes = terms.calendar(), Envelopes()
    # One configuration of a combined-cycle plant runs at a time.
    generators = set(RegisteredGenerator.objects.values_list("mrid", flat=True)) - breaches.SHARES.keys()
    mrids = sorted(mrid for mrid in generators if not mrid.endswith("1x1"))
    envelopes.learn(mrids)
    available = envelopes.availability(mrids, (now - (hours + 1) * HOUR, now))
    levels: dict[str, Decimal] = {}
    # When each last started or stopped.
    changed: dict[str, datetime] = {}
    stores = {mrid: storage for mrid in mrids if (storage := available[mrid].registered(now).storage)}
    stored = {mrid: storage.rated_energy / 2 for mrid, storage in stores.items()}
    last_hour, bids, schedule, batteries, others = None, {}, {}, {}, {}
    for step in range(-hours * 12, 0):
        end = intervals.next_end(now) + step * intervals.INTERVAL
        hour, random = calendar.floor(end - queries.INSTANT), Random(step)
        clock = (end - calendar.start(calendar.day_of(end))) / HOUR
        if hour != last_hour:
            last_hour, bids = hour, queries.standing_terms(PRODUCT, end, mrids)
            batteries = {mrid: bids[mrid]["maximum_economic_mw"] for mrid in stores if mrid in bids}
            others = {mrid: bid for mrid, bid in bids.items() if mrid not in batteries}
            schedule = _cleared(others, batteries, clock + 0.4)
        for mrid, desired in _cleared(others, batteries, clock).items():
            if unit := envelopes.at(mrid, end):
                bid = BidTerms.of(bids[mrid])
                bounds = Bounds.of(available[mrid], end, bid.limits)
                start = Start(levels.get(mrid), stored_energy=stored.get(mrid))
                case, since = Case(unit, bounds, bid, start, stores.get(mrid)), changed.get(mrid, intervals.EARLIEST)
                target = targets.target(keeping_run_times(desired, case, intervals.in_minutes(end - since)), case)
                if start.mw is not None and bool(start.mw) != bool(target.dot):
                    changed[mrid] = end
                if target.stored_energy is None:
                    last = levels.get(mrid, target.dot)
                    reading = delivered(mrid, target.dot, last, bounds.available.maximum, random)
                else:
                    reading, stored[mrid] = target.dot, target.stored_energy
                levels[mrid] = target.dot if reading is None or mrid in STRAYING else reading
                values = {
                    "resource": mrid,
                    "instruction_time": end,
                    "hourly_schedule": schedule[mrid],
                    "is_capped": mrid == CAPPED if mrid.startswith(("WF", "PV")) else None,
                    **target.members,
                }
                yield values, reading


def run(users: dict[str, User], now: datetime, hours: int) -> None:
    rows = list(_intervals(now, hours))
    readings = (
        {
            "resource": row["resource"],
            "measured_at": row["instruction_time"],
            "mw": mw,
            "stored_energy": row["stored_energy"],
        }
        for row, mw in rows
        if mw is not None
    )
    ReadingRecorder(user=users[Role.DISPATCHER]).store(Record(NOWHERE, values, []) for values in readings)
    InstructionRecorder(user=users[Role.DISPATCHER]).store(Record(NOWHERE, values, []) for values, _ in rows)
    breaches.record(users[Role.DISPATCHER], now)
    for instruction in queries.of_interval(users[Role.PARTICIPANT], intervals.next_end(now) - intervals.INTERVAL)[:8]:
        replies.reply(instruction, user=users[Role.PARTICIPANT])
