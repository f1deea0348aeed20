"""The pages for outages."""
