"""Makes bids of flat rows, each for one resource, product and period. Files, the API and the grid send these."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date, datetime
from functools import cache, lru_cache
from typing import Any

from bidding.hour_ending import HourEnding, Label, hour_starts, with_25_placed
from bidding.kinds import ALL_BIDS, point_columns
from bidding.models import BID_CLASSES, ProductBid
from bidding.models.enums import Product, Status
from bidding.models.fields import Day
from bidding.models.settings import MOST_SEGMENTS
from bidding.offers import Offer, part_of
from bidding.trading_day import HOUR, Calendar
from marketreg.core import cim
from marketreg.core.files.tables import Record
from marketreg.core.findings import Finding, error
from marketreg.core.schema import Values, schema_of, without_blanks
from marketreg.core.values import BadValue, quoted

POINT_NAMES = [(f"mw_{number}", f"price_{number}") for number in range(1, MOST_SEGMENTS + 1)]
_POINT_COLUMNS = frozenset(name for pair in POINT_NAMES for name in pair)
ENERGY = Product.ENERGY.value
# A real-time row for a week makes 168 bids, so a small file could otherwise make millions.
MOST_CUTS = 200_000
TIMES = ("start_time", "stop_time")
EARLIEST_YEAR, LATEST_YEAR = 1900, 2999


@cache
def members() -> dict[str, cim.Member]:
    """All that a row may hold. What is not editable is known, and passed over."""
    # From an export, these say which bid a row was of, and what had become of it.
    provenance = cim.detached(
        mrid=cim.Identifier("mRID"),
        bid_class=cim.Choice(choices=[(name, name) for name in BID_CLASSES]),
        status=cim.Choice(choices=Status),
        created_iso=cim.YesNo("createdISO"),
        trading_date=Day(None, "Goes with hour_ending."),
    )
    known = schema_of(ProductBid).fields | ALL_BIDS.columns | provenance | point_columns(MOST_SEGMENTS)
    return {name: member for name, member in known.items() if name != "points"} | {"hour_ending": HourEnding()}


def _blank(name: str, record: Record) -> Finding:
    return error("value.required", f"The row has no {name}.", field=name).about(
        record.values.get("resource"), record.place
    )


def _lacks(record: Record, *names: str) -> bool:
    """Whether any of these is blank, which is then reported unless its cause is already."""
    if not (absent := [name for name in names if name not in record.values]):
        return False
    reported = {finding.field for finding in record.findings if finding.is_error}
    if None not in reported:
        record.findings.extend(_blank(name, record) for name in absent if name not in reported)
    return True


def _labels(rows: list[Record], calendar: Calendar, day: date) -> list[tuple[Record, Label | BadValue]]:
    series: dict[tuple[Any, ...], list[Record]] = defaultdict(list)
    for row in rows:
        series[tuple(map(row.values.get, ("resource", "market_type", "product", "mrid")))].append(row)
    return [
        pair
        for own in series.values()
        for pair in zip(own, with_25_placed(calendar, day, [row.values["hour_ending"] for row in own]), strict=True)
    ]


def _place_in_time(records: list[Record], calendar: Calendar) -> None:
    """Give each row that is labelled by trading date and hour ending its start and stop."""
    labelled: dict[date, list[Record]] = defaultdict(list)
    for record in records:
        by_label = "hour_ending" in record.values or any(each.field == "hour_ending" for each in record.findings)
        if by_label and not _lacks(record, "trading_date", "hour_ending"):
            labelled[record.values["trading_date"]].append(record)
        elif not by_label:
            _lacks(record, *TIMES)
    for day, rows in labelled.items():
        labels = _labels(rows, calendar, day)
        starts = hour_starts(calendar, day, {label for _, label in labels if isinstance(label, Label)})
        for row, label in labels:
            start = starts[label] if isinstance(label, Label) else label
            if isinstance(start, datetime) and row.values.get("start_time", start) != start:
                start = BadValue("The hour ending and start_time name different hours.")
            if isinstance(start, BadValue):
                row.findings.append(
                    error("bid.period", str(start), field="hour_ending").about(row.values.get("resource"), row.place)
                )
                row.values.pop("start_time", None)
            else:
                row.values.update(start_time=start, stop_time=start + HOUR)
    for record in records:
        record.findings.extend(
            each.about(record.values.get("resource"), record.place) for each in remote_times(record.values)
        )


def remote_times(values: Values) -> list[Finding]:
    """Report, and drop, times so far off that no trading day can be worked out for them."""
    remote = [
        name
        for name in (*TIMES, "created_date_time")
        if name in values and not EARLIEST_YEAR <= values[name].year <= LATEST_YEAR
    ]
    return [
        error("value.invalid", f"The year {values.pop(name).year} is too far from the present.", field=name)
        for name in remote
    ]


def offers_of(records: Iterable[Record], calendar: Calendar, model: Any = None) -> list[Offer]:
    """Rows of one resource and market make one bid for each trading day, or in real time for each hour."""
    rows = [Record(record.place, without_blanks(record.values), list(record.findings)) for record in records]
    _place_in_time(rows, calendar)
    groups: dict[tuple[Any, ...], list[Record]] = defaultdict(list)
    # A row that cannot be placed may belong to any bid of its resource, and so spoils them all.
    strays: dict[str | None, list[Finding]] = defaultdict(list)
    slots: dict[tuple[str, datetime], tuple[datetime, datetime]] = {}
    cuts = 0
    for row in rows:
        values = row.values
        if _lacks(row, "resource", "market_type") or not values.keys() >= set(TIMES):
            strays[values.get("resource")] += row.findings
            continue
        start, last = values["start_time"], values["stop_time"]
        if cuts > MOST_CUTS and last > calendar.slot(values["market_type"], start)[1]:
            message = f"Long rows have been cut into {MOST_CUTS:,} further bids already. Send this one separately."
            strays[values["resource"]] += [
                *row.findings,
                error("bid.period", message).about(values["resource"], row.place),
            ]
            continue
        while True:
            key = values["market_type"], start
            slot = slots.get(key) or slots.setdefault(key, calendar.slot(*key))
            # A long row is cut at each day or hour. One that is absurdly long is left whole, for the rules to refuse.
            stop = last if (last - start).days > 7 else min(last, slot[1])
            piece = (
                row
                if (start, stop) == (values["start_time"], last)
                else Record(row.place, _piece(values, start, stop), row.findings)
            )
            groups[values["resource"], values["market_type"], slot[0], values.get("mrid")].append(piece)
            if stop >= last:
                break
            start, cuts = stop, cuts + 1
    offers = [_offer(group, model) for group in groups.values()]
    first_of: dict[str | None, Offer] = {}
    for offer in offers:
        if offer.resource in strays and first_of.setdefault(offer.resource, offer) is not offer:
            message = "Another row of this resource cannot be placed in time, so this bid may be incomplete."
            offer.findings.append(error("bid.period", message).about(offer.resource, offer.place))
    for resource, findings in strays.items():
        if resource in first_of:
            first_of[resource].findings += findings
        else:
            offers.append(
                Offer(model, without_blanks({"resource": resource}), [], findings[0].place, findings=findings)
            )
    return offers


def _piece(values: Values, start: datetime, stop: datetime) -> Values:
    """Part of a long row. What is stored at the row's start or end says nothing of the times between."""
    piece = part_of([values], start, stop) | {"start_time": start, "stop_time": stop}
    if start > values["start_time"]:
        piece.pop("initial_stored_energy", None)
    return piece


