"""The list of bids, and the addresses of the pages that go with it."""

from typing import Any

from django.contrib import admin
from django.contrib.admin.options import IncorrectLookupParameters
from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone

from bidding import terms
from bidding.admin import detail, grid, reports
from bidding.kinds import ALL_BIDS
from bidding.models import ResourceBid
from bidding.models.enums import Status
from bidding.trading_day import DAY
from marketreg.core.admin import sidebar
from marketreg.core.admin.extra_pages import ExtraPages
from marketreg.core.admin.lists import KindAdmin, mrid_filter
from marketreg.core.models import Role
from marketreg.core.values import BadValue


class StatusFilter(admin.SimpleListFilter):
    title = parameter_name = "status"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [("standing", "Valid or final"), *((status, status) for status in Status.values)]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        if self.value() == "standing":
            return queryset.filter(state=Status.VALID)
        return queryset.filter(status=self.value()) if self.value() else queryset


class DayFilter(admin.SimpleListFilter):
    title, parameter_name = "trading day", "day"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        today = terms.calendar().day_of(timezone.now())
        days = {offset: today + offset * DAY for offset in range(-1, 8)}
        words = {-1: "Yesterday", 0: "Today", 1: "Tomorrow"}
        return [(str(day), words.get(offset, f"{day:%a %Y-%m-%d}")) for offset, day in days.items()]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        try:
            day = ALL_BIDS.comparable["trading_date"].parse(self.value())
        except BadValue as problem:
            raise IncorrectLookupParameters(problem) from None
        return queryset.filter(trading_date=day) if day else queryset


class BidAdmin(ExtraPages, KindAdmin):
    extra_pages = {
        "enter": grid.page,
        "stack": reports.supply_stack,
        "must-offer": reports.must_offer,
        "default": reports.default_bid,
    }
    columns = (
        "market_type",
        "start_time",
        "stop_time",
        "revision_number",
        "status",
        "market_participant",
        "created_iso",
    )
    list_filter = (
        DayFilter,
        StatusFilter,
        "market_type",
        "bid_class",
        mrid_filter("resource", "resource"),
        mrid_filter("market_participant", "participant"),
    )
    ordering = ("-pk",)
    search_help_text = "Search by resource, participant or reference"

    def get_list_display(self, request: HttpRequest) -> list[Any]:
        return ["resource_mrid", *super().get_list_display(request)]

    @admin.display(description="Resource", ordering="resource_id")
    def resource_mrid(self, bid: ResourceBid) -> str:
        return str(bid.resource_id)

    def changeform_view(
        self, request: HttpRequest, object_id: str | None = None, form_url: str = "", extra_context: Any = None
    ) -> HttpResponse:
        if object_id is None:
            raise PermissionDenied
        return detail.page(self, request, self.found(request, object_id))

    def history_view(self, request: HttpRequest, object_id: str, extra_context: Any = None) -> HttpResponse:
        return redirect(detail.address(self.found(request, object_id).pk))


BidAdmin.serve(ALL_BIDS)
sidebar.add(
    "Bidding",
    20,
    {
        sidebar.Link("Enter a bid", "admin:bidding_enter", (Role.PARTICIPANT,)): "grid_on",
        ResourceBid: "request_quote",
        sidebar.Link("Supply stack", "admin:bidding_stack"): "stacked_line_chart",
        sidebar.Link("Must-offer report", "admin:bidding_must_offer"): "rule",
        sidebar.Link("Default bids", "admin:bidding_default"): "calculate",
    },
)
