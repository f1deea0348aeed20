"""Charts, as `marketreg/chart.html` and `charts.js` draw them."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any, Literal, NamedTuple

from marketreg.core.values import local

Colour = Literal["green", "blue", "amber", "red", "faint"]


class Series(NamedTuple):
    """Points are (x, y), or (x, y, note). A y of None breaks the line.

    A "step" holds each y until the next x. A "band" is filled down to the series before it, which is an "edge".
    """

    label: str
    points: Iterable[Sequence[Any]]
    style: Literal["line", "step", "dashed", "dots", "edge", "band"] = "line"
    colour: Colour = "green"


def _number(value: Any) -> float | None:
    return None if value is None else value.timestamp() if isinstance(value, datetime) else float(value)


def chart(
    name: str,
    description: str,
    x: str,
    y: str,
    series: Iterable[Series],
    hours: Sequence[datetime] = (),
    regions: Iterable[tuple[Any, Any, str]] = (),
    from_zero: bool = False,
    *,
    days: Sequence[datetime] = (),
) -> dict[str, Any]:
    """`name` is unique on its page. Where x is time, `hours` are its ticks, and are labelled on the market's clock.

    Over weeks, `days` are its ticks instead, and each point needs a note of its time.
    `regions` are ranges of x to shade, each with a label. `from_zero` makes the y axis take in zero.
    """
    drawn = [
        {**each._asdict(), "points": [[_number(px), _number(py), *note] for px, py, *note in each.points]}
        for each in series
    ]
    ticks = [[moment.timestamp(), f"{local(moment):%H:%M}"] for moment in hours]
    ticks += [[moment.timestamp(), f"{local(moment):%m-%d}"] for moment in days]
    shaded = [[_number(low), _number(high), label] for low, high, label in regions]
    axes = {"x": x, "y": y, "ticks": ticks, "fromZero": from_zero}
    data = axes | {"regions": shaded, "series": [each for each in drawn if each["points"]]}
    return {"name": name, "description": description, "data": data}
