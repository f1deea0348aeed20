"""Rules about a period beside what is available during it. They are warnings: an outage never invalidates a bid."""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from bidding import obligations
from bidding.models.enums import OperatingMode, Product
from bidding.rules.book import availability_rules, obligation_rules
from marketreg.core.findings import Severity
from marketreg.core.rules import Problem, exceeds
from marketreg.core.schema import Values
from marketreg.core.values import plain
from resources.limits import ZERO, BidLimits, Limits, Source
from resources.timeline import Registration

rule = availability_rules.rule

AVAILABILITY = "bid.availability"
EMERGENCY = "max_emergency_mw"
NOUNS = {
    "minimum_economic_mw": "Economic minimum",
    "maximum_economic_mw": "Economic maximum",
    "min_load": "Minimum load",
    "self_sched_mw": "Self-schedule",
    EMERGENCY: "Emergency maximum",
}


class Cut(NamedTuple):
    """A figure of a bid that is beyond what is available."""

    field: str
    message: str
    source: Source


def cuts(period: Values, available: Limits) -> list[Cut]:
    """At most one for each end of the period's range."""
    figures = _figures(period)
    if period["product"] != Product.ENERGY:
        return _of_a_service(figures, available)
    least, most = BidLimits.of(period).offered()
    if period.get("operating_mode") == OperatingMode.UNAVAILABLE:
        return []
    found = []
    if most is not None and exceeds(most, available.maximum):
        name = next(name for name, mw in figures.items() if mw == most)
        found.append(_cut(name, most, available.maximum, available.maximum_set_by, available))
    elif exceeds(period.get(EMERGENCY), available.maximum):
        found.append(_cut(EMERGENCY, period[EMERGENCY], available.maximum, available.maximum_set_by, available))
    # With no minimum stated, a curve begins wherever the resource can, unless it prices charging or pumping.
    charging = period["points"][0][0] if period.get("points") and period["points"][0][0] < 0 else None
    lows = (least, most, period.get("self_sched_mw"), charging if least is None else None)
    if (low := min(filter(None, lows), default=None)) is not None and low < (nearest := available.nearest(low)):
        name = next((name for name, mw in reversed(figures.items()) if mw == low), "mw_1")
        source = Source.REGISTRATION if low < 0 and available.pumping else available.minimum_set_by
        found.append(_cut(name, low, nearest, source, available))
    return found


def _figures(period: Values) -> dict[str, Decimal]:
    """By field, from the one that usually gives the top of its range to the one that gives the bottom."""
    points = period.get("points") or ()
    figures = {
        "maximum_economic_mw": period.get("maximum_economic_mw"),
        f"mw_{len(points)}": points[-1][0] if points else None,
        **{name: period.get(name) for name in ("self_sched_mw", "min_load", "minimum_economic_mw")},
    }
    return {name: mw for name, mw in figures.items() if mw is not None}


def _of_a_service(figures: dict[str, Decimal], available: Limits) -> list[Cut]:
    """Storage can give a service of its whole range, from charging to discharging."""
    offered = [(mw, name) for name, mw in figures.items() if name == "self_sched_mw" or name not in NOUNS]
    if available.maximum is None or not offered:
        return []
    (mw, name), room = max(offered), available.maximum - min(available.lowest or ZERO, ZERO)
    return [_cut(name, mw, room, available.maximum_set_by, available, is_held=False)] if mw > room else []


def _cut(name: str, mw: Decimal, limit: Decimal | None, source: Source, limits: Limits, *, is_held: bool = True) -> Cut:
    causes = {
        Source.OUTAGE: f"that outage {limits.outage} leaves",
        Source.SEASON: limits.season and f"of the season from {limits.season.first_day} to {limits.season.last_day}",
        Source.STATUS: "of a resource that is not Active",
    }
    subject = f"{NOUNS[name]} {plain(mw)} MW" if name in NOUNS else f"The curve's {plain(mw)} MW"
    side, cause = "above" if exceeds(mw, limit) else "below", causes.get(source, "that is registered")
    message = f"{subject} is {side} the {plain(limit or ZERO)} MW {cause}."
    return Cut(name, f"{message} The bid is held to that." if is_held else message, source)


@rule(
    AVAILABILITY,
    Severity.WARNING,
    uses=(
        *("GeneratingBid.minimum_economic_mw", "GeneratingBid.maximum_economic_mw"),
        *("GeneratingBid.max_emergency_mw", "GeneratingBid.operating_mode", "LoadBid.min_load"),
    ),
)
def bid_is_within_what_is_available(period: Values, available: Limits, unit: Registration) -> Iterator[Problem]:
    """The bid, with its emergency maximum, is within the season's limits and the outages."""
    for cut in cuts(period, available):
        # Other rules speak of the registered limits and the status.
        is_unsaid = cut.field == EMERGENCY and cut.source is Source.REGISTRATION
        if is_unsaid or cut.source in (Source.SEASON, Source.OUTAGE):
            yield Problem(cut.field, cut.message)


@obligation_rules.rule("bid.must-offer", Severity.WARNING, uses=obligations.OWING)
def must_offer_is_available(period: Values, owed: obligations.Owed) -> Iterator[Problem]:
    """A must-offer resource offers the MW that are available, and is not bid as unavailable unless it is wholly out."""
    if not owed.is_due or period["product"] != Product.ENERGY:
        return
    if period.get("operating_mode") == OperatingMode.UNAVAILABLE:
        yield Problem("operating_mode", "The resource must offer, but is bid as unavailable.")
    elif period.get("maximum_economic_mw") == 0:
        yield Problem("maximum_economic_mw", "The resource must offer, but its economic maximum is 0 MW.")
    elif (offered := obligations.offered_mw(BidLimits.of(period))) < owed.mw:
        name = next((name for name, mw in _figures(period).items() if mw == offered), "maximum_economic_mw")
        yield Problem(name, f"The resource must offer {plain(owed.mw)} MW, but offers {plain(offered)} MW.")
