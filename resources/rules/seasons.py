"""Rules about a generator's seasons."""

from collections.abc import Iterator
from datetime import date
from itertools import combinations

from marketreg.core.cim import MonthDay
from marketreg.core.findings import Severity
from marketreg.core.rules import Problem, exceeds
from marketreg.core.schema import Values
from marketreg.core.values import plain
from resources.limits import Season
from resources.rules.book import registration_rules
from resources.timeline import Registration

rule = registration_rules.rule

SEASONS = "seasonal_limits"
LEAP_DAY = "02-29"


def _covers(season: Values, day: str) -> bool:
    return Season.of(season).covers(date.fromisoformat(f"{MonthDay.LEAP_YEAR}-{day}"))


def _days(season: Values) -> str:
    return f"{season['first_day']} to {season['last_day']}"


def _out_of_order(unit: Registration, low: str, high: str) -> Iterator[Problem]:
    """The seasons in which one figure is above another. A figure that a season leaves is the registered one."""

    def described(season: Values, name: str) -> str:
        member = unit.schema.members[name]
        figure = f"{member.label.lower()} {plain((unit.values | season)[name])} {member.unit}"
        return figure if name in season else f"the registered {figure}"

    for season in unit.seasonal_limits:
        holding = unit.values | season
        if (low in season or high in season) and exceeds(holding.get(low), holding.get(high)):
            message = f"In the season {_days(season)}, {described(season, low)} is above {described(season, high)}."
            yield Problem(SEASONS, message)


@rule("resource.season", Severity.ERROR, uses=("minimum_operating_limit", "maximum_operating_limit", "seasonal_limits"))
def seasons_fit(unit: Registration) -> Iterator[Problem]:
    """No two seasons share a day, and in each the minimum is at most the maximum, be they its own or registered."""
    for one, other in combinations(unit.seasonal_limits, 2):
        shared = [day for day in (other["first_day"], one["first_day"]) if _covers(one, day) and _covers(other, day)]
        if shared:
            message = f"The seasons {_days(one)} and {_days(other)} both cover {shared[0]}. A day can be in only one."
            yield Problem(SEASONS, message)
    yield from _out_of_order(unit, "minimum_operating_limit", "maximum_operating_limit")


@rule("resource.season-slip", Severity.WARNING, uses=("seasonal_limits", "hot_int_time", "int_cold_time"))
def seasons_are_as_meant(unit: Registration) -> Iterator[Problem]:
    """A season gives a value, keeps hot before cold, and does not leave 29 February alone between two seasons."""
    seasons = unit.seasonal_limits
    for season in seasons:
        if season.keys() == {"first_day", "last_day"}:
            yield Problem(SEASONS, f"The season {_days(season)} gives no value, so it changes nothing.")
    yield from _out_of_order(unit, "hot_int_time", "int_cold_time")
    before, leap, after = (any(_covers(season, day) for season in seasons) for day in ("02-28", LEAP_DAY, "03-01"))
    if before and after and not leap:
        yield Problem(SEASONS, f"In a leap year, 29 February is in no season. End February's season on {LEAP_DAY}.")
