"""The actions of a list of resources, and the forms that they lead to."""

import hashlib
import secrets
from collections.abc import Collection
from typing import Any

from django.contrib import admin, messages
from django.contrib.admin.helpers import ACTION_CHECKBOX_NAME
from django.core import signing
from django.core.exceptions import BadRequest
from django.db import transaction
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import get_object_or_404, redirect
from django.urls import reverse

from marketreg.core import cim
from marketreg.core.admin import sidebar
from marketreg.core.admin.base import user_of
from marketreg.core.admin.forms import DeclaredForm
from marketreg.core.findings import Finding, Refused, error
from marketreg.core.schema import Part
from marketreg.workbench import bulk, tasks
from marketreg.workbench.addresses import address
from marketreg.workbench.bulk import Edit
from marketreg.workbench.models import BulkEdit
from marketreg.workbench.pages import export
from marketreg.workbench.pages.frame import errors_of, for_roles, numbers_in, own_rows, page, progress_of, resource_of
from resources import access, queries
from resources.admin import links
from resources.admin.editor import FIRST_TERMS, TERMS, say_saved
from resources.kinds import ALL_RESOURCES
from resources.models import ChangeRequest, RegisteredResource
from resources.models.requests import Status
from resources.models.sections import SECTIONS
from resources.operations import drafting

SALT = "marketreg.selection"
MRIDS_NAMED = 12
# An edit of more is left to the job worker.
MOST_RESOURCES_AT_ONCE = 300
JOB_FAILED = "The edit met a fault in the server, whose log has the cause. Send it again."
COPY = cim.detached(
    mrid=cim.Identifier(None, "The copy's own identifier. It never changes."),
    name=cim.Text(None, "What people call it."),
)


