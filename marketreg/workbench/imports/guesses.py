"""Guesses the field that an unknown header means. A guess is only ever shown, for the user to keep or change."""

import re
from difflib import get_close_matches

from marketreg.core.values import folded
from marketreg.workbench.imports import units
from marketreg.workbench.imports.tables import Found

# What the trade calls a field, as a pattern for a folded header less its unit. The first that a table can have wins.
USUAL_NAMES = {
    "resource": r"(unit|resource|asset|generator)?(id|code)|unit|duid",
    "mrid": r"(unit|resource|asset|generator)?(id|code)|unit|duid",
    "name": r"(unit|resource|asset|generator)name",
    "description": r"notes?|remarks?|comments?",
    "market_participant": r"owner|participant|company",
    "pnode": r"node|bus",
    "unit_type": r"type|technology|primemover",
    "fuel_source": r"(primary)?fuel(type)?",
    "commercial_operation_date": r"cod",
    "minimum_operating_limit": r"pmin|min(imum)?(output|load|gen|generation|mw)",
    "maximum_operating_limit": r"pmax|max(imum)?(output|gen|generation|mw)",
    "energy_up_ramp_rate": r"rampup(rate)?|upramp(rate)?|ramprateup",
    "energy_down_ramp_rate": r"rampdown(rate)?|downramp(rate)?|rampratedown",
    "min_on_time": r"min(imum)?(up|run)(time|hours)?",
    "min_off_time": r"min(imum)?down(time|hours)?",
    "output": r"mw|load",
    "average_heat_rate": r"(avg)?heatrate",
}
# Any lower, and "Min up time" is taken for the pump's.
LIKENESS = 0.85


def field_for(table: Found, title: str) -> str:
    taken = set(map(table.own_field, table.titles))
    free = {
        name: column
        for name, column in table.columns.items()
        if column.parser and name not in taken and _suits(title, column.parser.unit)
    }
    bare = folded(re.sub(r"[(\[].*", "", title))[:100]
    for name, pattern in USUAL_NAMES.items():
        if name in free and re.fullmatch(pattern, bare):
            return name
    names = {folded(header): name for name, column in free.items() for header in column.headers}
    match = get_close_matches(bare, names, 1, LIKENESS)
    return names[match[0]] if match else ""


def _suits(title: str, unit: str) -> bool:
    """Whether figures under this header can be had in this unit. Those of "Ramp up (%/min)" cannot be MW/min."""
    stated = re.search(r"[(\[]([^()\[\]]*)[)\]]\s*$", title)
    return not (stated and unit) or units.is_spelling_of(stated[1], unit) or bool(units.named_in(title, unit))
