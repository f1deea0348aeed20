"""A journal's pages: its list, and one entry with its corrections and the form that makes another."""

from typing import Any, ClassVar

from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse

from marketreg.core import cim
from marketreg.core.admin.base import user_of
from marketreg.core.admin.display import shown_linked
from marketreg.core.admin.forms import DeclaredForm
from marketreg.core.admin.lists import KindAdmin, list_column, mrid_filter
from marketreg.core.deliveries import Delivery
from marketreg.core.files.tables import Record
from marketreg.core.findings import NOWHERE, error
from marketreg.core.schema import Values, without_blanks
from resources.admin.links import number_in
from resources.journal import recording
from resources.journal.kinds import JournalKind


def _column(member: Any) -> Any:
    """A link shows its mrid: what it leads to may be another participant's, or have no name."""
    if not isinstance(member, cim.Link):
        return list_column(member)

    @admin.display(description=member.label, ordering=member.attname)
    def cell(row: Any) -> Any:
        return getattr(row, member.attname)

    cell.__name__ = member.name
    return cell


class NumberedAdmin(KindAdmin):
    """Lists records that are known by a number, newest first, and shows one."""

    ordering = ("-id",)
    list_filter: Any = (mrid_filter("resource", "resource"),)

    def get_list_display(self, request: HttpRequest) -> list[Any]:
        return [_column(self.kind.comparable[name]) for name in self.columns]

    def get_list_select_related(self, request: HttpRequest) -> list[str]:
        return []

    def history_view(self, request: HttpRequest, object_id: str, extra_context: Any = None) -> HttpResponse:
        return redirect(self.address(self.found(request, object_id)))

    def address(self, row: Any) -> str:
        return reverse(self.view_name, args=[row.pk])

    @property
    def view_name(self) -> str:
        return f"admin:{self.opts.app_label}_{self.opts.model_name}_change"

    def changeform_view(
        self, request: HttpRequest, object_id: str | None = None, form_url: str = "", extra_context: Any = None
    ) -> HttpResponse:
        if object_id is None or request.method == "POST":
            raise PermissionDenied
        return self.show(request, self.found(request, object_id))

    def show(self, request: HttpRequest, row: Any, **context: Any) -> HttpResponse:
        values = without_blanks(self.kind.schema.values_of(row)) if row else {}
        members = self.kind.comparable
        facts = [(member, shown_linked(member, values[name])) for name, member in members.items() if name in values]
        title = str(row or f"New {self.opts.verbose_name}")
        context |= {"original": row, "facts": facts, "summary": self.kind.summary, "view_name": self.view_name}
        return self.page(request, "resources/entry.html", title, **context)


class JournalAdmin(NumberedAdmin):
    kind: ClassVar[JournalKind]

    @classmethod
    def serve(cls, kind: Any, **options: Any) -> None:
        columns = tuple(dict.fromkeys((*kind.model.natural_key, *kind.figures)))
        choices = [name for name in columns if isinstance(kind.editable[name], cim.Choice)]
        own = {"columns": columns, "editors": (kind.writer,), "list_filter": (*cls.list_filter, *choices)}
        super().serve(kind, **own | options)

    def get_object(self, request: HttpRequest, object_id: str, from_field: str | None = None) -> Any:
        """One that was replaced is in no list, but keeps its page."""
        number = number_in(object_id)
        return self.kind.everything(user_of(request)).filter(pk=number).first() if number else None

    def inputs(self) -> dict[str, cim.Member]:
        return self.kind.editable

    def _of_key(self, request: HttpRequest, values: Values) -> Any:
        key = {name: values.get(name) for name in self.model.natural_key}
        return self.kind.everything(user_of(request)).filter(**key).select_related("user").order_by("-pk")

    def changeform_view(
        self, request: HttpRequest, object_id: str | None = None, form_url: str = "", extra_context: Any = None
    ) -> HttpResponse:
        row = self.found(request, object_id) if object_id else None
        values = self.kind.schema.values_of(row) if row else {}
        versions = self._of_key(request, values) if row else []
        if not self.has_change_permission(request) or (row and row.superseded_at):
            if row is None or (request.method == "POST" and not row.superseded_at):
                raise PermissionDenied
            if request.method == "POST":
                messages.error(request, "Nothing was stored: this was corrected after you opened it. Open the latest.")
            return self.show(request, row, versions=versions)
        # With another key it would be another entry, not a correction.
        key = {name: values[name] for name in self.model.natural_key} if row else {}
        members = {name: member for name, member in self.inputs().items() if name not in key}
        form = DeclaredForm(members, request.POST if request.method == "POST" else None, values)
        if form.is_bound:
            sent = Record(NOWHERE, form.values | key, form.findings)
            if row is None and not form.findings and self._of_key(request, sent.values).exists():
                form.findings.append(error("entry.duplicate", "There is one with this key. Open it to correct it."))
            else:
                form.findings = recording.deliver(self.kind, [sent], Delivery.of_request(request)).findings
            if not form.findings:
                return redirect(self.address(self._of_key(request, sent.values)[0]))
        unplaced = [finding for finding in form.findings if finding.field not in members]
        return self.show(request, row, versions=versions, form=form, findings=unplaced)
