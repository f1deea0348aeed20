"""How far apart two targets can be and still bear on each other. Only so much is read."""

from datetime import datetime, timedelta
from decimal import Decimal

from dispatch.breaches import across_time
from dispatch.breaches.series import Series, Spell
from dispatch.intervals import INTERVAL
from resources.trading_day import DAY
from resources.walk import week_of

# Nothing is followed for longer than this, whatever time is registered.
_LONGEST = 366 * 24 * 60


def _length(*minutes: Decimal | int | None) -> timedelta:
    return timedelta(minutes=float(min(max(each or 0 for each in minutes), _LONGEST)))


def _of_changes(spell: Spell) -> timedelta:
    unit = spell.unit
    pump = (unit.pump_min_up_time, unit.pump_min_down_time, unit.pump_shutdown_time)
    return _length(across_time.shortest_run(spell), unit.min_off_time, *pump)


def _of_cooling(spell: Spell) -> timedelta:
    unit, bid = spell.unit, spell.commitment
    points = (*unit.start_up_time_curve, *bid.start_up_time_curve, *bid.notification_time_curve)
    return _length(unit.hot_int_time, unit.int_cold_time, *(down for down, _ in points))


def _of_cuts(spell: Spell) -> timedelta:
    bid = spell.commitment
    return max(DAY, _length(bid.min_load_reduction_interval, bid.min_time_bet_load_red))


def _counts_by_day(spell: Spell) -> bool:
    return across_time.daily_starts(spell) is not None or spell.commitment.shut_downs_max_day is not None


def _counts_by_week(spell: Spell) -> bool:
    return across_time.weekly_starts(spell) is not None or spell.commitment.shut_downs_max_week is not None


def day_and_week(series: Series) -> tuple[datetime, datetime]:
    """The start of the trading day, and of the week, of the first target that is judged."""
    calendar = series.available.calendar
    day = calendar.day_of(series.opening)
    return calendar.start(day), calendar.start(week_of(day))


def states_since(series: Series) -> datetime | None:
    """From when the rules need to know whether it ran, or was cut. A steady resource with no longest run needs none."""
    opening, moments = series.times[series.judged.start] - INTERVAL, []
    dots = series.dots[series.judged.start :]
    for spell in series.spells:
        bid = spell.commitment
        if series.has_change:
            moments.append(opening - _of_changes(spell))
            if _of_cooling(spell) and across_time.is_ordered_ahead(series):
                moments.append(opening - _of_cooling(spell))
            if _counts_by_day(spell) or _counts_by_week(spell):
                moments.append(day_and_week(series)[_counts_by_week(spell)])
        if (longest := across_time.longest_run(spell)) is not None and any(dots):
            moments.append(opening - _length(longest))
        if (longest := across_time.longest_rest(spell)) is not None and not all(dots):
            moments.append(opening - _length(longest))
        if bid.limits_cuts and len(set(series.dots)) > 1:
            moments.append(opening - _of_cuts(spell))
        if bid.energy_min_day and series.available.calendar.day_of(opening) < series.available.calendar.day_of(
            series.times[-1]
        ):
            moments.append(day_and_week(series)[0])
    since = min(moments, default=opening)
    return since if since < opening else None


def energy_since(series: Series) -> datetime | None:
    """From when energy must be summed for the first target that is judged."""
    if not any(map(across_time.limits_energy, series.spells)):
        return None
    is_idle = max(series.dots) <= 0 and not any(spell.commitment.energy_min_day for spell in series.spells)
    is_weekly = any(spell.unit.max_weekly_energy is not None for spell in series.spells)
    return None if is_idle else day_and_week(series)[is_weekly]


def store_since(series: Series) -> datetime | None:
    if not (series.has_store and any(series.dots)):
        return None
    day = series.available.calendar.day_of(series.opening)
    return across_time.store_followed_from(series, day)


def bears_until(series: Series, last: datetime, *, changes_state: bool) -> datetime:
    """The latest target whose findings may depend on one at `last`.

    `changes_state` is false where it corrects only the MW of a target that was on, or was pumping, already.
    """
    calendar = series.available.calendar
    day, moments = calendar.day_of(last), [last]
    day_ends, week_ends = calendar.start(day + DAY), calendar.start(week_of(day) + 7 * DAY)
    for spell in series.spells:
        if changes_state:
            longest = _length(across_time.longest_run(spell), across_time.longest_rest(spell))
            moments.append(last + max(_of_changes(spell), _of_cooling(spell), longest))
            moments.append(week_ends if _counts_by_week(spell) else day_ends if _counts_by_day(spell) else last)
        if across_time.limits_energy(spell):
            moments.append(day_ends if spell.unit.max_weekly_energy is None else week_ends)
        if spell.commitment.limits_cuts:
            moments.append(last + _of_cuts(spell))
    if series.has_store:
        moments.append(calendar.start(day + 2 * DAY))
    return max(moments) + 2 * INTERVAL
