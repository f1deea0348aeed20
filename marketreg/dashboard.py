"""The home page and the sidebar."""

from typing import Any

from django.contrib import admin
from django.db.models import Count
from django.http import HttpRequest
from django.urls import reverse

from marketreg.core.admin.base import user_of
from marketreg.core.models import EVERYONE, ImportedFile, Role, User
from resources import access, models, queries
from resources.admin import links
from resources.kinds import ALL_RESOURCES, REFERENCE_KINDS, RESOURCE_KINDS
from resources.models.requests import OPEN

REGISTRY = {
    models.RegisteredResource: "list",
    models.RegisteredGenerator: "bolt",
    models.CombinedCycleConfiguration: "sync",
    models.RegisteredLoad: "factory",
    models.RegisteredInterTie: "swap_horiz",
    models.RegisteredDistributedResource: "solar_power",
}
SETTINGS = (
    models.MarketProfile,
    models.ApprovalStage,
    models.LeadTime,
    models.Holiday,
    User,
    models.Affiliation,
    ImportedFile,
)


def _list_of(model: Any) -> str:
    return reverse(f"admin:{model._meta.app_label}_{model._meta.model_name}_changelist")


def _plural(model: Any) -> str:
    plural = str(model._meta.verbose_name_plural)
    return plural[0].upper() + plural[1:]


def navigation(request: HttpRequest) -> list[dict[str, Any]]:
    if not (isinstance(request.user, User) and request.user.has_role(*EVERYONE)):
        return []

    def entries(icons: dict[Any, Any]) -> list[dict[str, Any]]:
        return [
            {"title": _plural(model), "link": _list_of(model), "icon": icon}
            for model, icon in icons.items()
            if admin.site.get_model_admin(model).has_view_permission(request)
        ]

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
    groups: list[dict[str, Any]] = [
        {"items": work},
        {"title": "Registry", "items": entries(REGISTRY)},
        {
            "title": "Reference data",
            "collapsible": True,
            "items": entries(dict.fromkeys(k.model for k in REFERENCE_KINDS)),
        },
        {"title": "Settings", "collapsible": True, "items": entries(dict.fromkeys(SETTINGS))},
        {"items": [{"title": "API", "link": reverse("docs"), "icon": "api"}]},
    ]
    return [group for group in groups if group["items"]]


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
                (_plural(kind.model), sum(counts.get(name, 0) for name in kind.classes), _list_of(kind.model))
                for kind in RESOURCE_KINDS
            ),
        ],
        "worklists": [
            ("Waiting for my decision", waiting[:10]),
            ("My open requests", written.defer("stored_findings")[:10]),
        ],
    }
