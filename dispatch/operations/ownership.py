"""Keeps each instruction and reading with the participant whose resource it was at that time."""

from datetime import datetime
from typing import Any

from django.db import connection

from dispatch.intervals import EARLIEST, LATEST
from resources.timeline import Timeline


def follow_registry(*, timelines: dict[str, Timeline], now: datetime = EARLIEST, **signal: Any) -> None:
    """After a change of participant, which may be backdated, or may precede targets that are stored already."""
    periods = [
        (
            mrid,
            EARLIEST if span is timeline.spans[0] else span.start,
            end or LATEST,
            span.values.get("market_participant"),
        )
        for mrid, timeline in timelines.items()
        if any("market_participant" in span.members_set for span in timeline.spans if span.state_id is None)
        and any("last_modified" in span.values for span in timeline.spans)
        for span, end in timeline.periods()
        if span.state_id is None
    ]
    # A call-off lets an earlier state hold for longer, and the end of a sale brings its seller back.
    periods += [
        (
            mrid,
            span.start if span.state_id is None else max(span.start, now),
            end or LATEST,
            span.values.get("market_participant"),
        )
        for mrid, timeline in timelines.items()
        if "market_participant" in timeline.replayed
        for span, end in timeline.periods()
        if span.version_id is None
    ]
    with connection.cursor() as cursor:
        for table, time in (
            (("dispatch_dotinstruction", "instruction_time"), ("dispatch_reading", "measured_at")) if periods else ()
        ):
            cursor.execute(
                f"UPDATE {table} SET market_participant_id = owner"
                " FROM unnest(%s::text[], %s::timestamptz[], %s::timestamptz[], %s::text[])"
                " AS held (mrid, since, until, owner)"
                f' WHERE resource_id = mrid COLLATE "C" AND {time} >= since AND {time} < until'
                " AND superseded_at IS NULL AND market_participant_id IS DISTINCT FROM owner",
                list(map(list, zip(*periods, strict=True))),
            )
