"""A bid as it is sent, before it is judged and stored."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any

from bidding.models import ProductBid, ResourceBid
from bidding.models.enums import Product, Status
from marketreg.core import exact_json
from marketreg.core.findings import NOWHERE, Finding, Place, has_errors
from marketreg.core.memo import Memo
from marketreg.core.schema import Values, schema_of
from marketreg.core.values import plain

# What a period may state for itself, in place of the bid's own value.
VARYING = (
    "minimum_economic_mw",
    "maximum_economic_mw",
    "min_emergency_mw",
    "max_emergency_mw",
    "raise_ramp_rate",
    "lower_ramp_rate",
    "operating_mode",
    "min_load",
    "drop_ramp_rate",
    "pick_up_ramp_rate",
)
# These bound a period's end, so where a period is divided only its last part has them.
STORED_ENERGY_BOUNDS = ("minimum_stored_energy", "maximum_stored_energy")
# The outputs between which a reserve can be given, in order.
TRAPEZIUM = ("enablement_minimum", "low_breakpoint", "high_breakpoint", "enablement_maximum")
_NOT_CONTENT = frozenset({*VARYING, "start_time", "stop_time", "created_date_time", "product_bids"})


@dataclass
class Offer:
    # None leaves the class to follow from the resource's.
    model: type[ResourceBid] | None
    # The bid's own members, with no blanks, and its periods apart.
    values: Values
    periods: list[Values]
    place: Place = NOWHERE
    # Where each period stood, if not at `place`.
    places: list[Place] = field(default_factory=list)
    # What went wrong in reading it. With an error here it is still judged, but cannot be kept.
    findings: list[Finding] = field(default_factory=list)
    # From an export: which stored bid it was, and what had become of it.
    mrid: str | None = None
    status: str | None = None
    was_generated: bool = False
    # Made by the operator just now, so it never replaces a bid that stands.
    is_generated: bool = False
    # It adds older offers to the bid that stands, so it takes over for all of that one's time.
    completes_standing: bool = False

    @classmethod
    def of_stored(cls, model: type[ResourceBid], record: Values) -> "Offer":
        members = schema_of(model).members
        values = {name: value for name, value in record.items() if members[name].editable}
        return cls(model, values, values.pop("product_bids", []), mrid=record["mrid"])

    @property
    def resource(self) -> str:
        return self.values["resource"]

    @property
    def market_type(self) -> str:
        return self.values["market_type"]

    @property
    def start(self) -> datetime:
        return self.values["start_time"]

    @property
    def stop(self) -> datetime:
        return self.values["stop_time"]

    @property
    def is_placed(self) -> bool:
        """Whether enough of it could be read to judge the rest."""
        return self.values.keys() >= {"resource", "market_type", "start_time", "stop_time"}

    def effective_periods(self) -> list[Values]:
        """Each period, with the bid's own limits where it states none."""
        shared = {name: self.values[name] for name in VARYING if name in self.values}
        return [shared | period for period in self.periods] if shared else self.periods

    def gather_limits(self) -> None:
        """Make a limit the bid's own where every energy period states the same, and its class has the field."""
        energy = [period for period in self.periods if period["product"] == Product.ENERGY] or self.periods
        own = schema_of(self.model).fields
        for name in VARYING:
            value = energy[0].get(name)
            if (
                name in own
                and name not in self.values
                and value is not None
                and all(p.get(name) == value for p in energy)
            ):
                self.values[name] = value
                self.periods = [
                    period
                    if period.get(name) != value or states_its_own(period, name)
                    else {key: kept for key, kept in period.items() if key != name}
                    for period in self.periods
                ]

    @cached_property
    def curves(self) -> list[str | None]:
        """Each period's points, as PostgreSQL writes an array."""
        return [points_text(period["points"]) if "points" in period else None for period in self.periods]

    @cached_property
    def fingerprint(self) -> str:
        """Equal for two offers that mean the same, however they spread their limits between bid and periods."""
        names = [name for name in schema_of(ProductBid).fields if name not in ("points", "start_time", "stop_time")]
        periods = sorted(
            f"{period['start_time'].timestamp()} {period['stop_time'].timestamp()} {curve} " + _compact(period, names)
            for period, curve in zip(self.effective_periods(), self.curves, strict=True)
        )
        own = {name: value for name, value in self.values.items() if name not in _NOT_CONTENT}
        content = exact_json.dumps([getattr(self.model, "__name__", None), _ordered(own), periods])
        return hashlib.blake2b(content, digest_size=16).hexdigest()


def states_its_own(period: Values, name: str) -> bool:
    """The height of a reserve's trapezium is its own, even where the bid's economic maximum is the same figure."""
    return name == "maximum_economic_mw" and not period.keys().isdisjoint(TRAPEZIUM)


def part_of(periods: Iterable[Values], start: datetime, stop: datetime) -> Values:
    """What the period that holds at `start` says of the time until `stop`. Empty if there is none."""
    period = next((each for each in periods if each["start_time"] <= start < each["stop_time"]), {})
    if period and stop < period["stop_time"]:
        return {name: value for name, value in period.items() if name not in STORED_ENERGY_BOUNDS}
    return period


# The same few thousand prices and MW fill most curves. Minus zero equals zero, so it is written alike.
_written = Memo(lambda number: plain(number or 0))


def points_text(points: Iterable[Any]) -> str:
    return "{" + ",".join([f"{{{_written[mw]},{_written[price]}}}" for mw, price in points]) + "}"


def _compact(period: Values, names: list[str]) -> str:
    values = ((name, period[name]) for name in names if name in period)
    return " ".join([f"{name}={value if isinstance(value, str) else plain(value)}" for name, value in values])


def _ordered(value: Any) -> Any:
    """The same whatever the order of its keys, and whatever the market's zone."""
    if isinstance(value, dict):
        return [[name, _ordered(value[name])] for name in sorted(value)]
    if isinstance(value, list | tuple):
        return [_ordered(entry) for entry in value]
    return value.timestamp() if isinstance(value, datetime) else value


@dataclass
class Verdict:
    offer: Offer
    findings: list[Finding]
    # "created", "updated" (it replaced another), "unchanged", "invalid" (kept) or "refused" (not kept).
    outcome: str = "refused"
    status: str = Status.INVALID.value
    mrid: str | None = None
    revision_number: int | None = None

    @property
    def is_valid(self) -> bool:
        return not has_errors(self.findings)

    def as_json(self) -> Values:
        head = {name: self.offer.values.get(name) for name in ("resource", "market_type", "start_time", "stop_time")}
        return head | {
            "row": self.offer.place.row,
            "mrid": self.mrid,
            "revision_number": self.revision_number,
            "status": self.status,
            "outcome": self.outcome,
            "findings": [finding.as_json() for finding in self.findings],
        }
