"""Sums up a request's changes field by field, so that its page need not read them all."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any

from marketreg.core import cim
from marketreg.core.schema import Values, schema_of
from resources import plants
from resources.models import CombinedCycleConfiguration
from resources.proposals import Change
from resources.timeline import START_OF_TIME

_PLACE = ("combined_cycle_plant", "market_participant")


def by_field(changes: Sequence[Change], at: datetime | None = None) -> dict[str, Values]:
    """For each member that is set: how many `changes` set it, and how many of those have `cleared` it.

    Numbers also have their `lowest` and `highest` new value and their `net` change. Any other plain value is given
    as `only`, if every change agrees on it. The net of MW counts each combined-cycle plant once, as the plants stand
    `at` the request's date.
    """
    new: dict[str, list[Any]] = defaultdict(list)
    old_totals: dict[str, Decimal] = defaultdict(Decimal)
    for change in changes:
        for name, value in change.after.items():
            new[name].append(value)
        for name, value in change.before.items():
            if name in change.after and _is_number(value):
                old_totals[name] += value
    tallies = {name: _tally(values, old_totals[name]) for name, values in new.items()}
    configurations = [change for change in changes if change.resource_class == CombinedCycleConfiguration.__name__]
    for name, excess in _counted_too_often(configurations, at).items():
        tallies[name]["net"] -= excess
    return tallies


def _counted_too_often(changes: Sequence[Change], at: datetime | None) -> dict[str, Decimal]:
    """For each field of MW: the sum of these configurations' changes, less the change in what their plants add."""
    fields = schema_of(CombinedCycleConfiguration).fields
    names = {name for change in changes for name in change.after if isinstance(fields.get(name), cim.ActivePower)}
    if not names:
        return {}
    before, after = _plants_before_and_after(changes, names, at)

    def total(units: list[Values], name: str) -> Decimal:
        return plants.total_mw((plants.plant_of(unit), unit.get(name)) for unit in units)

    def summed(name: str) -> Decimal:
        own = (change for change in changes if name in change.after)
        return Decimal(sum((change.after[name] or 0) - (change.before.get(name) or 0) for change in own))

    return {name: summed(name) - (total(after, name) - total(before, name)) for name in names}


def _plants_before_and_after(
    changes: Sequence[Change], names: set[str], at: datetime | None
) -> tuple[list[Values], list[Values]]:
    """The changed configurations, and the others that the same participant has in their plants.

    Another participant's are left out, since the author may read the result.
    """
    states = CombinedCycleConfiguration.states
    holding = (states.at(at) if at else states.present_or_first()).values("mrid", *names, *_PLACE)
    stored = {unit["mrid"]: unit for unit in holding.filter(mrid__among={change.mrid for change in changes})}
    in_order = sorted(changes, key=lambda change: change.effective_from or START_OF_TIME)
    # A load is summed up after it is stored, so what the changes say goes before what is read.
    before: dict[str, Values] = {mrid: dict(unit) for mrid, unit in stored.items()}
    after: dict[str, Values] = {mrid: dict(unit) for mrid, unit in stored.items()}
    for change in in_order:
        after.setdefault(change.mrid, {}).update(change.after)
    for change in reversed(in_order):
        before.setdefault(change.mrid, {}).update({name: change.before.get(name) for name in change.after})
    places = {_place(unit) for unit in (*before.values(), *after.values()) if plants.plant_of(unit)}
    others = holding.filter(combined_cycle_plant__in={plant for plant, _ in places}).exclude(mrid__in=list(after))
    unchanged = [dict(unit) for unit in others if _place(unit) in places]
    return [*before.values(), *unchanged], [*after.values(), *unchanged]


def _place(unit: Mapping[str, Any]) -> tuple[Any, ...]:
    return tuple(map(unit.get, _PLACE))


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
