"""Bids as they are served and exported."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from functools import cached_property
from itertools import islice
from typing import Any, ClassVar

from django.db.models import Max, QuerySet

from bidding import models, queries, raw_bid_set, rdf
from bidding.models.enums import Status
from bidding.offers import VARYING
from marketreg.core import cim
from marketreg.core.api.openapi import FINDING, array
from marketreg.core.kinds import Kind, Message
from marketreg.core.schema import Values, schema_of
from marketreg.core.senders import Who
from resources.journal.kinds import Numbered

STATUS = cim.detached(
    status=cim.Choice("status", "What has become of it.", choices=Status, required=True, editable=False),
    bid_status=cim.Choice("bidStatus", "The same, by its CIM name.", choices=Status, required=True, editable=False),
)
DERIVED = cim.detached(
    price_setting_eligible=cim.YesNo(
        None, "For a load: whether it both asks to set the price and is metered.", editable=False
    ),
    needs_cost_verification=cim.YesNo(None, "Whether a price is above the soft cap.", editable=False),
    findings=cim.Document("What its checks found, each with the periods affected.", array(FINDING)),
)
# In the bid table, a row's times are its period's, and what the operator works out is left to be worked out again.
NOT_IN_TABLE = ("product_bids", "points", "trading_date", "bid_status", *DERIVED)


def point_columns(count: int) -> dict[str, cim.Member]:
    pairs = (
        (f"mw_{n}", cim.ActivePower(signed=True), f"price_{n}", cim.Money(unit="$/MWh")) for n in range(1, count + 1)
    )
    return cim.detached(**{name: field for pair in pairs for name, field in (pair[:2], pair[2:])})


class BidKind(Kind):
    """Every revision of a class of bids, whatever has become of it."""

    search_fields = ("resource__mrid", "mrid", "name", "market_participant__mrid")
    in_cim = True
    messages: ClassVar[dict[str, Message]] = {"rawbidset": Message("RawBidSet", "xml", raw_bid_set.write)}

    def write_cim(self, document: Any, record: Values) -> None:
        rdf.write(document, record)

    @cached_property
    def classes(self) -> list[Any]:
        return [model for model in models.BID_CLASSES.values() if issubclass(model, self.model)]

    @cached_property
    def columns(self) -> dict[str, cim.Member]:
        return (
            {name: member for model in self.classes for name, member in schema_of(model).members.items()}
            | STATUS
            | DERIVED
        )

    @cached_property
    def comparable(self) -> dict[str, cim.Member]:
        return self.schema.fields | STATUS

    def visible(self, user: Who, *, as_of: datetime | None = None, known_at: datetime | None = None) -> QuerySet[Any]:
        return queries.bids(user, self.model)

    def slim(self, queryset: QuerySet[Any]) -> QuerySet[Any]:
        return queryset.only("mrid", "bid_class", "resource")

    def records(self, rows: Sequence[Any], at: datetime | None = None) -> list[Values]:
        stored, findings = queries.stored(rows, at), queries.findings(rows)
        records = []
        for row in rows:
            record = schema_of(models.BID_CLASSES[row.bid_class]).whole(stored[row.pk]) | dict.fromkeys(
                STATUS, row.status
            )
            is_load = "price_setting" in record
            record["price_setting_eligible"] = (
                bool(record["price_setting"] and record["metered_value"]) if is_load else None
            )
            record["needs_cost_verification"] = any(
                finding.rule in ("bid.soft-cap", "bid.commitment-cost") and not finding.is_error
                for finding in findings[row.pk]
            )
            records.append(record | {"findings": [finding.as_json() for finding in findings[row.pk]]})
        return records

    def stream(self, queryset: QuerySet[Any], batch: int = 200) -> Iterator[Values]:
        """In the order in which they were stored, so that an import meets each revision after the one before."""
        rows = self.slim(queryset).order_by("pk").iterator(batch)
        while chunk := list(islice(rows, batch)):
            yield from self.records(chunk)

    @property
    def table_columns(self) -> dict[str, cim.Member]:
        period = schema_of(models.ProductBid).fields
        first = {name: self.columns[name] for name in ("resource", "market_type", "start_time", "stop_time")}
        longest = models.ProductBid.objects.aggregate(points=Max("points__len"))["points"] or 1
        named = first | {"product": period["product"]} | point_columns(longest) | period | self.columns
        return {name: member for name, member in named.items() if name not in NOT_IN_TABLE}

    def table_rows(self, records: Iterable[Values]) -> Iterator[Values]:
        for record in records:
            for period in record["product_bids"]:
                row = record | {
                    name: value for name, value in period.items() if value is not None or name not in VARYING
                }
                for number, (mw, price) in enumerate(period["points"] or (), 1):
                    row[f"mw_{number}"], row[f"price_{number}"] = mw, price
                yield row


class BidSetKind(Numbered):
    search_fields = ("name",)


ALL_BIDS = BidKind("bids", models.ResourceBid)
BID_KINDS = (
    BidKind("generating-bids", models.GeneratingBid),
    BidKind("load-bids", models.LoadBid),
    BidKind("intertie-bids", models.InterTieBid),
)
BID_SETS = BidSetKind("bid-sets", models.BidSet)
for kind in (ALL_BIDS, *BID_KINDS):
    kind.register()
