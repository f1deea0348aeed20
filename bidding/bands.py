"""Offers in price bands, as AEMO takes them: each service, and each side of a battery, is offered and rebid apart.

This turns the sides of one product into a bid's periods, and back. It is pure.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from itertools import pairwise
from typing import Any, NamedTuple

from bidding.models.enums import Product
from bidding.offers import TRAPEZIUM
from marketreg.core.findings import NOWHERE, Finding, Place
from marketreg.core.schema import Values, without_blanks
from resources.limits import ZERO, BidLimits

# MW and price. Here the MW are an increment; in a curve's point they are a total.
Band = tuple[Decimal, Decimal]


class Stated(NamedTuple):
    """What one side says of some intervals. MW and rates count in its own direction, so charging is positive."""

    # Cheapest first, and none without MW.
    bands: tuple[Band, ...] = ()
    most: Decimal | None = None
    fixed: Decimal | None = None
    up: Decimal | None = None
    down: Decimal | None = None
    # The least that may be stored when generating, or the most when charging.
    energy_limit: Decimal | None = None
    trapezium: tuple[Decimal | None, ...] = (None,) * len(TRAPEZIUM)


class Run(NamedTuple):
    start: datetime
    stop: datetime
    stated: Stated


@dataclass(eq=False, kw_only=True)
class SideOffer:
    """One offer or rebid of one product for a trading day."""

    product: str
    # The consuming side of a generator. A load has one side, and it is not this.
    is_charging: bool = False
    offered_at: datetime
    # In order, and apart.
    runs: tuple[Run, ...]
    daily_energy: Decimal | None = None
    comment: str | None = None
    place: Place = NOWHERE
    # Where each run stood, if it is from a file.
    places: Sequence[Place] = ()
    findings: list[Finding] = field(default_factory=list)

    @property
    def side(self) -> tuple[str, bool]:
        return self.product, self.is_charging

    def as_json(self) -> Values:
        """Numbers are text, so that they stay exact."""

        def texts(value: Any) -> Any:
            return [*map(texts, value)] if isinstance(value, tuple) else None if value is None else str(value)

        runs = [[run.start.isoformat(), run.stop.isoformat(), texts(run.stated)] for run in self.runs]
        return {"runs": runs, "daily_energy": texts(self.daily_energy)}

    @classmethod
    def of_json(cls, product: str, is_charging: bool, offered_at: datetime, content: Values) -> "SideOffer":
        def numbers(value: Any) -> Any:
            return tuple(map(numbers, value)) if isinstance(value, list) else None if value is None else Decimal(value)

        runs = tuple(
            Run(datetime.fromisoformat(start), datetime.fromisoformat(stop), Stated(*numbers(stated)))
            for start, stop, stated in content["runs"]
        )
        daily_energy = numbers(content["daily_energy"])
        return cls(
            product=product, is_charging=is_charging, offered_at=offered_at, runs=runs, daily_energy=daily_energy
        )


class Bidder(NamedTuple):
    is_load: bool = False
    # Its registered range reaches below zero.
    can_charge: bool = False


def periods_of(
    main: SideOffer | None, charging: SideOffer | None, bidder: Bidder
) -> tuple[list[Values], list[Place | None]]:
    """One product's periods, and where each stood. Intervals that are alike make one period."""
    sides = [side for side in (main, charging) if side]
    product, periods, places, last = sides[0].product, list[Values](), list[Place | None](), None
    edges = sorted({edge for side in sides for run in side.runs for edge in run[:2]})
    for (start, stop), own, other in zip(pairwise(edges), _along(main, edges), _along(charging, edges), strict=True):
        if not (own or other):
            continue
        pair = own and own[0], other and other[0]
        terms = without_blanks(_energy(*pair, bidder) if product == Product.ENERGY else _reserve(*pair))
        if terms == last and periods[-1]["stop_time"] == start:
            periods[-1]["stop_time"] = stop
        else:
            periods.append({"product": product, "start_time": start, "stop_time": stop, **terms})
            places.append(next(each[1] for each in (own, other) if each))
        last = terms
    return periods, places


def _along(side: SideOffer | None, edges: Sequence[datetime]) -> Iterator[tuple[Stated, Place | None] | None]:
    """What a side states from each edge but the last."""
    runs, index = side.runs if side else (), 0
    for edge in edges[:-1]:
        while index < len(runs) and runs[index].stop <= edge:
            index += 1
        if side and index < len(runs) and runs[index].start <= edge:
            yield runs[index].stated, side.places[index] if side.places else None
        else:
            yield None


def _summed(bands: Sequence[Band]) -> list[Band]:
    total = ZERO
    return [(total := total + mw, price) for mw, price in bands]


def _within(bands: Sequence[Band], most: Decimal | None) -> list[Band]:
    """The bands as far as the MW that are available."""
    if most is None:
        return list(bands)
    kept = []
    for mw, price in bands:
        if most > 0:
            kept.append((min(mw, most), price))
            most -= mw
    return kept


def _curve(bands: Sequence[Band], most: Decimal | None, *, falls: bool = False, after: Sequence[Band] = ()) -> Any:
    """Bands that cannot be reached need not be in order, so they are left out where they are not."""
    prices = [price for _, price in (*after, *bands)]
    is_in_order = prices == sorted(prices, reverse=falls)
    return [*after, *_summed(bands if is_in_order else _within(bands, most))] or None


