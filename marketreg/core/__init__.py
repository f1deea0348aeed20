"""Machinery that knows no domain class."""
