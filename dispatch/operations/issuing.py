"""Issues instructions from desired output."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta
from decimal import Decimal

from django.db import transaction
from django.utils import timezone

from bidding.operations import must_offer
from dispatch import intervals, queries, targets
from dispatch.operations import figures
from dispatch.operations.recorders import InstructionRecorder
from marketreg.core.deliveries import Delivery
from marketreg.core.files.options import Report
from marketreg.core.files.tables import Record
from marketreg.core.findings import error
from marketreg.core.models import User
from marketreg.core.senders import PRODUCT
from resources.operations.versions import Clock

# An older reading gives way to a later target, so that a failed meter does not hold a unit where it last saw it.
FRESH = timedelta(minutes=15)


@transaction.atomic
def issue(
    wishes: Sequence[Record],
    *,
    user: User,
    reason: str | None = None,
    content: bytes | None = None,
    clock: Clock = timezone.now,
    delivery: Delivery | None = None,
) -> Report:
    """Each wish has `desired_mw`, and any other members of an instruction. It is given its `dot`, and stored."""
    recorder = InstructionRecorder(user=user, reason=reason, content=content, clock=clock, delivery=delivery)
    must_offer.generate(clock)
    if not recorder.delivery.is_trial:
        figures.take_turn()
    by_time: dict[datetime | None, list[Record]] = defaultdict(list)
    for wish in wishes:
        is_unread = any(finding.field == "instruction_time" for finding in wish.findings)
        moment = None if is_unread else wish.values.setdefault("instruction_time", intervals.next_end(recorder.now))
        by_time[moment if moment and intervals.EARLIEST <= moment < intervals.LATEST else None].append(wish)
    for wish in by_time[None]:
        wish.values["dot"] = wish.values.pop("desired_mw", 0)
    recorder.add(by_time.pop(None))
    # Interval by interval, since each starts from the one before.
    for moment in sorted(filter(None, by_time)):
        _work_out(by_time[moment], moment, recorder)
        recorder.add(by_time[moment])
    return recorder.finish()


def _work_out(wishes: list[Record], moment: datetime, recorder: InstructionRecorder) -> None:
    mrids = {wish.values["resource"] for wish in wishes if "resource" in wish.values}
    recorder.envelopes.learn(mrids)
    bids, latest = queries.standing_terms(PRODUCT, moment, mrids), queries.latest_before(mrids, moment)
    for wish in wishes:
        values = wish.values
        desired, mrid = values.pop("desired_mw", None), values.get("resource")
        if desired is None and not any(finding.field == "desired_mw" for finding in wish.findings):
            wish.findings.append(error("value.required", "The row has no desired_mw.", field="desired_mw"))
        values["dot"] = desired or 0
        if desired is None or mrid is None or not (unit := recorder.envelopes.at(mrid, moment)):
            continue
        reading, dot = latest[mrid]
        by_reading = reading and (dot is None or reading.time >= min(dot.time, moment - FRESH))
        start = reading if by_reading else dot
        values.update(
            targets.target(
                desired,
                unit,
                bids.get(mrid, {}),
                start=start.mw if start else None,
                last_dot=dot.mw if dot else None,
                override=values.get("economic_max_override"),
                emergency=bool(values.get("maximum_emergency_ind")),
                minutes=_minutes_to_ramp(start, moment, is_reading=bool(by_reading)),
            )._asdict()
        )


def _minutes_to_ramp(start: queries.Level | None, moment: datetime, *, is_reading: bool) -> Decimal:
    """An interval, or less for a target between two boundaries or just after another."""
    since = start.time if start else intervals.EARLIEST
    if is_reading:
        # A meter that reports every few seconds does not shorten the interval.
        since = min(since, intervals.end_of(moment) - intervals.INTERVAL)
    return Decimal(min(moment - since, intervals.INTERVAL) // queries.INSTANT) / 60_000_000
