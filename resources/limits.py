"""What a resource can do at a time. `limits_at` is the one account of it; nothing here reads the database.

MW are output, or for a load consumption. Charging and pumping are negative. None is a limit that nobody has stated.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum
from typing import Any

from marketreg.core.rules import formula
from resources.models.enums import RegistrationStatus, UnitType
from resources.trading_day import Calendar

ZERO, HUNDRED = Decimal(0), Decimal(100)
# A bid's operating modes.
FIXED, MUST_RUN, UNAVAILABLE = "F", "M", "U"


class Source(StrEnum):
    """What set a limit."""

    REGISTRATION = "registration"
    SEASON = "season"
    OUTAGE = "outage"
    STATUS = "status"
    BID = "bid"
    EMERGENCY = "emergency"
    OVERRIDE = "override"


@dataclass(frozen=True, slots=True)
class Range:
    low: Decimal
    high: Decimal


@dataclass(frozen=True, slots=True)
class Season:
    """Values that replace the registered ones from one trading date to another, ends included, each year."""

    # Month and day, such as 06-01.
    first_day: str
    last_day: str
    minimum_operating_limit: Decimal | None = None
    maximum_operating_limit: Decimal | None = None
    hot_int_time: Decimal | None = None
    int_cold_time: Decimal | None = None
    max_weekly_energy: Decimal | None = None
    max_weekly_starts: int | None = None

    @classmethod
    def of(cls, entry: Mapping[str, Any]) -> "Season":
        return cls(**{field.name: entry[field.name] for field in fields(cls) if field.name in entry})

    def covers(self, trading_date: date) -> bool:
        day = f"{trading_date.month:02}-{trading_date.day:02}"
        if self.first_day <= self.last_day:
            return self.first_day <= day <= self.last_day
        return day >= self.first_day or day <= self.last_day


@dataclass(frozen=True, slots=True)
class Storage:
    """Energy is in MWh, and efficiencies are per cent."""

    rated_energy: Decimal
    minimum_stored_energy: Decimal = ZERO
    charge_efficiency: Decimal = HUNDRED
    discharge_efficiency: Decimal = HUNDRED

    @classmethod
    @formula(
        "stored energy", uses=("rated_energy", "minimum_stored_energy", "charge_efficiency", "discharge_efficiency")
    )
    def of(cls, unit: Mapping[str, Any]) -> "Storage | None":
        """None for a resource with no rated energy. A blank minimum is 0, and a blank efficiency 100."""
        if unit.get("rated_energy") is None:
            return None
        return cls(
            unit["rated_energy"],
            unit.get("minimum_stored_energy") or ZERO,
            unit.get("charge_efficiency") or HUNDRED,
            unit.get("discharge_efficiency") or HUNDRED,
        )

    def after(self, stored: Decimal, mw: Decimal, hours: Decimal) -> Decimal:
        """The stored energy after running at a steady output. It is not held to the size of the store."""
        if mw < 0:
            return stored - mw * hours * self.charge_efficiency / HUNDRED
        return stored - mw * hours * HUNDRED / self.discharge_efficiency

    def sustainable(self, stored: Decimal, hours: Decimal) -> Range:
        """The steady outputs that neither overfill nor empty the store in that time. It always includes 0."""
        room, usable = max(self.rated_energy - stored, ZERO), max(stored - self.minimum_stored_energy, ZERO)
        return Range(
            ZERO - room * HUNDRED / self.charge_efficiency / hours, usable * self.discharge_efficiency / HUNDRED / hours
        )


@dataclass(frozen=True, slots=True)
class Registered:
    """What one state of a registration allows."""

    minimum: Decimal | None = None
    maximum: Decimal | None = None
    is_active: bool = True
    seasons: tuple[Season, ...] = ()
    storage: Storage | None = None
    # The outputs at which a pump-turbine pumps.
    pumping: Range | None = None

    @classmethod
    @formula(
        "limits",
        uses=(
            *("minimum_operating_limit", "maximum_operating_limit", "maximum_consumption", "registration_status"),
            *("seasonal_limits", "unit_type", "min_pumping_level", "max_pumping_level"),
        ),
    )
    def of(cls, unit: Mapping[str, Any]) -> "Registered":
        """From a registration's values. An intertie has no registered limits, and a load's minimum is 0."""
        is_load = unit.get("resource_class") == "RegisteredLoad"
        pump = unit.get("max_pumping_level") if unit.get("unit_type") in (None, "", UnitType.PUMP_TURBINE) else None
        return cls(
            ZERO if is_load else unit.get("minimum_operating_limit"),
            unit.get("maximum_consumption" if is_load else "maximum_operating_limit"),
            unit.get("registration_status") == RegistrationStatus.ACTIVE,
            tuple(map(Season.of, unit.get("seasonal_limits") or ())),
            Storage.of(unit),
            Range(-pump, ZERO - (unit.get("min_pumping_level") or ZERO)) if pump else None,
        )

    def season_on(self, trading_date: date) -> Season | None:
        return next((season for season in self.seasons if season.covers(trading_date)), None)


UNREGISTERED = Registered(is_active=False)


@dataclass(frozen=True, slots=True)
class Derate:
    """One step of an outage: the MW that remain from `start` until `stop`, which is None while it is open."""

    start: datetime
    stop: datetime | None
    available_mw: Decimal
    # The outage's mrid.
    outage: str

    def holds_at(self, moment: datetime) -> bool:
        return self.start <= moment and (self.stop is None or moment < self.stop)


@dataclass(frozen=True, slots=True)
class BidLimits:
    """What a bid's period of energy says of the resource's range."""

    economic_minimum: Decimal | None = None
    economic_maximum: Decimal | None = None
    emergency_maximum: Decimal | None = None
    mode: str | None = None
    self_schedule: Decimal | None = None
    curve_end: Decimal | None = None

    @classmethod
    @formula(
        "limits",
        uses=(
            *("GeneratingBid.minimum_economic_mw", "GeneratingBid.maximum_economic_mw"),
            *("GeneratingBid.max_emergency_mw", "GeneratingBid.operating_mode", "LoadBid.min_load"),
        ),
    )
    def of(cls, period: Mapping[str, Any]) -> "BidLimits":
        """From a period's values, with the bid's own limits where it states none."""
        minimum, points = period.get("minimum_economic_mw"), period.get("points")
        return cls(
            period.get("min_load") if minimum is None else minimum,
            period.get("maximum_economic_mw"),
            period.get("max_emergency_mw"),
            period.get("operating_mode") or None,
            period.get("self_sched_mw"),
            points[-1][0] if points else None,
        )

    def offered(self) -> tuple[Decimal | None, Decimal | None]:
        """The least and the most that it offers in normal running."""
        if self.mode == UNAVAILABLE:
            return ZERO, ZERO
        if self.mode == FIXED and self.self_schedule is not None:
            return self.self_schedule, self.self_schedule
        if self.economic_maximum is not None:
            return self.economic_minimum, self.economic_maximum
        return self.economic_minimum, max(_stated(self.curve_end, self.self_schedule), default=None)


@dataclass(frozen=True, slots=True)
class Limits:
    """A resource runs between `minimum` and `maximum`, or pumps within `pumping`, or is off at 0."""

    minimum: Decimal | None
    maximum: Decimal | None
    minimum_set_by: Source = Source.REGISTRATION
    maximum_set_by: Source = Source.REGISTRATION
    # None where it cannot pump, and where a bid leaves it nothing but pumping: that is then its only range.
    pumping: Range | None = None
    # The season that covers the time, and the mrid of the outage that lowered a limit.
    season: Season | None = None
    outage: str | None = None

    @property
    def lowest(self) -> Decimal | None:
        """The minimum, or the most that it may pump where that is lower."""
        return self.minimum if self.pumping is None else min(_stated(self.minimum, self.pumping.low))

    @property
    def is_out(self) -> bool:
        """Whether an outage or its status leaves it nothing."""
        return self.maximum == 0 and (self.outage is not None or self.maximum_set_by is Source.STATUS)

    def nearest(self, mw: Decimal) -> Decimal:
        """The nearest output at which it can run. A negative one is pumping, where it can pump."""
        if mw < 0 and self.pumping and (self.minimum is None or mw < self.minimum):
            return _within(mw, self.lowest, self.pumping.high)
        return _within(mw, self.minimum, self.maximum)

    def allows(self, mw: Decimal) -> bool:
        return mw == 0 or self.nearest(mw) == mw


def limits_at(
    registered: Registered,
    moment: datetime,
    calendar: Calendar,
    derates: Iterable[Derate] = (),
    bid: BidLimits | None = None,
    *,
    override: Decimal | None = None,
    emergency: bool = False,
) -> Limits:
    """The limits that the registration, its season and the outages leave, narrowed by the standing bid.

    An override, or in an emergency the emergency maximum, replaces the bid's maximum.
    """
    if not registered.is_active:
        return Limits(ZERO, ZERO, Source.STATUS, Source.STATUS)
    limits = Limits(registered.minimum, registered.maximum, pumping=registered.pumping)
    if registered.seasons and (season := registered.season_on(_trading_date(moment, calendar))):
        limits = _in_season(limits, season)
    if in_force := [derate for derate in derates if derate.holds_at(moment)]:
        limits = _derated(limits, min(in_force, key=lambda derate: (derate.available_mw, derate.outage)))
    if bid is None and override is None:
        return limits
    bid = bid or BidLimits()
    (least, most), source = bid.offered(), Source.BID
    if override is not None:
        most, source = override, Source.OVERRIDE
    elif emergency and bid.mode != UNAVAILABLE:
        # With no emergency maximum, all that is available may be called on, if that is known.
        most, source = next(iter(_stated(bid.emergency_maximum, limits.maximum, most)), None), Source.EMERGENCY
    return _narrowed(limits, least, most, source)


def _trading_date(moment: datetime, calendar: Calendar) -> date:
    try:
        return calendar.day_of(moment)
    except OverflowError:
        # The first or the last day that a date can hold.
        return moment.date()


def _in_season(limits: Limits, season: Season) -> Limits:
    limits = replace(limits, season=season)
    if season.minimum_operating_limit is not None:
        limits = replace(limits, minimum=season.minimum_operating_limit, minimum_set_by=Source.SEASON)
    if season.maximum_operating_limit is not None:
        limits = replace(limits, maximum=season.maximum_operating_limit, maximum_set_by=Source.SEASON)
    return _in_order(limits)


def _derated(limits: Limits, derate: Derate) -> Limits:
    if limits.maximum is None or derate.available_mw < limits.maximum:
        limits = replace(limits, maximum=derate.available_mw, maximum_set_by=Source.OUTAGE, outage=derate.outage)
    if derate.available_mw == 0 and limits.lowest != 0:
        # A unit that is wholly out can neither charge nor pump.
        limits = replace(limits, minimum=ZERO, minimum_set_by=Source.OUTAGE, pumping=None, outage=derate.outage)
    return _in_order(limits)


def _narrowed(available: Limits, least: Decimal | None, most: Decimal | None, source: Source) -> Limits:
    """A range that lies wholly outside what is available is held to the nearer end of that."""
    limits, pump = available, available.pumping
    if pump and least is not None:
        offers_to_pump = least < 0 and least <= pump.high
        limits = replace(limits, pumping=Range(max(least, pump.low), pump.high) if offers_to_pump else None)
    if most is not None and most < 0 and available.pumping:
        # Nothing but pumping is left.
        low, high = available.nearest(available.pumping.low if least is None else least), available.nearest(most)
        limits = replace(limits, minimum=low, maximum=high, maximum_set_by=source, pumping=None)
        return _in_order(limits if low == available.lowest else replace(limits, minimum_set_by=Source.BID))
    if least is not None and (limits.minimum is None or least > limits.minimum):
        limits = replace(limits, minimum=least, minimum_set_by=Source.BID)
    if most is not None and (limits.maximum is None or most < limits.maximum):
        floor = available.minimum
        if floor is not None and most < floor:
            if most <= 0 <= floor:
                # It offers nothing that it can generate, so it is off.
                most = ZERO
            elif source != Source.OVERRIDE or most < 0:
                most = floor
        limits = replace(limits, maximum=most, maximum_set_by=source)
    return _in_order(limits)


def _in_order(limits: Limits) -> Limits:
    """The minimum is never above the maximum."""
    if limits.minimum is not None and limits.maximum is not None and limits.minimum > limits.maximum:
        return replace(limits, minimum=limits.maximum, minimum_set_by=limits.maximum_set_by)
    return limits


def _stated(*values: Decimal | None) -> list[Decimal]:
    return [value for value in values if value is not None]


def _within(mw: Decimal, low: Decimal | None, high: Decimal | None) -> Decimal:
    mw = mw if low is None else max(mw, low)
    return mw if high is None else min(mw, high)
