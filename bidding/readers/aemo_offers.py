"""AEMO's offers: a day table has the prices of ten bands, and a period table their MW for each period."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from decimal import Decimal
from operator import itemgetter
from typing import Any, NamedTuple

from bidding.bands import Run, SideOffer, Stated
from bidding.models.enums import Product
from bidding.readers.found import BandOffer, Found
from bidding.readers.rows import EARLIEST_YEAR, LATEST_YEAR
from marketreg.core import cim
from marketreg.core.files import mms
from marketreg.core.files.options import ImportOptions
from marketreg.core.files.sources import Source
from marketreg.core.files.tables import Record
from marketreg.core.findings import Finding, Place, error, warning
from marketreg.core.schema import Values
from marketreg.core.values import BadValue
from resources import nem_services
from resources.timeline import START_OF_TIME

TITLE = "AEMO's offers"


class _Time(mms.Time):
    @staticmethod
    def convert(raw: Any) -> Any:  # type: ignore[override]
        if not EARLIEST_YEAR <= (moment := mms.Time.convert(raw)).year <= LATEST_YEAR:
            raise BadValue(f"The year {moment.year} is too far from the present.")
        return moment


BANDS = range(1, 11)
PRICES, AMOUNTS = ([f"{name}{band}" for band in BANDS] for name in ("PRICEBAND", "BANDAVAIL"))
CORNERS = ("ENABLEMENTMIN", "LOWBREAKPOINT", "HIGHBREAKPOINT", "ENABLEMENTMAX")
FIGURES = ("MAXAVAIL", "FIXEDLOAD", "ROCUP", "ROCDOWN", "RAMPUPRATE", "RAMPDOWNRATE", "ENERGYLIMIT", *CORNERS, *AMOUNTS)
_RATES = (("ROCUP", "RAMPUPRATE"), ("ROCDOWN", "RAMPDOWNRATE"))
ID, NUMBER, TIME = cim.Identifier(), cim.Number(), _Time()
_KEYS = {
    **dict.fromkeys(("DUID", "BIDTYPE"), ID),
    **dict.fromkeys(("SETTLEMENTDATE", "TRADINGDATE", "OFFERDATE", "BIDOFFERDATE", "OFFERDATETIME"), TIME),
    "DIRECTION": cim.Choice(choices=[(word, word) for word in ("GEN", "LOAD", "BIDIRECTIONAL")]),
}
DAY: dict[str, cim.Member] = {
    **_KEYS,
    **dict.fromkeys(("DAILYENERGYCONSTRAINT", *PRICES), NUMBER),
    "REBIDEXPLANATION": cim.LongText(),
}
PERIOD: dict[str, cim.Member] = {
    **_KEYS,
    **dict.fromkeys(("INTERVAL_DATETIME", "TRADINGPERIOD"), TIME),
    **dict.fromkeys(FIGURES, NUMBER),
    **dict.fromkeys(("PERIODID", "PERIODIDTO"), cim.Count()),
}
# These came with five-minute offers, half a year before five-minute settlement. In them a FIXEDLOAD of 0 is one.
NEWER_TABLES = ("BIDOFFERPERIOD", "BIDOFFERPERIOD_SPARSE")
TABLES = {
    **dict.fromkeys(("BIDDAYOFFER", "BIDDAYOFFER_D"), DAY),
    **dict.fromkeys(("BIDPEROFFER", "BIDPEROFFER_D", *NEWER_TABLES), PERIOD),
}
REQUIRED = {name: ("DUID", "BIDTYPE", *(PRICES if columns is DAY else AMOUNTS)) for name, columns in TABLES.items()}
REQUIRED["BIDOFFERPERIOD_SPARSE"] += ("PERIODID", "PERIODIDTO")
DAY_START, DAY_LENGTH = timedelta(hours=4), timedelta(days=1)
FIVE_MINUTES, HALF_HOUR = timedelta(minutes=5), timedelta(minutes=30)
FIVE_MINUTE_SETTLEMENT = datetime(2021, 10, 1, tzinfo=mms.ZONE)


class Key(NamedTuple):
    mrid: str
    date: datetime
    bid_type: str
    direction: str | None
    # The `_D` tables hold the one offer that applied on each day. The others hold every version.
    version: datetime | None


class _Row(NamedTuple):
    """A file has hundreds of thousands, so rows that state the same share their `figures`."""

    # AEMO stamps an interval with its end.
    end: datetime | None
    number: int | None
    last_number: int | None
    figures: tuple[Decimal | None, ...]
    place: Place


@dataclass
class _Rows:
    """The period rows of one offer."""

    table: str
    place: Place
    rows: list[_Row] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    # Whether any is stamped with a dispatch interval, or is numbered beyond the half hours.
    shows_five_minutes: bool = False


def recognises(source: Source) -> bool:
    return mms.holds(source, TABLES)


def _offered_at(row: Values) -> datetime | None:
    return row.get("OFFERDATE") or row.get("BIDOFFERDATE") or row.get("OFFERDATETIME")


def _key(table: str, row: Values) -> Key | None:
    mrid, date, bid_type = row.get("DUID"), row.get("SETTLEMENTDATE") or row.get("TRADINGDATE"), row.get("BIDTYPE")
    if not (mrid and date and bid_type):
        return None
    return Key(mrid, date, bid_type.upper(), row.get("DIRECTION"), None if table.endswith("_D") else _offered_at(row))


def read(sources: Sequence[Source], options: ImportOptions, found: Found) -> None:
    days: dict[Key, Record] = {}
    periods: dict[Key, _Rows] = {}
    shared: dict[tuple[Any, ...], tuple[Any, ...]] = {}
    for source in sources:
        for table, record in mms.read(source.sheets[0], TABLES, found.findings, required=REQUIRED, options=options):
            assert record is not None
            place, row, findings = record
            if (key := _key(table, row)) is None:
                found.findings += findings or [error("value.required", "The row has no date.", place=place)]
            elif TABLES[table] is DAY:
                days[key] = record
            else:
                own = periods.get(key) or periods.setdefault(key, _Rows(table, place))
                figures, interval = tuple(map(row.get, FIGURES)), row.get("INTERVAL_DATETIME")
                numbers = row.get("PERIODID"), row.get("PERIODIDTO")
                own.rows.append(
                    _Row(interval or row.get("TRADINGPERIOD"), *numbers, shared.setdefault(figures, figures), place)
                )
                own.findings += findings
                own.shows_five_minutes |= bool(interval) or (numbers[0] or 0) > 48
    _pair(days, periods, found)


def _pair(days: dict[Key, Record], periods: dict[Key, _Rows], found: Found) -> None:
    has_periods = bool(periods)
    for key, day in days.items():
        if key in periods:
            offer = _offer(key, day, periods.pop(key))
            found.band_offers.append(BandOffer(key.mrid, key.date + DAY_START, key.direction, not key.version, offer))
        else:
            found.skipped += 1
            finding = _unpaired("The day offer has no period offers, and was skipped.", has_periods)
            found.findings += [*day.findings, finding.about(key.mrid, day.place)]
    orphans: dict[tuple[str, datetime], list[_Rows]] = defaultdict(list)
    for key, own in periods.items():
        orphans[key[:2]].append(own)
        found.findings += own.findings
    for (mrid, date), group in orphans.items():
        count, when = sum(len(own.rows) for own in group), f"{date.astimezone(mms.ZONE):%Y-%m-%d}"
        finding = _unpaired(f"{count} period offers for {when} have no day offer, and were skipped.", bool(days))
        found.findings.append(finding.about(mrid, group[0].place))


def _unpaired(message: str, has_other_table: bool) -> Finding:
    if has_other_table:
        return warning("file.skipped", message)
    return error("file.layout", f"{message} Import BIDDAYOFFER together with BIDPEROFFER or BIDOFFERPERIOD.")


def _offer(key: Key, day: Record, own: _Rows) -> SideOffer:
    product, findings = nem_services.product_of(key.bid_type), [*day.findings, *own.findings]
    is_energy, is_newer = product == Product.ENERGY, own.table in NEWER_TABLES
    is_by_five = is_newer or own.shows_five_minutes or key.date >= FIVE_MINUTE_SETTLEMENT
    timed = []
    for row in own.rows:
        try:
            timed.append((*_times(row, key.date + DAY_START, FIVE_MINUTES if is_by_five else HALF_HOUR), row))
        except BadValue as problem:
            if not any(finding.place == row.place for finding in own.findings):
                findings.append(error("value.required", str(problem), field="PERIODID").about(key.mrid, row.place))
    prices = [day.values.get(name) for name in PRICES]
    runs, places, last = list[Run](), list[Place](), None
    for start, stop, row in sorted(timed, key=itemgetter(0)):
        if not (runs and row.figures is last):
            stated, last = _stated(row.figures, prices, is_energy=is_energy, keeps_zero=is_newer), row.figures
        if runs and start <= runs[-1].stop and stated == runs[-1].stated:
            runs[-1] = Run(runs[-1].start, max(stop, runs[-1].stop), stated)
        elif runs and start < runs[-1].stop:
            message = "An earlier row of this offer covers some of the same periods, with other figures."
            findings.append(error("bid.period", message, field="PERIODID").about(key.mrid, row.place))
        else:
            runs.append(Run(start, stop, stated))
            places.append(row.place)
    if is_energy and key.direction == "BIDIRECTIONAL":
        message = "Energy is offered as GEN or as LOAD, not as BIDIRECTIONAL."
        findings.append(error("value.invalid", message, field="DIRECTION").about(key.mrid, day.place))
    return SideOffer(
        product=product,
        offered_at=_offered_at(day.values) or START_OF_TIME,
        runs=tuple(runs),
        daily_energy=(day.values.get("DAILYENERGYCONSTRAINT") or None) if is_energy else None,
        comment=day.values.get("REBIDEXPLANATION"),
        place=day.place,
        places=places,
        findings=findings,
    )


def _times(row: _Row, day_start: datetime, length: timedelta) -> tuple[datetime, datetime]:
    """Raises BadValue."""
    if row.end and row.last_number in (None, row.number):
        return row.end - length, row.end
    if row.number is None:
        raise BadValue("The row has no period.")
    first, last, most = row.number, row.number if row.last_number is None else row.last_number, DAY_LENGTH // length
    if not 1 <= first <= last <= most:
        which = f"period {first}" if first == last else f"periods {first} to {last}"
        raise BadValue(f"The row is for {which}. Periods run from 1 up to {most}.")
    return day_start + (first - 1) * length, day_start + last * length


def _stated(figures: tuple[Any, ...], prices: list[Any], *, is_energy: bool, keeps_zero: bool) -> Stated:
    """The older tables fill with 0 what does not apply: a service's ramp rates, and the trapezium of energy."""
    row = dict(zip(FIGURES, figures, strict=True))
    pairs = zip(map(row.get, AMOUNTS), prices, strict=True)
    bands = tuple((mw, price) for mw, price in pairs if mw and price is not None)
    if not is_energy:
        return Stated(bands, row["MAXAVAIL"], row["FIXEDLOAD"] or None, trapezium=tuple(map(row.get, CORNERS)))
    up, down = (row[new] if row[old] is None else row[old] for old, new in _RATES)
    fixed = row["FIXEDLOAD"] if keeps_zero else row["FIXEDLOAD"] or None
    return Stated(bands, row["MAXAVAIL"], fixed, up, down, row["ENERGYLIMIT"])
