from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.template.loader import render_to_string
from unfold.contrib.filters.admin import FieldTextFilter, RangeDateFilter

from marketreg.core import exact_json
from marketreg.core.admin.lists import KindAdmin
from marketreg.core.models import STAFF
from marketreg.operating.audit.kind import AUDIT_LOG
from marketreg.operating.models import AuditEntry

LINES_IN_A_LIST = 4


def _text(value: Any) -> str | None:
    return value if value is None or isinstance(value, str) else exact_json.dumps(value).decode()


def _told(entry: AuditEntry, most: int | None = None) -> str:
    lines = [
        (name, _text(pair.get("before")), "(withheld)" if pair.get("withheld") else _text(pair["after"]))
        for name, pair in (entry.changes or {}).items()
        if entry.action != "created" or pair.get("after") not in ("", [])
    ]
    details = dict(entry.details or {})
    if most and "files" in details:
        details["files"] = ", ".join(file["name"] for file in details["files"])
    lines += [(name, None, _text(value)) for name, value in details.items()]
    shown = lines[:most]
    return render_to_string("operating/changes.html", {"lines": shown, "more": len(lines) - len(shown), "brief": most})


@admin.register(AuditEntry)
class AuditAdmin(KindAdmin):
    kind = AUDIT_LOG
    viewers = STAFF
    ordering = ("-id",)
    list_filter = (
        ("at", RangeDateFilter),
        *((name, FieldTextFilter) for name in ("user", "subject", "record", "action")),
    )
    search_help_text = "Names, ids, values, reasons"
    fields = readonly_fields = (
        *("at", "who", "action", "subject", "record", "reason"),
        *("everything", "request_id", "address", "token"),
    )

    def get_queryset(self, request: HttpRequest) -> QuerySet[AuditEntry]:
        return super().get_queryset(request).order_by("-id")

    def get_list_display(self, request: HttpRequest) -> list[Any]:
        return ["at", "who", "what", "summary", "reason"]

    def who(self, entry: AuditEntry) -> str | None:
        return entry.user or (entry.operator and f"{entry.operator} (system account)")

    def what(self, entry: AuditEntry) -> str:
        return f"{entry.action.capitalize()}: {entry.subject} {entry.record or ''}"

    @admin.display(description="Changes")
    def summary(self, entry: AuditEntry) -> str:
        return _told(entry, LINES_IN_A_LIST)

    @admin.display(description="Changes")
    def everything(self, entry: AuditEntry) -> str:
        return _told(entry)
