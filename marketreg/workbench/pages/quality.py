"""The data-quality worklist."""

from collections import Counter
from typing import Any

from django.contrib import messages
from django.core.paginator import Paginator
from django.db.models import Count
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.template.defaultfilters import pluralize

from marketreg.core import cim
from marketreg.core.admin.base import user_of
from marketreg.core.admin.forms import DeclaredForm
from marketreg.core.findings import Refused
from marketreg.core.models import EVERYONE
from marketreg.workbench import quality
from marketreg.workbench.models import Waiver
from marketreg.workbench.pages.export import as_csv
from marketreg.workbench.pages.frame import errors_of, for_roles, numbers_in, page

ENTRIES_PER_PAGE = 50
PARTICIPANTS_SHOWN = 12
WHY = cim.detached(reason=cim.LongText(None, "Why the ticked entries need no mending."))


def _wanted(request: HttpRequest, *names: str) -> dict[str, str | None]:
    """A participant that is given but blank stands for the resources that have none."""
    return {name: request.GET[name] or None for name in names if name in request.GET}


def _counted(groups: list[dict[str, Any]], request: HttpRequest, name: str, *within: str) -> list[tuple[Any, int]]:
    """Entries by one name, most first, among the groups that the query leaves when it narrows by the others."""
    wanted = _wanted(request, *within).items()
    counts: Counter[Any] = Counter()
    for group in groups:
        if wanted <= group.items():
            counts[group[name]] += group["count"]
    return sorted(counts.items(), key=lambda pair: (-pair[1], pair[0] is None, pair[0]))


@for_roles(*EVERYONE)
def worklist(request: HttpRequest) -> Any:
    user, waived = user_of(request), "waived" in request.GET
    form = DeclaredForm(WHY, request.POST or None)
    ticked = numbers_in(request.POST.getlist("entry"))
    if request.method == "POST" and (done := _act(request, form, ticked)):
        return done
    entries = quality.entries(user).filter(waiver__isnull=not waived, **_wanted(request, "mrid"))
    listed = entries.filter(**_wanted(request, "rule", "participant")).order_by("mrid", "rule", "pk")
    if "csv" in request.GET:
        columns = ("mrid", "name", "participant", "rule", "field", "message")
        return as_csv("data-quality", columns, listed.values_list(*columns))
    groups = list(entries.values("rule", "participant").annotate(count=Count("pk")))
    pages: Any = Paginator(listed, ENTRIES_PER_PAGE)
    pages.count = sum(count for _, count in _counted(groups, request, "rule", "rule", "participant"))
    shown = pages.get_page(request.GET.get("page"))
    waivers = Waiver.objects.select_related("user").in_bulk([entry.waiver for entry in shown])
    by_participant = _counted(groups, request, "participant", "rule")
    return page(
        request,
        "quality",
        "Data quality",
        page=shown,
        rows=[(entry, waivers.get(entry.waiver)) for entry in shown],
        by_rule=[
            (rule, quality.RULES[rule].statement if rule in quality.RULES else rule, count)
            for rule, count in _counted(groups, request, "rule", "participant")
        ],
        participants=by_participant[:PARTICIPANTS_SHOWN],
        more_participants=by_participant[PARTICIPANTS_SHOWN:],
        narrowed=any(name in request.GET for name in ("rule", "participant", "mrid")),
        waived=waived,
        may_waive=user.has_role(*quality.WAIVERS),
        ticked=ticked,
        why=form.row("reason", form="entries"),
        **errors_of(form),
    )


def _act(request: HttpRequest, form: DeclaredForm, ids: list[int]) -> HttpResponse | None:
    if form.findings:
        return None
    try:
        if "lift" in request.POST:
            count = quality.lift(ids, user=user_of(request))
            messages.success(request, f"{count} waiver{pluralize(count)} lifted.")
        else:
            count = quality.waive(ids, user=user_of(request), reason=form.values.get("reason"))
            messages.success(request, f"{count} warning{pluralize(count)} waived.")
    except Refused as refusal:
        form.report(refusal)
        return None
    return redirect(request.get_full_path())
