"""A registration's curves, as charts."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

from marketreg.core.admin.charts import Colour, Series, chart
from marketreg.core.schema import Part, Values
from resources.heat import heat_points
from resources.models.curves import HEAT_RATES, OUTPUT
from resources.models.enums import CurveStyle

COLOURS: tuple[Colour, ...] = ("green", "blue", "amber", "faint")


def is_curve(member: Any) -> bool:
    return isinstance(member, Part) and "points" in member.schema.fields


def curve_chart(name: str, part: Any, sides: Mapping[str, Values]) -> dict[str, Any]:
    """One part of one or more registrations, which are keyed by what to call them. All but the last are dashed."""
    axes = part.schema.fields["points"].axes
    series = []
    for number, (side, unit) in enumerate(sides.items(), 1):
        for index, (label, points) in enumerate(_lines(part, unit)):
            style: Any = "line" if number == len(sides) else "dashed"
            series.append(Series(f"{side}: {label.lower()}" if side else label, points, style, COLOURS[index % 4]))
    regions = [*sides.values()][-1].get("forbidden_regions") or () if axes[0] == OUTPUT else ()
    return chart(
        name,
        f"{part.label}. Its points are in a table on this page.",
        str(axes[0]),
        axes[1].unit,
        series,
        regions=[(region["low_mw"], region["high_mw"], "Forbidden") for region in regions],
    )


def _lines(part: Any, unit: Values) -> Iterator[tuple[str, list[Any]]]:
    axes = part.schema.fields["points"].axes
    curves = part.entries(unit.get(part.name))
    for number, curve in enumerate(curves, 1):
        points = heat_points(curve) if axes == HEAT_RATES else curve["points"]
        for index, axis in enumerate(axes[1:], 1):
            known = [(point[0], point[index]) for point in points if point[index] is not None]
            if not known:
                continue
            if curve.get("curve_style") != CurveStyle.SLOPED and axis != HEAT_RATES[1]:
                # The first point of a heat rate curve only says where its increments begin.
                start = points[0][0] if axes == HEAT_RATES else unit.get("minimum_operating_limit") or Decimal(0)
                known = _up_to(known, start) if axes[0] == OUTPUT else _onward(known)
            yield f"{axis.label} {number}" if len(curves) > 1 else axis.label, known


def _up_to(points: Sequence[Any], start: Decimal) -> list[Any]:
    """Steps, where each value holds up to its point."""
    starts = [min(start, points[0][0]), *(x for x, _ in points)]
    return [corner for begin, (x, y) in zip(starts, points, strict=False) for corner in ((begin, y), (x, y))]


def _onward(points: Sequence[Any]) -> list[Any]:
    """Steps, where each value holds from its point. The last is drawn a little way on."""
    ends = [*(x for x, _ in points[1:]), points[-1][0] * Decimal("1.2") or 60]
    return [corner for (x, y), end in zip(points, ends, strict=True) for corner in ((x, y), (end, y))]
