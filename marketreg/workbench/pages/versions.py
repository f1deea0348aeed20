"""What takes effect soon, two versions side by side, going back to one, and calling one off."""

from typing import Any

from django.core.paginator import Paginator
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone

from marketreg.core.admin.base import user_of
from marketreg.core.admin.forms import DeclaredForm
from marketreg.core.findings import Refused, error
from marketreg.core.models import EVERYONE
from marketreg.core.schema import Values
from marketreg.workbench import versions
from marketreg.workbench.pages.frame import errors_of, for_roles, page, resource_of
from resources import access, queries
from resources.admin import diffs, links
from resources.admin.editor import TERMS, say_saved
from resources.models import ResourceVersion
from resources.operations import applied, drafting
from resources.proposals import Intent, Proposal
from resources.timeline import schema_for

VERSIONS_PER_PAGE = 50


@for_roles(*EVERYONE)
def upcoming(request: HttpRequest) -> HttpResponse:
    user, everything = user_of(request), "all" in request.GET
    ahead = versions.upcoming(user, timezone.now(), None if everything else versions.WEEK)
    shown = Paginator(ahead, VERSIONS_PER_PAGE).get_page(request.GET.get("page"))
    steps = versions.steps(user, list(shown))
    return page(request, "upcoming", "Scheduled changes", page=shown, steps=steps, everything=everything)


def _named(known: dict[int, ResourceVersion], number: str) -> ResourceVersion:
    version = known.get(links.number_in(number) or 0)
    if version is None:
        raise Http404
    return version


def _values(version: ResourceVersion) -> Values:
    return queries.states([(version.registration_id, version.resource.resource_class)])[version.registration_id]


def _known(request: HttpRequest, state: Any) -> tuple[dict[int, ResourceVersion], ResourceVersion]:
    """Every version that the user may see, the standing ones first; and the present one."""
    listed = versions.of_resource(user_of(request), state.mrid).order_by("-superseded_at", "-valid_to", "-pk")
    known = {version.pk: version for version in listed}
    standing = (each for each in known.values() if each.superseded_at is None)
    return known, next(each for each in standing if each.valid_from == state.valid_from)


@for_roles(*EVERYONE)
def compare(request: HttpRequest) -> HttpResponse:
    state = resource_of(request)
    known, present = _known(request, state)
    before, after = (_named(known, request.GET.get(side, str(present.pk))) for side in ("before", "after"))
    schema, old, new = schema_for(state.resource_class), _values(before), _values(after)
    return page(
        request,
        "compare",
        f"Compare versions of {state}",
        state=state,
        versions=known.values(),
        sides=[("before", before), ("after", after)],
        before=before,
        may_go_back=before != present and user_of(request).has_role(*access.PROPOSERS),
        rows=diffs.rows(schema, diffs.differing(schema, old, new), old, new, "compare"),
    )


@for_roles(*access.PROPOSERS)
def go_back(request: HttpRequest) -> HttpResponse:
    """With `instead_of`, it calls off the request that scheduled that version."""
    state, user = resource_of(request), user_of(request)
    known, present = _known(request, state)
    if "instead_of" in request.GET:
        return _call_off(request, state, _named(known, request.GET["instead_of"]))
    wanted = _named(known, request.GET.get("version", ""))
    schema, current, target = schema_for(state.resource_class), _values(present), _values(wanted)
    names, closed = diffs.differing(schema, current, target), access.closed_members(user)
    form = DeclaredForm(TERMS, request.POST or None)
    chosen = [name for name in names if not form.is_bound or name in request.POST.getlist("restore")]
    if form.is_bound and not chosen:
        form.findings.append(error("request.empty", "Tick at least one field."))
    if form.is_bound and not form.findings:
        proposal = Proposal(schema.model, state.mrid, {name: target.get(name) for name in chosen}, Intent.UPDATE)
        try:
            proposed = drafting.propose([proposal], user=user, submit="_submit" in request.POST, **form.values)
        except Refused as refusal:
            form.report(refusal)
        else:
            say_saved(request, proposed)
            return redirect(links.request_page(proposed.pk))
    rows = diffs.rows(schema, names, current, target, "back")
    for row in rows:
        name = row["member"].name
        row |= {"note": "Not open to participants."} if name in closed else {"choice": True, "chosen": name in chosen}
    context = {"version": wanted, "rows": rows, "terms": form.rows()}
    return page(request, "go_back", f"Go back to a version of {state}", state=state, **context, **errors_of(form))


def _call_off(request: HttpRequest, state: Any, version: ResourceVersion) -> HttpResponse:
    user, now = user_of(request), timezone.now()
    [step] = versions.steps(user, [version])
    if step.request is None:
        raise Http404
    form = DeclaredForm({"reason": TERMS["reason"]}, request.POST or None)
    if form.is_bound and not form.findings:
        only = None if "whole" in request.POST else [state.mrid]
        try:
            proposed = drafting.call_off(
                step.request, user=user, mrids=only, submit="_submit" in request.POST, **form.values
            )
        except Refused as refusal:
            form.report(refusal)
        else:
            say_saved(request, proposed)
            return redirect(links.request_page(proposed.pk))
    schema = schema_for(state.resource_class)
    changes = [
        (each, diffs.rows(schema, each.change.after, each.change.before, each.change.after, f"off-{each.id}"))
        for each in applied.unfinished_of(step.request, now, [state.mrid])
    ]
    others = applied.unfinished_rows(now).filter(request=step.request).exclude(mrid=state.mrid)
    context = {
        "subject": step.request,
        "changes": changes,
        "others": others.order_by().values("mrid").distinct().count(),
    }
    title = f"Call off a change to {state}"
    return page(request, "call_off", title, state=state, now=now, terms=form.rows(), **context, **errors_of(form))
