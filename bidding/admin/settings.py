"""Pages for products, markets, gates and caps. A change to one has the open bids judged again."""

from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest
from unfold.widgets import UnfoldAdminCheckboxSelectMultipleWidget

from bidding.models import BidMarket, BidPriceCap
from bidding.operations import recheck
from marketreg.core.admin import sidebar
from marketreg.core.values import plain
from resources.admin.market import SettingAdmin
from resources.models import MarketProduct
from resources.models.enums import CertificationKind
from resources.models.products import ENERGY, STANDARD, certification_names, product_choices, terms_of


class BidSettingAdmin(SettingAdmin):
    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        super().save_model(request, obj, form, change)
        recheck.follow_settings()


class ProductForm(forms.ModelForm):
    certifications = forms.MultipleChoiceField(
        choices=CertificationKind.choices,
        required=False,
        widget=UnfoldAdminCheckboxSelectMultipleWidget,
        help_text=MarketProduct._meta.get_field("certifications").help_text,
    )


@admin.register(MarketProduct)
class ProductAdmin(BidSettingAdmin):
    form = ProductForm
    list_display = ("code", "name", "direction", "needs")

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> tuple[str, ...]:
        """The CIM's products have the CIM's certifications, and energy has no direction."""
        if obj is None:
            return ()
        return ("code", *["direction"] * (obj.code == ENERGY), *["needs_own_certification"] * (obj.code in STANDARD))

    def get_changeform_initial_data(self, request: HttpRequest) -> dict[str, Any]:
        return {"needs_own_certification": True}

    @admin.display(description="certification needed")
    def needs(self, product: MarketProduct) -> str | None:
        return ", ".join(certification_names()[kind] for kind in terms_of(product.code).needs) or None


class MarketForm(forms.ModelForm):
    products = forms.MultipleChoiceField(
        choices=product_choices,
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


sidebar.add("Settings", 90, dict.fromkeys([MarketProduct, BidMarket, BidPriceCap]), collapsed=True)
