"""The pages of an import: upload, progress, mapping and preview, and the rejected rows."""

import io
from pathlib import PurePosixPath
from typing import Any

from django.contrib import messages
from django.core.paginator import Paginator
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.urls import reverse

from marketreg.core import cim
from marketreg.core.admin.base import user_of
from marketreg.core.admin.forms import DeclaredForm
from marketreg.core.admin.widgets import as_typed
from marketreg.core.deliveries import Overtaken, arrival_of
from marketreg.core.findings import Finding, error
from marketreg.workbench.imports import kept_findings, options, rejects, saved, steps
from marketreg.workbench.models import BulkEdit, Upload
from marketreg.workbench.pages import mapping_form
from marketreg.workbench.pages.frame import download, errors_of, for_roles, page, progress_of
from resources.admin import diffs
from resources.admin.editor import TERMS
from resources.admin.links import number_in
from resources.timeline import schema_for

UPLOADS_LISTED = 15
FINDINGS_PER_PAGE = 20
CHANGES_PER_PAGE = 10
SAVING = cim.detached(
    save_as=cim.Text(None, "To use it next time, give it a name.", max_length=100, verbose_name="save this mapping as")
)


def _own(request: HttpRequest) -> Any:
    return Upload.objects.filter(user=user_of(request))


def _typed(form: DeclaredForm) -> dict[str, str]:
    return {name: as_typed(member, form.values.get(name)) for name, member in options.members().items()}


@for_roles(*steps.IMPORTERS)
def start(request: HttpRequest) -> HttpResponse:
    user = user_of(request)
    mappings = saved.visible(user).select_related("user")
    if "forget" in request.POST:
        if mappings.filter(user=user, pk=number_in(request.POST["forget"]) or 0).delete()[0]:
            messages.success(request, "The mapping is forgotten.")
        return redirect("workbench:imports")
    form = DeclaredForm(options.members(), request.POST if request.method == "POST" else None)
    files = request.FILES.getlist("files")
    if form.is_bound and not files:
        form.findings.append(error("value.required", "Choose a file."))
    if form.is_bound and not form.findings:
        chosen = mappings.filter(pk=number_in(request.POST.get("mapping", "")) or 0).first()
        return redirect("workbench:import", steps.begin(files, user=user, options=_typed(form), mapping=chosen).pk)
    uploads = _own(request).only("name", "size", "state", "created_at", "change_request").order_by("-pk")
    edits = BulkEdit.objects.filter(user=user).only("name", "state", "created_at", "change_request").order_by("-pk")
    context = {"uploads": uploads[:UPLOADS_LISTED], "bulk_edits": edits[:UPLOADS_LISTED], "mappings": mappings}
    return page(
        request, "imports", "Import", options=list(map(form.row, options.OF_LAYOUT)), **context, **errors_of(form)
    )


@for_roles(*steps.IMPORTERS)
def progress(request: HttpRequest, number: int) -> HttpResponse:
    return progress_of(_own(request), number)


def _findings(upload: Upload) -> list[Finding]:
    return kept_findings.listed(upload.outcome)


@for_roles(*steps.IMPORTERS)
def rejected(request: HttpRequest, number: int, sheet: int) -> Any:
    upload = get_object_or_404(_own(request), pk=number)
    findings = _findings(upload)
    for place in rejects.sheets(upload, findings)[sheet : sheet + 1]:
        name = f"rejected-{PurePosixPath(place.file or '').stem}.csv"
        return download(io.BytesIO(rejects.as_csv(upload, findings, place)), name)
    raise Http404


@for_roles(*steps.IMPORTERS)
def detail(request: HttpRequest, number: int) -> HttpResponse:
    upload = get_object_or_404(_own(request), pk=number)
    title = f"Import of {upload.name}"
    if upload.is_running:
        return page(request, "progress", title, job=upload, follow=reverse("workbench:progress", args=[number]))
    findings = sorted(_findings(upload), key=lambda finding: not finding.is_error)
    errors = sum(finding.is_error for finding in findings)
    members = options.members()
    values = {name: member.parse(upload.options.get(name)) for name, member in members.items()}
    form = DeclaredForm(members | SAVING, request.POST or None, values)
    if (
        form.is_bound
        and not form.findings
        and (upload.state == Upload.State.DONE or _act(request, upload, form, errors))
    ):
        return redirect("workbench:import", upload.pk)
    rule, columns = request.GET.get("rule"), mapping_form.rows(upload.columns)
    listed = [finding for finding in findings if rule in (None, finding.rule)]
    changes = Paginator(upload.outcome.get("changes", []), CHANGES_PER_PAGE).get_page(request.GET.get("page"))
    return page(
        request,
        "import",
        title,
        upload=upload,
        outcome=upload.outcome,
        error_count=errors,
        by_rule=sorted(kept_findings.counts(upload.outcome).items()),
        findings=Paginator(listed, FINDINGS_PER_PAGE).get_page(request.GET.get("findings")),
        rejected=rejects.sheets(upload, findings),
        questions=[column for column in columns if column["open_question"]],
        understood=[column for column in columns if not column["open_question"]],
        options=list(map(form.row, options.OF_LAYOUT)),
        has_options=any(upload.options.get(name) for name in options.OF_LAYOUT),
        retire_missing=form.row("retire_missing"),
        save_as=form.row("save_as"),
        terms=[form.row(name, form="import") for name in TERMS],
        page=changes,
        changes=[_change(index, change) for index, change in enumerate(changes)],
        **errors_of(form),
    )


def _change(index: int, change: dict[str, Any]) -> dict[str, Any]:
    schema = schema_for(change["resource_class"])
    before, after = schema.restore(change["before"]), schema.restore(change["after"])
    rows = [row | {"chart": None} for row in diffs.rows(schema, after, before, after, f"change-{index}")]
    date = TERMS["effective_from"].parse(change["effective_from"])
    until = TERMS["effective_until"].parse(change.get("effective_until"))
    return change | {"until": until, "rows": rows, "noun": schema.model._meta.verbose_name, "date": date}


def _act(request: HttpRequest, upload: Upload, form: DeclaredForm, errors: int) -> bool:
    """What is submitted is what was previewed, so any edit is checked first. A reason matters only to a repeat."""
    typed, mapping = _typed(form), mapping_form.read(upload.columns, upload.mapping or {}, request.POST)
    is_repeat = any(finding.rule.endswith(f".{Overtaken.REPEAT.value}") for finding in _findings(upload))
    edited = mapping != upload.mapping or any(
        text != upload.options.get(name, "") for name, text in typed.items() if name != "reason" or is_repeat
    )
    submit = "_submit" in request.POST and not edited and upload.state == Upload.State.CHECKED
    upload.skip_invalid = "skip_invalid" in request.POST
    if submit and any(column["unknown"] for column in upload.columns):
        form.findings.append(error("file.unknown-column", "Choose a field for each unknown column, or leave it out."))
    elif submit and errors and not upload.skip_invalid:
        message = "The files have errors. Mend them, or tick the box to submit the good rows alone."
        form.findings.append(error("value.invalid", message))
    if form.findings:
        return False
    if mapping != upload.mapping:
        upload.mapping_name = ""
    upload.options, upload.mapping = typed, mapping
    if name := form.values.get("save_as"):
        saved.keep(upload, name)
        messages.success(request, f"The mapping is saved as {name}.")
    if "_submit" in request.POST and not submit:
        messages.warning(request, "Nothing is submitted yet: your edits are checked first. Look over the preview.")
    steps.start(upload, Upload.State.SUBMITTING if submit else Upload.State.CHECKING, arrival_of(request))
    return True
