"""Pages for the market's settings, which only an admin changes."""

from decimal import Decimal
from typing import Any

from django import forms
from django.contrib import admin
from django.db import models
from django.http import HttpRequest
from unfold.widgets import UnfoldAdminCheckboxSelectMultipleWidget

from marketreg.core.admin import sidebar
from marketreg.core.admin.base import AuditedAdmin
from marketreg.core.models import Role
from marketreg.core.values import plain
from resources.models import Affiliation, ApprovalStage, Holiday, LeadTime, MarketProfile
from resources.models.sections import SECTIONS


class PlainDecimalField(forms.DecimalField):
    """Shows 2000, where the database gives 2000.000000."""

    def prepare_value(self, value: Any) -> Any:
        return plain(value) if isinstance(value, Decimal) else value


class SettingAdmin(AuditedAdmin):
    editors = (Role.ADMIN,)
    formfield_overrides = {models.DecimalField: {"form_class": PlainDecimalField}}


class RemovableSettingAdmin(SettingAdmin):
    """The audit tables keep what is removed."""

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return self.has_change_permission(request)


@admin.register(MarketProfile)
class MarketAdmin(SettingAdmin):
    list_display = ("name", "preset", "time_zone", "day_start", "currency")

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False


@admin.register(LeadTime)
class LeadTimeAdmin(SettingAdmin):
    list_display = ("business_days", "effective_from")


@admin.register(Holiday)
class HolidayAdmin(RemovableSettingAdmin):
    list_display = ("date", "name")


class StageForm(forms.ModelForm):
    sections = forms.MultipleChoiceField(
        choices=SECTIONS,
        required=False,
        widget=UnfoldAdminCheckboxSelectMultipleWidget,
        help_text=ApprovalStage._meta.get_field("sections").help_text,
    )


@admin.register(ApprovalStage)
class StageAdmin(RemovableSettingAdmin):
    form = StageForm
    list_display = ("name", "role", "approvals", "sections", "covers_new_resources", "position")


@admin.register(Affiliation)
class AffiliationAdmin(RemovableSettingAdmin):
    viewers = (Role.ADMIN,)
    list_display = ("user", "participant")
    list_select_related = ("user", "participant")
    autocomplete_fields = ("user", "participant")
    search_fields = ("user__username", "participant__mrid", "participant__name")


sidebar.add(
    "Settings", 90, dict.fromkeys([MarketProfile, ApprovalStage, LeadTime, Holiday, Affiliation]), collapsed=True
)
