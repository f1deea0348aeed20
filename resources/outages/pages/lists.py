"""The list of outages, and the addresses of their other pages."""

from typing import Any

from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect
from django.urls import path
from django.utils import timezone
from unfold.contrib.filters.admin import TextFilter

from marketreg.core.admin import sidebar
from marketreg.core.admin.base import user_of
from marketreg.core.admin.extra_pages import ExtraPages
from marketreg.core.admin.lists import KindAdmin, list_column, mrid_filter
from marketreg.core.values import plain
from resources.admin.links import number_in
from resources.kinds import ALL_RESOURCES
from resources.models import Outage
from resources.outages import access
from resources.outages.kinds import OUTAGES, touching
from resources.outages.pages import calendar, detail, forms
from resources.outages.pages.addresses import outage_page


class Showing(admin.SimpleListFilter):
    title, parameter_name = "showing", "showing"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        own = [("mine", "Waiting for my decision")] if user_of(request).has_role(*access.DECIDERS) else []
        return [*own, ("now", "Under way"), ("ahead", "Yet to begin")]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        now = timezone.now()
        if self.value() == "mine":
            return queryset.filter(pk__in=access.queue(user_of(request)).values("pk"))
        if self.value() == "now":
            return queryset.filter(touching(now, now))
        return queryset.filter(start_time__gt=now) if self.value() == "ahead" else queryset


class OfParticipant(TextFilter):
    title, parameter_name = "participant", "participant"

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        return queryset.filter(market_participant__iexact=self.value().strip()) if self.value() else queryset


class OutageAdmin(KindAdmin, ExtraPages):
    editors = access.REPORTERS
    ordering = ("-start_time", "mrid")
    list_filter = (Showing, "outage_type", "status", mrid_filter("resource", "resource"), OfParticipant)
    extra_pages = {"trip": forms.trip, "calendar": calendar.page}

    def get_urls(self) -> list[Any]:
        own = [
            path("suggest/", self.admin_site.admin_view(self.suggest), name="resources_outage_suggest"),
            path("<path:object_id>/revise/", self.admin_site.admin_view(self.revise), name="resources_outage_revise"),
        ]
        return own + super().get_urls()

    def get_list_display(self, request: HttpRequest) -> list[Any]:
        mrid, *rest = (
            list_column(OUTAGES.comparable[name])
            for name in ("mrid", "outage_type", "status", "start_time", "stop_time")
        )
        return [mrid, self.of_resource, self.participant, *rest, self.available]

    def get_list_select_related(self, request: HttpRequest) -> list[str]:
        return []

    @admin.display(description="Resource", ordering="resource_id")
    def of_resource(self, row: Any) -> str:
        return row.resource_id

    @admin.display(description="Participant", ordering="market_participant")
    def participant(self, row: Any) -> str:
        return row.market_participant

    @admin.display(description="Available", ordering="available_mw")
    def available(self, row: Any) -> str:
        return "In steps" if row.available_mw is None else f"{plain(row.available_mw)} MW"

    def get_object(self, request: HttpRequest, object_id: str, from_field: str | None = None) -> Any:
        mrid = Outage.objects.filter(pk=number_in(object_id) or 0).values("mrid")
        return self.get_queryset(request).filter(mrid__in=mrid).first()

    def changeform_view(
        self, request: HttpRequest, object_id: str | None = None, form_url: str = "", extra_context: Any = None
    ) -> HttpResponse:
        return detail.page(self, request, self.found(request, object_id)) if object_id else forms.plan(self, request)

    def history_view(self, request: HttpRequest, object_id: str, extra_context: Any = None) -> HttpResponse:
        return redirect(outage_page(self.found(request, object_id).pk))

    def revise(self, request: HttpRequest, object_id: str) -> HttpResponse:
        return forms.revise(self, request, self.found(request, object_id))

    def suggest(self, request: HttpRequest) -> HttpResponse:
        """The resources that a form's reader may mean."""
        if not self.has_view_permission(request):
            raise PermissionDenied
        term = request.GET.get("term", "").replace("\0", "")
        rows = ALL_RESOURCES.search(ALL_RESOURCES.visible(user_of(request)), term).order_by("mrid")
        names = rows.values_list("mrid", "name")[:20]
        return JsonResponse({"results": [{"id": mrid, "text": name or mrid} for mrid, name in names]})


OutageAdmin.serve(OUTAGES)
sidebar.add(
    "Availability",
    15,
    {
        sidebar.Link("Report a trip", "admin:resources_trip", access.REPORTERS): "flash_off",
        sidebar.Link("Plan an outage", "admin:resources_outage_add", access.REPORTERS): "build",
        Outage: "power_off",
        sidebar.Link("Outage calendar", "admin:resources_calendar"): "calendar_month",
    },
)
