"""Which members of a registration participants may propose."""

from typing import Any

from marketreg.core import cim
from marketreg.workbench.models import SelfService
from resources.kinds import ALL_RESOURCES
from resources.models import sections

# At first the plant's own figures are open, and what the operator grants or determines is closed.
OPERATORS_SECTIONS = (sections.MARKET, sections.RELIABILITY, sections.MEMBERSHIP, sections.STANDING)
OPERATORS_MEMBERS = ("registration_status", "certifications", "verifiable_costs", "rmr_start_up_cost_curve")


def proposable() -> dict[str, cim.Member]:
    return {name: member for name, member in ALL_RESOURCES.columns.items() if member.editable and name != "mrid"}


def set_up(**signal: Any) -> None:
    names = [
        name
        for name, member in proposable().items()
        if member.section not in OPERATORS_SECTIONS and name not in OPERATORS_MEMBERS
    ]
    SelfService.objects.get_or_create(defaults={"open_fields": names})


def closed_members(**signal: Any) -> set[str]:
    """So a member that an upgrade adds is closed until the operator opens it."""
    return proposable().keys() - set(SelfService.objects.values_list("open_fields", flat=True).first() or ())
