"""The registry's pages."""

from resources.admin import market, reference, registrations, requests  # noqa: F401 (each registers its pages)
from resources.outages.pages import lists  # noqa: F401
