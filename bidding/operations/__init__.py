"""Every write to bids."""
