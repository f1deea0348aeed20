"""The change feed, and the snapshot that a consumer starts from."""

import tempfile

from django.http import FileResponse
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.utils.urls import replace_query_param

from marketreg.core import cim
from marketreg.core.api import filters
from marketreg.core.api.errors import Gone
from marketreg.core.api.openapi import INTEGER, STRING, TIME, Named, Operation, array, nullable, record
from marketreg.core.api.views import PAGING, Endpoint
from marketreg.operating.feed import order, reading, snapshot
from marketreg.operating.models import Event
from marketreg.operating.models.feed import Effect

OBJECT = {"type": "object"}
AFTER = cim.Serial(None, "The `cursor` of a snapshot or of the last page, or an event's `id`. Blank for the start.")
EVENT = Named(
    "Event",
    record(
        id=INTEGER,
        type=STRING,
        timestamp=TIME,
        kind=STRING,
        key=STRING,
        effect=nullable({"type": "string", "enum": [*Effect.values, None]}),
        change_request=nullable(INTEGER),
        data=nullable(OBJECT),
    ),
)


class EventEndpoint(Endpoint):
    def describe_list(self) -> Operation:
        types = filters.Names("Only these types, with commas between. `resources` means all of its.", reading.types())
        parameters = {"after": AFTER, "types": types, "page_size": PAGING["page_size"]}
        page = record(cursor=STRING, next=nullable(STRING), previous=nullable(STRING), results=array(EVENT))
        return Operation("List committed changes, in order", page, parameters)

    def list(self, request: Request) -> Response:
        after, size, head = self.query.get("after") or 0, self.page_size(), order.publish()
        if after and not Event.objects.filter(position=after).exists():
            raise Gone(
                f"This feed has no event {after}: the cursor is another installation's, or later than the backup"
                " that this one was restored from. Start again from snapshot/."
            )
        page = reading.page(self.user, after=after, head=head, size=size, chosen=self.query.get("types") or ())
        following = replace_query_param(request.build_absolute_uri(), "after", page.cursor) if page.has_more else None
        results = reading.records(page.events)
        return Response({"cursor": str(page.cursor), "next": following, "previous": None, "results": results})


class SnapshotEndpoint(Endpoint):
    def describe_list(self) -> Operation:
        copied = {name: source for name, source in reading.sources().items() if source.copied}
        kinds = filters.Names("With commas between. By default, resources and all reference data.", copied)
        shape = record(cursor=STRING, records={**OBJECT, "additionalProperties": array(OBJECT)})
        return Operation("Read records as they stand, with the cursor to follow them from", shape, {"kinds": kinds})

    def list(self, request: Request) -> FileResponse:
        sources = reading.sources()
        names = self.query.get("kinds") or [
            name for name, source in sources.items() if source.copied and not source.large
        ]
        # Written aside, so that a slow reader holds no transaction open.
        draft = tempfile.TemporaryFile()  # noqa: SIM115 (the response closes it)
        snapshot.write(self.user, [sources[name].kind for name in names], draft)
        draft.seek(0)
        return FileResponse(draft, content_type="application/json")
