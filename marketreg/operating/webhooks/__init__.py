"""Sends the feed's events to other systems."""
