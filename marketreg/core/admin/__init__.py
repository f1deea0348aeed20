"""The admin's shared machinery, and its pages for users and imported files."""

from marketreg.core.admin import accounts, theme  # noqa: F401 (each takes effect when it is imported)
