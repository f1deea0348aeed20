"""The page on which a dispatcher issues an instruction by hand."""

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from dispatch.api.series import WISH
from dispatch.kinds import DOTS, findings_of
from dispatch.models.enums import DispatchMode
from dispatch.operations import issuing
from marketreg.core import cim
from marketreg.core.admin.base import RoleAdmin, user_of
from marketreg.core.admin.forms import DeclaredForm
from marketreg.core.admin.questions import asked
from marketreg.core.deliveries import Delivery
from marketreg.core.files.tables import Record
from marketreg.core.findings import NOWHERE
from marketreg.core.models import Role
from marketreg.core.schema import without_blanks
from marketreg.core.values import plain

FIELDS = {
    **cim.detached(resource=cim.Identifier(None, "Its mrid.", verbose_name="Resource")),
    "desired_mw": WISH["desired_mw"],
    **cim.detached(
        instruction_time=cim.DateTime(None, "When the target is to be reached. Blank for the next interval.")
    ),
    **{name: WISH[name] for name in ("economic_max_override", "maximum_emergency_ind", "contingency_active", "reason")},
}


def page(admin: RoleAdmin, request: HttpRequest) -> HttpResponse:
    user = user_of(request)
    if not user.has_role(Role.DISPATCHER):
        raise PermissionDenied
    given = without_blanks(asked({name: FIELDS[name] for name in ("resource", "instruction_time")}, request).values)
    form = DeclaredForm(FIELDS, request.POST if request.method == "POST" else None, given)
    preview = None
    if form.is_bound:
        wish = Record(
            NOWHERE, without_blanks(form.values) | {"dispatch_mode": DispatchMode.MANUAL.value}, form.findings
        )
        is_preview = "_issue" not in request.POST
        report = issuing.issue([wish], user=user, delivery=Delivery.of_request(request, trial=is_preview))
        form.findings = report.findings
        if not report.has_errors and is_preview:
            preview = wish.values
        elif not report.has_errors:
            issued = DOTS.visible(user).get(
                resource=wish.values["resource"], instruction_time=wish.values["instruction_time"], binding=True
            )
            why = wish.values["explanation"] or ""
            messages.success(request, f"{issued.resource_id} is instructed to {plain(issued.dot)} MW. {why}".strip())
            # The instruction's page shows the rules that it breaks, but not those of issuing it.
            kept = {finding.rule for finding in findings_of(issued)}
            for finding in report.findings:
                if finding.rule not in kept:
                    messages.warning(request, finding.message)
            return redirect("admin:dispatch_dotinstruction_change", issued.pk)
    unplaced = [finding for finding in form.findings if finding.field not in FIELDS]
    return admin.page(
        request, "dispatch/issue.html", "Issue an instruction", form=form, preview=preview, findings=unplaced
    )
