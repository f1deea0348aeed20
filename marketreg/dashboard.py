"""The home page and the sidebar."""

from typing import Any

from django.http import HttpRequest
from django.urls import reverse
from django.utils import timezone

from marketreg.core.admin import sidebar
from marketreg.core.admin.base import user_of
from marketreg.core.models import EVERYONE, User
from marketreg.workbench import home
from marketreg.workbench.imports.steps import IMPORTERS
from resources import queries
from resources.admin import links


def navigation(request: HttpRequest) -> list[dict[str, Any]]:
    if not (isinstance(request.user, User) and request.user.has_role(*EVERYONE)):
        return []

    in_queue = request.GET.get("turn") == "mine"
    on_requests = request.path.startswith(links.request_list())
    work = [
        {"title": "Home", "link": reverse("admin:index"), "icon": "home"},
        {"title": "Approval queue", "link": links.request_list(turn="mine"), "icon": "task_alt", "active": in_queue},
        {
            "title": "Change requests",
            "link": links.request_list(),
            "icon": "edit_note",
            "active": on_requests and not in_queue,
        },
        {"title": "Scheduled changes", "link": reverse("workbench:upcoming"), "icon": "event_upcoming"},
        {"title": "Data quality", "link": reverse("workbench:quality"), "icon": "cleaning_services"},
    ]
    if not home.decides(request.user):
        del work[1]
    if request.user.has_role(*IMPORTERS):
        work.append({"title": "Import", "link": reverse("workbench:imports"), "icon": "upload_file"})
    api = {"title": "API", "link": reverse("docs"), "icon": "api"}
    return [{"items": work}, *sidebar.groups_for(request), {"items": [api]}]


def figures(request: HttpRequest, context: dict[str, Any]) -> dict[str, Any]:
    user = user_of(request)
    if not user.has_role(*EVERYONE):
        return context
    return context | {"title": "Home", "market": queries.market(), **home.context(user, timezone.now())}