def _energy(main: Stated | None, charging: Stated | None, bidder: Bidder) -> Values:
    if charging:
        return _both_ways(main or Stated(most=ZERO), charging)
    assert main is not None
    terms = {"maximum_economic_mw": main.most, "self_sched_mw": main.fixed}
    if bidder.is_load:
        # It keeps its dearest bands longest as the price rises.
        points = _curve(main.bands[::-1], main.most, falls=True)
        return {"points": points, **terms, "pick_up_ramp_rate": main.up, "drop_ramp_rate": main.down}
    return terms | {
        "points": _curve(main.bands, main.most),
        # Otherwise its first price would reach down to the registered minimum, and so offer to charge.
        "minimum_economic_mw": ZERO if bidder.can_charge else None,
        "raise_ramp_rate": main.up,
        "lower_ramp_rate": main.down,
        "minimum_stored_energy": main.energy_limit,
    }


def _both_ways(main: Stated, charging: Stated) -> Values:
    """One curve from charging to generating. A band of charge is given up when the price passes its own."""
    taken = _within(charging.bands[::-1], charging.most)
    depth = sum((mw for mw, _ in taken), ZERO)
    below = [(mw - depth, price) for mw, price in _summed(taken[::-1])]
    if charging.fixed:
        depth = max(depth, charging.fixed if charging.most is None else min(charging.fixed, charging.most))
    is_fixed = main.fixed is not None or charging.fixed is not None
    # A side that offers nothing may well state a rate of 0.
    rates = [(main.up, main.down)] * (main.most != 0) + [(charging.down, charging.up)] * bool(depth)
    rise, fall = (_least(each) for each in zip(*rates or [(main.up, main.down)], strict=True))
    return {
        "points": _curve(main.bands, main.most, after=below),
        "minimum_economic_mw": ZERO - depth,
        "maximum_economic_mw": ZERO if main.most is None and not main.bands else main.most,
        "self_sched_mw": (main.fixed or ZERO) - (charging.fixed or ZERO) if is_fixed else None,
        "raise_ramp_rate": rise,
        "lower_ramp_rate": fall,
        "minimum_stored_energy": main.energy_limit,
        "maximum_stored_energy": charging.energy_limit,
    }


def _least(figures: Sequence[Decimal | None]) -> Decimal | None:
    return min((each for each in figures if each is not None), default=None)


def _greatest(figures: Sequence[Decimal | None]) -> Decimal | None:
    return max((each for each in figures if each is not None), default=None)


def _reserve(main: Stated | None, charging: Stated | None) -> Values:
    """A battery offers regulation for each side. Their bands are merged by price, under one trapezium over both."""
    sides = [side for side in (main, charging) if side]
    sides = [side for side in sides if side.most != 0] or sides[:1]
    if len(sides) == 1:
        [(bands, most, fixed, *_, corners)] = sides
        points = _curve(bands, most)
    else:
        merged = sorted((band for side in sides for band in _within(side.bands, side.most)), key=lambda band: band[1])
        points = [(mw, price) for price, mw in {price: mw for mw, price in _summed(merged)}.items()] or None
        most = points[-1][0] if points else ZERO
        fixed = sum((side.fixed or ZERO for side in sides), ZERO) or None
        each = list(zip(*(side.trapezium for side in sides), strict=True))
        corners = (*map(_least, each[:2]), *map(_greatest, each[2:]))
    terms = {"points": points, "maximum_economic_mw": most, "self_sched_mw": fixed}
    return terms | dict(zip(TRAPEZIUM, corners, strict=True))


def side_of(periods: Sequence[Values], offered_at: datetime, *, is_charging: bool) -> SideOffer | None:
    """One side of a generator's energy, from a bid that was not made of bands. It stands when the other is rebid."""
    runs = (
        Run(period["start_time"], period["stop_time"], stated)
        for period in sorted(periods, key=lambda period: period["start_time"])
        if (stated := _charging_in(period) if is_charging else _generating_in(period))
    )
    side = SideOffer(product=Product.ENERGY.value, is_charging=is_charging, offered_at=offered_at, runs=tuple(runs))
    return side if side.runs else None


def _bands_between(points: Sequence[Any], low: Decimal, high: Decimal | None) -> tuple[Band, ...]:
    bands = []
    for mw, price in points:
        if (end := mw if high is None else min(mw, high)) > low:
            bands.append((end - low, price))
            low = end
    return tuple(bands)


def _generating_in(period: Values) -> Stated:
    most, fixed = BidLimits.of(period).offered()[1], period.get("self_sched_mw")
    return Stated(
        _bands_between(period.get("points", ()), ZERO, None),
        None if most is None else max(most, ZERO),
        fixed if fixed is not None and fixed >= 0 else None,
        period.get("raise_ramp_rate"),
        period.get("lower_ramp_rate"),
        period.get("minimum_stored_energy"),
    )


def _charging_in(period: Values) -> Stated | None:
    least, fixed = BidLimits.of(period).offered()[0], period.get("self_sched_mw")
    if least is None or least >= 0:
        return None
    return Stated(
        _bands_between(period.get("points", ()), least, ZERO),
        -least,
        -fixed if fixed is not None and fixed < 0 else None,
        period.get("lower_ramp_rate"),
        period.get("raise_ramp_rate"),
        period.get("maximum_stored_energy"),
    )
