"""Rules about the stored energy that a bid states."""

from collections.abc import Iterator

from bidding.models.enums import Product
from bidding.offers import STORED_ENERGY_BOUNDS
from bidding.rules.book import Case, Fields, period_rules, registered_rules
from marketreg.core.findings import Severity
from marketreg.core.rules import Problem, exceeds
from marketreg.core.values import plain
from resources.limits import Storage
from resources.timeline import Registration

rule = period_rules.rule


def _stated(fields: Fields, name: str) -> str:
    return f"{name.replace('_', ' ').capitalize()} {plain(fields.values[name])} MWh"


@rule("bid.range", Severity.ERROR)
def stored_energy_is_in_range(period: Fields, unit: Registration, case: Case) -> Iterator[Problem]:
    """Bounds on stored energy are not negative, and are in a period of energy."""
    for name in STORED_ENERGY_BOUNDS:
        if name in period.values:
            if period.values[name] < 0:
                yield Problem(name, f"{_stated(period, name)} cannot be negative.")
            elif period.product != Product.ENERGY:
                yield Problem(name, f"{_stated(period, name)} belongs in a period of energy, not of {period.product}.")


@rule("bid.limit-order", Severity.ERROR)
def stored_energy_is_in_order(period: Fields, unit: Registration, case: Case) -> Iterator[Problem]:
    """A period's minimum stored energy is at most its maximum."""
    if exceeds(period.minimum_stored_energy, most := period.maximum_stored_energy):
        least = _stated(period, "minimum_stored_energy")
        yield Problem("minimum_stored_energy", f"{least} is above the maximum, {plain(most)} MWh.")


@rule("bid.registered-limits", Severity.ERROR, uses=("rated_energy", "minimum_stored_energy"))
def stored_energy_fits_the_store(period: Fields, unit: Registration, case: Case) -> Iterator[Problem]:
    """Bounds on stored energy lie between the registered minimum and the rated energy."""
    for name in STORED_ENERGY_BOUNDS:
        if name in period.values and (store := Storage.of(unit.values)):
            if period.values[name] > store.rated_energy:
                yield Problem(name, f"{_stated(period, name)} is above the rated {plain(store.rated_energy)} MWh.")
            elif 0 <= period.values[name] < (least := store.minimum_stored_energy):
                yield Problem(name, f"{_stated(period, name)} is below the registered minimum {plain(least)} MWh.")


@registered_rules.rule("bid.registered-limits", Severity.ERROR, uses=("rated_energy",))
def initial_energy_fits_the_store(case: Case, unit: Registration) -> Iterator[Problem]:
    """The initial stored energy is at most the rated energy."""
    if unit is case.registrations[0][2] and exceeds(case.bid.initial_stored_energy, unit.rated_energy):
        stated = _stated(case.bid, "initial_stored_energy")
        yield Problem("initial_stored_energy", f"{stated} is above the rated {plain(unit.rated_energy)} MWh.")
