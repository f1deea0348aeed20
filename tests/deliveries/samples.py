"""A sample of every kind that can be written. A new kind joins test_promises.py by adding one here."""

import csv
import io
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from bidding.kinds import ALL_BIDS, BID_KINDS
from bidding.trades import TRADES
from dispatch.result_kinds import RESULTS
from marketreg.core import cim
from resources.kinds import ALL_RESOURCES, REFERENCE_KINDS, RESOURCE_KINDS
from tests.bids.making import open_day
from tests.dispatching.making import dot, instruct
from tests.journals.samples import least

WHEN = "2026-03-01T10:05:00-08:00"


@dataclass(frozen=True)
class Sample:
    """One record, in the market of `tests.journals.conftest.engine`."""

    kind: str
    # The role that writes it. A participant's user acts for the coordinator SA, and so for A.
    writer: str
    # Its row in a table, but for `field`.
    row: Callable[[], dict[str, Any]]
    field: str
    # Three values for that field.
    values: tuple[Any, Any, Any] = (11, 22, 33)
    # What tells the record apart in its API list. The last that it finds is the one that stands.
    filters: tuple[tuple[str, Any], ...] = ()
    read: Callable[[dict[str, Any]], Any] | None = None
    prepare: Callable[[], Any] = lambda: None
    # Whether another sample takes just the same way through the code, so that this one can wait for the long tests.
    is_like_another: bool = False

    def table(self, value):
        text, row = io.StringIO(), self.row() | {self.field: value}
        csv.writer(text).writerows([row, row.values()])
        return text.getvalue()

    def standing(self, api):
        """Its value, or None if there is no such record."""
        for record in api.all(self.kind, **dict(self.filters))[-1:]:
            return self.read(record) if self.read else record[self.field]
        return None


def _named(kind, mrid="SAMPLE", **more):
    filters = (("mrid", mrid),)
    return Sample(kind.name, "registrar", lambda: {"mrid": mrid}, "name", ("one", "two", "three"), filters, **more)


def _bid(kind, resource, **more):
    def row():
        times = {"start_time": f"{open_day()} 08:00", "stop_time": f"{open_day()} 09:00"}
        return {"resource": resource, "market_type": "DAM", **times, "mw_1": 40}

    def price(record):
        return record["product_bids"][0]["points"][0][1]

    return Sample(kind.name, "participant", row, "price_1", filters=(("status", "Valid"),), read=price, **more)


def _result(kind):
    free = {name: field for name, field in kind.editable.items() if name not in kind.model.natural_key}
    plain = [name for name, field in free.items() if isinstance(field, cim.Bounded | cim.Text) and not field.choices]
    name, values = "interval_end_time", tuple(f"2026-12-0{day}T00:00:00-08:00" for day in (1, 2, 3))
    if plain:
        name, values = plain[0], ("one", "two", "three") if isinstance(free[plain[0]], cim.Text) else (11, 22, 33)
    return Sample(kind.name, "dispatcher", lambda: least(kind), name, values, is_like_another=kind.name != "awards")


SAMPLES = [
    _named(ALL_RESOURCES, "G1"),
    *(_named(kind, is_like_another=kind.name != "generators") for kind in RESOURCE_KINDS),
    *(_named(kind, is_like_another=kind.name not in ("pnodes", "scheduling-coordinators")) for kind in REFERENCE_KINDS),
    _bid(ALL_BIDS, "G1"),
    *(_bid(kind, mrid, is_like_another=True) for kind, mrid in zip(BID_KINDS, ("G1", "L1", "IMP"), strict=True)),
    Sample(
        "outages",
        "participant",
        lambda: {"mrid": "TRIP", "resource": "G1", "outage_type": "Forced", "start_time": WHEN},
        "available_mw",
    ),
    Sample("dots", "dispatcher", lambda: {"resource": "G1", "instruction_time": WHEN}, "dot"),
    Sample("readings", "dispatcher", lambda: {"resource": "G1", "measured_at": WHEN}, "mw"),
    Sample(
        "dispatch-replies",
        "participant",
        lambda: {"resource": "IMP", "instruction_time": WHEN, "accept_status": "PARTIAL"},
        "accept_mw",
        prepare=lambda: instruct(dot(WHEN, 50, "IMP")),
    ),
    Sample(TRADES.name, "participant", lambda: least(TRADES), "trade_quantity"),
    *[_result(kind) for kind in RESULTS],
]
