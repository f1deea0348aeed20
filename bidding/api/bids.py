"""Routes that take bids, act on them, and say which stand."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import count
from typing import Any

from django.urls import reverse
from django.utils import timezone
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from bidding import queries
from bidding.api.raw_bid_sets import MARKET, NOT_READ, RawBidSetEndpoint, not_read
from bidding.kinds import ALL_BIDS
from bidding.models import ResourceBid
from bidding.models.enums import Status
from bidding.models.fields import Day
from bidding.offers import Verdict
from bidding.operations import intake, lifecycle, must_offer
from bidding.readers import documents
from bidding.terms import Terms
from marketreg.core import cim
from marketreg.core.api import filters
from marketreg.core.api.openapi import (
    FINDING,
    INTEGER,
    MORE_FINDINGS,
    STRING,
    TIME,
    Named,
    Operation,
    array,
    nullable,
    record,
    shape_of,
)
from marketreg.core.api.protocol import Parser, TextXmlParser, XmlParser
from marketreg.core.api.views import PAGING, Endpoint, etag, page_shape, record_shape
from marketreg.core.deliveries import Delivery
from marketreg.core.files.xml_documents import Document
from marketreg.core.findings import Forbidden, Place, Refused, chosen, error, findings_json, left_out_json
from marketreg.core.models import Role
from marketreg.core.values import BadValue
from resources.models.enums import MarketType

OUTCOMES = ("created", "updated", "unchanged", "invalid", "refused")
VERDICT = Named(
    "BidVerdict",
    record(
        **dict.fromkeys(("resource", "market_type", "mrid"), nullable(STRING)),
        **dict.fromkeys(("start_time", "stop_time"), nullable(TIME)),
        **dict.fromkeys(("row", "revision_number"), nullable(INTEGER)),
        status={"type": "string", "enum": Status.values},
        outcome={"type": "string", "enum": list(OUTCOMES)},
        findings=array(FINDING),
        more_findings=MORE_FINDINGS,
        not_read=NOT_READ,
    ),
)
VERDICTS = Named(
    "BidVerdicts",
    record(results=array(VERDICT), more_findings=MORE_FINDINGS, not_read=NOT_READ, **dict.fromkeys(OUTCOMES, INTEGER)),
)
TRIAL = cim.detached(validate_only=cim.YesNo(None, "Give the verdicts, and store nothing."))
COMMENT = cim.detached(comment=cim.LongText(None, "Kept with the cancellation."))


class Days(cim.Document):
    editable = True

    def convert(self, raw: Any) -> list[Any]:
        if not isinstance(raw, list) or not all(isinstance(day, str) for day in raw):
            raise BadValue("Give a list of dates, each like 2026-03-01.")
        return [Day().convert(day) for day in raw]


TARGETS = cim.detached(trading_dates=Days("The days to copy it to.", array({"type": "string", "format": "date"})))


def verdicts_body(verdicts: list[Verdict]) -> dict[str, Any]:
    counts = {outcome: sum(verdict.outcome == outcome for verdict in verdicts) for outcome in OUTCOMES}
    findings = [finding for verdict in verdicts for finding in verdict.findings]
    shown, indexes = chosen(findings), count()
    results = []
    for verdict in verdicts:
        own = [finding for finding in verdict.findings if next(indexes) in shown]
        # With no finding, the verdict on an entry that names no bid would say nothing.
        if own or verdict.offer.is_placed:
            results.append(replace(verdict, findings=own).as_json())
    return {**counts, "results": results, **left_out_json(findings, shown)}


class BidEndpoint(RawBidSetEndpoint):
    lookup_value_regex = "[^/]+"
    parser_classes = (Parser, XmlParser, TextXmlParser)

    def describe_create(self) -> Operation:
        summary = "Submit a bid, or an array of them; each gets its own verdict"
        body = {"anyOf": [record_shape(self.kind), array(record_shape(self.kind))]}
        return Operation(
            summary, {"anyOf": [VERDICT, VERDICTS]}, TRIAL | MARKET, body, status="2XX", xml_body="RawBidSet"
        )

    def create(self, request: Request) -> Response:
        if not self.user.has_role(Role.PARTICIPANT):
            message = "Only a participant's own user may bid."
            raise Forbidden(message, [error("bid.authority", message)])
        data: Any = request.data
        model = None if self.kind.model is ResourceBid else self.kind.model
        terms, delivery = Terms(), Delivery.of_request(request, trial=bool(self.query.get("validate_only")))
        if isinstance(data, Document):
            verdicts = intake.deliver(self.offers_in(data, terms.calendar, delivery, model), delivery, terms)
            response = self._one(verdicts[0]) if len(verdicts) == 1 else Response(verdicts_body(verdicts))
            response.data |= not_read(data)
            return response
        if self.query.get("market_type"):
            raise Refused("The parameter market_type is for a RawBidSet. In JSON, each bid gives its own.")
        is_one = isinstance(data, Mapping)
        if not (is_one or (isinstance(data, list) and data and all(isinstance(entry, dict) for entry in data))):
            raise Refused("The body must be a JSON object, or an array of them.")
        objects = [(Place(), data)] if is_one else [(Place(row=number), entry) for number, entry in enumerate(data, 1)]
        offers = documents.offers_of(objects, terms.calendar, model, self.faults.add)
        verdicts = intake.deliver(offers, delivery, terms)
        return self._one(verdicts[0]) if is_one and len(verdicts) == 1 else Response(verdicts_body(verdicts))

    def _one(self, verdict: Verdict) -> Response:
        """A lone bid that is not valid is an error to its sender, though it is kept."""
        body = replace(verdict, findings=[]).as_json() | findings_json(verdict.findings)
        headers = (
            {"Location": self.request.build_absolute_uri(reverse("bids-detail", args=[verdict.mrid]))}
            if verdict.mrid
            else {}
        )
        if verdict.is_valid:
            return Response(body, 201 if verdict.mrid and verdict.outcome != "unchanged" else 200, headers=headers)
        errors = [finding for finding in verdict.findings if finding.is_error]
        detail = errors[0].message if len(errors) == 1 else f"The bid has {len(errors)} errors."
        status = 403 if any(finding.rule == "bid.authority" for finding in errors) else 400
        return Response({"detail": detail, **body}, status, headers=headers)

    def describe_cancel(self) -> Operation:
        return Operation(
            "Cancel a bid that stands, before its gate closes", record_shape(self.kind), COMMENT, shape_of(COMMENT)
        )

    @action(["post"], detail=True, parser_classes=[Parser])
    def cancel(self, request: Request, **path: str) -> Response:
        comment, bid = self.arguments(COMMENT).get("comment") or "", self.row()
        self.require_match(lambda: self.whole_record(bid))
        lifecycle.cancel(bid, user=self.user, comment=comment, delivery=Delivery.of_request(request))
        whole = self.whole_record(self.row())
        return Response(whole, headers={"ETag": etag(whole)})

    def describe_copy(self) -> Operation:
        return Operation("Submit a bid again, for the same times of other days", VERDICTS, TRIAL, shape_of(TARGETS))

    @action(["post"], detail=True, parser_classes=[Parser])
    def copy(self, request: Request, **path: str) -> Response:
        given = self.arguments(TARGETS)
        days, trial = given.get("trading_dates") or [], bool(given.get("validate_only"))
        delivery = Delivery.of_request(request, trial=trial)
        return Response(verdicts_body(lifecycle.copy(self.row(), days, user=self.user, delivery=delivery)))


STANDING_FILTERS = {name: ALL_BIDS.comparable[name] for name in ("resource", "market_participant")}
STANDING = {
    **cim.detached(
        at=cim.DateTime(None, "Now by default."),
        market_type=cim.Choice(None, "By default a real-time bid, and what it leaves in force.", choices=MarketType),
    ),
    **filters.parameters(STANDING_FILTERS),
    **PAGING,
}


class StandingEndpoint(Endpoint):
    def describe_list(self) -> Operation:
        summary = "The bids that stand for each resource at a time, with only the periods that hold then"
        return Operation(summary, page_shape(record_shape(ALL_BIDS)), STANDING)

    def list(self, request: Request) -> Response:
        must_offer.generate()
        moment = self.query.get("at") or timezone.now()
        bids, market_type = queries.bids(self.user), self.query.get("market_type")
        standing = queries.standing(bids, moment, market_type)

        def records(rows: Any) -> Any:
            whole = set(standing.filter(pk__among=[row.pk for row in rows]).values_list("mrid", flat=True))
            found = ALL_BIDS.records(rows, moment)
            return [record if record["mrid"] in whole else queries.only_energy(record) for record in found]

        either = standing | queries.standing_for_energy(bids, moment, market_type)
        listed = ALL_BIDS.slim(filters.apply(either, STANDING_FILTERS, self.query))
        return self.paged(listed, ["resource", "market_type"], ALL_BIDS.comparable, records)
