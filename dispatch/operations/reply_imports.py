"""Stores the replies of a file. A user's are answers like any other; the operator's load keeps who answered when."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from typing import Any

from django.db import transaction
from django.utils import timezone

from dispatch import intervals, queries
from dispatch.kinds import REPLIES
from dispatch.models import DispatchInstReply
from dispatch.models.enums import Response
from dispatch.operations import replies
from dispatch.signals import reply_stored
from marketreg.core import bulk
from marketreg.core.files.options import Report
from marketreg.core.files.tables import Record
from marketreg.core.findings import Refused, error
from marketreg.core.models import User
from marketreg.core.schema import Values, without_blanks
from marketreg.core.values import plain, quoted, show_time

ANSWER = [name for name, field in REPLIES.schema.fields.items() if field.editable]
KEY = ("resource", "instruction_time")


@transaction.atomic
def store(records: Iterable[Record], *, user: User | None) -> Report:
    report, now = Report(), timezone.now()
    # Of several, the last counts, and RDF has no order.
    rows = sorted(records, key=lambda row: row.values.get("received_time") or now)
    bulk.lock("loading replies")
    near = {f"{name}__among": {row.values.get(name) for row in rows} - {None} for name in KEY}
    targets = queries.to_follow(user).filter(**near).select_related("clearing")
    instructions = {(each.resource_id, each.instruction_time): each for each in targets}
    known = defaultdict(list)
    for reply in DispatchInstReply.objects.filter(instruction__among=[each.pk for each in targets]).order_by("pk"):
        known[reply.instruction_id].append(REPLIES.schema.values_of(reply))
    loaded = []
    for row in rows:
        values = without_blanks(row.values)
        try:
            instruction = _answered(row, instructions)
            # Only its time can show a row to be an answer before the last.
            earlier = known[instruction.pk] if "received_time" in values else known[instruction.pk][-1:]
            said = {"accept_status": Response.ACCEPT.value} | values
            if any(all(each.get(n) == said[n] for n in (*ANSWER, "received_time") if n in said) for each in earlier):
                report.counts["unchanged"] += 1
                continue
            if user:
                reply = replies.reply(instruction, user=user, **{n: values[n] for n in ANSWER if n in values})
            else:
                loaded.append(reply := _as_loaded(instruction, said, now))
            known[instruction.pk].append(REPLIES.schema.values_of(reply))
            report.counts["created"] += 1
        except Refused as refusal:
            report.counts["skipped"] += 1
            report.findings += [each.about(values.get("resource"), row.place) for each in refusal.findings]
    for reply in DispatchInstReply.objects.bulk_create(loaded, batch_size=2000):
        reply_stored.send(DispatchInstReply, reply=reply, now=now)
    return report


def _answered(row: Record, instructions: dict[Any, Any]) -> Any:
    values, blank = row.values, [name for name in KEY if row.values.get(name) is None]
    if findings := row.findings or [error("value.required", f"The row has no {name}.", field=name) for name in blank]:
        raise Refused(findings[0].message, findings)
    instruction = instructions.get((values["resource"], values["instruction_time"]))
    if instruction is None:
        message = f"{quoted(values['resource'])} has no binding target for {show_time(values['instruction_time'])}."
    elif values.get("cleared_mw") not in (None, instruction.dot):
        message = f"It answers {plain(values['cleared_mw'])} MW, but the target is {plain(instruction.dot)} MW."
    else:
        return instruction
    raise Refused(message, [error("dot.reply", message, field="instruction_time")])


def _as_loaded(instruction: Any, values: Values, now: datetime) -> DispatchInstReply:
    implied = {Response.ACCEPT.value: instruction.dot, Response.DECLINE.value: 0}.get(values["accept_status"])
    defaults = {
        "accept_mw": implied,
        "cleared_mw": instruction.dot,
        "start_time": instruction.instruction_time - intervals.INTERVAL,
        "instruction_type": instruction.clearing.dispatch_mode,
        "received_time": now,
    }
    if values["accept_status"] == Response.PARTIAL and "accept_mw" not in values:
        message = "To accept in part, give accept_mw."
        raise Refused(message, [error("dot.reply", message, field="accept_mw")])
    return DispatchInstReply(
        instruction=instruction,
        resource_id=instruction.resource_id,
        market_participant_id=instruction.market_participant_id,
        **defaults | {name: value for name, value in values.items() if name not in REPLIES.schema.links},
    )
