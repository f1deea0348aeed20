from collections.abc import Iterator
from typing import Any

from marketreg.core.rules import RuleBook
from marketreg.core.schema import Values
from resources.timeline import Registration

# Rules about one state, and rules about one state following another.
registration_rules = RuleBook()
succession_rules = RuleBook()


def described(unit: Registration, name: str) -> str:
    """A field's label and value, to begin a sentence with."""
    member = unit.schema.members[name]
    return f"{member.label} {member.show(unit.values[name])}"


def in_sentence(unit: Registration, name: str) -> str:
    text = described(unit, name)
    return text if text[1].isupper() else text[0].lower() + text[1:]


def curves(unit: Registration) -> Iterator[tuple[str, Any, Values]]:
    """Each curve that the resource has: its member's name, its points' declaration, and the curve."""
    for name, part in unit.schema.parts.items():
        if name in unit.values and "points" in part.schema.fields:
            for curve in part.entries(unit.values[name]):
                yield name, part.schema.fields["points"], curve
