"""Journals: records that need no approval, are known by a natural key, and are corrected by a new row.

A model's declaration and one `JournalKind` give its pages, routes, import and export. Trades and market results are so.
"""
