"""Routes that take instructions and readings, and serve them."""

from collections.abc import Mapping
from typing import Any, ClassVar

from django.db.models import QuerySet
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from bidding.readers.documents import Parser
from dispatch.kinds import DOTS, OF_BATCH, REPLIES
from dispatch.models.instructions import DERIVED
from dispatch.operations import issuing, replies
from dispatch.operations.recorders import InstructionRecorder, ReadingRecorder
from dispatch.operations.recording import Recorder, require_dispatcher
from dispatch.targets import Limit
from marketreg.core import cim
from marketreg.core.api.openapi import Named, Operation, array, record, shape_of
from marketreg.core.api.views import record_shape
from marketreg.core.deliveries import Delivery, arrival_of
from marketreg.core.files.tables import Record
from marketreg.core.findings import Finding, Place, Refused
from marketreg.core.schema import Values
from resources.journal.api import OUTCOME, SeriesEndpoint
from resources.limits import Source

REASON = {"reason": OF_BATCH["reason"]}
WORKED_OUT = ("dot", "non_ramp_restricted_mw", "ramp_rate_limit", "stored_energy", "derived", *DERIVED)
WISH = {
    name: member for name, member in DOTS.columns.items() if member.editable and name not in WORKED_OUT
} | cim.detached(desired_mw=cim.ActivePower(None, "The output that is wanted.", signed=True, required=True))
LIMITED = cim.detached(
    limited_by=cim.Choice(
        None,
        "The limit that gave the DOT. Blank where that is what was desired.",
        choices=[(limit.value, limit.value) for limit in (*Source, *Limit)],
    ),
    explanation=cim.Text(None, "Each limit that held it back, in words."),
)
ANSWER = {name: member for name, member in REPLIES.schema.fields.items() if member.editable}


class RecordingEndpoint(SeriesEndpoint):
    recorder: ClassVar[type[Recorder]]
    # In a batch that is one object, the member that holds its rows.
    rows_member: ClassVar[str]
    list_parameters = SeriesEndpoint.list_parameters | cim.detached(
        after=cim.Serial(
            None, "Only what was stored after the record with this id. Of instructions, only binding ones."
        )
    )

    def visible(self) -> QuerySet[Any]:
        rows = super().visible()
        return rows if self.query.get("after") is None else rows.filter(id__gt=self.query["after"])

    def batch_shape(self, row: Any) -> dict[str, Any]:
        return {"anyOf": [array(row), {"allOf": [row, record(**{self.rows_member: array(row)})]}]}

    def rows(self, members: Mapping[str, cim.Member]) -> list[Record]:
        """The body's rows: one, an array, or an object whose other members hold for all its rows."""
        require_dispatcher(self.user)
        data: Any = self.request.data
        shared: Values = {}
        if isinstance(data, Mapping):
            shared = dict(data.items())
            data = shared.pop(self.rows_member, [{}])
        if not (isinstance(data, list) and data and all(isinstance(entry, dict) for entry in data)):
            raise Refused(f"The body must be an object, an array of them, or an object with {self.rows_member}.")
        parser, rows = Parser("value.range"), []
        shared_findings: list[Finding] = []
        shared = parser.values(shared, members, shared_findings)
        for number, entry in enumerate(data, 1):
            findings = [finding for finding in shared_findings if finding.field not in entry]
            values = {name: value for name, value in shared.items() if name not in entry}
            rows.append(Record(Place(row=number), values | parser.values(entry, members, findings), findings))
            self.faults.add([finding.about(rows[-1].values.get("resource"), rows[-1].place) for finding in findings])
        return rows

    def describe_create(self) -> Operation:
        summary = f"Record {self.kind.model._meta.verbose_name_plural}; each stands or falls alone"
        return Operation(summary, Named("Recorded", OUTCOME), REASON, self.batch_shape(record_shape(self.kind)), "2XX")

    def create(self, request: Request) -> Response:
        rows = self.rows(self.kind.columns)
        delivery = Delivery.of_request(request, reason=self.query.get("reason"))
        return self.answer(self.recorder(user=self.user, content=request.body, delivery=delivery).store(rows))


class ReadingEndpoint(RecordingEndpoint):
    recorder, rows_member = ReadingRecorder, "readings"


class InstructionEndpoint(RecordingEndpoint):
    recorder, rows_member = InstructionRecorder, "instructions"

    def visible(self) -> QuerySet[Any]:
        is_poll = self.query.get("after") is not None and "binding" not in self.query
        return super().visible().filter(binding=True) if is_poll else super().visible()

    def describe_issue(self) -> Operation:
        result = {"allOf": [record_shape(DOTS), shape_of(LIMITED)]}
        issued = Named("Issued", {"allOf": [OUTCOME, record(results=array(result))]})
        body = self.batch_shape(Named("DesiredOutput", shape_of(WISH)))
        return Operation("Issue instructions from desired output", issued, REASON, body, "2XX")

    @action(["post"], detail=False)
    def issue(self, request: Request) -> Response:
        wishes = self.rows(WISH)
        # With no time of its own, the same body means another interval each time.
        content = request.body if all("instruction_time" in wish.values for wish in wishes) else None
        delivery = Delivery.of_request(request, reason=self.query.get("reason"))
        report = issuing.issue(wishes, user=self.user, content=content, delivery=delivery)
        keys = {
            tuple(map(wish.values.get, ("resource", "instruction_time", "binding"))): wish.values
            for wish in reversed(wishes)
            if "warnings" in wish.values
        }
        stored = DOTS.visible(self.user).filter(
            resource__among={key[0] for key in keys}, instruction_time__in={key[1] for key in keys}
        )
        rows = [row for row in stored.order_by("pk") if (row.resource_id, row.instruction_time, row.binding) in keys]
        results = DOTS.records(rows)
        for row, result in zip(rows, results, strict=True):
            wished = keys[row.resource_id, row.instruction_time, row.binding]
            # A repeat may find another target standing, which this call does not explain.
            result |= {name: wished.get(name) if wished["dot"] == row.dot else None for name in LIMITED}
        return self.answer(report, results=results)

    def describe_reply(self) -> Operation:
        summary = "Acknowledge an instruction; an intertie may also decline it, or accept it in part"
        return Operation(summary, record_shape(REPLIES), body=shape_of(ANSWER))

    @action(["post"], detail=True)
    def reply(self, request: Request, **path: str) -> Response:
        reply = replies.reply(self.row(), user=self.user, received_at=arrival_of(request), **self.arguments(ANSWER))
        return Response(REPLIES.records([reply])[0])
