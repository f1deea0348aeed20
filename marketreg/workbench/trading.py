"""Bids and dispatch, as the home page and a resource's page show them."""

from datetime import datetime
from typing import Any

from django.db.models import Count

from bidding import queries as bidding
from bidding import terms
from bidding.models.enums import Status
from bidding.trading_day import DAY
from dispatch import compliance
from dispatch import queries as dispatch
from dispatch.intervals import INTERVAL
from dispatch.models.enums import Conformance
from marketreg.core.admin.charts import Series, chart
from marketreg.core.models import User
from marketreg.workbench.addresses import address
from marketreg.workbench.tiles import Tile

BIDS = "admin:bidding_resourcebid_changelist"
BIDS_SHOWN = 8
BOARD = "admin:dispatch_board"


def bid_tiles(user: User, now: datetime) -> list[Tile]:
    today = terms.calendar().day_of(now)
    days = {"today": today, "tomorrow": today + DAY}
    bids = bidding.bids(user).filter(trading_date__in=days.values()).order_by()
    counts = {(day, state): n for day, state, n in bids.values_list("trading_date", "state").annotate(Count("pk"))}
    return [
        Tile(f"{state} bids {word}", counts.get((day, state), 0), address(BIDS, day=day, status=status), tone)
        for word, day in days.items()
        for state, status, tone in ((Status.VALID, "standing", ""), (Status.INVALID, Status.INVALID, "warning"))
    ]


def dispatch_tiles(user: User, now: datetime) -> list[Tile]:
    """The compliance report has those that missed first."""
    calendar = terms.calendar()
    start, stop = calendar.bounds(calendar.day_of(now))
    tally = dispatch.tally(dispatch.of_interval(user, dispatch.current_interval(now)))
    missers = compliance.resources_that_missed(user, start, stop)
    return [
        Tile("Instructions this interval", tally["all"], address(BOARD)),
        Tile("Missed this interval", tally["missed"], address(BOARD, verdict="missed"), "error"),
        Tile("With no reading", tally["unknown"], address(BOARD, verdict="unknown")),
        Tile("Resources that missed today", missers, address("admin:dispatch_compliance"), "warning"),
    ]


def of_resource(user: User, mrid: str, moment: datetime) -> dict[str, Any]:
    """Its dispatch on the trading day of a moment; and its bids for that day and the next, less replaced revisions."""
    calendar = terms.calendar()
    day = calendar.day_of(moment)
    start, stop = calendar.bounds(day)
    bids = bidding.bids(user).filter(resource=mrid, trading_date__in=[day, day + DAY])
    of_day = dispatch.to_follow(user).filter(resource=mrid, instruction_time__gt=start, instruction_time__lte=stop)
    instructions = list(of_day.order_by("instruction_time"))
    description = "Targets and readings through the day. The resource's day has the figures."
    return {
        "day": day,
        "bids": bids.exclude(state=Status.SUPERSEDED).order_by("market_type", "start_time", "-pk")[:BIDS_SHOWN],
        "all_bids": address(BIDS, resource=mrid),
        "dispatch_day": address("admin:dispatch_day", resource=mrid, trading_date=day),
        "compliance": instructions and compliance.report(user, start, stop, resource=mrid),
        "dispatch_chart": instructions
        and chart(
            "targets", description, "Time", "MW", _lines(instructions), [*calendar.steps(day), stop], from_zero=True
        ),
    }


def _lines(instructions: list[Any]) -> list[Series]:
    """Each line breaks where instructions are missing."""
    targets: list[Any] = []
    readings: list[Any] = []
    for each in instructions:
        for line, mw in ((targets, each.dot), (readings, each.reading_mw)):
            if line and each.instruction_time - line[-1][0] > INTERVAL:
                line.append((line[-1][0], None))
            line.append((each.instruction_time, mw))
    missed = [
        (each.instruction_time, each.reading_mw) for each in instructions if each.conformance == Conformance.MISSED
    ]
    return [
        Series("Missed", missed, "dots", "red"),
        Series("Reading", readings, colour="blue"),
        Series("Target", targets),
    ]
