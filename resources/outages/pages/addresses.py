"""The addresses of the pages for outages."""

from typing import Any

from django.urls import reverse


def outage_page(row: int | None) -> str:
    """The id of any of an outage's rows leads to the outage as it stands."""
    return reverse("admin:resources_outage_change", args=[row])


def outage_list(**query: Any) -> str:
    return reverse("admin:resources_outage_changelist", query=query)
