"""The figures that are derived for an instruction, from its resource's other instructions and its readings.

docs/dispatch.md has each formula, with an example.
"""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from decimal import ROUND_HALF_UP, Decimal
from typing import Any, NamedTuple

from bidding.trading_day import HOUR
from dispatch import ramps
from dispatch.intervals import INTERVAL, MINUTES, in_minutes
from dispatch.models import Tolerance
from dispatch.models.instructions import DERIVED
from marketreg.core.rules import formula
from marketreg.core.schema import Values
from marketreg.core.values import LARGEST, PLACES
from resources.models.market import holding

FIGURES = (*DERIVED, "reading_mw", "exceeds_ramp")
# All that is worked out. The last is blank but for the few targets that lie between 0 and the minimum.
RESULTS = (*FIGURES, "stays_below_minimum")
CALLED_ON = ("spin_reserve", "non_spin_reserve", "meter_load_following")
# What the formulas read of an instruction, besides its time, target and schedule.
INPUTS = ("sent", "fastest_up", "fastest_down", "curve_up", "curve_down", *CALLED_ON)
# The hourly schedule moves in a straight line from this many minutes before the hour to as many after.
HALF_RAMP = 10

ZERO, WHOLE_INTERVAL = Decimal(0), Decimal(MINUTES)
_MICROSECOND, _SECOND = timedelta(microseconds=1), timedelta(seconds=1)

# A time, a target and a schedule; then the instruction's values, or None if its own figures are not wanted.
Target = tuple[datetime, Decimal, Decimal | None, Values | None]


class Moment(NamedTuple):
    # The start of the hour that it lies in or ends, and how far into that it is.
    hour: datetime
    minute: Decimal
    # Whether the schedule at this time may be ramping from the hour before, or toward the next.
    is_early: bool
    is_late: bool
    # The tolerance, as a share of the target and a floor in MW. None before the first setting.
    tolerance: tuple[Decimal, Decimal] | None


class Moments(dict[datetime, Moment]):
    """What holds at each time, for every resource alike. A time is worked out when it is first asked for."""

    def __init__(self, an_hour: datetime, tolerances: Sequence[Tolerance]) -> None:
        """`an_hour` is the start of any of the market's hours. `tolerances` has the latest first."""
        self.an_hour, self.tolerances = an_hour, tolerances

    def __missing__(self, time: datetime) -> Moment:
        into = (time - self.an_hour) % HOUR or HOUR
        minute = in_minutes(into)
        setting = holding(self.tolerances, time)
        tolerance = (setting.percent / 100, setting.floor_mw) if setting else None
        self[time] = Moment(time - into, minute, minute < HALF_RAMP + MINUTES, minute > 60 - HALF_RAMP, tolerance)
        return self[time]


@formula(
    "derived figures",
    uses=(
        *("DotInstruction.dot", "DotInstruction.hourly_schedule", "DotInstruction.spin_reserve"),
        *("DotInstruction.non_spin_reserve", "DotInstruction.meter_load_following"),
        *("DotInstruction.previous_dot_time_stamp", "DotInstruction.compliant_indicator"),
        *("DotInstruction.actual_ramp_rate", "DotInstruction.expected_energy"),
        *("DotInstruction.standard_ramp_energy", "DotInstruction.supplemental_energy"),
        "DotInstruction.generator_performance_degree",
    ),
)
def work_out(
    targets: Sequence[Target], readings: dict[datetime, Decimal], moments: Moments
) -> Iterator[tuple[Values, tuple[Any, ...]]]:
    """Each wanted instruction with its RESULTS. The targets and readings are one resource's, in the order of time."""
    edges, response = _ScheduleEdges(targets, moments), _Response(readings)
    last_time: datetime | None = None
    last_dot: Decimal | None = None
    mw = start_mw = None
    for time, dot, schedule, values in targets:
        gap = time - last_time if last_time else None
        follows = gap is not None and gap <= INTERVAL
        if readings:
            start_mw = mw if follows else readings.get(time - INTERVAL)
            mw = readings.get(time)
            if mw is not None and start_mw is not None:
                response.note(time, dot - start_mw, mw - start_mw)
        if values is not None:
            moment, dot_before = moments[time], last_dot if follows else None
            minutes = in_minutes(gap) if gap and gap < INTERVAL else WHOLE_INTERVAL
            steps = None if schedule is None else edges.steps(moment, schedule)
            exceeds_ramp = _exceeds_ramp(values, dot_before if start_mw is None else start_mw, minutes)
            stays, measured = values.get("stays_below_minimum"), start_mw
            if start_mw is None and (exceeds_ramp or stays is not None):
                # An issued target goes on from a reading that is later than the last target.
                measured = response.reading_within_interval(time)
                if exceeds_ramp and measured is not None:
                    exceeds_ramp = _exceeds_ramp(values, measured, minutes)
            figures = (
                last_time,
                None if mw is None else _complies(dot, mw, moment),
                None if mw is None else response.ramp_rate(time),
                _rounded((dot + (dot if dot_before is None else dot_before)) * minutes / 120),
                steps and _ramp_energy(steps, moment.minute, minutes),
                steps and _supplemental(values, steps, moment.minute),
                response.degree(time) if readings else None,
                mw,
                exceeds_ramp,
                None if stays is None else _stays_put(dot, dot_before, measured, moment),
            )
            yield values, as_sent(values, figures) if values["sent"] else figures
        last_time, last_dot = time, dot


def as_sent(values: Values, figures: Sequence[Any] = (None,) * len(RESULTS)) -> tuple[Any, ...]:
    """The figures, with those that the sender gave in their places."""
    return tuple(values[name] if values["sent"] >> bit & 1 else figures[bit] for bit, name in enumerate(RESULTS))


