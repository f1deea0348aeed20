from typing import Any

from dispatch.models import Tolerance


def apply(**signal: Any) -> None:
    """Every preset starts with the CIM's 10%, and no floor."""
    if not Tolerance.objects.exists():
        Tolerance.objects.create()
