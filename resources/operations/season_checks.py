"""Says where a season keeps a change from having any effect."""

from collections.abc import Callable, Iterator
from datetime import datetime, timedelta

from marketreg.core.findings import Finding, warning
from marketreg.core.schema import Values
from resources.limits import Season
from resources.proposals import Change
from resources.timeline import schema_for
from resources.trading_day import DAY, Calendar

YEAR = 366 * DAY


def findings(
    change: Change, unit: Values, start: datetime, until: datetime | None, calendar: Callable[[], Calendar]
) -> Iterator[Finding]:
    """`unit` is the registration as the change begins. One that gives the seasons too has them in view."""
    if change.creates or "seasonal_limits" in change.after:
        return
    for season in unit.get("seasonal_limits") or ():
        names = [name for name, value in change.after.items() if season.get(name) not in (None, value)]
        if not names or (until and not _touches(Season.of(season), start, until, calendar())):
            continue
        for name in names:
            member = schema_for(change.resource_class).members[name]
            fact = f"From {season['first_day']} to {season['last_day']} the season's {member.show(season[name])} holds"
            message = f"{fact} instead. Change the season too, or for a derate report an outage."
            yield warning("request.season", message, field=name)


def _touches(season: Season, start: datetime, until: datetime, calendar: Calendar) -> bool:
    if until - start >= YEAR:
        return True
    first, last = calendar.day_of(start), calendar.day_of(until - timedelta.resolution)
    return any(season.covers(first + number * DAY) for number in range((last - first).days + 1))
