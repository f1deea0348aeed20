"""AEMO's energy offers: BIDDAYOFFER has the prices of ten bands, and BIDPEROFFER their MW for each period."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from bidding.models import GeneratingBid, LoadBid
from bidding.models.enums import Product
from bidding.offers import Offer
from bidding.readers.found import Found
from marketreg.core import cim
from marketreg.core.files import mms
from marketreg.core.files.options import ImportOptions
from marketreg.core.files.sources import Source
from marketreg.core.files.tables import Record
from marketreg.core.findings import Finding, Place, error, warning
from marketreg.core.schema import Values, without_blanks
from resources.models import RegisteredLoad, Resource
from resources.models.enums import MarketType
from resources.unstored import UnstoredRegistry

TITLE = "AEMO's offers"

BANDS = range(1, 11)
ID, NUMBER, TIME = cim.Identifier(), cim.Number(), mms.Time()
_KEYS = {
    **dict.fromkeys(("DUID", "BIDTYPE", "DIRECTION"), ID),
    **dict.fromkeys(("SETTLEMENTDATE", "TRADINGDATE", "OFFERDATE", "BIDOFFERDATE", "OFFERDATETIME"), TIME),
}
DAY: dict[str, cim.Member] = {
    **_KEYS,
    **dict.fromkeys(("DAILYENERGYCONSTRAINT", *(f"PRICEBAND{band}" for band in BANDS)), NUMBER),
    "REBIDEXPLANATION": cim.LongText(),
}
PERIOD: dict[str, cim.Member] = {
    **_KEYS,
    **dict.fromkeys(("INTERVAL_DATETIME", "TRADINGPERIOD"), TIME),
    **dict.fromkeys(("MAXAVAIL", "FIXEDLOAD", "ROCUP", "ROCDOWN", "RAMPUPRATE", "RAMPDOWNRATE"), NUMBER),
    **{f"BANDAVAIL{band}": NUMBER for band in BANDS},
    "PERIODID": cim.Count(),
}
TABLES = {
    "BIDDAYOFFER": DAY,
    "BIDDAYOFFER_D": DAY,
    "BIDPEROFFER": PERIOD,
    "BIDPEROFFER_D": PERIOD,
    "BIDOFFERPERIOD": PERIOD,
}
REQUIRED = {
    name: ("DUID", "BIDTYPE", *(f"{'PRICEBAND' if columns is DAY else 'BANDAVAIL'}{band}" for band in BANDS))
    for name, columns in TABLES.items()
}
DAY_START = timedelta(hours=4)
# Offers were by the half hour until five-minute settlement began.
FIVE_MINUTE_SETTLEMENT = datetime(2021, 10, 1, tzinfo=mms.ZONE)


def recognises(source: Source) -> bool:
    return mms.holds(source, TABLES)


def _key(table: str, row: Values) -> tuple[Any, ...]:
    """The `_D` tables hold the one offer that applied on each day. The others hold every version."""
    version = None if table.endswith("_D") else _offered_at(row)
    return row.get("DUID"), row.get("SETTLEMENTDATE") or row.get("TRADINGDATE"), row.get("DIRECTION"), version


def _offered_at(row: Values) -> datetime | None:
    return row.get("OFFERDATE") or row.get("BIDOFFERDATE") or row.get("OFFERDATETIME")


def read(sources: Sequence[Source], options: ImportOptions, found: Found) -> None:
    days: dict[tuple[Any, ...], Record] = {}
    periods: dict[tuple[Any, ...], list[Record]] = defaultdict(list)
    other_services: Counter[tuple[str, str]] = Counter()
    for source in sources:
        rows = mms.read(
            source.sheets[0], TABLES, found.findings, required=REQUIRED, only=("BIDTYPE", "ENERGY"), options=options
        )
        for table, record in rows:
            if record is None:
                other_services[source.name, table] += 1
            elif None in (key := _key(table, record.values))[:2]:
                found.findings += record.findings or [
                    error("value.required", "The row has no date.", place=record.place)
                ]
            elif TABLES[table] is DAY:
                days[key] = record
            else:
                periods[key].append(record)
    for (name, table), count in other_services.items():
        if TABLES.get(table) is DAY:
            found.skipped += count
            message = f"{count} day offers for services other than energy were skipped."
            found.findings.append(warning("file.skipped", message, place=Place(name)))
    loads = Resource.objects.filter(mrid__among={key[0] for key in days}, resource_class=RegisteredLoad.__name__)
    unstored = UnstoredRegistry.of(options.delivery).timelines
    load_mrids = set(loads.values_list("mrid", flat=True))
    load_mrids.update(mrid for mrid, each in unstored.items() if each.resource_class == RegisteredLoad.__name__)
    has_periods = bool(periods)
    for key in sorted(days, key=lambda key: (key[:2], _offered_at(days[key].values) or key[1])):
        if key in periods:
            _take(key, days[key], periods.pop(key), key[0] in load_mrids, found)
        else:
            found.skipped += 1
            finding = _unpaired("The day offer has no period offers, and was skipped.", has_periods)
            found.findings.append(finding.about(key[0], days[key].place))
    for (mrid, day, *_), orphans in periods.items():
        message = (
            f"{len(orphans)} period offers for {day.astimezone(mms.ZONE):%Y-%m-%d} have no day offer, and were skipped."
        )
        found.findings.append(_unpaired(message, bool(days)).about(mrid, orphans[0].place))


def _unpaired(message: str, has_other_table: bool) -> Finding:
    if has_other_table:
        return warning("file.skipped", message)
    return error("file.layout", f"{message} Import BIDDAYOFFER and BIDPEROFFER together.")


def _take(key: tuple[Any, ...], day: Record, rows: list[Record], is_load: bool, found: Found) -> None:
    mrid, date, direction, _ = key
    if direction == "LOAD" and not is_load:
        found.skipped += 1
        finding = warning("file.skipped", "The charging side of a bidirectional unit's offer is not read.")
        found.findings.append(finding.about(mrid, day.place))
        return
    start = date + DAY_START
    values = {
        "resource": mrid,
        "market_type": MarketType.DAY_AHEAD.value,
        "start_time": start,
        "stop_time": start + timedelta(days=1),
        "created_date_time": _offered_at(day.values),
        "comment": day.values.get("REBIDEXPLANATION"),
        "energy_max_day": day.values.get("DAILYENERGYCONSTRAINT") or None,
    }
    findings = [finding for record in (day, *rows) for finding in record.findings]
    offer = Offer(LoadBid if is_load else GeneratingBid, without_blanks(values), [], day.place, findings=findings)
    prices = [day.values.get(f"PRICEBAND{band}") for band in BANDS]
    by_the_half_hour = date < FIVE_MINUTE_SETTLEMENT and all(
        row.values.get("INTERVAL_DATETIME") is None for row in rows
    )
    length = timedelta(minutes=30 if by_the_half_hour else 5)
    ended = [(_end(row.values, start, length), row) for row in rows]
    last_terms = None
    for end, row in sorted((pair for pair in ended if pair[0]), key=lambda pair: pair[0]):
        terms = _terms(row.values, prices, is_load)
        if terms == last_terms and offer.periods[-1]["stop_time"] == end - length:
            offer.periods[-1]["stop_time"] = end
        else:
            offer.periods.append(
                {"product": Product.ENERGY.value, "start_time": end - length, "stop_time": end, **terms}
            )
            offer.places.append(row.place)
        last_terms = terms
    for row in (row for end, row in ended if end is None and not row.findings):
        offer.findings.append(
            error("value.required", "The row has no period.", field="PERIODID").about(mrid, row.place)
        )
    if not offer.periods:
        del offer.values["start_time"]
    found.offers.append(offer)


def _end(row: Values, day_start: datetime, length: timedelta) -> Any:
    """AEMO stamps an interval with its end."""
    numbered = day_start + row["PERIODID"] * length if 0 < (row.get("PERIODID") or 0) <= 288 else None
    return row.get("INTERVAL_DATETIME") or row.get("TRADINGPERIOD") or numbered


def _terms(row: Values, prices: list[Any], is_load: bool) -> Values:
    """Bands are increments. A load's are taken dearest first, since it keeps those longest as the price rises."""
    bands = [(row.get(f"BANDAVAIL{band}"), price) for band, price in zip(BANDS, prices, strict=True)]
    total, points = Decimal(0), []
    for mw, price in reversed(bands) if is_load else bands:
        if mw and price is not None:
            total += mw
            points.append((total, price))
    up, down = ("pick_up_ramp_rate", "drop_ramp_rate") if is_load else ("raise_ramp_rate", "lower_ramp_rate")
    return without_blanks(
        {
            "points": points or None,
            "maximum_economic_mw": row.get("MAXAVAIL"),
            "self_sched_mw": row.get("FIXEDLOAD") or None,
            up: row.get("ROCUP", row.get("RAMPUPRATE")),
            down: row.get("ROCDOWN", row.get("RAMPDOWNRATE")),
        }
    )
