"""The pages for dispatch."""

from dispatch.admin import lists, results  # noqa: F401 (each registers its pages)
