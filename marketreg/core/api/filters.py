"""A list's filters, which follow from its fields and read their values as the fields do."""

from collections.abc import Mapping
from typing import Any

from django.db.models import QuerySet

from marketreg.core import cim
from marketreg.core.values import BadValue, nearest, quoted


class Several(cim.Member):
    """Values of one member, with commas between."""

    def __init__(self, member: cim.Member) -> None:
        self.member = member
        self.help_text = "Any of these, with commas between."

    def convert(self, raw: Any) -> list[Any]:
        return [self.member.parse(entry) for entry in raw.split(",")]


class Names(cim.Member):
    """Names of members, with commas between. `signed` lets a minus stand before each."""

    def __init__(self, help_text: str, known: Mapping[str, Any], *, signed: bool = False) -> None:
        self.help_text, self.known, self.signed = help_text, known, signed

    def convert(self, raw: Any) -> list[str]:
        names = list(dict.fromkeys(name.strip() for name in raw.split(",")))
        for name in names:
            if (name.removeprefix("-") if self.signed else name) not in self.known:
                raise BadValue(f"There is no field {quoted(name)}.{nearest(name, self.known)}")
        return names


IS_BLANK = cim.YesNo(None, "Whether it is blank.")


def parameters(members: Mapping[str, cim.Member]) -> dict[str, cim.Member]:
    found: dict[str, cim.Member] = {}
    for name, member in members.items():
        if isinstance(member, cim.Links):
            member = cim.Identifier(None, f"One of its {member.verbose_name}.")
        found[name] = member
        if not member.required:
            found[f"{name}__isnull"] = IS_BLANK
        if isinstance(member, cim.Bounded | cim.DateTime | cim.Serial):
            found |= {f"{name}__{comparison}": member for comparison in ("gt", "gte", "lt", "lte")}
        elif not isinstance(member, cim.YesNo):
            found[f"{name}__in"] = Several(member)
    return found


def apply(queryset: QuerySet[Any], members: Mapping[str, cim.Member], query: Mapping[str, Any]) -> QuerySet[Any]:
    """A blank value finds the rows where a field is blank, and leaves any other comparison out."""
    for parameter, value in query.items():
        name, _, comparison = parameter.partition("__")
        if name in members and (value is not None or not comparison):
            if isinstance(members[name], cim.Links) and value is not None and comparison != "isnull":
                parameter, value = f"{name}__overlap", value if comparison else [value]
            queryset = queryset.filter(**{parameter: value})
    return queryset
