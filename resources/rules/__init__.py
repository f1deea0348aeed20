"""The registration rules. Real records are untidy, so only the impossible is an error."""

from resources.rules import agreement, errors, plausibility, seasons, warnings
from resources.rules.book import registration_rules
from resources.rules.errors import status_follows_life_cycle

__all__ = [
    "agreement",
    "errors",
    "plausibility",
    "registration_rules",
    "seasons",
    "status_follows_life_cycle",
    "warnings",
]
