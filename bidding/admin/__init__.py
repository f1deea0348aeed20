"""The pages for bids."""

from bidding.admin import bids, settings, trades  # noqa: F401 (each registers its pages)
