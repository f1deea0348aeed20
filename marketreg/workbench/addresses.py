"""The addresses of the workbench's pages."""

from typing import Any

from django.urls import reverse


def address(name: str, **query: Any) -> str:
    """A name with no namespace is one of the workbench's. Parameters that are None are left out."""
    given = {key: value for key, value in query.items() if value is not None}
    return reverse(name if ":" in name else f"workbench:{name}", query=given)


def overview(mrid: str, **query: Any) -> str:
    return address("resource", mrid=mrid, **query)


def export_formats(listing: Any) -> dict[str, str]:
    """A list of a kind is written whole, as `import` reads it. Any other is written with the columns that it shows."""
    if not hasattr(listing, "kind"):
        return {"csv": "CSV"}
    return {"xlsx": "Excel", "csv": "CSV"} | {name: message.title for name, message in listing.kind.messages.items()}
