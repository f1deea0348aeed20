"""What an outage says: its steps and its reason, and what a revision makes of them. Nothing here reads the database."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from itertools import pairwise

from marketreg.core.findings import Refused, error
from marketreg.core.schema import Part, Values
from marketreg.core.values import plain, show_time
from resources.limits import Derate

MEMBERS = ("start_time", "stop_time", "available_mw", "periods", "reason")


@dataclass(frozen=True, slots=True)
class Step:
    start: datetime
    stop: datetime | None
    available_mw: Decimal

    @classmethod
    def of(cls, values: Values) -> "Step":
        return cls(values["start_time"], values.get("stop_time"), values["available_mw"])

    def as_values(self) -> Values:
        return {"start_time": self.start, "stop_time": self.stop, "available_mw": self.available_mw}

    def __str__(self) -> str:
        end = f"to {show_time(self.stop)}" if self.stop else "until further notice"
        return f"{plain(self.available_mw)} MW available from {show_time(self.start)} {end}"


@dataclass(frozen=True, slots=True)
class Terms:
    # At least one, in the order of time. They do not overlap, and only the last may be open.
    steps: tuple[Step, ...]
    reason: str | None = None

    @classmethod
    def of(cls, stored: Values) -> "Terms":
        return cls(tuple(map(Step.of, stored.get("periods") or [stored])), stored.get("reason"))

    @property
    def start(self) -> datetime:
        return self.steps[0].start

    @property
    def stop(self) -> datetime | None:
        return self.steps[-1].stop

    def as_values(self) -> Values:
        """One step is given by the outage's own members, and several by `periods`."""
        if len(self.steps) == 1:
            return self.steps[0].as_values() | {"periods": None, "reason": self.reason}
        whole = {"start_time": self.start, "stop_time": self.stop, "available_mw": None}
        return whole | {"periods": [step.as_values() for step in self.steps], "reason": self.reason}

    def available_at(self, moment: datetime) -> Decimal | None:
        holding = (each for each in self.steps if each.start <= moment and (each.stop is None or moment < each.stop))
        return next((step.available_mw for step in holding), None)

    def derates(self, outage: str) -> tuple[Derate, ...]:
        return tuple(Derate(step.start, step.stop, step.available_mw, outage) for step in self.steps)


def first_difference(before: Terms | None, after: Terms | None) -> datetime | None:
    """The first moment for which they give different MW, if there is one."""
    sides = (before, after)
    edges = {edge for terms in sides if terms for step in terms.steps for edge in (step.start, step.stop) if edge}
    differing = (edge for edge in edges if len({terms and terms.available_at(edge) for terms in sides}) > 1)
    return min(differing, default=None)


def revised(old: Terms | None, given: Values) -> Terms:
    """The terms once these members are given. Those that are left out stay as they were. Raises Refused."""
    before = old.as_values() if old else dict.fromkeys(MEMBERS)
    if given.get("periods"):
        given = given | {"periods": [Step.of(entry).as_values() for entry in given["periods"]]}
    changed = {name: given[name] for name in MEMBERS if name in given and given[name] != before[name]}
    values = before | changed
    _require_usual_years(values)
    start, stop, available_mw = values["start_time"], values["stop_time"], values["available_mw"]
    if changed.get("periods"):
        steps = _with_new_steps(values, changed, is_first=old is None)
    elif start is None:
        raise _refusal("value.required", "Start cannot be blank.", "start_time")
    elif not values["periods"]:
        if available_mw is None:
            message = "Give the MW that remain, which is 0 if it is wholly out."
            raise _refusal("value.required", message, "available_mw")
        _require_order(start, stop, "stop_time")
        steps = [Step(start, stop, available_mw)]
    elif available_mw is not None:
        message = "This outage has steps, which give its MW. Change the steps, or remove them all to give one figure."
        raise _refusal("outage.steps", message, "available_mw")
    else:
        _require_order(start, stop, "stop_time")
        steps = _with_new_ends(list(map(Step.of, values["periods"])), start, stop)
    if len(steps) > Part.MOST:
        raise _refusal("outage.steps", f"There are {len(steps)} steps; the most is {Part.MOST}.", "periods")
    return Terms(tuple(steps), values["reason"])


