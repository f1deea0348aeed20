from typing import NamedTuple


class Tile(NamedTuple):
    """A number on the home page, and the list that it leads to."""

    label: str
    number: int
    link: str
    # "warning" or "error", if any number above nought calls for attention.
    tone: str = ""
