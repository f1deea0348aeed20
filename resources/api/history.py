"""Change requests and versions as the API serves them."""

from collections.abc import Sequence
from datetime import datetime
from functools import cached_property
from typing import Any

from django.db.models import F, Prefetch, QuerySet, prefetch_related_objects

from marketreg.core import cim
from marketreg.core.api.openapi import BOOLEAN, FINDING, INTEGER, STRING, TIME, Named, array, nullable, record
from marketreg.core.findings import findings_json
from marketreg.core.kinds import Kind
from marketreg.core.models import User
from marketreg.core.schema import Values
from marketreg.core.senders import Who
from resources import access, queries
from resources.kinds import PERIOD
from resources.models import ChangeRequest, RequestEvent, ResourceChange, ResourceVersion
from resources.operations import approval, ledger

DIFF_IN_RECORD = 1000
ID = cim.detached(id=cim.Serial(required=True))
CHANGE = Named(
    "ResourceChange",
    record(
        mrid=STRING,
        resource_class=STRING,
        creates=BOOLEAN,
        effective_from=nullable(TIME),
        effective_until=nullable(TIME),
        follows=array(INTEGER),
        fields={"type": "object", "additionalProperties": record(before={"nullable": True}, after={"nullable": True})},
    ),
)
_STAGE = record(name=STRING, role=STRING, approvals=INTEGER, approved_by=array(STRING))
_EVENT = record(action=STRING, user=nullable(STRING), at=TIME, stage=STRING, comment=STRING)


def change_record(row: ResourceChange) -> Values:
    change = ledger.as_change(row)
    head = {
        name: getattr(change, name)
        for name in ("mrid", "resource_class", "creates", "effective_from", "effective_until")
    }
    return head | {
        "follows": change.follows or [],
        "fields": {name: {"before": change.before.get(name), "after": new} for name, new in change.after.items()},
    }


class RequestKind(Kind):
    key = "id"
    search_fields = ("reason", "author__username")

    @cached_property
    def comparable(self) -> dict[str, cim.Member]:
        return (
            ID
            | self.schema.fields
            | cim.detached(
                calls_off=cim.Serial(None, "The request whose future part it takes back."),
                waits_for=cim.Serial(None, "It has all its approvals, and applies when this request does."),
            )
        )

    @cached_property
    def columns(self) -> dict[str, cim.Member]:
        return self.comparable | cim.detached(
            author=cim.Text(None, "Blank for the operator's load."),
            revision=cim.Serial(None, "Rises with each edit and submission."),
            change_count=cim.Serial(None, "How many entries its whole diff has."),
            stages=cim.Document("The approvals that it needs, and those that it has.", array(_STAGE)),
            events=cim.Document("What was done and said, in order.", array(_EVENT)),
            files=cim.Document("The files that it came from.", array(record(name=STRING, sha256=STRING))),
            diff=cim.Document(f"Its first {DIFF_IN_RECORD} changes. Lists leave this out.", array(CHANGE)),
            findings=cim.Document(
                "What its checks find; more_findings counts any over 10,000. Lists leave this out.", array(FINDING)
            ),
        )

    def visible(self, user: Who, *, as_of: datetime | None = None, known_at: datetime | None = None) -> QuerySet[Any]:
        return access.visible_requests(user)

    def slim(self, queryset: QuerySet[Any]) -> QuerySet[Any]:
        return queryset.defer("stored_findings")

    def records(self, rows: Sequence[Any]) -> list[Values]:
        prefetch_related_objects(
            rows, "author", "files", Prefetch("events", RequestEvent.objects.select_related("user"))
        )
        return [self._record(request) for request in rows]

    def _record(self, request: ChangeRequest) -> Values:
        given = access.approvals(request)
        return {name: request.serializable_value(name) for name in (*self.comparable, "revision", "change_count")} | {
            "author": request.author and request.author.username,
            "stages": [
                stage | {"approved_by": [str(event.user) for event in given if event.stage == stage["name"]]}
                for stage in request.stages
            ],
            "events": [
                {name: getattr(event, name) for name in _EVENT["properties"]} | {"user": event.user and str(event.user)}
                for event in request.log
            ],
            "files": [{"name": file.name, "sha256": file.sha256} for file in request.files.all()],
        }

    def whole_record(self, request: ChangeRequest, viewer: User) -> Values:
        return self.records([request])[0] | {
            "diff": [change_record(row) for row in request.changes.order_by("pk")[:DIFF_IN_RECORD]],
            **findings_json(approval.current_findings(request, viewer)),
        }


class VersionKind(Kind):
    """When each state held and when that was recorded. `as_of` and `known_at` on a resource give the state."""

    key = "id"
    search_fields = ("resource__mrid",)

    @cached_property
    def comparable(self) -> dict[str, cim.Member]:
        own = cim.detached(
            mrid=cim.Identifier(required=True),
            recorded_at=cim.DateTime(None, "When the registry first said so.", required=True),
            superseded_at=cim.DateTime(None, "When it stopped saying so. Blank while the version stands."),
            change_request=cim.Serial(None, "The request or load that recorded it.", required=True),
        )
        return ID | own | PERIOD

    @cached_property
    def columns(self) -> dict[str, cim.Member]:
        members_set = cim.Document("The members that were set at valid_from.", array(STRING))
        return self.comparable | cim.detached(members_set=members_set)

    def visible(self, user: Who, *, as_of: datetime | None = None, known_at: datetime | None = None) -> QuerySet[Any]:
        return queries.versions(user).annotate(mrid=F("resource__mrid"))

    def records(self, rows: Sequence[Any]) -> list[Values]:
        return [{name: row.serializable_value(name) for name in self.columns} for row in rows]


REQUESTS = RequestKind("change-requests", ChangeRequest)
VERSIONS = VersionKind("resource-versions", ResourceVersion)
