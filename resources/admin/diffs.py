"""The difference between two states of a registration, as `resources/diff.html` shows it."""

from collections.abc import Iterable
from typing import Any

from marketreg.core.admin.display import shown
from marketreg.core.schema import Schema, Values
from resources.admin.curves import curve_chart, is_curve


def differing(schema: Schema, before: Values, after: Values) -> list[str]:
    return [name for name, member in schema.members.items() if member.editable and before.get(name) != after.get(name)]


def rows(schema: Schema, names: Iterable[str], before: Values, after: Values, key: str) -> list[dict[str, Any]]:
    """A row for each of these members, in the form's order. `key` keeps its charts apart from others on the page."""
    wanted = set(names)
    return [
        {
            "member": member,
            "before": shown(member, before.get(name), beside=after.get(name)),
            "after": shown(member, after.get(name), beside=before.get(name)),
            "chart": is_curve(member) and curve_chart(f"{key}-{name}", member, {"Before": before, "After": after}),
        }
        for name, member in schema.members.items()
        if name in wanted
    ]