def _selected(listing: Any, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
    """A tick names a state, which an approval may have replaced since the list was drawn. It means the resource."""
    if request.POST.get("select_across") not in (None, "", "0", "False"):
        return queryset
    ticked = RegisteredResource.states.filter(pk__in=numbers_in(request.POST.getlist(ACTION_CHECKBOX_NAME)))
    return listing.get_queryset(request).filter(mrid__in=ticked.values("mrid"))


def _editing(name: str, description: str, field: str | None) -> Any:
    def action(listing: Any, request: HttpRequest, queryset: QuerySet[Any]) -> HttpResponse:
        mrids = list(_selected(listing, request, queryset).values_list("mrid", flat=True))
        return _edit_page(request, mrids, field, None)

    action.__name__ = name
    return admin.action(description=description, permissions=["change"])(action)


@admin.action(description="Clone (tick one)", permissions=["change"])
def clone_one(listing: Any, request: HttpRequest, queryset: QuerySet[Any]) -> HttpResponse | None:
    mrids = list(_selected(listing, request, queryset).values_list("mrid", flat=True)[:2])
    if len(mrids) != 1:
        messages.error(request, "Tick just one resource to clone.")
        return None
    return redirect(address("clone", mrid=mrids[0]))


@admin.action(description="Export to Excel")
def export_selected(listing: Any, request: HttpRequest, queryset: QuerySet[Any]) -> Any:
    try:
        return export.of_kind(listing.kind, _selected(listing, request, queryset), "xlsx")
    except Refused as refusal:
        messages.error(request, refusal.detail)
        return None


ACTIONS = [
    _editing("edit_field", "Edit a field", None),
    _editing("change_status", "Change status", "registration_status"),
    _editing("change_participant", "Change participant", "market_participant"),
    clone_one,
    export_selected,
]


@for_roles(*access.PROPOSERS)
def edit(request: HttpRequest) -> HttpResponse:
    if request.method != "POST":
        return _nothing_selected(request)
    try:
        mrids = signing.loads(request.POST.get("selection", ""), salt=SALT)
    except signing.BadSignature:
        raise BadRequest("The form was not one that this page gave.") from None
    return _edit_page(request, mrids, request.POST.get("field"), request.POST)


def _nothing_selected(request: HttpRequest) -> HttpResponse:
    messages.info(request, "Tick some resources, and then choose what to do with them.")
    return redirect(sidebar.list_url(RegisteredResource))


def _edit_page(
    request: HttpRequest, mrids: list[str], field: str | None, data: Any, ended: BulkEdit | None = None
) -> HttpResponse:
    """With `ended`, it shows why that job stored nothing, and proposes nothing itself."""
    user = user_of(request)
    classes = bulk.visible_classes(mrids, user)
    if not classes:
        return _nothing_selected(request)
    members = bulk.shared_members(set(classes.values()), user)
    member = members.get(field or "")
    if field and not member and field in access.closed_members(user):
        messages.warning(request, f"{ALL_RESOURCES.columns[field].label} is not open to participants.")
    # What was typed for one field is not a value for another.
    same_field = bool(member and data and data.get("shown_field") == field)
    form = bulk.form_for(member, data)
    if not same_field:
        form = DeclaredForm(form.members, values={name: form.values.get(name) for name in TERMS})
    how = data.get("how", Edit.SET) if same_field else Edit.SET
    is_sent = same_field and "_choose" not in data
    if ended:
        form.findings = [Finding.from_json(each) for each in ended.errors] or [error("value.invalid", JOB_FAILED)]
    elif member and is_sent and (done := _propose_edit(request, form, list(classes), member, how)):
        return done
    skip_invalid = "skip_invalid" in (data or ())
    errors = errors_of(form) | ({"more_errors": ended.error_count - len(ended.errors)} if ended else {})
    rows = own_rows(form)
    return page(
        request,
        "bulk",
        f"Edit {len(classes):,} resource{'s' * (len(classes) > 1)}",
        selection=signing.dumps(list(classes), salt=SALT, compress=True),
        named=list(classes)[:MRIDS_NAMED],
        unnamed=max(len(classes) - MRIDS_NAMED, 0),
        groups=[(section, [each for each in members.values() if each.section == section]) for section in SECTIONS],
        member=member,
        edits=member and _edits(member),
        how=how,
        value=member and rows[member.name],
        terms=[rows[name] for name in TERMS],
        visit=secrets.token_hex(16),
        skip_invalid=skip_invalid,
        may_skip=any(finding.mrid for finding in form.blocking) or skip_invalid,
        **errors,
    )


def _edits(member: cim.Member) -> list[Edit]:
    arithmetic = [Edit.SCALE, Edit.ADD] if isinstance(member, cim.Bounded) else []
    return [Edit.SET, *arithmetic, *([] if member.required else [Edit.CLEAR])]


def _propose_edit(
    request: HttpRequest, form: DeclaredForm, mrids: list[str], member: cim.Member, how: str
) -> HttpResponse | None:
    if how not in _edits(member):
        raise BadRequest("The form names no edit.")
    value = form.values.get(member.name)
    if how == Edit.CLEAR and value is not None:
        message = "To clear the field, leave the value empty."
        form.findings.append(error("value.invalid", message, field=member.name))
    elif how != Edit.CLEAR and value is None and not form.findings:
        message = "Add an entry, or choose to clear it." if isinstance(member, Part) else "Give a value."
        form.findings.append(error("value.required", message, field=member.name))
    if form.findings:
        return None
    if len(mrids) > MOST_RESOURCES_AT_ONCE:
        return redirect("workbench:bulk_edit", _queue(request, mrids, member).pk)
    try:
        proposed, left_out = bulk.propose_typed(form, mrids, member, user_of(request))
    except Refused as refusal:
        form.report(refusal)
        return None
    return _to_request(request, proposed, mrids, left_out)


@transaction.atomic
def _queue(request: HttpRequest, mrids: list[str], member: cim.Member) -> BulkEdit:
    user, inputs = user_of(request), request.POST.copy()
    for name in ("csrfmiddlewaretoken", "selection"):
        inputs.pop(name, None)
    typed, name = inputs.urlencode(), f"an edit of {len(mrids):,} resources: {member.label}"
    edit, is_new = BulkEdit.objects.get_or_create(
        fingerprint=hashlib.sha256(repr((user.pk, typed, mrids)).encode()).hexdigest(),
        defaults={"user": user, "name": name, "mrids": mrids, "typed": typed},
    )
    if is_new:
        tasks.run_bulk_edit.defer(edit=edit.pk)
    return edit


@for_roles(*access.PROPOSERS)
def queued(request: HttpRequest, number: int) -> HttpResponse:
    edit = get_object_or_404(BulkEdit, user=user_of(request), pk=number)
    if edit.is_running:
        follow = reverse("workbench:bulk_progress", args=[number])
        return page(request, "progress", f"Edit {len(edit.mrids):,} resources", job=edit, follow=follow)
    if edit.change_request:
        return _to_request(request, edit.change_request, edit.mrids, edit.left_out)
    typed = QueryDict(edit.typed)
    return _edit_page(request, edit.mrids, typed.get("field"), typed, ended=edit)


@for_roles(*access.PROPOSERS)
def progress(request: HttpRequest, number: int) -> HttpResponse:
    return progress_of(BulkEdit.objects.filter(user=user_of(request)), number)


def _to_request(
    request: HttpRequest, proposed: ChangeRequest, mrids: list[str], left_out: Collection[str]
) -> HttpResponse:
    if proposed.status in (Status.DRAFT, Status.SUBMITTED):
        say_saved(request, proposed)
    if left_out:
        named = ", ".join(sorted(left_out)[:MRIDS_NAMED])
        more = f" and {len(left_out) - MRIDS_NAMED:,} more" if len(left_out) > MRIDS_NAMED else ""
        messages.warning(request, f"Left out for their errors: {named}{more}.")
    if (same := len(mrids) - len(left_out) - proposed.change_count) > 0:
        messages.info(request, f"The edit makes no difference to {same:,} of the resources.")
    return redirect(links.request_page(proposed.pk))


@for_roles(*access.PROPOSERS)
def clone(request: HttpRequest) -> HttpResponse:
    state, user = resource_of(request), user_of(request)
    form = DeclaredForm(COPY | FIRST_TERMS, request.POST or None, {"reason": f"A copy of {state.mrid}"})
    if form.is_bound and not form.values.get("mrid"):
        form.require("mrid")
    if form.is_bound and not form.findings:
        unit = queries.states([(state.pk, state.resource_class)])[state.pk]
        copy = bulk.clone(unit, form.values["mrid"], form.values.get("name"), user)
        terms: dict[str, Any] = {name: form.values.get(name) for name in TERMS}
        try:
            proposed = drafting.propose([copy], user=user, submit="_submit" in request.POST, **terms)
        except Refused as refusal:
            form.report(refusal)
        else:
            say_saved(request, proposed)
            draft = links.resource_page(state.resource_class, request=proposed.pk, mrid=copy.mrid)
            return redirect(links.request_page(proposed.pk) if "_submit" in request.POST else draft)
    return page(request, "clone", f"Clone {state}", state=state, rows=form.rows(), **errors_of(form))
