"""Any list of the admin, as it is searched and filtered, as a file."""

import csv
import html
import io
import tempfile
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Any

from django.apps import apps
from django.contrib import admin, messages
from django.contrib.admin.exceptions import NotRegistered
from django.contrib.admin.options import IncorrectLookupParameters
from django.contrib.admin.utils import label_for_field, lookup_field
from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet
from django.http import Http404, HttpRequest
from django.shortcuts import redirect
from django.utils import timezone
from django.utils.html import strip_tags
from django.utils.safestring import SafeString

from marketreg.core.admin import sidebar
from marketreg.core.files.cell_text import guard_formula
from marketreg.core.files.writers import WRITERS
from marketreg.core.findings import Refused
from marketreg.core.kinds import Kind
from marketreg.core.models import EVERYONE
from marketreg.core.values import local
from marketreg.workbench.addresses import export_formats
from marketreg.workbench.pages.frame import download, for_roles

MOST_ROWS = 200_000


@for_roles(*EVERYONE)
def export(request: HttpRequest, app: str, model: str, form: str) -> Any:
    try:
        listing = admin.site.get_model_admin(apps.get_model(app, model))
    except (LookupError, NotRegistered):
        raise Http404 from None
    if not listing.has_view_permission(request):
        raise PermissionDenied
    if form not in export_formats(listing):
        raise Http404
    try:
        rows = listing.get_changelist_instance(request).queryset
        if rows.order_by()[MOST_ROWS:].exists():
            raise Refused(f"The list has over {MOST_ROWS:,} rows. Narrow it with a filter, and export again.")
        if kind := getattr(listing, "kind", None):
            return of_kind(kind, rows, form)
    except IncorrectLookupParameters:
        messages.error(request, "The list's filters are not understood.")
        return redirect(sidebar.list_url(listing.model))
    except Refused as refusal:
        messages.error(request, refusal.detail)
        return redirect(f"{sidebar.list_url(listing.model)}?{request.GET.urlencode()}")
    columns: Any = listing.get_list_display(request)
    titles = [label_for_field(column, listing.model, listing) for column in columns]
    cells = ([lookup_field(column, row, listing)[2] for column in columns] for row in rows.iterator(2000))
    return as_csv(str(listing.opts.verbose_name_plural), titles, cells)


def _name(stem: str, form: str) -> str:
    return f"{stem.replace(' ', '-')}-{timezone.localdate()}.{form}"


def of_kind(kind: Kind, rows: QuerySet[Any], form: str) -> Any:
    output = tempfile.TemporaryFile()  # noqa: SIM115 (the response closes it)
    if form == "csv":
        # Without this mark, Excel takes the text for its own code page.
        output.write("\ufeff".encode())
    message, rows = kind.messages.get(form), rows.select_related(None)
    try:
        if message:
            message.write(kind, rows, output)
        else:
            WRITERS[form](kind, kind.stream(rows), output)
    except Refused:
        output.close()
        raise
    return download(output, _name(kind.name, message.extension if message else form))


def as_csv(stem: str, titles: Iterable[Any], rows: Iterable[Iterable[Any]]) -> Any:
    text = io.StringIO(newline="")
    writer = csv.writer(text)
    writer.writerow(titles)
    writer.writerows(map(_cells, rows))
    return download(io.BytesIO(text.getvalue().encode("utf-8-sig")), _name(stem, "csv"))


def _cells(row: Iterable[Any]) -> Iterator[Any]:
    for value in row:
        if isinstance(value, SafeString):
            value = " ".join(html.unescape(strip_tags(value)).split())
        if isinstance(value, datetime):
            yield local(value).isoformat()
        elif isinstance(value, list):
            yield guard_formula("; ".join(map(str, value)))
        else:
            yield value if value is None or isinstance(value, int | float) else guard_formula(str(value))
