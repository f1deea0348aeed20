"""Bids against what is registered."""
