"""Routes that report, revise and decide outages."""

from collections.abc import Callable, Mapping
from typing import Any

from django.utils import timezone
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from marketreg.core import cim
from marketreg.core.api.openapi import FINDING, STRING, TIME, Named, Operation, array, nullable, record, shape_of
from marketreg.core.api.views import PAGING, KindEndpoint, etag, page_shape, record_shape
from marketreg.core.deliveries import Delivery
from marketreg.core.findings import NOWHERE, Forbidden, Place, Refused, error, findings_json
from marketreg.core.schema import Values
from marketreg.core.spellings import composed
from marketreg.core.values import quoted
from resources.access import sees_everything
from resources.journal.kinds import ID
from resources.models import Outage
from resources.models.outages import OutageAction
from resources.outages import access, consequences, operations, states
from resources.outages.judging import SCHEMA, Draft, Intent, Verdict
from resources.outages.kinds import OUTAGES, record_of

DECISION = cim.detached(
    comment=cim.LongText(None, "Kept with the outage. It is needed to reject, and to cancel one that has begun."),
    revision_number=cim.Count(None, "The revision that you saw. If the outage is at another, the answer is 409."),
)
DECISIONS = {
    "approve": "Approve the revision of a planned outage that waits",
    "reject": "Reject the revision that waits; one that was approved before goes on holding",
    "cancel": "Cancel an outage, as one that does not take place",
}
OUTAGE = record_shape(OUTAGES)
CHECKED = Named("CheckedOutage", {"allOf": [OUTAGE, record(findings=array(FINDING))]})
_ACTS = record(action={**STRING, "enum": OutageAction.values}, user=nullable(STRING), superseded_at=nullable(TIME))
CONCURRENT_LISTED = 1000


