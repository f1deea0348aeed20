"""Runs the rules: for stored instructions, and for a call that has just brought some."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from dispatch.breaches import across_time, of_moves, reach
from dispatch.breaches.reading import OWN_DOTS, Periods, Reader, in_groups, rows_of, widened
from dispatch.breaches.series import Breach, Series, SeriesRule
from dispatch.intervals import INTERVAL
from dispatch.operations import figures, unstored
from resources.trading_day import DAY

# All but those of `dispatch.rules`, which the recorder runs as it reads each row.
RULES: dict[str, SeriesRule] = {
    "dot.bid": of_moves.target_is_within_the_bid,
    "dot.run-time": across_time.runs_and_rests_keep_their_times,
    "dot.starts": across_time.starts_are_within_their_counts,
    "dot.notice": across_time.orders_allow_for_the_notice,
    "dot.energy": across_time.energy_is_within_its_limits,
    "dot.stored-energy": across_time.store_is_neither_emptied_nor_overfilled,
    "dot.load-reduction": across_time.cuts_keep_the_loads_terms,
    "dot.configuration": across_time.one_configuration_runs_at_a_time,
    "dot.flag": of_moves.target_agrees_with_the_flags,
    "dot.reserve": of_moves.reserves_are_called_within_their_limits,
}
WITHHELD = "It breaks this rule. The figures are left out, since they reach back to before the resource changed hands."
# A resource's times are read as one period, unless they are further apart than this.
_APART = 2 * DAY
# What a call's targets replaced, by resource and time: a DOT, or None where there was none.
Replaced = Mapping[str, Mapping[datetime, Decimal | None]]


class Found(NamedTuple):
    mrid: str
    rule: str
    breach: Breach


def judge(series: Series, *, again_as_on_receipt: bool = True) -> list[Found]:
    """In the order of time."""
    if not series.judged:
        return []
    found = list(of_moves.judged_on_receipt(series)) if again_as_on_receipt else []
    found += [(rule, _for_its_owner(breach, series)) for rule, check in RULES.items() for breach in check(series)]
    return [Found(series.mrid, *each) for each in sorted(found, key=lambda each: each[1].time)]


def _for_its_owner(breach: Breach, series: Series) -> Breach:
    """A buyer is not told of the seller's bid or targets."""
    is_shared = series.has_changed_hands(breach.since or breach.time - INTERVAL, breach.time)
    return breach._replace(message=WITHHELD) if is_shared else breach


def over(periods: Periods, reader: Reader) -> Iterator[tuple[Series, list[Found]]]:
    """Each resource that has targets in its period, with all that is found of them."""
    for some in in_groups(periods):
        with figures.without_jit():
            reader.complete(found := reader.near(some))
        for series in found.values():
            yield series, judge(series)


def at(times: Mapping[str, Iterable[datetime]], reader: Reader) -> dict[tuple[str, datetime], list[Found]]:
    """What is found of the targets at these times, and perhaps of some between them."""
    by_target = defaultdict(list)
    for periods in _in_rounds(times):
        for _, found in over(periods, reader):
            for each in found:
                by_target[each.mrid, each.breach.time].append(each)
    return by_target


def completed_by(replaced: Replaced, reader: Reader) -> Iterator[Found]:
    """What is found of a call's targets, and what is newly found of others because of them."""
    for periods in _in_rounds(replaced):
        for some in in_groups(periods):
            with figures.without_jit():
                found = reader.near(some)
                wider = _borne_on(found, some, replaced, reader)
                found = {mrid: series for mrid, series in found.items() if mrid not in wider}
                reader.complete(found, with_every_reading=False)
            yield from _new(found.values(), replaced)
            for others in in_groups(wider):
                with figures.without_jit():
                    reader.complete(found := reader.near(others), with_every_reading=False)
                yield from _new(found.values(), replaced)


def _in_rounds(times: Mapping[str, Iterable[datetime]]) -> Sequence[Periods]:
    """The periods that cover each resource's times: every resource's first, then every second one, and so on."""
    rounds: dict[int, dict[str, tuple[datetime, datetime]]] = defaultdict(dict)
    for mrid, own in times.items():
        number, ordered = 0, sorted(own)
        first = last = ordered[0]
        for time in ordered:
            if time - last > _APART:
                rounds[number][mrid], number, first = (first, last), number + 1, time
            last = time
        rounds[number][mrid] = (first, last)
    return list(rounds.values())


def _borne_on(found: Mapping[str, Series], periods: Periods, replaced: Replaced, reader: Reader) -> Periods:
    """The longer periods of those whose new targets came late, and those of their plants' other configurations."""
    # Without the order, the planner may scan the table for each resource.
    later = f"SELECT instruction_time {OWN_DOTS} AND instruction_time > last ORDER BY 1 LIMIT 1"
    followed = set(rows_of(periods, later))
    if reader.trial:
        followed.update(mrid for mrid in found if unstored.has_later(reader.trial, "dots", mrid, periods[mrid][1]))
    wider = {}
    for mrid in followed & found.keys():
        series, (first, last) = found[mrid], periods[mrid]
        own = [(replaced[mrid].get(series.times[i], series.dots[i]), series.dots[i]) for i in series.judged]
        changes_state = any(old is None or old.compare(0) != dot.compare(0) for old, dot in own)
        wider[mrid] = (first, reach.bears_until(series, last, changes_state=changes_state))
    for mrid, others in reader.others_of(found).items():
        for other in others:
            period = widened(periods.get(other), periods[mrid][0], periods[mrid][1] + INTERVAL)
            wider[other] = widened(wider.get(other), *period)
    return wider


def _new(found: Iterable[Series], replaced: Replaced) -> Iterator[Found]:
    for series in found:
        own, now = replaced.get(series.mrid, {}), judge(series, again_as_on_receipt=False)
        known = set()
        if any(each.breach.time not in own for each in now):
            before = judge(_as_before(series, replaced), again_as_on_receipt=False)
            known = {(each.rule, each.breach.time, each.breach.cause) for each in before}
        for each in now:
            if each.breach.time in own or (each.rule, each.breach.time, each.breach.cause) not in known:
                yield each


def _as_before(series: Series, replaced: Replaced) -> Series:
    own = replaced.get(series.mrid, {})
    targets = [
        target._replace(dot=dot)
        for target in series.targets
        if (dot := own.get(target.instruction_time, target.dot)) is not None
    ]
    others = [
        other._replace(
            dots={time: dot for time, dot in {**other.dots, **replaced.get(other.mrid, {})}.items() if dot is not None}
        )
        for other in series.others
    ]
    return replace(series, targets=targets, others=others)
