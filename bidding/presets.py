"""The bidding settings that each preset starts with. They are nobody's tariff."""

from datetime import time
from typing import Any

from bidding.models import BidMarket, BidPriceCap

PRODUCTS = ["EN", "RU", "RD", "SR", "NR"]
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
        {"market_type": "DAM", "products": PRODUCTS, "interval_minutes": 5, "generates_bids": True},
        {
            "market_type": "RTM",
            "products": PRODUCTS,
            "interval_minutes": 5,
            "closes_minutes_before": 0,
            "counts_from_bid_start": True,
        },
    ],
}
CAPS = {
    "us": {"floor": -150, "soft_cap": 1000, "hard_cap": 2000},
    # Wider than AEMO's own, whose bids are before loss factors.
    "nem": {"floor": -1200, "hard_cap": 25_000},
}


def apply(*, preset: str, afresh: bool, **signal: Any) -> None:
    if afresh or not BidMarket.objects.exists():
        BidMarket.objects.all().delete()
        BidMarket.objects.bulk_create(BidMarket(max_segments=10, **market) for market in MARKETS[preset])
    if afresh or not BidPriceCap.objects.exists():
        BidPriceCap.objects.all().delete()
        BidPriceCap.objects.create(**CAPS[preset])
