"""The pages in which registration staff and participants do a day's work."""
