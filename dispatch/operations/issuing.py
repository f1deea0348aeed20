"""Issues instructions from desired output."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import chain
from operator import attrgetter

from django.db import transaction
from django.utils import timezone

from bidding.operations import must_offer
from dispatch import intervals, queries, targets
from dispatch.bounds import Bounds
from dispatch.operations import figures, starts
from dispatch.operations.recorders import InstructionRecorder
from dispatch.targets import BidTerms, Case, Limit, Target
from marketreg.core.deliveries import Delivery
from marketreg.core.files.options import Report
from marketreg.core.files.tables import Record
from marketreg.core.findings import error, warning
from marketreg.core.models import User
from marketreg.core.rules import formula
from marketreg.core.senders import PRODUCT
from marketreg.core.values import plain
from resources.models import CombinedCycleConfiguration
from resources.operations.versions import Clock

# A public name of the first release. Issuing no longer goes by the age of a reading.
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
    """Each wish has `desired_mw`, and any other members of an instruction. It is given its `dot`, and stored.

    It is also given `limited_by` and `explanation`, which are None where the DOT is what was desired.
    """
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
        _issue_interval(by_time[moment], moment, recorder)
    return recorder.finish()


@formula(
    "issuing",
    uses=(
        *("DotInstruction.dot", "DotInstruction.economic_max_override"),
        *("DotInstruction.maximum_emergency_ind", "DotInstruction.non_ramp_restricted_mw"),
        "DotInstruction.ramp_rate_limit",
    ),
)
def _issue_interval(wishes: list[Record], moment: datetime, recorder: InstructionRecorder) -> None:
    mrids = {wish.values["resource"] for wish in wishes if "resource" in wish.values}
    recorder.envelopes.learn(mrids)
    available = recorder.envelopes.availability(mrids, (moment - starts.LOOK_BACK, moment))
    bids = queries.standing_terms(PRODUCT, moment, mrids)
    begins = starts.read(available, moment, bids)
    worked_out: list[tuple[Record, Decimal, Target]] = []
    for wish in wishes:
        values = wish.values
        desired, mrid = values.pop("desired_mw", None), values.get("resource")
        if desired is None and not any(finding.field == "desired_mw" for finding in wish.findings):
            wish.findings.append(error("value.required", "The row has no desired_mw.", field="desired_mw"))
        values["dot"] = desired or 0
        if desired is None or mrid is None or not (unit := recorder.envelopes.at(mrid, moment)):
            continue
        bid = BidTerms.of(bids.get(mrid, {}))
        override, emergency = values.get("economic_max_override"), bool(values.get("maximum_emergency_ind"))
        bounds = Bounds.of(available[mrid], moment, bid.limits, override=override, emergency=emergency)
        storage = available[mrid].registered(moment).storage
        target = targets.target(Decimal(desired), Case(unit, bounds, bid, begins[mrid], storage))
        values.update(target.members)
        worked_out.append((wish, desired, target))
    recorder.add(wishes)
    # The recorder gives `warnings` to each row that it admits.
    admitted = [each for each in worked_out if "warnings" in each[0].values]
    for wish, desired, target in admitted:
        wish.values.update(desired_mw=desired, limited_by=target.limited_by, explanation=target.explanation)
        for held in target.held:
            if held.limit == Limit.MODE:
                recorder.say(warning("dot.must-run", held.message, field="desired_mw"), wish)
    _warn_of_other_configurations([wish for wish, _, _ in admitted if wish.values["binding"]], moment, recorder)


def _warn_of_other_configurations(wishes: list[Record], moment: datetime, recorder: InstructionRecorder) -> None:
    """It is not held at 0, since in a transition one configuration starts while the other is still on its way down."""
    running = [
        (wish, unit.combined_cycle_plant)
        for wish in wishes
        if wish.values["dot"]
        # The recorder has compared the targets. This compares what was last read or sent, however long ago.
        and not any(finding.rule == "dot.configuration" for finding in wish.findings)
        and (unit := recorder.envelopes.at(wish.values["resource"], moment))
        and unit.combined_cycle_plant
    ]
    if not running:
        return
    states = CombinedCycleConfiguration.states.at(moment).filter(
        combined_cycle_plant__among={plant for _, plant in running}
    )
    configurations: dict[str, list[str]] = defaultdict(list)
    for mrid, key in states.order_by("mrid").values_list("mrid", "combined_cycle_plant"):
        configurations[str(key)].append(mrid)
    latest = queries.latest_before(list(chain(*configurations.values())), moment + queries.INSTANT)
    outputs = {
        mrid: max(filter(None, levels), key=attrgetter("time")).mw for mrid, levels in latest.items() if any(levels)
    }
    outputs |= {wish.values["resource"]: wish.values["dot"] for wish in reversed(wishes)}
    for wish, plant in running:
        for other in configurations[plant]:
            if other != wish.values["resource"] and (mw := outputs.get(other)):
                message = f"{other} is at {plain(mw)} MW, and only one configuration of {plant} can run at a time."
                recorder.say(warning("dot.configuration", message, field="dot"), wish)
