"""The forms that report a trip, plan an outage, and revise either."""

from collections.abc import Mapping
from typing import Any

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse

from marketreg.core import cim
from marketreg.core.admin.base import RoleAdmin, user_of
from marketreg.core.admin.forms import DeclaredForm
from marketreg.core.deliveries import Delivery
from marketreg.core.findings import Refused
from marketreg.core.schema import Values
from resources.admin.links import number_in
from resources.models import Outage
from resources.models.outages import OutageType
from resources.outages import access, operations, states
from resources.outages.judging import SCHEMA, Draft, Intent, Verdict
from resources.outages.pages.addresses import outage_page

RESOURCE = cim.detached(resource=cim.Identifier(None, "Its mrid.", verbose_name="Resource"))
TRIP = RESOURCE | cim.detached(
    available_mw=cim.ActivePower(None, "The MW that remain: 0 if it is wholly out."),
    start_time=cim.DateTime(None, "Blank for now.", verbose_name="since"),
    stop_time=cim.DateTime(None, "Blank until that is known.", verbose_name="expected back"),
    reason=cim.LongText(None, "The cause, as far as it is known."),
)
TERMS = {name: SCHEMA.members[name] for name in ("start_time", "stop_time", "available_mw", "reason")}
STEPS = {"periods": SCHEMA.members["periods"]}
PLAN = RESOURCE | TERMS | {"mrid": SCHEMA.members["mrid"]} | STEPS
REVISION = TERMS | cim.detached(comment=cim.LongText(None, "Why it is revised.")) | STEPS


def trip(admin: RoleAdmin, request: HttpRequest) -> HttpResponse:
    form = _form(request, TRIP, {"resource": request.GET.get("resource"), "available_mw": 0})
    if form.is_bound:
        this_minute = Delivery.of_request(request).received_at.replace(second=0, microsecond=0)
        own = {"outage_type": OutageType.FORCED.value, "start_time": form.values.get("start_time") or this_minute}
        if done := _send(request, form, values=form.values | own, intent=Intent.CREATE):
            return done
    note = "It holds at once, with no approval. The dispatchers are told."
    return _page(admin, request, form, "Report a trip", note, "Report")


def plan(admin: RoleAdmin, request: HttpRequest) -> HttpResponse:
    form = _form(request, PLAN, {"resource": request.GET.get("resource")})
    own = {"outage_type": OutageType.PLANNED.value}
    if form.is_bound and (done := _send(request, form, values=form.values | own, intent=Intent.CREATE)):
        return done
    note = "It holds once a dispatcher or an approver, other than you, approves it."
    return _page(admin, request, form, "Plan an outage", note, "Submit")


def revise(admin: RoleAdmin, request: HttpRequest, row: Outage) -> HttpResponse:
    [state] = states.of_rows([row])
    form = _form(request, REVISION, state.terms.as_values())
    # The form holds every member, so one that was opened before another change would undo it.
    seen = number_in(request.POST.get("seen", "")) or 0 if form.is_bound else row.pk
    values = form.values | {"mrid": row.mrid}
    if form.is_bound and (done := _send(request, form, values=values, intent=Intent.REVISE, seen=seen)):
        return done
    note = f"{state.resource}: the revision holds at once."
    if state.is_planned:
        note = f"{state.resource}: the revision waits for approval. Until then, what was approved goes on holding."
    return _page(admin, request, form, f"Revise outage {row.mrid}", note, "Revise", seen=seen)


def tell(request: HttpRequest, verdict: Verdict) -> HttpResponse:
    """Go to the outage's page, and say there what came of the report."""
    state = verdict.state
    assert state
    if not verdict.change:
        messages.info(request, f"Nothing has changed: {state.mrid} says that already.")
    else:
        news = "waits for approval" if state.waits else "holds"
        messages.success(request, f"Revision {state.shown.number} of the outage of {state.resource} {news}.")
    for finding in verdict.findings:
        messages.warning(request, finding.message)
    return redirect(outage_page(state.row))


def _form(request: HttpRequest, members: Mapping[str, cim.Member], values: Values) -> DeclaredForm:
    if not user_of(request).has_role(*access.REPORTERS):
        raise PermissionDenied
    return DeclaredForm(members, request.POST if request.method == "POST" else None, values)


def _send(request: HttpRequest, form: DeclaredForm, **draft: Any) -> HttpResponse | None:
    try:
        verdict = operations.report(Draft(findings=tuple(form.findings), **draft), Delivery.of_request(request))
    except Refused as refusal:
        form.report(refusal)
        return None
    return tell(request, verdict)


def _page(
    admin: RoleAdmin, request: HttpRequest, form: DeclaredForm, title: str, note: str, verb: str, **context: Any
) -> HttpResponse:
    suggest = {"data-suggest": f"{reverse('admin:resources_outage_suggest')}?", "placeholder": "Type to search"}
    rows = [form.row(name, **(suggest if name == "resource" else {})) for name in form.members]
    unplaced = [finding for finding in form.findings if finding.field not in form.members]
    context |= {"rows": rows, "findings": unplaced, "note": note, "verb": verb}
    return admin.page(request, "resources/outages/form.html", title, **context)
