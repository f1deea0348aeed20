"""The bid rules."""

from bidding.rules import periods, whole
from bidding.rules.book import Case, judge

__all__ = ["Case", "judge", "periods", "whole"]
