"""The bid rules."""

from bidding.rules import (
    across_products,
    across_time,
    availability,
    commitment,
    flags,
    periods,
    rivals,
    storage,
    trapezium,
    whole,
)
from bidding.rules.book import Case, judge, judge_availability, judge_beside_others

__all__ = [
    "Case",
    "across_products",
    "across_time",
    "availability",
    "commitment",
    "flags",
    "judge",
    "judge_availability",
    "judge_beside_others",
    "periods",
    "rivals",
    "storage",
    "trapezium",
    "whole",
]
