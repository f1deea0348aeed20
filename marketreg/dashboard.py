"""The home page and the sidebar."""

from typing import Any

from django.contrib import admin
from django.db.models import Count
from django.http import HttpRequest
from django.urls import reverse

from marketreg.core.admin import sidebar
from marketreg.core.admin.base import user_of
from marketreg.core.models import EVERYONE, Role, User
from resources import access, models, queries
from resources.admin import links
from resources.kinds import ALL_RESOURCES, RESOURCE_KINDS
from resources.models.requests import OPEN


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
    ]
    if not request.user.has_role(*models.ApprovalStage.objects.values_list("role", flat=True), Role.APPROVER):
        del work[1]
    api = {"title": "API", "link": reverse("docs"), "icon": "api"}
    return [{"items": work}, *sidebar.groups_for(request), {"items": [api]}]


def figures(request: HttpRequest, context: dict[str, Any]) -> dict[str, Any]:
    user = user_of(request)
    if not user.has_role(*EVERYONE):
        return context
    waiting = queries.queue(user)
    written = (
        access.visible_requests(user).filter(author=user, status__in=OPEN).select_related("author").order_by("-pk")
    )
    listed = admin.site.get_model_admin(ALL_RESOURCES.model).get_queryset(request)
    counts = dict(listed.order_by().values_list("resource_class").annotate(Count("pk")))
    return context | {
        "title": "Home",
        "market": queries.market(),
        "figures": [
            ("Waiting for my decision", len(waiting), links.request_list(turn="mine")),
            ("My open requests", written.count(), links.request_list(turn="written")),
            *(
                (
                    sidebar.plural(kind.model),
                    sum(counts.get(name, 0) for name in kind.classes),
                    sidebar.list_url(kind.model),
                )
                for kind in RESOURCE_KINDS
            ),
        ],
        "worklists": [
            ("Waiting for my decision", waiting[:10]),
            ("My open requests", written.defer("stored_findings")[:10]),
        ],
    }
