"""The bid table: a row for each resource, product and period. Also the JSON of the API."""

from collections.abc import Sequence
from functools import cache

from bidding import terms
from bidding.kinds import ALL_BIDS, BID_KINDS
from bidding.readers import documents, rows
from bidding.readers.found import Found
from marketreg.core import cim
from marketreg.core.files.options import ImportOptions
from marketreg.core.files.sources import Sheet, Source
from marketreg.core.files.tables import Column, Table, column, declared_columns, find_header
from marketreg.core.values import local, parse_time
from resources.journal.layouts import layout_of

TITLE = "a table of bids"


class TradingDate(cim.DateTime):
    """Read as a time, so that the table settles the order of day and month as it does for any other."""

    @staticmethod
    def convert(raw: object) -> object:  # type: ignore[override]
        return rows.members()["trading_date"].parse(local(parse_time(raw)))


@cache
def _columns() -> dict[str, Column]:
    columns = declared_columns({name: member for name, member in rows.members().items() if name != "product_bids"})
    return columns | {
        "trading_date": column(TradingDate(), "trading_date", "trade date", "date"),
        "hour_ending": column(rows.members()["hour_ending"], "hour_ending", "HE"),
    }


def _header(sheet: Sheet) -> int | None:
    found = (find_header(sheet, ["resource", market]) for market in ("market_type", "market"))
    return next((index for index in found if index is not None), None)


def _is_of_another_kind(sheet: Sheet, header: int) -> bool:
    """Outages, instructions and readings name a resource too. Bids that lack their market are still refused."""
    others = ("outage_type", "available_mw", "instruction_time", "measured_at")
    return _header(sheet) is None and any(find_header(sheet, ["resource", name]) == header for name in others)


def recognises(source: Source, options: ImportOptions) -> bool:
    if options.kind is None:
        return any(_header(sheet) is not None and not layout_of(sheet, options) for sheet in source.sheets)
    return options.kind in (ALL_BIDS, *BID_KINDS) and any(
        find_header(sheet, ["resource"]) is not None for sheet in source.sheets
    )


def read(sources: Sequence[Source], options: ImportOptions, found: Found) -> None:
    calendar = terms.calendar()
    model = options.kind.model if options.kind in BID_KINDS and options.kind else None
    for sheet in (sheet for source in sources for sheet in source.sheets):
        if (header := find_header(sheet, ["resource"])) is None or layout_of(sheet, options):
            continue
        if options.kind is None and _is_of_another_kind(sheet, header):
            continue
        if sheet.is_json and "product_bids" in sheet.head[0]:
            found.offers += documents.offers_of(sheet.objects(), calendar, model)
            continue
        table = Table(sheet, header, _columns(), options, key="resource", range_rule="bid.range")
        offers = rows.offers_of(table.records(), calendar, model)
        found.findings += table.findings
        if table.is_refused:
            found.findings += [finding for offer in offers for finding in offer.findings]
            found.skipped += len(offers)
        else:
            found.offers += offers
