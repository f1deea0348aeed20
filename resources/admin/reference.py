"""Pages for reference data."""

from typing import Any

from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect
from django.urls import path

from marketreg.core.admin import index, sidebar
from marketreg.core.admin.base import AuditedAdmin, user_of
from marketreg.core.admin.forms import RecordForm
from marketreg.core.admin.lists import KindAdmin
from marketreg.core.cim import Links
from marketreg.core.findings import Refused
from marketreg.core.schema import without_blanks
from marketreg.core.values import quoted
from resources import access, models
from resources.admin import plant
from resources.kinds import REFERENCE_KINDS
from resources.operations import reference
from resources.proposals import Intent, Proposal


class ReferenceAdmin(KindAdmin, AuditedAdmin):
    editors = access.REFERENCE_EDITORS
    template = "marketreg/record.html"

    def related(self, request: HttpRequest, obj: Any) -> dict[str, Any]:
        """What a stored record's page shows beside its fields."""
        return {}

    def get_urls(self) -> list[Any]:
        prefix = f"{self.opts.app_label}_{self.opts.model_name}"
        own = [
            path(f"{view.__name__}/", self.admin_site.admin_view(view), name=f"{prefix}_{view.__name__}")
            for view in (self.find, self.suggest)
        ]
        return own + super().get_urls()

    def _matching(self, request: HttpRequest, parameter: str) -> tuple[Any, str]:
        if not self.has_view_permission(request):
            raise PermissionDenied
        return self.get_queryset(request), request.GET.get(parameter, "").replace("\0", "").strip()

    def find(self, request: HttpRequest) -> HttpResponse:
        """Go to a record's page by its mrid, which is all that a link holds."""
        visible, mrid = self._matching(request, "mrid")
        if row := visible.filter(mrid__iexact=mrid).first():
            return redirect(f"admin:{self.opts.app_label}_{self.opts.model_name}_change", row.pk)
        self.message_user(request, f"There is no {self.opts.verbose_name} {quoted(mrid)}.", "warning")
        return redirect(sidebar.list_url(self.model))

    def suggest(self, request: HttpRequest) -> HttpResponse:
        """As the admin's own autocomplete, which serves only foreign keys."""
        rows = self.kind.search(*self._matching(request, "term"))[:20]
        return JsonResponse({"results": [{"id": row.mrid, "text": str(row)} for row in rows]})

    def changeform_view(
        self, request: HttpRequest, object_id: str | None = None, form_url: str = "", extra_context: Any = None
    ) -> HttpResponse:
        obj = self.found(request, object_id) if object_id else None
        editable = self.has_change_permission(request)
        if not editable and (obj is None or request.method == "POST"):
            raise PermissionDenied
        showing = without_blanks(self.kind.schema.values_of(obj)) if obj else {}
        form = RecordForm(self.kind.schema, showing=showing, data=request.POST if request.method == "POST" else None)
        if form.is_bound and self._save(request, form, obj):
            return redirect(f"admin:{self.opts.app_label}_{self.opts.model_name}_changelist")
        title = str(obj) if obj else f"New {self.opts.verbose_name}"
        order = dict.fromkeys(field.section for field in self.kind.schema.fields.values())
        sections = form.sections(list(order), editable=editable)
        shown = {"form": form, "sections": sections, "editable": editable} | (self.related(request, obj) if obj else {})
        return self.page(request, self.template, title, original=obj, **shown)

    def _save(self, request: HttpRequest, form: RecordForm, obj: Any) -> bool:
        values = form.edits
        mrid = obj.mrid if obj else values.pop("mrid", None)
        if not mrid:
            form.require("mrid")
            return False
        proposal = Proposal(self.model, mrid, values, Intent.UPDATE if obj else Intent.CREATE, findings=form.findings)
        try:
            reference.save(self.model, [proposal], user=user_of(request))
        except Refused as refusal:
            form.report(refusal)
            return False
        self.message_user(request, f"Saved {self.opts.verbose_name} {mrid}.", "success")
        return True


class PlantAdmin(ReferenceAdmin):
    template = "resources/plant.html"

    def related(self, request: HttpRequest, obj: Any) -> dict[str, Any]:
        return plant.context(obj.mrid, user_of(request))


for kind in REFERENCE_KINDS:
    listed = [
        name
        for name, field in kind.schema.fields.items()
        if not (field.minor or isinstance(field, Links) or name in ("alias_name", "description"))
    ]
    (PlantAdmin if kind.model is models.CombinedCyclePlant else ReferenceAdmin).serve(kind, columns=tuple(listed[:5]))

_COMMON = (models.MarketParticipant, models.SchedulingCoordinator, models.Pnode, index.LINK)
sidebar.add("Reference data", 80, dict.fromkeys(_COMMON), collapsed=True)
