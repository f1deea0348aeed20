"""Every write to dispatch."""
