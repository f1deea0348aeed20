"""What the workbench's pages share: who may open each, the admin's frame, and downloads."""

from collections.abc import Callable
from functools import wraps
from typing import IO, Any

from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.http import FileResponse, Http404, HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404
from django.template.response import TemplateResponse

from marketreg.core.admin.base import user_of
from marketreg.core.admin.forms import DeclaredForm
from marketreg.core.findings import Finding
from resources import access
from resources.admin.links import number_in
from resources.models import RegisteredResource

View = Callable[..., Any]

FINDINGS_SHOWN = 50


def for_roles(*roles: str) -> Callable[[View], View]:
    def guard(view: View) -> View:
        @wraps(view)
        def guarded(request: HttpRequest, **path: Any) -> Any:
            if not user_of(request).has_role(*roles):
                raise PermissionDenied
            return view(request, **path)

        return admin.site.admin_view(guarded)

    return guard


def page(request: HttpRequest, name: str, title: str, **context: Any) -> HttpResponse:
    frame = {**admin.site.each_context(request), "title": title}
    return TemplateResponse(request, f"workbench/{name}.html", frame | context)


def progress_of(jobs: Any, number: int) -> HttpResponse:
    """What `workbench/progress.html` asks for while it waits."""
    job = get_object_or_404(jobs.only("state", "step", "percent"), pk=number)
    return JsonResponse({"running": job.is_running, "step": job.step, "percent": job.percent})


def resource_of(request: HttpRequest) -> Any:
    """The present state of the resource that `?mrid=` names, if this user may see it."""
    visible = access.narrow(RegisteredResource.states.present_or_first(), user_of(request), "market_participant")
    state = visible.filter(mrid=request.GET.get("mrid", "")).first()
    if state is None:
        raise Http404
    return state


def numbers_in(texts: list[str]) -> list[int]:
    return [number for number in map(number_in, texts) if number is not None]


def errors_of(form: DeclaredForm) -> dict[str, Any]:
    """For `workbench/errors.html`, which lists a form's errors above it."""
    return {"errors": form.blocking[:FINDINGS_SHOWN], "more_errors": max(len(form.blocking) - FINDINGS_SHOWN, 0)}


def own_rows(form: DeclaredForm) -> dict[str, Any]:
    """Its rows by name, without the findings that are about a resource and not about what was typed."""
    everything: list[Finding] = form.findings
    form.findings = [finding for finding in everything if not finding.mrid]
    rows = {name: form.row(name) for name in form.members}
    form.findings = everything
    return rows


def download(content: IO[bytes], name: str, content_type: str = "application/octet-stream") -> FileResponse:
    """Never shown in the browser, whatever it holds."""
    content.seek(0)
    response = FileResponse(content, as_attachment=True, filename=name, content_type=content_type)
    response["Content-Security-Policy"] = "default-src 'none'; sandbox"
    return response
