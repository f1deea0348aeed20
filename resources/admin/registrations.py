"""Lists of resources, their forms and their history."""

from typing import Any, ClassVar

from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.db.models import Count, Exists, OuterRef, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from marketreg.core.admin import sidebar
from marketreg.core.admin.base import user_of
from marketreg.core.admin.display import shown
from marketreg.core.admin.lists import KindAdmin, mrid_filter
from marketreg.core.admin.paging import KeysFirst, searched_once
from marketreg.core.models import User
from resources import access, models, queries
from resources.admin import links, unit_types
from resources.admin.editor import Editor
from resources.kinds import KIND_OF, ResourceKind
from resources.timeline import schema_for


class ResourceAdmin(KindAdmin):
    kind: ClassVar[ResourceKind]
    editors = access.PROPOSERS
    ordering = ("mrid",)
    search_help_text = "Search by mrid, name, participant, node or former reference"
    # Other apps add to these.
    actions: Any = []
    more_columns: ClassVar[list[Any]] = []

    def get_list_display(self, request: HttpRequest) -> list[Any]:
        own = zip(self.columns, super().get_list_display(request), strict=True)
        return [*(unit_types.unit_type if name == "unit_type" else cell for name, cell in own), *self.more_columns]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        return access.narrow(
            self.kind.annotated(self.model.states.present_or_first()), user_of(request), "market_participant"
        )

    def get_paginator(self, request: HttpRequest, queryset: QuerySet[Any], *args: Any, **kwargs: Any) -> KeysFirst:
        return KeysFirst(queryset.only(*self.columns), *args, **kwargs)

    def get_search_results(
        self, request: HttpRequest, queryset: QuerySet[Any], search_term: str
    ) -> tuple[QuerySet[Any], bool]:
        if not search_term.strip():
            return queryset, False
        return searched_once(queryset, self.kind.search(queryset, search_term)), False

    def get_object(self, request: HttpRequest, object_id: str, from_field: str | None = None) -> Any:
        """The present state of the resource that any of its states belongs to, so that links outlast changes."""
        mrid = self.model.states.filter(pk=links.number_in(object_id)).values_list("mrid", flat=True).first()
        return self.get_queryset(request).filter(mrid=mrid).first()

    def has_add_permission(self, request: HttpRequest) -> bool:
        return self.model is not models.RegisteredResource and super().has_add_permission(request)

    def changeform_view(
        self, request: HttpRequest, object_id: str | None = None, form_url: str = "", extra_context: Any = None
    ) -> HttpResponse:
        state = self.found(request, object_id) if object_id else None
        if state and state.resource_class != self.model.__name__:
            query = {name: request.GET.get(name) for name in ("request", "version")}
            return redirect(links.resource_page(state.resource_class, state.pk, **query))
        if self.model is models.RegisteredResource or not self.has_view_permission(request):
            raise PermissionDenied
        editor = Editor(request, self.model, state)
        if request.method == "POST" and (destination := editor.act()):
            return redirect(destination)
        title = str(state or editor.mrid or f"New {self.opts.verbose_name}")
        return self.page(request, "resources/registration.html", title, **editor.context())

    def history_view(self, request: HttpRequest, object_id: str, extra_context: Any = None) -> HttpResponse:
        state, user = self.found(request, object_id), user_of(request)
        versions = list(queries.versions(user).filter(resource__mrid=state.mrid).order_by("valid_to", "pk"))
        standing = [version for version in versions if version.superseded_at is None]
        states = queries.states((version.registration_id, state.resource_class) for version in standing)
        members = schema_for(state.resource_class).members
        timeline, before = [], None
        for version in standing:
            after = states[version.registration_id]
            changes = [
                (member.label, shown(member, old, beside=new), shown(member, new, beside=old))
                for name, member in members.items()
                if before and member.editable and (old := before.get(name)) != (new := after.get(name))
            ]
            timeline.append({"version": version, "changes": changes, "recorded_at": after["last_modified"]})
            before = after
        requests = access.visible_requests(user).filter(changes__mrid=state.mrid).distinct()
        return self.page(
            request,
            "resources/history.html",
            f"History of {state}",
            original=state,
            timeline=timeline[::-1],
            superseded=sorted(set(versions) - set(standing), key=lambda version: -version.pk),
            requests=requests.defer("stored_findings").select_related("author").order_by("-pk"),
        )


class ClassFilter(admin.AllValuesFieldListFilter):
    """Offers the classes that the list has, without a search through every state for them."""

    def __init__(self, field: Any, request: HttpRequest, *args: Any, **kwargs: Any) -> None:
        super().__init__(field, request, *args, **kwargs)
        self.lookup_choices: Any = sorted(count_by_class(user_of(request)))


def count_by_class(user: User) -> dict[str, int]:
    """How many resources of each class the lists show this user."""
    # Each resource with a version has one present or first state, so only its owner calls for a look at that.
    rows: QuerySet[Any] = models.Resource.objects.filter(
        Exists(models.ResourceVersion.objects.filter(resource=OuterRef("pk"), superseded_at=None))
    )
    if not access.sees_everything(user):
        rows = access.narrow(models.RegisteredResource.states.present_or_first(), user, "market_participant")
    return dict(rows.values_list("resource_class").annotate(Count("pk")))


_COMMON_FILTERS = (
    "registration_status",
    mrid_filter("market_participant", "participant"),
    mrid_filter("pnode", "pricing node"),
    "dispatchable",
)
_GENERATOR = ("unit_type", "fuel_source", "minimum_operating_limit", "maximum_operating_limit")

for model, columns, filters in (
    (models.RegisteredResource, ("resource_class", "pnode"), (("resource_class", ClassFilter),)),
    (models.RegisteredGenerator, _GENERATOR, (unit_types.UnitTypeFilter, "fuel_source")),
    (
        models.CombinedCycleConfiguration,
        ("combined_cycle_plant", "combined_cycle_operating_mode", *_GENERATOR[2:]),
        (mrid_filter("combined_cycle_plant", "plant"),),
    ),
    (models.RegisteredLoad, ("pnode", "maximum_consumption"), ()),
    (models.RegisteredInterTie, ("pnode", "direction", "energy_product_type"), ("direction",)),
    (models.RegisteredDistributedResource, ("aggregate_node", "distributed_resource_type"), ()),
):
    ResourceAdmin.serve(
        KIND_OF[model],
        columns=("mrid", "name", "registration_status", "market_participant", *columns),
        list_filter=(*_COMMON_FILTERS, *filters),
    )

sidebar.add(
    "Registry",
    10,
    {
        models.RegisteredResource: "list",
        models.RegisteredGenerator: "bolt",
        models.RegisteredLoad: "factory",
        models.RegisteredInterTie: "swap_horiz",
        models.RegisteredDistributedResource: "solar_power",
        models.CombinedCycleConfiguration: "sync",
        models.CombinedCyclePlant: "account_tree",
    },
)