@lru_cache(maxsize=1000)
def _sorted_out(names: tuple[str, ...]) -> tuple[list[str], list[str], int]:
    """Of a row's names: those of its period, those of its whole bid, and how many segments the rest would fill."""
    period_names = schema_of(ProductBid).fields.keys()
    not_shared = _POINT_COLUMNS | period_names | {"hour_ending", "trading_date"}
    of_period, of_bid = [n for n in names if n in period_names], [n for n in names if n not in not_shared]
    return of_period, of_bid, (len(_POINT_COLUMNS.intersection(names)) + 1) // 2


def _offer(rows: list[Record], model: Any) -> Offer:
    offer = Offer(model, {}, [], rows[0].place, [row.place for row in rows])
    for row in rows:
        values = row.values
        offer.findings += row.findings
        of_period, of_bid, segments = _sorted_out(tuple(values))
        period = {"product": ENERGY} | {name: values[name] for name in of_period}
        if points := _points(row, segments, offer.findings):
            period["points"] = points
        offer.periods.append(period)
        for name in of_bid:
            if offer.values.setdefault(name, values[name]) != values[name]:
                shown = quoted(members()[name].typed(offer.values[name]))
                message = f"An earlier row of this bid gives {shown}. Only limits and ramp rates may differ by row."
                offer.findings.append(
                    error("bid.rows-disagree", message, field=name).about(values["resource"], row.place)
                )
    offer.values["start_time"] = min(period["start_time"] for period in offer.periods)
    offer.values["stop_time"] = max(period["stop_time"] for period in offer.periods)
    take_provenance(offer)
    return offer


def take_provenance(offer: Offer) -> None:
    offer.mrid, offer.status = offer.values.pop("mrid", None), offer.values.pop("status", None)
    offer.was_generated = bool(offer.values.pop("created_iso", None))
    named = BID_CLASSES.get(offer.values.pop("bid_class", ""))
    offer.model = offer.model or named


def _points(row: Record, segments: int, findings: list[Finding]) -> list[tuple[Any, Any]]:
    values = row.values
    try:
        return [(values[mw], values[price]) for mw, price in POINT_NAMES[:segments]]
    except KeyError:
        return _points_before_a_blank(row, findings)


def _points_before_a_blank(row: Record, findings: list[Finding]) -> list[tuple[Any, Any]]:
    values = row.values
    points = []
    for mw_name, price_name in POINT_NAMES:
        mw, price = values.get(mw_name), values.get(price_name)
        if mw is None or price is None:
            name = mw_name if mw is None else price_name
            if not any(finding.field in (mw_name, price_name) for finding in row.findings):
                advice = "Each segment needs both its MW and its price, with no empty segment before it."
                findings.append(
                    error("bid.curve", f"{name} is blank. {advice}", field=name).about(values["resource"], row.place)
                )
            break
        points.append((mw, price))
    return points
