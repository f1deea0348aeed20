from django.db.models import TextChoices

from marketreg.core.cim import enumeration


class Status(TextChoices):
    VALID = "Valid"
    INVALID = "Invalid"
    SUPERSEDED = "Superseded"
    CANCELLED = "Cancelled"
    # Never stored: a valid bid is final from the instant that its gate closes.
    FINAL = "Final"


@enumeration("MarketProductType")
class Product(TextChoices):
    """The CIM's products. `resources.models.products` has these and those that an admin has added."""

    ENERGY = "EN"
    REGULATION_UP = "RU", "Regulation up"
    REGULATION_DOWN = "RD", "Regulation down"
    SPINNING_RESERVE = "SR", "Spinning reserve"
    NON_SPINNING_RESERVE = "NR", "Non-spinning reserve"
    RUC = "RC", "RUC"
    REGULATION = "REG"
    LOAD_FOLLOWING_UP = "LFU", "Load following up"
    LOAD_FOLLOWING_DOWN = "LFD", "Load following down"


@enumeration("String")
class OperatingMode(TextChoices):
    CYCLING = "C"
    FIXED = "F"
    MUST_RUN = "M", "Must run"
    UNAVAILABLE = "U"


@enumeration("MarketProductSelfSchedType")
class SelfScheduleType(TextChoices):
    PRICE_TAKER = "PT", "Price taker"
    LOWER_PRICE_TAKER = "LPT", "Lower price taker"
    EXISTING_CONTRACT = "ETC", "Existing transmission contract"
    OWNERSHIP_RIGHT = "TOR", "Transmission ownership right"
    RESOURCE_ADEQUACY = "RA", "Resource adequacy"
    RELIABILITY_MUST_RUN = "RMR", "Reliability must run"
    REGULATORY_MUST_RUN = "RGMR", "Regulatory must run"
    MUST_TAKE = "RMT", "Regulatory must take"
    SELF_PROVISION = "SP", "Self-provision"
