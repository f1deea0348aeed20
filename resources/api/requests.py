"""Routes that read change requests and act on them."""

from collections.abc import Callable
from functools import partial
from typing import Any

from django.urls import reverse
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from marketreg.core import cim
from marketreg.core.api.openapi import Operation, shape_of
from marketreg.core.api.views import PAGING, KindEndpoint, etag, page_shape, record_shape, refuse
from marketreg.core.findings import error
from marketreg.core.models import User
from marketreg.core.schema import Values
from resources.api.history import CHANGE, ID, REQUESTS, change_record
from resources.models import ChangeRequest
from resources.operations import approval, drafting

TERMS = {name: REQUESTS.schema.fields[name] for name in ("reason", "effective_from", "effective_until")}
COMMENT = cim.detached(comment=cim.LongText(None, "Kept in the request's log."))
CALLING_OFF = (
    {"reason": TERMS["reason"]}
    | COMMENT
    | cim.detached(
        resource=cim.Identifier(None, "Call off only what it does to this resource."),
        draft=cim.YesNo(None, "Keep the new request as a draft."),
    )
)
KEEP = cim.detached(keep=cim.Choice(None, "Whose values stand.", choices=[("mine", "Mine"), ("theirs", "Theirs")]))
STEPS = {
    "submit": "Submit a draft, or a request that was returned",
    "approve": "Give one approval; the last that the request needs applies it",
    "send_back": "Return a request to be corrected",
    "reject": "Reject a request",
    "withdraw": "Withdraw a request",
    "comment": "Comment on a request",
}


def answer(request: ChangeRequest, viewer: User, **options: Any) -> Response:
    whole = REQUESTS.whole_record(ChangeRequest.objects.get(pk=request.pk), viewer)
    response = Response(whole, **options)
    response["ETag"] = etag(whole)
    return response


class RequestEndpoint(KindEndpoint):
    lookup_value_regex = "[0-9]+"

    def operation(self) -> Operation:
        if self.action in STEPS:
            return Operation(STEPS[self.action], record_shape(REQUESTS), COMMENT, shape_of(COMMENT))
        return super().operation()

    def whole_record(self, row: Any) -> Values:
        return REQUESTS.whole_record(row, self.user)

    def _matching(self) -> ChangeRequest:
        """The request, held so that it stays as If-Match describes it."""
        visible = self.visible()
        request = self.row(visible.select_for_update() if "If-Match" in self.request.headers else visible)
        self.require_match(lambda: self.whole_record(request))
        return request

    def _act(self, operation: Callable[..., ChangeRequest]) -> ChangeRequest:
        comment = self.arguments(COMMENT).get("comment") or ""
        return operation(self._matching(), user=self.user, comment=comment)

    def _step(self, operation: Callable[..., ChangeRequest]) -> Response:
        return answer(self._act(operation), self.user)

    @action(["post"], detail=True)
    def submit(self, request: Request, **path: str) -> Response:
        return self._step(drafting.submit)

    @action(["post"], detail=True)
    def approve(self, request: Request, **path: str) -> Any:
        """Bids for its resources wait until it commits, and a large request's answer takes long to make."""
        return partial(answer, self._act(approval.approve), self.user)

    @action(["post"], detail=True, url_path="return")
    def send_back(self, request: Request, **path: str) -> Response:
        return self._step(approval.send_back)

    @action(["post"], detail=True)
    def reject(self, request: Request, **path: str) -> Response:
        return self._step(approval.reject)

    @action(["post"], detail=True)
    def withdraw(self, request: Request, **path: str) -> Response:
        return self._step(drafting.withdraw)

    @action(["post"], detail=True)
    def comment(self, request: Request, **path: str) -> Response:
        return self._step(drafting.remark)

    def describe_call_off(self) -> Operation:
        summary = "Submit a new request that takes back what this one has yet to do"
        return Operation(summary, record_shape(REQUESTS), CALLING_OFF, shape_of(CALLING_OFF), status=202)

    @action(["post"], detail=True, url_path="call-off")
    def call_off(self, request: Request, **path: str) -> Response:
        asked, original = self.arguments(CALLING_OFF), self.row()
        self.require_match(lambda: self.whole_record(original))
        made = drafting.call_off(
            original,
            user=self.user,
            reason=drafting.joined([asked.get("reason"), asked.get("comment")]),
            mrids=[asked["resource"]] if asked.get("resource") else None,
            submit=not asked.get("draft"),
        )
        location = request.build_absolute_uri(reverse("change-requests-detail", args=[made.pk]))
        return answer(made, self.user, status=202, headers={"Location": location})

    def describe_resolve(self) -> Operation:
        return Operation(
            "Settle every conflict; the request becomes a draft", record_shape(REQUESTS), KEEP, shape_of(KEEP)
        )

    @action(["post"], detail=True)
    def resolve(self, request: Request, **path: str) -> Response:
        keep = self.arguments(KEEP).get("keep")
        refuse([] if keep else [error("value.required", "Say mine or theirs.", field="keep")])
        return answer(drafting.resolve(self._matching(), user=self.user, keep_mine=keep == "mine"), self.user)

    def describe_partial_update(self) -> Operation:
        summary = "Change a request's reason or dates; one that was submitted becomes a draft"
        return Operation(summary, record_shape(REQUESTS), body=shape_of(TERMS))

    def partial_update(self, request: Request, **path: str) -> Response:
        terms = self.arguments(TERMS)
        refuse(
            []
            if terms
            else [error("value.required", "Give a reason, an effective_from or an effective_until.", field="reason")]
        )
        return answer(drafting.propose([], user=self.user, request=self._matching(), submit=False, **terms), self.user)

    def describe_diff(self) -> Operation:
        return Operation("List all of a request's changes", page_shape(CHANGE), PAGING)

    @action(["get"], detail=True)
    def diff(self, request: Request, **path: str) -> Response:
        return self.paged(self.row().changes.all(), ["id"], ID, lambda rows: [change_record(row) for row in rows])
