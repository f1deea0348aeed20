"""The addresses of the registry's pages."""

from typing import Any

from django.urls import reverse
from django.utils.http import urlencode


def number_in(text: str) -> int | None:
    """The id or revision that an address or a form gives, if it could be one."""
    return int(text) if text.isascii() and text.isdecimal() and len(text) < 19 else None


def _with_query(path: str, query: dict[str, Any]) -> str:
    query = {name: value for name, value in query.items() if value is not None}
    return f"{path}?{urlencode(query)}" if query else path


def resource_page(resource_class: str, state_id: int | None = None, **query: Any) -> str:
    """The id of any of a resource's states leads to the resource. With none, this is the form for a new one."""
    name = f"admin:resources_{resource_class.lower()}"
    return _with_query(reverse(f"{name}_change", args=[state_id]) if state_id else reverse(f"{name}_add"), query)


def request_page(number: int) -> str:
    return reverse("admin:resources_changerequest_change", args=[number])


def request_list(**query: Any) -> str:
    return _with_query(reverse("admin:resources_changerequest_changelist"), query)