class OutageEndpoint(KindEndpoint):
    def operation(self) -> Operation:
        if self.action in DECISIONS:
            return Operation(DECISIONS[self.action], OUTAGE, DECISION, shape_of(DECISION))
        return super().operation()

    def describe_create(self) -> Operation:
        summary = f"Report an outage, or up to {operations.CHUNK} that stand or fall together"
        answer = {"anyOf": [CHECKED, array(CHECKED)]}
        return Operation(summary, answer, body={"anyOf": [OUTAGE, array(OUTAGE)]}, status="2XX")

    def create(self, request: Request) -> Response:
        delivery, data = Delivery.of_request(request), request.data
        operations.require_reporter(delivery.sender)
        if isinstance(data, Mapping):
            verdict = operations.report(self._draft(data, Intent.CREATE), delivery)
            return self._answer(verdict, 201 if verdict.change else 200)
        if not (isinstance(data, list) and data and all(isinstance(each, dict) for each in data)):
            raise Refused("The body must be a JSON object, or an array of them.")
        if len(data) > operations.CHUNK:
            raise Refused(f"There are {len(data):,} outages; the most is {operations.CHUNK}. Import a file instead.")
        drafts = [self._draft(each, Intent.CREATE, Place(row=number)) for number, each in enumerate(data, 1)]
        # A trial first, so that a batch which is refused takes no lock.
        self._require_all(operations.deliver(drafts, Delivery.of_request(request, trial=True)))
        verdicts = self._require_all(operations.deliver(drafts, delivery))
        return Response(list(map(self._checked, verdicts)), 201 if any(each.change for each in verdicts) else 200)

    def _require_all(self, verdicts: list[Verdict]) -> list[Verdict]:
        if refusal := next((verdict.refusal for verdict in verdicts if verdict.refusal), None):
            raise type(refusal)(refusal.detail, [finding for verdict in verdicts for finding in verdict.findings])
        return verdicts

    def describe_partial_update(self) -> Operation:
        return Operation("Revise an outage; a planned one's revision waits for approval", CHECKED, body=OUTAGE)

    def partial_update(self, request: Request, **path: str) -> Response:
        row, delivery = self._matching(), Delivery.of_request(request)
        operations.require_reporter(delivery.sender)
        if not isinstance(request.data, Mapping):
            raise Refused("The body must be a JSON object.")
        return self._answer(operations.report(self._draft(request.data, Intent.REVISE, row=row), delivery), 200)

    def _matching(self) -> Outage:
        row = self.row()
        self.require_match(lambda: self.whole_record(row))
        return row

    def _draft(self, raw: Mapping[str, Any], intent: Intent, place: Place = NOWHERE, row: Any = None) -> Draft:
        """What a record that was read holds beside its own members is passed over, so it can be sent back."""
        served = {*(OUTAGES.columns.keys() - SCHEMA.members.keys()), "findings"}
        values, findings = SCHEMA.parse({name: value for name, value in raw.items() if name not in served})
        if row and composed(values.setdefault("mrid", row.mrid) or "") != composed(row.mrid):
            findings.append(error("value.invalid", f"An mrid never changes; this is {quoted(row.mrid)}.", field="mrid"))
        self.faults.add([finding.about(None, place) for finding in findings])
        seen = row.pk if row and "If-Match" in self.request.headers else None
        return Draft(values=values, intent=intent, place=place, findings=tuple(findings), seen=seen)

    def _checked(self, verdict: Verdict) -> Values:
        assert verdict.state
        return record_of(verdict.state, verdict.state.owner) | findings_json(verdict.findings)

    def _answer(self, verdict: Verdict, status: int) -> Response:
        assert verdict.state
        whole = self._stored(verdict.state)
        return Response(whole | findings_json(verdict.findings), status, headers={"ETag": etag(whole)})

    def _stored(self, state: states.State) -> Values:
        row = self.visible().filter(mrid=state.mrid).first()
        return self.whole_record(row) if row else record_of(state, state.owner)

    def _decide(self, operation: Callable[..., states.State]) -> Response:
        row, given = self._matching(), self.arguments(DECISION)
        revision = row.revision_number if given.get("revision_number") is None else given["revision_number"]
        state = operation(row.mrid, Delivery.of_request(self.request), comment=given.get("comment"), revision=revision)
        whole = self._stored(state)
        return Response(whole, headers={"ETag": etag(whole)})

    @action(["post"], detail=True)
    def approve(self, request: Request, **path: str) -> Response:
        return self._decide(operations.approve)

    @action(["post"], detail=True)
    def reject(self, request: Request, **path: str) -> Response:
        return self._decide(operations.reject)

    @action(["post"], detail=True)
    def cancel(self, request: Request, **path: str) -> Response:
        return self._decide(operations.cancel)

    def describe_revisions(self) -> Operation:
        summary = "List an outage as each report, revision and decision left it"
        return Operation(summary, page_shape({"allOf": [OUTAGE, _ACTS]}), PAGING)

    @action(["get"], detail=True)
    def revisions(self, request: Request, **path: str) -> Response:
        def records(rows: list[Outage]) -> list[Values]:
            return [
                record_of(state, state.owner)
                | {"action": row.action, "user": row.user and row.user.username, "superseded_at": row.superseded_at}
                for row, state in zip(rows, states.of_rows(rows), strict=True)
            ]

        return self.paged(access.history(self.user, self.row().mrid), ["id"], ID, records)

    def describe_consequences(self) -> Operation:
        summary = f"The first {CONCURRENT_LISTED:,} other outages in its time, and the bids that its approval would cut"
        return Operation(summary, record(concurrent=array(OUTAGE), findings=array(FINDING)))

    @action(["get"], detail=True)
    def consequences(self, request: Request, **path: str) -> Response:
        if not sees_everything(self.user):
            raise Forbidden("This is for the operator's staff.")
        [state] = states.of_rows([self.row()])
        others = list(consequences.concurrent(self.user, state).order_by("start_time", "mrid")[:CONCURRENT_LISTED])
        cut = consequences.bids_cut(state, timezone.now())
        return Response({"concurrent": OUTAGES.records(others), **findings_json(cut)})
