"""Periods, curves and the places of findings, as pages and e-mail word them."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from bidding.offers import TRAPEZIUM
from marketreg.core.findings import Finding
from marketreg.core.schema import Values
from marketreg.core.values import local, plain
from resources.models.products import terms_of


def span_text(start: datetime, stop: datetime) -> str:
    """Times of day, with the zone where the clocks make one ambiguous."""
    texts = []
    for moment in (start, stop):
        there = local(moment)
        twice = there.replace(fold=0).utcoffset() != there.replace(fold=1).utcoffset()
        texts.append(f"{there:%H:%M %Z}" if twice else f"{there:%H:%M}")
    return "\N{EN DASH}".join(texts)


def periods_text(periods: Sequence[Values]) -> str:
    """Periods that follow one another are shown as one."""
    spans: list[list[datetime]] = []
    for start, stop in sorted((period["start_time"], period["stop_time"]) for period in periods):
        if spans and spans[-1][1] == start:
            spans[-1][1] = stop
        else:
            spans.append([start, stop])
    return ", ".join(span_text(*span) for span in spans)


def curve_text(points: Any) -> str:
    return ", ".join(f"{plain(mw)} at {plain(price)}" for mw, price in points or ())


def trapezium_text(period: Values) -> str:
    corners = [period.get(name) for name in TRAPEZIUM]
    return ", ".join("blank" if mw is None else plain(mw) for mw in corners) if set(corners) != {None} else ""


def located(findings: list[Finding]) -> list[tuple[Finding, str | None]]:
    """Each finding, errors first, with the product and periods that it is about."""
    return [(finding, _where(finding)) for finding in sorted(findings, key=lambda finding: not finding.is_error)]


def _where(finding: Finding) -> str | None:
    details = finding.details or {}
    if not details.get("periods"):
        return None
    return f"{terms_of(details['product']).name}, {periods_text(details['periods'])}"
