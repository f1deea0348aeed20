"""The pages for dispatch."""

from dispatch.admin import lists  # noqa: F401 (registers its pages)
