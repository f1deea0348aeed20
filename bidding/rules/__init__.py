"""The bid rules."""

from bidding.rules import availability, periods, storage, whole
from bidding.rules.book import Case, judge, judge_availability

__all__ = ["Case", "availability", "judge", "judge_availability", "periods", "storage", "whole"]
