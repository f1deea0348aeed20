"""Routes for the clearing engine's inputs, and for the reports."""

from dataclasses import fields
from datetime import datetime

from django.utils import timezone
from rest_framework.request import Request
from rest_framework.response import Response

from bidding import terms
from bidding.kinds import ALL_BIDS
from bidding.operations import must_offer
from dispatch import capability, clearing, compliance, intervals
from dispatch.breaches import report as breaches
from marketreg.core import cim
from marketreg.core.api.openapi import NUMBER, STRING, TIME, Operation, array, nullable, record, shape_of
from marketreg.core.api.views import Endpoint, page_shape, record_shape, refuse
from marketreg.core.findings import error
from resources.limits import Storage

PERIOD = cim.detached(
    start=cim.DateTime(None, "The start of today's trading day by default."),
    stop=cim.DateTime(None, "Now by default."),
)
_LEVEL = nullable(record(time=TIME, mw=NUMBER))
_STEPS = array(record(mw=NUMBER, rate=NUMBER))
INPUT = record(
    **dict.fromkeys(("resource", "resource_class"), STRING),
    **dict.fromkeys(("market_participant", "pnode"), nullable(STRING)),
    **dict.fromkeys(("registered_minimum_mw", "registered_maximum_mw", "minimum_mw", "maximum_mw"), nullable(NUMBER)),
    limited_by=STRING,
    pumping=nullable(record(low_mw=NUMBER, high_mw=NUMBER)),
    storage=nullable(record(**{field.name: NUMBER for field in fields(Storage)})),
    stored_energy=nullable(NUMBER),
    ramp_up=_STEPS,
    ramp_down=_STEPS,
    forbidden_regions=array(record(low_mw=NUMBER, high_mw=NUMBER, cross_time=nullable(NUMBER))),
    last_reading=_LEVEL,
    last_dot=_LEVEL,
    bid={
        "nullable": True,
        "type": "object",
        "description": f"A {record_shape(ALL_BIDS).name}, with only this interval's periods.",
    },
    reserve_bid={
        "nullable": True,
        "type": "object",
        "description": "The real-time bid, where it has no energy and `bid` is the day-ahead bid's energy.",
    },
)


class ClearingEndpoint(Endpoint):
    def describe_list(self) -> Operation:
        when = cim.detached(instruction_time=cim.DateTime(None, "The end of the interval. The next by default."))
        return Operation(
            "Limits, ramps and standing bids for an interval", record(instruction_time=TIME, results=array(INPUT)), when
        )

    def list(self, request: Request) -> Response:
        end = self.query.get("instruction_time") or intervals.next_end(timezone.now())
        if not intervals.EARLIEST <= end < intervals.LATEST:
            refuse([error("value.invalid", "The year is not from 1970 to 2099.", field="instruction_time")])
        must_offer.generate()
        return Response({"instruction_time": end, "results": clearing.inputs(self.user, end)})


class ReportEndpoint(Endpoint):
    def period(self) -> tuple[datetime, datetime]:
        calendar, now = terms.calendar(), timezone.now()
        start, stop = self.query.get("start") or calendar.start(calendar.day_of(now)), self.query.get("stop") or now
        refuse([error("value.invalid", "The period must end after it starts.", field="stop")] if stop <= start else [])
        return start, stop


class ComplianceEndpoint(ReportEndpoint):
    def describe_list(self) -> Operation:
        narrowing = cim.detached(
            by=cim.Choice(
                None, "Resource by default.", choices=[("resource", "Resource"), ("participant", "Participant")]
            ),
            resource=cim.Identifier(None, "Only this resource."),
        )
        return Operation(
            "Compliance over a period, worst first", page_shape(shape_of(compliance.COLUMNS)), PERIOD | narrowing
        )

    def list(self, request: Request) -> Response:
        by_participant, resource = self.query.get("by") == "participant", self.query.get("resource")
        rows = compliance.report(self.user, *self.period(), by_participant=by_participant, resource=resource)
        return Response({"next": None, "previous": None, "results": rows})


class BreachesEndpoint(ReportEndpoint):
    def describe_list(self) -> Operation:
        summary = "The dispatch findings of a period; a run of like ones is one entry"
        return Operation(summary, page_shape(shape_of(breaches.COLUMNS)), PERIOD | breaches.NARROWING)

    def list(self, request: Request) -> Response:
        narrowing = {name: self.query.get(name) for name in breaches.NARROWING}
        start, stop = self.period()
        rows = breaches.report(self.user, start, stop, **narrowing)
        return Response({"next": None, "previous": None, "results": rows})


class CapabilityEndpoint(ReportEndpoint):
    def describe_list(self) -> Operation:
        summary = "Generators whose output disagrees with their registered maximum or ramp rates"
        return Operation(summary, page_shape(shape_of(capability.COLUMNS)), PERIOD)

    def list(self, request: Request) -> Response:
        return Response({"next": None, "previous": None, "results": capability.report(self.user, *self.period())})
