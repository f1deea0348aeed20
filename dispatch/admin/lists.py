"""One instruction's page, the tolerance, and the addresses of dispatch's other pages."""

from typing import Any

from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from dispatch.admin import board, breaches, manual, reports
from dispatch.kinds import DOTS, REPLIES, findings_of
from dispatch.models import DotInstruction, Tolerance
from dispatch.operations import replies
from marketreg.core.admin import sidebar
from marketreg.core.admin.base import user_of
from marketreg.core.admin.display import shown
from marketreg.core.admin.extra_pages import ExtraPages
from marketreg.core.admin.forms import DeclaredForm
from marketreg.core.findings import Refused
from marketreg.core.models import EVERYONE, Role
from resources import access
from resources.admin.market import SettingAdmin

ANSWER = {name: REPLIES.schema.fields[name] for name in ("accept_status", "accept_mw", "description")}


@admin.register(DotInstruction)
class InstructionAdmin(ExtraPages):
    viewers = EVERYONE
    extra_pages = {
        "board": board.board,
        "day": board.resource_day,
        "issue": manual.page,
        "compliance": reports.compliance_page,
        "breaches": breaches.page,
        "capability": reports.capability_page,
    }

    def get_queryset(self, request: HttpRequest) -> Any:
        return DOTS.everything(user_of(request))

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        """Millions of rows make no useful list. The board and a resource's day are the ways in."""
        if not self.has_view_permission(request):
            raise PermissionDenied
        return redirect("admin:dispatch_board")

    def history_view(self, request: HttpRequest, object_id: str, extra_context: Any = None) -> HttpResponse:
        return redirect("admin:dispatch_dotinstruction_change", self.found(request, object_id).pk)

    def changeform_view(
        self, request: HttpRequest, object_id: str | None = None, form_url: str = "", extra_context: Any = None
    ) -> HttpResponse:
        if object_id is None:
            raise PermissionDenied
        instruction, user = self.found(request, object_id), user_of(request)
        members = ANSWER if replies.may_decline(instruction) else {"description": ANSWER["description"]}
        form = DeclaredForm(members, request.POST if request.method == "POST" else None, {"accept_status": "ACCEPT"})
        if form.is_bound and not form.findings:
            try:
                replies.reply(instruction, user=user, **form.values)
            except Refused as refusal:
                form.report(refusal)
                messages.error(request, refusal.detail)
            else:
                return redirect(request.path)
        [record] = DOTS.records([instruction])
        derived = record["derived"].split()
        of_its_time = self.get_queryset(request).filter(
            resource=instruction.resource_id, instruction_time=instruction.instruction_time
        )
        is_open = instruction.binding and not instruction.superseded_at
        return self.page(
            request,
            "dispatch/instruction.html",
            str(instruction),
            original=instruction,
            verdict=board.verdict(instruction),
            findings=findings_of(instruction),
            facts=[
                (member, shown(member, record[name]), name in derived)
                for name, member in DOTS.comparable.items()
                if record[name] is not None
            ],
            day=board.day_address(instruction.resource_id, instruction.instruction_time),
            versions=of_its_time.order_by("-pk"),
            replies=instruction.replies.order_by("pk"),
            form=form if is_open and instruction.market_participant_id in access.acts_for(user) else None,
        )


@admin.register(Tolerance)
class ToleranceAdmin(SettingAdmin):
    list_display = ("__str__", "effective_from")


sidebar.add(
    "Dispatch",
    30,
    {
        sidebar.Link("Board", "admin:dispatch_board"): "monitor_heart",
        sidebar.Link("Issue an instruction", "admin:dispatch_issue", (Role.DISPATCHER,)): "send",
        sidebar.Link("Compliance", "admin:dispatch_compliance"): "fact_check",
        sidebar.Link("Breaches", "admin:dispatch_breaches"): "rule",
        sidebar.Link("Capability", "admin:dispatch_capability"): "speed",
    },
)
sidebar.add("Settings", 90, {Tolerance: None}, collapsed=True)
