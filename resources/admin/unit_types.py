"""The column and the filter of unit types, in which batteries stand apart from the CIM's Other."""

from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest

from resources import batteries
from resources.models.enums import UnitType


@admin.display(description="Unit type", ordering="unit_type")
def unit_type(row: Any) -> str | None:
    return batteries.LABEL if row.is_battery else row.get_unit_type_display()


class UnitTypeFilter(admin.SimpleListFilter):
    title, parameter_name = "unit type", "unit_type__exact"
    BATTERY = "battery"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, Any]]:
        return [(self.BATTERY, batteries.LABEL), *UnitType.choices]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        if self.value() == self.BATTERY:
            return queryset.filter(is_battery=True)
        return queryset.filter(unit_type=self.value(), is_battery=False) if self.value() else queryset
