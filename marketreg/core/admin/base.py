"""The bases of every admin page: roles decide access, and nothing recorded is deleted."""

from typing import Any

import pghistory
from django.contrib import admin
from django.contrib.admin.helpers import ACTION_CHECKBOX_NAME
from django.contrib.admin.utils import unquote
from django.core.exceptions import PermissionDenied
from django.forms.utils import flatatt
from django.http import Http404, HttpRequest, HttpResponse
from django.template.response import TemplateResponse
from django.utils.html import format_html
from pghistory.models import Events
from unfold.admin import ModelAdmin, checkbox

from marketreg.core.models import STAFF, User


def user_of(request: HttpRequest) -> User:
    """The user of a request that the admin site has let in."""
    assert isinstance(request.user, User)
    return request.user


class RoleAdmin(ModelAdmin):
    viewers: tuple[str, ...] = STAFF
    editors: tuple[str, ...] = ()
    show_full_result_count = False
    list_per_page = 50

    def has_view_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return isinstance(request.user, User) and request.user.has_role(*self.viewers)

    def has_module_permission(self, request: HttpRequest) -> bool:
        return self.has_view_permission(request)

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return isinstance(request.user, User) and request.user.has_role(*self.editors)

    def has_add_permission(self, request: HttpRequest) -> bool:
        return self.has_change_permission(request)

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    @admin.display(description=ModelAdmin.action_checkbox.short_description)
    def action_checkbox(self, obj: Any) -> str:
        """The theme's, without a template for each row."""
        attributes = flatatt(checkbox.attrs)
        return format_html('<input type="checkbox" name="{}" value="{}"{}>', ACTION_CHECKBOX_NAME, obj.pk, attributes)

    def found(self, request: HttpRequest, object_id: str) -> Any:
        """The object that a path names, if this user may see it."""
        if not self.has_view_permission(request):
            raise PermissionDenied
        obj = self.get_object(request, unquote(object_id))
        if obj is None:
            raise Http404
        return obj

    def page(self, request: HttpRequest, template: str, title: str, **context: Any) -> HttpResponse:
        """A page of the project's own, inside the admin's frame."""
        request.current_app = self.admin_site.name
        frame = {**self.admin_site.each_context(request), "opts": self.opts, "title": title}
        return TemplateResponse(request, template, frame | context)


class ExplainedAdmin(RoleAdmin):
    """Its form asks why, for the audit log."""

    change_form_after_template = "marketreg/reason.html"

    def changeform_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        if reason := request.POST.get("audit_reason", "").replace("\x00", "").strip():
            pghistory.context(reason=reason[:4000])
        return super().changeform_view(request, *args, **kwargs)


class AuditedAdmin(ExplainedAdmin):
    """Its history page shows what the database recorded, so it has changes by the API and by imports too."""

    def history_view(self, request: HttpRequest, object_id: str, extra_context: Any = None) -> HttpResponse:
        obj = self.found(request, object_id)
        rows = [obj, *(parent._base_manager.get(pk=obj.pk) for parent in obj._meta.get_parent_list())]
        events = [event for row in rows for event in Events.objects.tracks(row).order_by("-pgh_id")[:200]]
        events.sort(key=lambda event: event.pgh_created_at, reverse=True)
        users = User.objects.in_bulk({(event.pgh_context or {}).get("user") for event in events} - {None})
        entries = []
        for event in events:
            context = event.pgh_context or {}
            changes = event.pgh_diff or {name: (None, value) for name, value in event.pgh_data.items() if value}
            entries.append(
                {
                    "at": event.pgh_created_at,
                    "action": event.pgh_label,
                    "who": users.get(context.get("user")) or context.get("operator"),
                    "files": context.get("files", ()),
                    "changes": [(name.removesuffix("_id"), *pair) for name, pair in changes.items() if name != "id"],
                }
            )
        return self.page(request, "marketreg/audit.html", f"History of {obj}", original=obj, entries=entries)
