"""The page of what is open to participants, and what the workbench adds to lists of resources."""

from typing import Any

from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.html import format_html

from marketreg.core.admin import sidebar
from marketreg.core.admin.base import AuditedAdmin
from marketreg.core.models import EVERYONE, Role
from marketreg.workbench import self_service
from marketreg.workbench.addresses import overview
from marketreg.workbench.models import SelfService
from marketreg.workbench.pages import bulk
from resources.admin.registrations import ResourceAdmin
from resources.models.sections import SECTIONS


@admin.register(SelfService)
class SelfServiceAdmin(AuditedAdmin):
    """There is one, so its list is its form. Participants may read it, but not its history."""

    viewers, editors = EVERYONE, (Role.ADMIN,)

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def history_view(self, request: HttpRequest, object_id: str, extra_context: Any = None) -> HttpResponse:
        if not self.has_change_permission(request):
            raise PermissionDenied
        return super().history_view(request, object_id)

    def changeform_view(self, request: HttpRequest, object_id: str | None = None, *args: Any, **kwargs: Any) -> Any:
        if object_id is None:
            raise PermissionDenied
        return self.changelist_view(request)

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> Any:
        setting, members = self.found(request, "1"), self_service.proposable()
        editable = self.has_change_permission(request)
        if request.method == "POST":
            if not editable:
                raise PermissionDenied
            setting.open_fields = [name for name in members if name in request.POST.getlist("open")]
            setting.save()
            self.message_user(request, f"{len(setting.open_fields)} fields are open to participants.", "success")
            return redirect(sidebar.list_url(SelfService))
        groups = [(section, [each for each in members.values() if each.section == section]) for section in SECTIONS]
        context = {"groups": groups, "setting": setting, "editable": editable}
        return self.page(request, "workbench/self_service.html", str(setting), **context)


@admin.display(description="View")
def overview_link(state: Any) -> str:
    return format_html(
        '<a href="{0}" class="mr-icon" title="Overview" aria-label="Overview of {1}">'
        '<span class="material-symbols-outlined" aria-hidden="true">monitoring</span></a>',
        overview(state.mrid),
        state.mrid,
    )


ResourceAdmin.actions += bulk.ACTIONS
ResourceAdmin.more_columns.append(overview_link)
sidebar.add("Settings", 90, {SelfService: None}, collapsed=True)
