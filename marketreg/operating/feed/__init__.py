"""The change feed: every committed change, once and in order."""
