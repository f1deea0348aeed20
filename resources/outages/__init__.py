"""Outages and derates: what a resource cannot do for a time, apart from its registration."""
