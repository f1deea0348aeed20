"""The groups that apps add to the sidebar."""

from typing import Any, NamedTuple

from django.contrib import admin
from django.http import HttpRequest
from django.urls import reverse

from marketreg.core.admin.base import user_of
from marketreg.core.models import EVERYONE


class Link(NamedTuple):
    """A page that is not a model's list."""

    title: str
    url_name: str
    roles: tuple[str, ...] = EVERYONE


class Group(NamedTuple):
    position: int
    collapsed: bool
    # Models and links, each with its icon or None.
    entries: dict[Any, str | None]


GROUPS: dict[str, Group] = {}


def add(title: str, position: int, entries: dict[Any, str | None], *, collapsed: bool = False) -> None:
    """Apps that name the same title share a group."""
    GROUPS.setdefault(title, Group(position, collapsed, {})).entries.update(entries)


def list_url(model: Any) -> str:
    return reverse(f"admin:{model._meta.app_label}_{model._meta.model_name}_changelist")


def plural(model: Any) -> str:
    words = str(model._meta.verbose_name_plural)
    return words[0].upper() + words[1:]


def groups_for(request: HttpRequest) -> list[dict[str, Any]]:
    """In the theme's form, with only the pages that the user may open."""
    shown = []
    for title, group in sorted(GROUPS.items(), key=lambda pair: pair[1].position):
        items: list[dict[str, Any]] = []
        for entry, icon in group.entries.items():
            if isinstance(entry, Link):
                if user_of(request).has_role(*entry.roles):
                    items.append({"title": entry.title, "link": reverse(entry.url_name), "icon": icon})
            elif admin.site.get_model_admin(entry).has_view_permission(request):
                items.append({"title": plural(entry), "link": list_url(entry), "icon": icon})
        # A report's address begins with its list's, and the theme would mark both.
        nearest = max((item["link"] for item in items if request.path.startswith(item["link"])), key=len, default=None)
        items = [item | {"active": item["link"] == nearest} for item in items]
        if items:
            shown.append({"title": title, "collapsible": group.collapsed, "items": items})
    return shown
