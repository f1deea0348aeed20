"""One page that leads to every kind, so that the sidebar needs only the common ones."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from django.contrib import admin
from django.http import HttpRequest, HttpResponse
from django.template.response import TemplateResponse
from django.urls import NoReverseMatch, path, reverse
from django.utils.http import urlencode

from marketreg.core.admin import sidebar
from marketreg.core.kinds import KINDS, Kind

LINK = sidebar.Link("All records", "admin:kinds")


def index(request: HttpRequest) -> HttpResponse:
    """With `?resource=MRID`, only the kinds that are about a resource, each narrowed to that one."""
    resource = request.GET.get("resource")
    groups = defaultdict(list)
    for kind in KINDS.values():
        page = admin.site.get_model_admin(kind.model) if admin.site.is_registered(kind.model) else None
        if (page and not page.has_view_permission(request)) or (resource and "resource" not in kind.comparable):
            continue
        groups[kind.heading].append(
            {
                "kind": kind,
                "title": sidebar.plural(kind.model),
                "page": page and _list_url(page, resource),
                "route": _route(kind, resource),
            }
        )
    title = f"Records of {resource}" if resource else LINK.title
    context = {**admin.site.each_context(request), "title": title, "groups": dict(groups)}
    return TemplateResponse(request, "marketreg/kinds.html", context)


def _list_url(page: Any, resource: str | None) -> str | None:
    """None if the list cannot be narrowed to the resource."""
    if not resource:
        return sidebar.list_url(page.model)
    filtered = any(getattr(each, "parameter_name", None) == "resource" for each in page.list_filter)
    return f"{sidebar.list_url(page.model)}?{urlencode({'resource': resource})}" if filtered else None


def _route(kind: Kind, resource: str | None) -> str | None:
    try:
        return reverse(f"{kind.name}-list", query={"resource": resource} if resource else None)
    except NoReverseMatch:
        return None


def _with_index(get_urls: Callable[[], list[Any]]) -> Callable[[], list[Any]]:
    return lambda: [path("kinds/", admin.site.admin_view(index), name="kinds"), *get_urls()]


admin.site.get_urls = _with_index(admin.site.get_urls)  # type: ignore[method-assign]
