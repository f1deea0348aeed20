"""Spares the admin and its theme work that no page shows, or that they would repeat for each row of a list."""

from functools import partial
from typing import Any

from django.contrib import admin
from django.http import HttpRequest
from django.utils.functional import SimpleLazyObject
from django.utils.safestring import SafeString
from unfold.templatetags import unfold_list

_app_list = admin.site.get_app_list
_headers = unfold_list.result_headers
_cells = unfold_list.items_for_result


def app_list_if_read(request: HttpRequest, app_label: str | None = None) -> Any:
    """Every page is given the addresses of every model. The sidebar has its own, so few pages read them."""
    return SimpleLazyObject(partial(_app_list, request, app_label))


def headers_once(changelist: Any) -> list[dict[str, Any]]:
    """The theme asks for a list's headers, with all their links for sorting, once for each row."""
    if not hasattr(changelist, "headers"):
        changelist.headers = list(_headers(changelist))
    return changelist.headers


def cells_joined(changelist: Any, row: Any, form: Any) -> list[SafeString]:
    """They are HTML already. One by one, the template would try to localise and escape each."""
    return [SafeString("".join(_cells(changelist, row, form)))]


admin.site.get_app_list = app_list_if_read  # type: ignore[method-assign]
unfold_list.result_headers = headers_once
unfold_list.items_for_result = cells_joined
