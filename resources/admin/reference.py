"""Pages for reference data."""

from typing import Any

from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from marketreg.core.admin import sidebar
from marketreg.core.admin.base import AuditedAdmin, user_of
from marketreg.core.admin.forms import RecordForm
from marketreg.core.admin.lists import KindAdmin
from marketreg.core.cim import GENERAL
from marketreg.core.findings import Refused
from marketreg.core.schema import without_blanks
from resources import access
from resources.kinds import REFERENCE_KINDS
from resources.operations import reference
from resources.proposals import Intent, Proposal


class ReferenceAdmin(KindAdmin, AuditedAdmin):
    editors = access.REFERENCE_EDITORS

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
        sections = form.sections([GENERAL], editable=editable)
        return self.page(
            request, "marketreg/record.html", title, original=obj, form=form, sections=sections, editable=editable
        )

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


for kind in REFERENCE_KINDS:
    own_fields = [name for name in kind.schema.fields if name not in ("alias_name", "description")]
    ReferenceAdmin.serve(kind, columns=tuple(own_fields[:5]))

sidebar.add("Reference data", 80, dict.fromkeys(kind.model for kind in REFERENCE_KINDS), collapsed=True)
