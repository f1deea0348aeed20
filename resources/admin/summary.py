"""What a change request does, field by field, in words."""

from decimal import Decimal
from typing import NamedTuple

from marketreg.core import cim
from marketreg.core.schema import Values
from resources.kinds import ALL_RESOURCES
from resources.models import ChangeRequest


class FieldSummary(NamedTuple):
    name: str
    label: str
    changes: int
    cleared: int
    new_values: str
    # For power, which can be added up across resources.
    net: str


def by_field(request_id: int) -> list[FieldSummary]:
    return of_tallies(ChangeRequest.objects.values_list("field_tallies", flat=True).get(pk=request_id))


def of_tallies(tallies: dict[str, Values]) -> list[FieldSummary]:
    return [_summary(member, tallies[name]) for name, member in ALL_RESOURCES.columns.items() if name in tallies]


def _summary(member: cim.Member, tally: Values) -> FieldSummary:
    if tally["cleared"] == tally["changes"]:
        values = ""
    elif "lowest" in tally:
        low, high = Decimal(tally["lowest"]), Decimal(tally["highest"])
        values = member.show(low) if low == high else f"{member.typed(low)} to {member.show(high)}"
    elif "only" in tally:
        values = member.show(member.parse(tally["only"]))
    else:
        values = "See each change"
    total = ""
    if isinstance(member, cim.ActivePower):
        total = f"{'+' if tally['net'] > 0 else ''}{member.show(Decimal(tally['net']))}"
    return FieldSummary(member.name, member.label, tally["changes"], tally["cleared"], values, total)
