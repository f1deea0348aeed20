"""The admin's shared machinery, and its pages for users and imported files."""

from marketreg.core.admin import accounts  # noqa: F401 (registers its pages)
