"""What a registration and a bid hold targets to, besides limits and ramps. Times are in minutes unless named hours."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from decimal import Decimal

from marketreg.core.schema import Values

# Minutes since shutdown, each with the minutes that hold from then on.
ByDownTime = Sequence[tuple[Decimal, Decimal]]


def _points(record: Values, curve: str) -> ByDownTime:
    return tuple((down, minutes) for down, minutes in record[curve]["points"]) if record.get(curve) else ()


@dataclass(frozen=True, slots=True)
class UnitTerms:
    """Each is the registration's member of that name."""

    min_on_time: Decimal | None = None
    max_on_time: Decimal | None = None
    min_off_time: Decimal | None = None
    # In hours.
    min_dispatch_time: Decimal | None = None
    dispatchable: bool | None = None
    market_participation_flag: bool | None = None
    non_market: bool | None = None
    hourly_predispatch: bool | None = None
    contingency_avail_flag: bool | None = None

    max_shutdown_time: Decimal | None = None
    max_start_ups_per_day: int | None = None
    max_weekly_starts: int | None = None
    max_weekly_energy: Decimal | None = None
    hot_start_time: Decimal | None = None
    int_start_time: Decimal | None = None
    cold_start_time: Decimal | None = None
    hot_int_time: Decimal | None = None
    int_cold_time: Decimal | None = None
    pump_min_up_time: Decimal | None = None
    pump_min_down_time: Decimal | None = None
    pump_shutdown_time: int | None = None
    rmnr_flag: bool | None = None
    rmt_flag: bool | None = None
    use_limit_flag: bool | None = None
    constrained_output_flag: bool | None = None
    maximum_allowable_spinning_reserve: Decimal | None = None
    load_following_up_mss: bool | None = None
    load_following_down_mss: bool | None = None
    low_control_limit: Decimal | None = None
    high_control_limit: Decimal | None = None

    startup_flag: bool | None = None
    shutdown_flag: bool | None = None

    start_up_time_curve: ByDownTime = ()
    # The configurations that it may change to.
    transitions: frozenset[str] = frozenset()

    @classmethod
    def of(cls, unit: Values) -> "UnitTerms":
        return cls(
            **{name: unit[name] for name in unit.keys() & UNIT_FIELDS},
            start_up_time_curve=_points(unit, "start_up_time_curve"),
            transitions=frozenset(each["to_configuration"] for each in unit.get("transitions") or ()),
        )


@dataclass(frozen=True, slots=True)
class BidCommitment:
    """Each is the bid's member of that name."""

    energy_min_day: Decimal | None = None
    energy_max_day: Decimal | None = None
    # These two are in hours.
    min_dispatch_time: int | None = None
    min_hourly_block: int | None = None
    start_ups_max_day: int | None = None
    start_ups_max_week: int | None = None
    shut_downs_max_day: int | None = None
    shut_downs_max_week: int | None = None
    contingency_avail_flag: bool | None = None
    notification_time: Decimal | None = None
    up_time_max: Decimal | None = None
    down_time_max: Decimal | None = None
    min_load_reduction: Decimal | None = None
    min_load_reduction_interval: Decimal | None = None
    min_time_bet_load_red: Decimal | None = None
    load_red_initiation_time: Decimal | None = None
    req_notice_time: Decimal | None = None

    notification_time_curve: ByDownTime = ()
    start_up_time_curve: ByDownTime = ()

    @classmethod
    def of(cls, bid: Values) -> "BidCommitment":
        return cls(
            **{name: bid[name] for name in bid.keys() & _BID_FIELDS},
            notification_time_curve=_points(bid, "notification_time_curve"),
            start_up_time_curve=_points(bid, "start_up_time_curve"),
        )

    @property
    def limits_cuts(self) -> bool:
        notice = self.req_notice_time or self.load_red_initiation_time
        return bool(self.min_load_reduction or self.min_load_reduction_interval or self.min_time_bet_load_red or notice)


UNIT_FIELDS = frozenset(field.name for field in fields(UnitTerms) if field.default is None)
_BID_FIELDS = frozenset(field.name for field in fields(BidCommitment) if field.default is None)
NO_COMMITMENT = BidCommitment()
