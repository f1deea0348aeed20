"""Routes for default bids and the must-offer report."""

from dataclasses import asdict
from typing import Any

from django.utils import timezone
from rest_framework.request import Request
from rest_framework.response import Response

from bidding import queries
from bidding.models.fields import Day
from bidding.operations import must_offer
from bidding.terms import Terms
from bidding.trading_day import DAY
from marketreg.core import cim
from marketreg.core.api.openapi import NUMBER, STRING, Named, Operation, array, nullable, record
from marketreg.core.api.views import CLOCKS, PAGING, Endpoint, KindEndpoint, page_shape
from marketreg.core.schema import Values
from resources import queries as registry
from resources.kinds import KIND_OF
from resources.models import RegisteredGenerator
from resources.outages.queries import derates

DEFAULT_BID = Named(
    "DefaultBid",
    record(
        resource=STRING,
        segments=array(record(mw=NUMBER, price=NUMBER, working=STRING)),
        min_load_cost=nullable(NUMBER),
        min_load_working=nullable(STRING),
        no_load_cost=nullable(NUMBER),
        start_up_costs=array(record(minutes_since_shutdown=NUMBER, cost=NUMBER, working=STRING)),
        missing=array(STRING),
    ),
)
COVERAGE = record(
    resource=STRING,
    coverage={"type": "string", "enum": ["Offered", "Partial", "Generated", "Missing", "Unavailable"]},
    hours_offered=NUMBER,
    hours_available=NUMBER,
    hours=NUMBER,
    shortfall_mw=NUMBER,
    shortfall_mwh=NUMBER,
    **dict.fromkeys(("name", "market_participant", "bid", "note"), nullable(STRING)),
)


class DefaultBidEndpoint(KindEndpoint):
    kind = KIND_OF[RegisteredGenerator]
    lookup_field = "mrid"

    def _records(self, rows: list[Any]) -> list[Values]:
        terms, moment = Terms(), self.query.get("as_of") or timezone.now()
        units = registry.states((row.pk, row.resource_class) for row in rows)
        outages = derates([row.mrid for row in rows], (moment, moment), self.query.get("known_at"))
        bids = (queries.default_bid_of(units[row.pk], terms, moment, derates=outages.get(row.mrid, ())) for row in rows)
        return [{"resource": row.mrid, **asdict(bid)} for row, bid in zip(rows, bids, strict=True)]

    def describe_list(self) -> Operation:
        return Operation("Every generator's default bid", page_shape(DEFAULT_BID), CLOCKS | PAGING)

    def list(self, request: Request) -> Response:
        return self.paged(self.kind.slim(self.visible()), ["mrid"], self.kind.comparable, self._records)

    def describe_retrieve(self) -> Operation:
        return Operation("A generator's default bid, with its working", DEFAULT_BID, CLOCKS)

    def retrieve(self, request: Request, **path: str) -> Response:
        return Response(self._records([self.row()])[0])


class MustOfferEndpoint(Endpoint):
    def describe_list(self) -> Operation:
        day = cim.detached(trading_date=Day(None, "Tomorrow by default."))
        return Operation("How far each must-offer resource has offered a trading day", page_shape(COVERAGE), day)

    def list(self, request: Request) -> Response:
        must_offer.generate()
        terms = Terms()
        day = self.query.get("trading_date") or terms.calendar.day_of(timezone.now()) + DAY
        return Response({"next": None, "previous": None, "results": queries.must_offer_report(self.user, day, terms)})
