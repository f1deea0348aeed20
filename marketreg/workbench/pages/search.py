"""The search that every page has in its sidebar."""

from typing import Any

from django.db.models import Case, When
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from marketreg.core.admin import sidebar
from marketreg.core.admin.base import user_of
from marketreg.core.admin.paging import KeysFirst, searched_once
from marketreg.core.models import EVERYONE
from marketreg.workbench.addresses import address, overview
from marketreg.workbench.pages.frame import for_roles, page
from resources import access, models
from resources.admin.links import number_in
from resources.kinds import KIND_OF, ResourceKind

RESOURCES_PER_PAGE = 25
OTHERS_SHOWN = 8
OTHERS = (
    models.MarketParticipant,
    models.Pnode,
    models.AggregateNode,
    models.MktConnectivityNode,
    models.CombinedCyclePlant,
)


class Searched(ResourceKind):
    """As the lists search, and by every kind of node."""

    search_fields = (
        *ResourceKind.search_fields,
        *("pnode__name", "aggregate_node__mrid", "aggregate_node__name"),
        *("mkt_connectivity_node__mrid", "mkt_connectivity_node__name"),
    )


RESOURCES = Searched("resources", models.RegisteredResource)


@for_roles(*EVERYONE)
def search(request: HttpRequest) -> HttpResponse:
    user, text = user_of(request), request.GET.get("q", "").strip()[:200]
    if not text:
        return page(request, "search", "Search", search_text=text)
    exact_first = Case(When(mrid__iexact=text, then=0), default=1)
    visible = access.narrow(models.RegisteredResource.states.present_or_first(), user, "market_participant")
    # In the order of the index, a search that matches most resources can stop at the end of its page.
    order = [exact_first, "mrid"] if models.Resource.objects.filter(mrid__iexact=text).exists() else ["mrid"]
    found = searched_once(visible, RESOURCES.search(visible, text)).order_by(*order)
    found = found.select_related("market_participant").prefetch_related("former_references")
    resources = KeysFirst(found, RESOURCES_PER_PAGE).get_page(request.GET.get("page"))
    others: list[Any] = []
    for model in OTHERS:
        kind = KIND_OF[model]
        if rows := list(kind.search(kind.visible(user), text).order_by(exact_first, "mrid")[: OTHERS_SHOWN + 1]):
            name = f"admin:resources_{model._meta.model_name}"
            more = rows[OTHERS_SHOWN:] and address(f"{name}_changelist", q=text)
            others.append((sidebar.plural(model), f"{name}_change", rows[:OTHERS_SHOWN], more))
    number = number_in(text.casefold().removeprefix("request").strip(" #"))
    requests = list(access.visible_requests(user).filter(pk=number or 0).defer("stored_findings"))
    if resources.paginator.count == 1 and not (others or requests):
        return redirect(overview(resources[0].mrid))
    return page(request, "search", "Search", search_text=text, page=resources, others=others, requests=requests)
