"""The rates that a target is held to: the registered ones, and those of crossing a forbidden region."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import ROUND_UP, Decimal
from functools import lru_cache
from typing import NamedTuple

from bidding import ramping
from bidding.ramping import UNLIMITED, Step
from dispatch.intervals import MINUTES
from marketreg.core.values import PLACES

# A target that was rounded to six places may be this much beyond its ramp.
MARGIN = Decimal("0.00001")


class Region(NamedTuple):
    """A forbidden region. Its edges are allowed."""

    low: Decimal
    high: Decimal
    # In minutes.
    cross_time: int | None = None


def crossing(steps: Sequence[Step], regions: Iterable[Region]) -> Sequence[Step]:
    """A curve that takes each region's `cross_time` to pass through it. A time of 0 counts as none."""
    for low, high, cross_time in regions:
        if cross_time:
            steps = ramping.with_rate(steps, low, high, ((high - low) / cross_time).quantize(PLACES, ROUND_UP))
    return steps


@dataclass(frozen=True, slots=True)
class Ramp:
    """How a resource is registered to move in one direction."""

    steps: Sequence[Step]
    # An instruction is stored with these two, so that its move can be judged again when a neighbour arrives.
    fastest: Decimal | None
    # The curve as text, crossings included. None where one rate holds throughout.
    curve: str | None

    @classmethod
    def of(cls, steps: Sequence[Step], regions: Iterable[Region]) -> "Ramp":
        whole = crossing(steps, regions)
        rates = {step.rate for step in whole}
        fastest = max(rates, default=UNLIMITED)
        return cls(steps, None if fastest == UNLIMITED else fastest, _written(whole) if len(rates) > 1 else None)


@lru_cache(maxsize=10_000)
def starting_at(rate: Decimal, minimum: Decimal, steps: tuple[Step, ...], regions: Sequence[Region]) -> Ramp:
    """A ramp up with a start-up rate, which holds below the minimum."""
    return Ramp.of(ramping.with_rate(steps, Decimal(0), minimum, rate), regions)


class Rates(NamedTuple):
    """What `dot.ramp` holds a target to. Each is as on `Ramp`."""

    fastest_up: Decimal | None
    fastest_down: Decimal | None
    curve_up: str | None
    curve_down: str | None

    @property
    def are_stated(self) -> bool:
        return any(each is not None for each in self)

    def are_exceeded(self, start: Decimal, dot: Decimal, minutes: Decimal) -> bool:
        rate, curve = (self.fastest_up, self.curve_up) if dot > start else (self.fastest_down, self.curve_down)
        if rate is not None and abs(dot - start) > rate * minutes + MARGIN:
            return True
        return is_beyond(start, dot, minutes, curve) if curve else False


def rates_for(
    dot: Decimal, sent: Decimal | None, up: Ramp, down: Ramp, regions: Sequence[Region], least: Decimal | None = None
) -> Rates:
    """The registered rates, and any that was sent with the target. `least` is the resource's minimum."""
    if sent is None:
        return Rates(up.fastest, down.fastest, up.curve, down.curve)
    # Only a bid states a start-up rate, so below the minimum the sent rate stands for it.
    if least and least > 0 and up.steps and 0 < dot < least + sent * MINUTES:
        up = starting_at(sent, least, tuple(up.steps), regions)
    fastest_up = sent if up.fastest is None else min(sent, up.fastest)
    return Rates(fastest_up, sent if down.fastest is None else min(sent, down.fastest), up.curve, down.curve)


def is_beyond(start: Decimal, dot: Decimal, minutes: Decimal, curve: str) -> bool:
    """Whether a target is further than following a `Ramp.curve` leads in that time."""
    steps, slowest = _read(curve)
    if abs(dot - start) <= slowest * minutes:
        return False
    return abs(dot - ramping.move(start, dot, steps, minutes).reached) > MARGIN


def _written(steps: Sequence[Step]) -> str:
    return " ".join(f"{mw.normalize():f}:{rate.normalize():f}" for mw, rate in steps)


@lru_cache(maxsize=10_000)
def _read(curve: str) -> tuple[list[Step], Decimal]:
    steps = [Step(*map(Decimal, step.split(":"))) for step in curve.split()]
    return steps, min(step.rate for step in steps)
