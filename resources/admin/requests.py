"""The list of change requests, the approver's queue, and the page that decides one."""

from typing import Any

from django.contrib import admin, messages
from django.core.exceptions import BadRequest, PermissionDenied
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.text import Truncator, smart_split, unescape_string_literal

from marketreg.core.admin.base import RoleAdmin, user_of
from marketreg.core.admin.display import badge
from marketreg.core.admin.forms import DeclaredForm
from marketreg.core.findings import Refused
from marketreg.core.models import EVERYONE
from marketreg.core.searching import having_word
from marketreg.core.values import BadValue
from resources import access, queries
from resources.admin import links, review
from resources.admin.editor import TERMS
from resources.models import ChangeRequest
from resources.models.requests import OPEN, Status
from resources.operations import approval, drafting

STEPS = {
    "submit": drafting.submit,
    "withdraw": drafting.withdraw,
    "comment": drafting.remark,
    "approve": approval.approve,
    "return": approval.send_back,
    "reject": approval.reject,
}


class Whose(admin.SimpleListFilter):
    title = "whose turn"
    parameter_name = "turn"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [
            ("mine", "Waiting for my decision"),
            ("returned", "Returned to me"),
            ("written", "Written by me, still open"),
            ("open", "Anyone's, still open"),
        ]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        if self.value() == "mine":
            return queryset.filter(pk__in=[waiting.pk for waiting in queries.queue(user_of(request))])
        if self.value() == "returned":
            return queryset.filter(pk__in=queries.returned_to(user_of(request)).values("pk"))
        if self.value() == "written":
            return queryset.filter(author=user_of(request), status__in=OPEN)
        return queryset.filter(status__in=OPEN) if self.value() == "open" else queryset


@admin.register(ChangeRequest)
class RequestAdmin(RoleAdmin):
    viewers = EVERYONE
    list_display = (
        "number",
        "state",
        "resources",
        "why",
        "author",
        "submitted_at",
        "effective_from",
        "effective_until",
    )
    list_filter = (Whose, "status")
    list_select_related = ("author",)
    search_fields = ("reason", "author__username", "changes__mrid")
    search_help_text = "Search by mrid, reason or author"
    ordering = ("-pk",)

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        return access.visible_requests(user_of(request)).defer("stored_findings")

    def get_search_results(
        self, request: HttpRequest, queryset: QuerySet[Any], search_term: str
    ) -> tuple[QuerySet[Any], bool]:
        """Words and quoted phrases, as the admin takes them. Its own search would join every change of each request."""
        for word in smart_split(search_term):
            if word[0] in "\"'" and word[0] == word[-1]:
                word = unescape_string_literal(word)
            queryset = queryset.filter(having_word(ChangeRequest, self.search_fields, word))
        return queryset, False

    @admin.display(description="Request", ordering="pk")
    def number(self, request: ChangeRequest) -> str:
        return str(request)

    @admin.display(description="Status", ordering="status")
    def state(self, request: ChangeRequest) -> str:
        return badge(request.status)

    def resources(self, request: Any) -> str:
        more = request.change_count - 1
        return f"{request.first_mrid} and {more:,} more" if more > 0 else request.first_mrid

    @admin.display(description="Reason")
    def why(self, request: ChangeRequest) -> str:
        return Truncator(request.reason or "").chars(60)

    def history_view(self, request: HttpRequest, object_id: str, extra_context: Any = None) -> HttpResponse:
        return redirect(links.request_page(self.found(request, object_id).pk))

    def changeform_view(
        self, request: HttpRequest, object_id: str | None = None, form_url: str = "", extra_context: Any = None
    ) -> HttpResponse:
        if object_id is None:
            raise PermissionDenied
        subject = self.found(request, object_id)
        members = {"reason": TERMS["reason"]} if subject.calls_off_id else TERMS
        terms = DeclaredForm(members, values={name: getattr(subject, name) for name in members})
        if request.method == "POST":
            if request.POST.get("step") == "terms":
                terms = DeclaredForm(members, request.POST)
            try:
                if not terms.findings:
                    result = self._act(request, subject, terms)
                    self.message_user(request, _outcome(result), messages.SUCCESS)
                    return redirect(links.request_page(result.pk))
            except Refused as refusal:
                self.message_user(request, refusal.detail, messages.ERROR)
                subject = self.found(request, object_id)
        context = review.context(subject, user_of(request), request.GET)
        comment = request.POST.get("comment", "")
        return self.page(
            request, "resources/request.html", str(subject), original=subject, terms=terms, comment=comment, **context
        )

    def _act(self, http: HttpRequest, subject: ChangeRequest, terms: DeclaredForm) -> ChangeRequest:
        data = http.POST
        step, revision = data.get("step", ""), links.number_in(data.get("revision", ""))
        if revision is None:
            raise BadRequest("The form names no revision.")
        who: dict[str, Any] = {"user": user_of(http), "revision": revision}
        if "remove" in data:
            return drafting.remove(subject, data["remove"], **who)
        if step in STEPS:
            return STEPS[step](subject, comment=data.get("comment", ""), **who)
        if step in ("keep-mine", "keep-theirs"):
            return drafting.resolve(subject, keep_mine=step == "keep-mine", **who)
        if step == "call-off":
            return drafting.call_off(subject, user=user_of(http), reason=_reason(data.get("comment", "")))
        if step == "terms":
            return drafting.propose([], request=subject, submit=False, **terms.values, **who)
        raise BadRequest("The form names no step.")


def _reason(typed: str) -> str | None:
    try:
        return TERMS["reason"].parse(typed)
    except BadValue as problem:
        raise Refused(f"The comment cannot be kept as a reason: {problem}") from None


def _outcome(request: ChangeRequest) -> str:
    if request.waits_for_id:
        return f"{request} has all its approvals, and applies when request {request.waits_for_id} does."
    if request.status == Status.SUBMITTED:
        return f"{request} waits for: {', '.join(stage['name'] for stage in access.open_stages(request))}."
    return f"{request} is {'a draft' if request.status == Status.DRAFT else request.status.lower()}."
