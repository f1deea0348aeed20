"""Which generators are batteries. The CIM has no unit type for one, so it is worked out from the registration."""

import re
from collections.abc import Mapping
from typing import Any

from django.db.models import BooleanField, Case, Q, When

from marketreg.core.rules import formula
from resources.models.enums import UnitType

LABEL = "Battery"
# Patterns for the sub-type, which Python and PostgreSQL read alike.
_BATTERY, _OTHER_STORE = "batter", "flywheel|compressed air"


@formula("telling batteries apart", uses=("unit_type", "resource_sub_type", "rated_energy", "minimum_operating_limit"))
def is_battery(unit: Mapping[str, Any]) -> bool:
    """It has no prime mover that the CIM names, and it stores energy, or its sub-type says that it is a battery."""
    if unit.get("unit_type") not in (None, UnitType.OTHER):
        return False
    sub_type = (unit.get("resource_sub_type") or "").lower()
    stores = unit.get("rated_energy") is not None or (unit.get("minimum_operating_limit") or 0) < 0
    return _BATTERY in sub_type or (stores and not re.search(_OTHER_STORE, sub_type))


def in_query() -> Case:
    """The same, of the rows of a query of generators."""
    untyped = Q(unit_type=None) | Q(unit_type=UnitType.OTHER)
    stores = Q(rated_energy__isnull=False) | Q(minimum_operating_limit__lt=0)
    said = Q(resource_sub_type__icontains=_BATTERY)
    condition = untyped & (said | (stores & ~Q(resource_sub_type__iregex=_OTHER_STORE)))
    return Case(When(condition, then=True), default=False, output_field=BooleanField())
