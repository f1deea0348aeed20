"""The pages for bids."""

from bidding.admin import bids, settings  # noqa: F401 (each registers its pages)
