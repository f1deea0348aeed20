"""Pages for markets, gates and caps. A change to one has the open bids judged again."""

from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest
from unfold.widgets import UnfoldAdminCheckboxSelectMultipleWidget

from bidding.models import BidMarket, BidPriceCap
from bidding.models.enums import Product
from bidding.operations import recheck
from marketreg.core.admin import sidebar
from marketreg.core.values import plain
from resources.admin.market import SettingAdmin


class BidSettingAdmin(SettingAdmin):
    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        super().save_model(request, obj, form, change)
        recheck.follow_settings()


class MarketForm(forms.ModelForm):
    products = forms.MultipleChoiceField(
        choices=Product.choices,
        required=False,
        widget=UnfoldAdminCheckboxSelectMultipleWidget,
        help_text=BidMarket._meta.get_field("products").help_text,
    )


@admin.register(BidMarket)
class MarketAdmin(BidSettingAdmin):
    form = MarketForm
    list_display = (
        "market_type",
        "effective_from",
        "products",
        "interval_minutes",
        "closes_at",
        "closes_minutes_before",
    )


def _price_column(name: str) -> Any:
    @admin.display(description=name.replace("_", " "), ordering=name)
    def cell(cap: BidPriceCap) -> str | None:
        price = getattr(cap, name)
        return None if price is None else f"{plain(price)} $/MWh"

    cell.__name__ = name
    return cell


@admin.register(BidPriceCap)
class CapAdmin(BidSettingAdmin):
    list_display = ("__str__", "effective_from", *map(_price_column, ("floor", "soft_cap", "hard_cap")))


sidebar.add("Settings", 90, dict.fromkeys([BidMarket, BidPriceCap]), collapsed=True)