def _rounded(number: Decimal) -> Decimal:
    return number.quantize(PLACES, ROUND_HALF_UP)


def _complies(dot: Decimal, mw: Decimal, moment: Moment) -> bool | None:
    if moment.tolerance is None:
        return None
    share, floor = moment.tolerance
    deviation = abs(mw - dot)
    return deviation <= floor or deviation <= share * abs(dot)


def _exceeds_ramp(values: Values, start: Decimal | None, minutes: Decimal) -> bool | None:
    if start is None:
        return None
    move = values["dot"] - start
    if move > ZERO:
        rate, curve = values["fastest_up"], values.get("curve_up")
    else:
        rate, curve = values["fastest_down"], values.get("curve_down")
    if rate is not None and abs(move) > rate * minutes + ramps.MARGIN:
        return True
    if curve:
        return ramps.is_beyond(start, values["dot"], minutes, curve)
    return None if rate is None else False


def _stays_put(dot: Decimal, dot_before: Decimal | None, start_mw: Decimal | None, moment: Moment) -> bool:
    """The same target again is still a move, for a resource that was measured far from it."""
    return dot == dot_before and (start_mw is None or _complies(dot, start_mw, moment) is not False)


# How far the schedule of the hour before, and that of the hour after, are above an instruction's own.
Steps = tuple[Decimal, Decimal]
_FLAT = (ZERO, ZERO)


class _ScheduleEdges:
    """Each hour's schedule, as its instructions give it in the minutes of a ramp."""

    def __init__(self, targets: Sequence[Target], moments: Moments) -> None:
        self.at_start: dict[datetime, Decimal] = {}
        self.at_end: dict[datetime, Decimal] = {}
        for time, _, schedule, _ in targets:
            if schedule is not None:
                hour, minute, is_early, is_late, _ = moments[time]
                if is_late or (is_early and minute <= HALF_RAMP):
                    edge = self.at_end if is_late else self.at_start
                    edge[hour] = max(schedule, edge.get(hour, schedule))

    def steps(self, moment: Moment, schedule: Decimal) -> Steps:
        if moment.is_early and (other := self.at_end.get(moment.hour - HOUR, schedule)) != schedule:
            return other - schedule, ZERO
        if moment.is_late and (other := self.at_start.get(moment.hour + HOUR, schedule)) != schedule:
            return ZERO, other - schedule
        return _FLAT


def _ramp_energy(steps: Steps, minute: Decimal, minutes: Decimal) -> Decimal:
    """The area between the ramped schedule and the flat one, over the minutes before a time."""
    if steps is _FLAT:
        return ZERO
    (back, on), (from_back, from_on), (to_back, to_on) = steps, _depths(max(minute - minutes, ZERO)), _depths(minute)
    area = back * (from_back * from_back - to_back * to_back) + on * (to_on * to_on - from_on * from_on)
    return _rounded(area / (4 * HALF_RAMP * 60))


def _depths(minute: Decimal) -> tuple[Decimal, Decimal]:
    """How many minutes are left of the ramp from the hour before, and have gone of the ramp to the next."""
    return max(HALF_RAMP - minute, ZERO), max(minute - (60 - HALF_RAMP), ZERO)


def _supplemental(values: Values, steps: Steps, minute: Decimal) -> Decimal | None:
    beyond = values["dot"] - values["hourly_schedule"]
    for name in CALLED_ON:
        if called := values.get(name):
            beyond -= called
    if steps is not _FLAT:
        back, on = _depths(minute)
        beyond = _rounded(beyond - (steps[0] * back + steps[1] * on) / (2 * HALF_RAMP))
    # Here and below, a figure that would not fit its column is left blank.
    return beyond if abs(beyond) < LARGEST else None


class _Response:
    """How a resource moved. It is asked about each time in turn, and keeps the last hour's sums."""

    def __init__(self, readings: dict[datetime, Decimal]) -> None:
        self.readings, self.times = readings, list(readings)
        self.moves: deque[tuple[datetime, Decimal, Decimal]] = deque()
        self.asked = self.moved = ZERO

    def note(self, time: datetime, asked: Decimal, moved: Decimal) -> None:
        if asked < ZERO:
            asked, moved = -asked, -moved
        moved = ZERO if moved < ZERO else asked if moved > asked else moved
        self.moves.append((time, asked, moved))
        self.asked, self.moved = self.asked + asked, self.moved + moved

    def degree(self, time: datetime) -> Decimal | None:
        while self.moves and time - self.moves[0][0] >= HOUR:
            _, asked, moved = self.moves.popleft()
            self.asked, self.moved = self.asked - asked, self.moved - moved
        return _rounded(self.moved / self.asked) if self.asked else None

    def reading_within_interval(self, time: datetime) -> Decimal | None:
        """The last in the five minutes before a time, where there is none at their start."""
        index, opening = bisect_left(self.times, time), time - INTERVAL
        if index and self.times[index - 1] > opening and opening not in self.readings:
            return self.readings[self.times[index - 1]]
        return None

    def ramp_rate(self, time: datetime) -> Decimal | None:
        """For a time that has a reading."""
        before = self.times[max(bisect_left(self.times, time) - 1, 0)]
        if not _SECOND <= (elapsed := time - before) <= HOUR:
            return None
        change = self.readings[time] - self.readings[before]
        rate = _rounded(change / MINUTES if elapsed == INTERVAL else change * 60_000_000 / (elapsed // _MICROSECOND))
        return rate if abs(rate) < LARGEST else None
