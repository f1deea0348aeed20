"""Rules about how much of a reserve a period offers, and between which outputs."""

from collections.abc import Iterator
from itertools import pairwise

from bidding.models.enums import OperatingMode
from bidding.offers import TRAPEZIUM
from bidding.rules.book import Case, Fields, period_rules, waivable
from bidding.rules.periods import ENERGY
from marketreg.core.findings import Severity
from marketreg.core.rules import Problem
from marketreg.core.values import plain
from resources.limits import ZERO
from resources.timeline import Registration

rule = period_rules.rule
MOST = "maximum_economic_mw"


def _stated(period: Fields, name: str) -> str:
    return f"{name.replace('_', ' ')} {plain(period.values[name])} MW"


@rule("bid.trapezium", Severity.ERROR)
def trapezium_is_of_a_reserve(period: Fields, unit: Registration, case: Case) -> Iterator[Problem]:
    """A period of energy has no trapezium."""
    if period.product == ENERGY:
        for name in [name for name in TRAPEZIUM if name in period.values][:1]:
            yield Problem(name, f"The {_stated(period, name)} belongs in a period of a reserve, not of energy.")


@waivable
@rule("bid.trapezium", Severity.ERROR)
def trapezium_is_in_order(period: Fields, unit: Registration, case: Case) -> Iterator[Problem]:
    """Enablement minimum ≤ low breakpoint ≤ high breakpoint ≤ enablement maximum. All four are given, or none."""
    if period.product == ENERGY or not (given := [name for name in TRAPEZIUM if name in period.values]):
        return
    for name in [name for name in TRAPEZIUM if name not in given][:1]:
        yield Problem(name, f"The {name.replace('_', ' ')} is blank. A trapezium needs all four of its outputs.")
    for low, high in pairwise(given):
        if period.values[low] > period.values[high]:
            yield Problem(low, f"The {_stated(period, low)} is above the {_stated(period, high)}.")


@waivable
@rule("bid.registered-limits", Severity.ERROR, uses=("minimum_operating_limit", "maximum_operating_limit"))
def reserve_fits_the_range(period: Fields, unit: Registration, case: Case) -> Iterator[Problem]:
    """The most that a reserve offers is not negative, nor above the registered maximum plus any charging."""
    if period.product == ENERGY or period.operating_mode == OperatingMode.UNAVAILABLE or MOST not in period.values:
        return
    most, limits = period.values[MOST], case.limits(unit)
    # One that is only the bid's own is judged with its energy.
    if most == case.bid.maximum_economic_mw and any(each["product"] == ENERGY for each in case.offer.periods):
        return
    if most < 0:
        yield Problem(MOST, f"Maximum economic {plain(most)} MW cannot be negative for a reserve.")
    elif limits.maximum is not None and most > (span := limits.maximum - min(limits.lowest or ZERO, ZERO)):
        yield Problem(MOST, f"Maximum economic {plain(most)} MW is above the registered range of {plain(span)} MW.")
