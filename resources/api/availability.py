"""The route for each resource's limits at a time."""

from typing import Any

from django.utils import timezone
from rest_framework.request import Request
from rest_framework.response import Response

from marketreg.core import cim
from marketreg.core.api.filters import Several
from marketreg.core.api.openapi import NUMBER, STRING, Named, Operation, nullable, record
from marketreg.core.api.views import CLOCKS, PAGING, Endpoint, page_shape
from marketreg.core.schema import Values
from resources import availability
from resources.kinds import ALL_RESOURCES
from resources.limits import Limits, Source

SOURCES = [source.value for source in (Source.REGISTRATION, Source.SEASON, Source.OUTAGE, Source.STATUS)]
AVAILABILITY = Named(
    "Availability",
    record(
        resource=STRING,
        minimum_mw=nullable(NUMBER),
        maximum_mw=nullable(NUMBER),
        limited_by={"type": "string", "enum": SOURCES},
        outage=nullable(STRING),
        pumping_minimum_mw=nullable(NUMBER),
        pumping_maximum_mw=nullable(NUMBER),
    ),
)
PARAMETERS = {
    **cim.detached(at=cim.DateTime(None, "Now by default.")),
    "resource": Several(cim.detached(resource=cim.Identifier())["resource"]),
    "known_at": CLOCKS["known_at"],
    **PAGING,
}


def _record(mrid: str, limits: Limits) -> Values:
    return {
        "resource": mrid,
        "minimum_mw": limits.minimum,
        "maximum_mw": limits.maximum,
        "limited_by": limits.maximum_set_by.value,
        "outage": limits.outage,
        "pumping_minimum_mw": limits.pumping and limits.pumping.low,
        "pumping_maximum_mw": limits.pumping and limits.pumping.high,
    }


class AvailabilityEndpoint(Endpoint):
    def describe_list(self) -> Operation:
        summary = "Each resource's limits at a time, from its registration, season and outages"
        return Operation(summary, page_shape(AVAILABILITY), PARAMETERS)

    def list(self, request: Request) -> Response:
        moment, known_at = self.query.get("at") or timezone.now(), self.query.get("known_at")
        states = ALL_RESOURCES.visible(self.user, as_of=moment, known_at=known_at)
        if mrids := self.query.get("resource"):
            states = states.filter(mrid__in=mrids)

        def records(rows: list[Any]) -> list[Values]:
            found = availability.read([row.mrid for row in rows], (moment, moment), known_at=known_at)
            return [_record(row.mrid, found[row.mrid].at(moment)) for row in rows]

        return self.paged(ALL_RESOURCES.slim(states), ["mrid"], ALL_RESOURCES.comparable, records)
