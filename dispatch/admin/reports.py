"""The compliance report, and the report of registrations that the readings put in doubt."""

import io
from datetime import datetime
from functools import cached_property
from typing import Any

from django.contrib import messages
from django.core.paginator import Paginator
from django.http import FileResponse, HttpRequest
from django.http.response import HttpResponseBase
from django.shortcuts import redirect
from django.utils import timezone

from bidding import terms
from bidding.models.fields import Day
from dispatch import capability, compliance
from dispatch.admin.board import day_address
from dispatch.models import DotInstruction
from marketreg.core import cim
from marketreg.core.admin.base import RoleAdmin, user_of
from marketreg.core.admin.forms import DeclaredForm
from marketreg.core.admin.questions import asked
from marketreg.core.files.writers import WRITERS
from marketreg.core.findings import Refused, error
from marketreg.core.kinds import Kind
from marketreg.core.schema import Values, schema_of
from marketreg.core.values import plain
from resources import access
from resources.admin import links
from resources.models import RegisteredGenerator
from resources.operations import drafting
from resources.proposals import Intent, Proposal

DAYS = cim.detached(first_day=Day(), last_day=Day())
GROUPING = cim.detached(by=cim.Choice(choices=[("resource", "Resource"), ("participant", "Participant")]))


class ComplianceKind(Kind):
    key = "resource"

    @cached_property
    def columns(self) -> dict[str, cim.Member]:
        return compliance.COLUMNS


def asked_period(
    members: dict[str, cim.Member], request: HttpRequest, **defaults: Any
) -> tuple[DeclaredForm, datetime, datetime]:
    calendar = terms.calendar()
    today = calendar.day_of(timezone.now())
    form = asked(members, request, first_day=today, last_day=today, **defaults)
    if form.values["last_day"] < form.values["first_day"]:
        form.findings.append(error("value.invalid", "This is before the first day.", field="last_day"))
    return form, calendar.start(form.values["first_day"]), calendar.bounds(form.values["last_day"])[1]


def _paged(rows: list[Values], request: HttpRequest, stop: datetime) -> dict[str, Any]:
    page, calendar = Paginator(rows, 100).get_page(request.GET.get("page")), terms.calendar()
    for row in page:
        row["day"] = row["resource"] and day_address(row["resource"], row.get("longest_run_from") or stop, calendar)
    return {"page": page}


def compliance_page(admin: RoleAdmin, request: HttpRequest) -> Any:
    form, start, stop = asked_period(DAYS | GROUPING, request, by="resource")
    rows = compliance.report(user_of(request), start, stop, by_participant=form.values["by"] == "participant")
    if (extension := request.GET.get("format")) in ("csv", "xlsx") and not form.findings:
        output = io.BytesIO()
        WRITERS[extension](ComplianceKind("compliance", DotInstruction), rows, output)
        output.seek(0)
        name = f"compliance-{form.values['first_day']}-to-{form.values['last_day']}.{extension}"
        return FileResponse(output, as_attachment=True, filename=name)
    return admin.page(request, "dispatch/compliance.html", "Compliance", form=form, **_paged(rows, request, stop))


def capability_page(admin: RoleAdmin, request: HttpRequest) -> Any:
    user = user_of(request)
    form, start, stop = asked_period(DAYS, request)
    rows = capability.report(user, start, stop)
    fields = schema_of(RegisteredGenerator).fields
    for row in rows:
        row["member"], row["key"] = fields[row["field"]], f"{row['field']} {row['resource']}"
    if request.method == "POST":
        chosen = next((row for row in rows if row["key"] == request.POST.get("correct")), None)
        if chosen is None:
            messages.error(request, "That disagreement is no longer there.")
        elif response := _start_correction(request, chosen, form.values):
            return response
    may_propose = user.has_role(*access.PROPOSERS)
    return admin.page(
        request,
        "dispatch/capability.html",
        "Capability",
        form=form,
        may_propose=may_propose,
        **_paged(rows, request, stop),
    )


def _start_correction(request: HttpRequest, row: Values, days: Values) -> HttpResponseBase | None:
    """Draft the change to what was delivered, and open it for its author to check."""
    delivered = max(row["delivered"], 0)
    reason = (
        f"Readings from {days['first_day']} to {days['last_day']} show at most {plain(delivered)} {row['member'].unit}."
    )
    proposal = Proposal(RegisteredGenerator, row["resource"], {row["field"]: delivered}, Intent.UPDATE)
    try:
        draft = drafting.propose([proposal], user=user_of(request), submit=False, reason=reason)
    except Refused as refusal:
        messages.error(request, refusal.detail)
        return None
    return redirect(links.request_page(draft.pk))
