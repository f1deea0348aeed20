"""Bids as a RawBidSet message: the body of a POST, and a download."""

import tempfile
from typing import Any

from django.http import FileResponse
from rest_framework.decorators import action
from rest_framework.request import Request

from bidding import raw_bid_set
from bidding.offers import Offer
from bidding.readers.raw_bid_set import Message
from bidding.trading_day import Calendar
from marketreg.core import cim
from marketreg.core.api import filters
from marketreg.core.api.openapi import INTEGER, STRING, Operation, array, record
from marketreg.core.api.protocol import XML_TYPES, refusal_of
from marketreg.core.api.views import KindEndpoint
from marketreg.core.deliveries import Delivery
from marketreg.core.files.unreadable import Unreadable
from marketreg.core.files.xml_documents import Document
from marketreg.core.findings import Refused
from resources.models.enums import MarketType

MARKET = cim.detached(
    market_type=cim.Choice(None, "The market of a RawBidSet, which names none. DAM by default.", choices=MarketType)
)
NOT_READ = {
    **array(record(name=STRING, rows=INTEGER)),
    "description": "Only for a RawBidSet: each element that was passed over, and how often it occurs.",
}


def not_read(document: Document) -> dict[str, Any]:
    return {"not_read": [{"name": entry.name, "rows": entry.rows} for entry in document.not_read()]}


class RawBidSetEndpoint(KindEndpoint):
    def perform_content_negotiation(self, request: Request, force: bool = False) -> Any:
        """A program that speaks XML may accept nothing else. Verdicts and errors are JSON all the same."""
        speaks_xml = self.action == "rawbidset" or request.content_type.startswith(XML_TYPES)
        return super().perform_content_negotiation(request, force or speaks_xml)

    def offers_in(self, document: Document, calendar: Calendar, delivery: Delivery, model: Any) -> list[Offer]:
        market_type = self.query.get("market_type") or MarketType.DAY_AHEAD.value
        try:
            offers = Message(calendar, delivery, market_type, model, self.faults.add).offers(document.root)
        except Unreadable as problem:
            raise refusal_of(problem) from None
        if not offers:
            raise Refused("The message holds no bid.")
        return offers

    def describe_rawbidset(self) -> Operation:
        summary = "Download, as a RawBidSet, the bids that stand; what it cannot say is refused"
        return Operation(summary, None, filters.parameters(self.kind.comparable), xml_response=raw_bid_set.ROOT)

    @action(["get"], detail=False)
    def rawbidset(self, request: Request) -> FileResponse:
        output = tempfile.TemporaryFile()  # noqa: SIM115 (the response closes it)
        try:
            raw_bid_set.write(self.kind, filters.apply(self.visible(), self.kind.comparable, self.query), output)
        except Refused:
            output.close()
            raise
        output.seek(0)
        return FileResponse(output, as_attachment=True, filename=f"{self.kind.name}.xml", content_type=XML_TYPES[0])
