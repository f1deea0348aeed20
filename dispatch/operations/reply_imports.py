"""Stores the replies of a file. A user's are answers like any other; the operator's load keeps who answered when."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from typing import Any

from django.db import transaction

from dispatch import intervals, queries
from dispatch.kinds import DOTS, REPLIES
from dispatch.models import DispatchInstReply, DotInstruction, InstructionClearingDOT
from dispatch.models.enums import Response
from dispatch.operations import replies, unstored
from dispatch.signals import reply_stored
from marketreg.core import bulk
from marketreg.core.deliveries import Delivery
from marketreg.core.files.options import Report
from marketreg.core.files.tables import Record
from marketreg.core.findings import Refused, error
from marketreg.core.schema import Values, without_blanks
from marketreg.core.senders import Who
from marketreg.core.values import plain, quoted, show_time
from resources import access

ANSWER = [name for name, field in REPLIES.schema.fields.items() if field.editable]
KEY = ("resource", "instruction_time")
Key = tuple[Any, ...]
# A participant's answer holds its instruction until it commits, and a live reading may need that row.
ROWS_AT_ONCE = 200


def store(records: Iterable[Record], *, user: Who) -> Report:
    """As `deliver`, for replies that arrive now."""
    return deliver(records, Delivery.now(user))


def deliver(records: Iterable[Record], delivery: Delivery) -> Report:
    # Of several, the last counts, and RDF has no order.
    rows = sorted(records, key=lambda row: row.values.get("received_time") or delivery.received_at)
    answers = _Answers(delivery)
    for first in range(0, len(rows), ROWS_AT_ONCE):
        with transaction.atomic():
            if delivery.sender.is_load and not delivery.is_trial:
                bulk.lock("loading replies")
            answers.take(rows[first : first + ROWS_AT_ONCE])
    return answers.report


class _Answers:
    def __init__(self, delivery: Delivery) -> None:
        self.delivery, self.report = delivery, Report()
        self.acting_for = access.acts_for(delivery.sender)
        # By resource and time: the answers to the target that stands, in the order in which they were stored.
        self.known: dict[Key, list[Values]] = defaultdict(list)

    def take(self, rows: list[Record]) -> None:
        instructions, loaded = self._instructions(rows), []
        taken = self.report.counts["created"] + self.report.counts["unchanged"]
        for row in rows:
            try:
                instruction = _answered(row, instructions)
                if self._is_new(row):
                    loaded += self._answer(instruction, row)
            except Refused as refusal:
                self.report.counts["skipped"] += 1
                self.report.findings += [each.about(row.values.get("resource"), row.place) for each in refusal.findings]
        if self.delivery.is_trial:
            return
        if self.report.counts["created"] + self.report.counts["unchanged"] > taken:
            self.delivery.remember()
        for reply in DispatchInstReply.objects.bulk_create(loaded):
            reply_stored.send(DispatchInstReply, reply=reply, now=self.delivery.received_at)

    def _instructions(self, rows: list[Record]) -> dict[Key, Any]:
        mrids, times = ({row.values[name] for row in rows if row.values.get(name)} for name in KEY)
        targets = queries.to_follow(self.delivery.sender).filter(resource__among=mrids, instruction_time__among=times)
        found = {(each.resource_id, each.instruction_time): each for each in targets.select_related("clearing")}
        for mrid, time in {_key(row) for row in rows if all(_key(row))} if self.delivery.is_trial else ():
            for values in unstored.between(self.delivery.trial, DOTS.name, [mrid], time, time):
                found |= {(mrid, time): _as_instruction(values)} if values["binding"] else {}
        unread = {each.pk: key for key, each in found.items() if each.pk and key not in self.known}
        for reply in DispatchInstReply.objects.filter(instruction__among=unread).order_by("pk"):
            self.known[unread[reply.instruction_id]].append(REPLIES.schema.values_of(reply))
        return found

    def _is_new(self, row: Record) -> bool:
        """Whether it is to be stored. If not, it is counted."""
        known, said = self.known[_key(row)], _said(row)
        # Only its time can show a row to be an answer before the last.
        earlier = known if "received_time" in said else known[-1:]
        if any(all(each.get(n) == said[n] for n in (*ANSWER, "received_time") if n in said) for each in earlier):
            self.report.counts["unchanged"] += 1
            return False
        if known and (why := self.delivery.overtaken_by(last := known[-1]["received_time"])):
            finding = why.finding("dot", "The answer", last, field="accept_status")
            self.report.findings.append(finding.about(said["resource"], row.place))
            self.report.counts["skipped" if finding.is_error else "unchanged"] += 1
            return False
        return True

    def _answer(self, instruction: Any, row: Record) -> list[DispatchInstReply]:
        """A user's answer is stored at once. A load's is returned, to be stored with the others."""
        sender, now, said = self.delivery.sender, self.delivery.received_at, _said(row)
        given = {name: said[name] for name in ANSWER if name in said}
        if not sender.is_user:
            reply = _as_loaded(instruction, said, now)
        elif self.delivery.is_trial:
            replies.require_own(instruction, self.acting_for)
            answer = replies.answer_to(instruction, said["accept_status"], said.get("accept_mw"))
            reply = DispatchInstReply(received_time=now, **given | answer)
        else:
            reply = replies.reply(instruction, user=sender.as_user, received_at=now, **given)
        self.known[_key(row)].append(REPLIES.schema.values_of(reply))
        self.report.counts["created"] += 1
        return [] if sender.is_user else [reply]


def _key(row: Record) -> Key:
    return tuple(map(row.values.get, KEY))


def _said(row: Record) -> Values:
    return {"accept_status": Response.ACCEPT.value} | without_blanks(row.values)


def _as_instruction(values: Values) -> DotInstruction:
    """One that a dry run would have stored."""
    own = {name: values.get(name) for name in ("instruction_time", "dot", "binding", "market_participant_id")}
    batch = InstructionClearingDOT(dispatch_mode=values.get("dispatch_mode"))
    return DotInstruction(resource_id=values["resource"], clearing=batch, **own)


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
