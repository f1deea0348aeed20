"""Sums up a request's changes field by field, so that its page need not read them all."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from marketreg.core.schema import Values
from resources.proposals import Change


def by_field(changes: Sequence[Change]) -> dict[str, Values]:
    """For each member that is set: how many `changes` set it, and how many of those have `cleared` it.

    Numbers also have their `lowest` and `highest` new value and their `net` change. Any other plain value is given
    as `only`, if every change agrees on it.
    """
    new: dict[str, list[Any]] = defaultdict(list)
    old_totals: dict[str, Decimal] = defaultdict(Decimal)
    for change in changes:
        for name, value in change.after.items():
            new[name].append(value)
        for name, value in change.before.items():
            if name in change.after and _is_number(value):
                old_totals[name] += value
    return {name: _tally(values, old_totals[name]) for name, values in new.items()}


def _tally(values: list[Any], old_total: Decimal) -> Values:
    given = [value for value in values if value is not None]
    counts = {"changes": len(values), "cleared": len(values) - len(given)}
    if not given:
        return counts | {"net": -old_total}
    if _is_number(given[0]):
        return counts | {"lowest": min(given), "highest": max(given), "net": sum(given) - old_total}
    if not isinstance(given[0], list | tuple | dict) and len(set(given)) == 1:
        return counts | {"only": given[0]}
    return counts


def _is_number(value: Any) -> bool:
    return type(value) in (Decimal, int)
