"""Sheets whose filled cells lie far apart.

The workbook reader makes a rectangle of each sheet, so one stray cell far from a small table would fill the memory.
It is given a copy with the filled cells packed side by side instead, and each value is then put back in its place.
"""
