"""Dated settings for bidding. A bid is judged by those that hold at its own start."""

from django.contrib.postgres.fields import ArrayField
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.db.models import F, Q

from marketreg.core.audit import audited
from resources.models.enums import MarketType
from resources.models.market import DatedSetting
from resources.models.products import CODE_LENGTH, product_choices, terms_of

MOST_SEGMENTS = 100


class BidMarket(DatedSetting):
    """A market that takes bids. A day-ahead or RUC bid is for a trading day, and any other for an hour."""

    market_type = models.CharField("market", max_length=10, choices=MarketType)
    products = ArrayField(
        models.CharField(max_length=CODE_LENGTH, choices=product_choices),
        blank=True,
        help_text="With none, it is shut.",
    )
    interval_minutes = models.PositiveSmallIntegerField(
        choices=[(minutes, f"{minutes} minutes") for minutes in (5, 10, 15, 30, 60)],
        help_text="Periods begin and end on these.",
    )
    max_segments = models.PositiveSmallIntegerField(validators=[MinValueValidator(1), MaxValueValidator(MOST_SEGMENTS)])
    segments_each_way = models.BooleanField(
        default=False,
        db_default=False,
        help_text="Storage may have that many for charging, and as many again for generating.",
    )
    opens_days_before = models.PositiveSmallIntegerField(
        null=True,
        blank=True,
        help_text="The gate opens at the start of the trading day this many before. Blank: at any time.",
    )
    closes_days_before = models.PositiveSmallIntegerField(
        null=True, blank=True, help_text="With the time below, for a gate that closes at a time of day."
    )
    closes_at = models.TimeField(null=True, blank=True, help_text="On the market's clock.")
    closes_minutes_before = models.PositiveSmallIntegerField(
        null=True,
        blank=True,
        help_text="Instead, for a gate that closes before the bid's day or hour. With neither, there is no gate:"
        " a bid can be revised for whatever intervals have not begun.",
    )
    counts_from_bid_start = models.BooleanField(
        default=False, help_text="Count those minutes from the bid's first interval, not from its hour."
    )
    generates_bids = models.BooleanField(
        default=False, help_text="At gate closure, give its default bid to each must-offer resource that has no bid."
    )
    default_bid_adder = models.DecimalField(
        "default bid adder (%)", max_digits=5, decimal_places=2, default=10, validators=[MinValueValidator(0)]
    )
    commitment_cost_limit = models.DecimalField(
        "commitment cost limit (%)",
        max_digits=6,
        decimal_places=2,
        default=125,
        blank=True,
        null=True,
        validators=[MinValueValidator(100)],
        help_text="Start-up and no-load costs above this share of the default bid's must be verified. Blank: no limit.",
    )

    class Meta(DatedSetting.Meta):
        verbose_name = "market and gate"
        verbose_name_plural = "markets and gates"
        constraints = [
            models.UniqueConstraint(
                fields=["market_type", "effective_from"], nulls_distinct=False, name="one_gate_at_once"
            ),
            models.CheckConstraint(
                condition=Q(closes_days_before=None, closes_at=None)
                | Q(closes_days_before__isnull=False, closes_at__isnull=False, closes_minutes_before=None),
                name="one_kind_of_gate",
                violation_error_message="Give both a day and a time of closing, or minutes before, or neither.",
            ),
        ]

    def __str__(self) -> str:
        return self.get_market_type_display()


audited(
    BidMarket,
    events_name="id_effective_from_market_type_products_interval_minutes_max_segments_opens_days_before_closes_days_"
    "before_closes_at_closes_minutes_before_counts_from_bid_start_generates_bids_default_bid_adder_events",
)


@audited
class BidPriceCap(DatedSetting):
    """The range of prices. One that names a product, and then one that names a market, overrides a general one."""

    market_type = models.CharField("market", max_length=10, choices=MarketType, blank=True, help_text="Blank for all.")
    product = models.CharField(max_length=CODE_LENGTH, choices=product_choices, blank=True, help_text="Blank for all.")
    floor = models.DecimalField(max_digits=20, decimal_places=6)
    soft_cap = models.DecimalField(
        max_digits=20,
        decimal_places=6,
        null=True,
        blank=True,
        help_text="Prices above it are marked for cost verification.",
    )
    hard_cap = models.DecimalField(max_digits=20, decimal_places=6)

    class Meta(DatedSetting.Meta):
        verbose_name = "price cap"
        constraints = [
            models.UniqueConstraint(
                fields=["market_type", "product", "effective_from"], nulls_distinct=False, name="one_cap_at_once"
            ),
            models.CheckConstraint(
                condition=Q(floor__lte=F("hard_cap"))
                & (Q(soft_cap=None) | Q(soft_cap__range=(F("floor"), F("hard_cap")))),
                name="caps_in_order",
                violation_error_message="The floor, the soft cap and the hard cap must be in that order.",
            ),
        ]

    def __str__(self) -> str:
        product = terms_of(self.product).name if self.product else "all products"
        return f"{self.get_market_type_display() or 'All markets'}, {product}"
