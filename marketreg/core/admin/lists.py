"""Lists of declared records."""

from collections.abc import Callable
from typing import Any, ClassVar

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from unfold.contrib.filters.admin import TextFilter

from marketreg.core import cim
from marketreg.core.admin.base import RoleAdmin, user_of
from marketreg.core.admin.display import badge
from marketreg.core.kinds import Kind
from marketreg.core.models import EVERYONE


def list_column(member: Any) -> Callable[[Any], Any]:
    """A list column that shows a declared field with its unit, and sorts by it."""

    @admin.display(description=member.label, ordering=member.attname)
    def cell(row: Any) -> Any:
        value = getattr(row, member.attname)
        if value is None:
            return None
        if isinstance(member, cim.Link):
            return getattr(row, member.name).name or value
        return badge(member.show(value)) if member.name.endswith("status") else member.show(value)

    cell.__name__ = member.name
    return cell


def mrid_filter(path: str, label: str) -> type:
    """Filters by a typed mrid. A list to choose from would be too long, and would name everyone."""

    class Filter(TextFilter):
        title, parameter_name = label, path

        def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
            return queryset.filter(**{f"{path}__mrid__iexact": self.value().strip()}) if self.value() else queryset

    return Filter


class KindAdmin(RoleAdmin):
    """Lists the records of a kind that the user may see, with the API's own search."""

    kind: ClassVar[Kind]
    columns: ClassVar[tuple[str, ...]] = ("mrid", "name")
    viewers = EVERYONE
    search_fields = ("mrid",)
    list_filter_submit = True

    @classmethod
    def serve(cls, kind: Kind, **options: Any) -> None:
        page = type(f"{kind.model.__name__}Admin", (cls,), {"kind": kind, **options})
        admin.site.register(kind.model, page)

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        return self.kind.visible(user_of(request))

    def get_list_display(self, request: HttpRequest) -> list[Any]:
        return [list_column(self.kind.comparable[name]) for name in self.columns]

    def get_list_select_related(self, request: HttpRequest) -> list[str]:
        return [name for name in self.columns if name in self.kind.schema.links]

    def get_search_results(
        self, request: HttpRequest, queryset: QuerySet[Any], search_term: str
    ) -> tuple[QuerySet[Any], bool]:
        return self.kind.search(queryset, search_term), False