def _with_new_ends(steps: Sequence[Step], start: datetime, stop: datetime | None) -> list[Step]:
    """Steps beyond the new ends are dropped or cut. An earlier start or a later stop stretches the nearest step."""
    kept = [step for step in steps if (stop is None or step.start < stop) and (step.stop is None or start < step.stop)]
    if not kept:
        raise _refusal("outage.steps", "None of its steps lies in that time. Give new steps too.", "periods")
    if start < steps[0].start or kept[0].start < start:
        kept[0] = replace(kept[0], start=start)
    last_stop, old_stop = kept[-1].stop, steps[-1].stop
    if stop is None or last_stop is None or stop < last_stop or (old_stop and old_stop < stop):
        kept[-1] = replace(kept[-1], stop=stop)
    return kept


def _with_new_steps(values: Values, changed: Values, *, is_first: bool) -> list[Step]:
    """The outage's own MW, if it has any, hold wherever no step does."""
    start, stop, elsewhere = values["start_time"], values["stop_time"], values["available_mw"]
    steps = sorted(map(Step.of, values["periods"]), key=lambda step: step.start)
    for index, (step, following) in enumerate(pairwise(steps)):
        if step.start == following.start or (step.stop and step.stop > following.start):
            message = f"The steps from {show_time(step.start)} and from {show_time(following.start)} overlap."
            raise _refusal("outage.steps", message, "periods")
        steps[index] = replace(step, stop=step.stop or following.start)
    last = steps[-1]
    if last.stop is None and stop and ("stop_time" in changed or last.start < stop):
        last = steps[-1] = replace(last, stop=stop)
    for step in steps:
        _require_order(step.start, step.stop, "periods")

    begins_outside = start is not None and steps[0].start < start
    ends_outside = stop is not None and (last.stop is None or last.stop > stop)
    if (begins_outside and "start_time" in changed) or (ends_outside and "stop_time" in changed):
        raise _refusal("outage.steps", "The steps must lie between the outage's start and its stop.", "periods")
    if elsewhere is not None:
        # A first report that gives no stop of its own ends with its last step.
        ends_with_steps = ends_outside or (stop is None and is_first)
        first = steps[0].start if start is None or begins_outside else start
        return _filled(steps, first, last.stop if ends_with_steps else stop, elsewhere)
    for name, end, of_steps in (("start_time", start, steps[0].start), ("stop_time", stop, last.stop)):
        if changed.get(name) and end != of_steps:
            message = f"No step reaches {show_time(end)}. Add one, or give the MW that remain outside the steps."
            raise _refusal("outage.steps", message, name)
    return steps


def _filled(steps: Sequence[Step], start: datetime, stop: datetime | None, available_mw: Decimal) -> list[Step]:
    filled: list[Step] = []
    reached: datetime | None = start
    for step in steps:
        if reached and reached < step.start:
            filled.append(Step(reached, step.start, available_mw))
        filled.append(step)
        reached = step.stop
    return [*filled, Step(reached, stop, available_mw)] if reached and reached != stop else filled


def _require_order(start: datetime, stop: datetime | None, field: str) -> None:
    if stop is not None and stop <= start:
        message = f"The stop, {show_time(stop)}, must be after the start, {show_time(start)}."
        raise _refusal("outage.times", message, field)


def _require_usual_years(values: Values) -> None:
    for holder in (values, *(values["periods"] or ())):
        for name in ("start_time", "stop_time"):
            if (moment := holder.get(name)) and not 1900 <= moment.year < 3000:
                message = f"The year {moment.year} is too far from the present. An open outage has a blank stop."
                raise _refusal("outage.times", message, name if holder is values else "periods")


def _refusal(rule: str, message: str, field: str) -> Refused:
    return Refused(message, [error(rule, message, field=field)])
