"""The bidding settings that each preset starts with. They are nobody's tariff."""

from datetime import time
from typing import Any

from bidding.models import BidMarket, BidPriceCap
from resources import nem_services
from resources.models import MarketProduct
from resources.models.products import STANDARD, ProductTerms, read_catalogue

PRODUCTS = ["EN", "RU", "RD", "SR", "NR"]
NEM_SERVICES = [product.code for product in nem_services.CONTINGENCY]
NEM: dict[str, Any] = {"products": [*PRODUCTS, *NEM_SERVICES], "interval_minutes": 5, "segments_each_way": True}
MARKETS: dict[str, list[dict[str, Any]]] = {
    "us": [
        {
            "market_type": "DAM",
            "products": [*PRODUCTS, "RC"],
            "interval_minutes": 60,
            "opens_days_before": 7,
            "closes_days_before": 1,
            "closes_at": time(10),
            "generates_bids": True,
        },
        {"market_type": "RTM", "products": PRODUCTS, "interval_minutes": 5, "closes_minutes_before": 75},
    ],
    "nem": [
        {"market_type": "DAM", **NEM, "generates_bids": True},
        {"market_type": "RTM", **NEM, "closes_minutes_before": 0, "counts_from_bid_start": True},
    ],
}
CAPS = {
    "us": {"floor": -150, "soft_cap": 1000, "hard_cap": 2000},
    # Wider than AEMO's own, whose bids are before loss factors.
    "nem": {"floor": -1200, "hard_cap": 30_000},
}
FIRST_NEM_CAP = {"market_type": "", "product": "", "floor": -1200, "soft_cap": None, "hard_cap": 25_000}


def apply(*, preset: str, afresh: bool, **signal: Any) -> None:
    if afresh:
        MarketProduct.objects.all().delete()
    if not MarketProduct.objects.exists():
        products = [*STANDARD.values(), *(nem_services.CONTINGENCY if preset == "nem" else ())]
        MarketProduct.objects.bulk_create(map(_stored, products))
        if preset == "nem" and not afresh:
            _open_to_nem_services()
    read_catalogue()
    if afresh or not BidMarket.objects.exists():
        BidMarket.objects.all().delete()
        BidMarket.objects.bulk_create(BidMarket(max_segments=10, **market) for market in MARKETS[preset])
    if afresh or not BidPriceCap.objects.exists():
        BidPriceCap.objects.all().delete()
        BidPriceCap.objects.create(**CAPS[preset])


def _stored(product: ProductTerms) -> MarketProduct:
    return MarketProduct(
        code=product.code,
        name=product.name,
        direction=product.direction,
        needs_own_certification=product.code in product.needs,
        certifications=[kind for kind in product.needs if kind != product.code],
    )


def _open_to_nem_services() -> None:
    """Once, for an installation from before products were data. What its admin has set stays.

    A market that takes no regulation was closed to services on purpose. A cap is raised only if it was never edited.
    """
    for market in BidMarket.objects.all():
        if {"RU", "RD"} & set(market.products):
            market.products += NEM_SERVICES
        market.segments_each_way = True
        market.save()
    if BidPriceCap.objects.count() == 1:
        BidPriceCap.objects.filter(effective_from=None, **FIRST_NEM_CAP).update(**CAPS["nem"])
