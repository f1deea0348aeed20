"""A few resources whose last hour of targets breaks the dispatch rules, one kind of breach each."""

from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal

from dispatch import intervals
from dispatch.envelopes import Envelopes
from dispatch.operations.recorders import InstructionRecorder
from marketreg.core.files.tables import Record
from marketreg.core.findings import NOWHERE
from marketreg.core.models import User
from marketreg.core.schema import Values
from resources.trading_day import HOUR

# What these resources register, and bid, beyond the rest of the fleet.
REGISTERED: dict[str, Values] = {
    "IC03_2": {"max_start_ups_per_day": 1},
    "HY10_2": {"max_weekly_energy": 5},
    "PS02_2": {"rated_energy": 100},
    "TIE01_I": {"hourly_predispatch": True},
    "GT12_3": {"load_following_up_mss": False},
}
BID: dict[str, Values] = {
    "LD01": {"min_load_reduction_interval": Decimal(30), "min_time_bet_load_red": Decimal(60)},
    "GT11_3": {"notification_time": Decimal(15)},
}
# Each target of the hour, as a share of the resource's maximum. The last holds to the end.
SHARES = {
    "IC03_1": (1, 1, 1.2, 1.2, 1),
    "IC03_2": (0, 1) * 6,
    "ST03_2": (1, 1, 0.5),
    "WF16_1": (0.9,),
    "HY09_2": (0.45,),
    "HY10_2": (1,),
    "PS02_2": (0.9,),
    "GT11_3": (0, 0, 0, 0.45),
    "GT12_3": (1,),
    "CC04_1x1": (0.6,),
    "CC04_2x1": (0.6,),
    "LD01": (1, 0.6) * 6,
    "TIE01_I": (0.5, 0.5, 0.8, 0.8, 0.5),
    "ST06_2": (0,),
}
MEMBERS: dict[str, Values] = {"GT12_3": {"meter_load_following": Decimal(10)}}
# Its start is ordered only one interval ahead.
HURRIED = "GT11_3"
INTERTIE_MW = 200


def _targets(first: datetime) -> Iterator[Values]:
    envelopes = Envelopes()
    envelopes.learn(SHARES)
    for mrid, available in envelopes.availability(SHARES, (first, first + HOUR)).items():
        size, shares = available.registered(first).maximum or INTERTIE_MW, SHARES[mrid]
        for number in range(12):
            dot = round(size * Decimal(str(shares[min(number, len(shares) - 1)])), 1)
            time = first + number * intervals.INTERVAL
            yield {"resource": mrid, "instruction_time": time, "dot": dot, **MEMBERS.get(mrid, {})}


def record(dispatcher: User, now: datetime) -> None:
    first = intervals.next_end(now) - HOUR
    rows = [Record(NOWHERE, values, []) for values in _targets(first)]
    hurried = [row for row in rows if row.values["resource"] == HURRIED]
    InstructionRecorder(user=dispatcher).store(row for row in rows if row not in hurried)
    InstructionRecorder(user=dispatcher, clock=lambda: first + 2 * intervals.INTERVAL).store(hurried)
