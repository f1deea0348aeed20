"""Instructions, readings, batches and replies as they are served and exported."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import cached_property
from typing import Any

from django.db.models import F, QuerySet

from dispatch import intervals, models, queries, rules
from dispatch.breaches import judging
from dispatch.breaches.reading import Reader
from dispatch.models.enums import Conformance, Response
from dispatch.models.instructions import DERIVED
from marketreg.core import cim
from marketreg.core.api.openapi import FINDING, array
from marketreg.core.files.rdf.writing import literal, reference
from marketreg.core.findings import Finding, warning
from marketreg.core.schema import Values, schema_of
from marketreg.core.senders import Who
from resources import access
from resources.journal.kinds import Numbered, SeriesKind

BATCH_ROLE, DERIVED_PROPERTY = "cim:DotInstruction.InstructionClearingDOT", "mr:DotInstruction.derived"
CONFORMANCE_PROPERTY = "mr:DotInstruction.conformance"
OF_BATCH = {
    name: schema_of(models.InstructionClearingDOT).fields[name]
    for name in ("dispatch_mode", "contingency_active", "reason")
}


def findings_of(instruction: Any) -> list[Finding]:
    return findings_by_id([instruction])[instruction.pk]


def findings_by_id(rows: Sequence[Any]) -> dict[int, list[Finding]]:
    """Those that stand are judged by all that is known now. An advisory or replaced one keeps what it had."""
    times = defaultdict(list)
    for row in rows:
        if row.binding and not row.superseded_at:
            times[row.resource_id].append(row.instruction_time)
    found = judging.at(times, Reader())
    return {
        row.pk: [
            warning(rule, breach.message, mrid=mrid)
            for mrid, rule, breach in found.get((row.resource_id, row.instruction_time), ())
        ]
        if row.binding and not row.superseded_at
        else _kept_findings(row)
        for row in rows
    }


def _kept_findings(instruction: Any) -> list[Finding]:
    broken = {rule: message for rule, message in rules.ON_RECEIPT.items() if instruction.warnings & rules.BITS[rule]}
    if instruction.stays_below_minimum:
        broken[rules.LIMITS_RULE] = rules.STAYS_MESSAGE
    if instruction.exceeds_ramp:
        broken[rules.RAMP_RULE] = rules.RAMP_MESSAGE
    return [warning(rule, message, mrid=instruction.resource_id) for rule, message in broken.items()]


def last_replies(rows: Sequence[Any]) -> dict[int, Any]:
    replies = models.DispatchInstReply.objects.filter(instruction__among=[row.pk for row in rows]).order_by("pk")
    return {reply.instruction_id: reply for reply in replies}


class InstructionKind(SeriesKind):
    own_members = OF_BATCH | cim.detached(
        clearing=cim.Serial("InstructionClearingDOT", "Its batch.", required=True, editable=False),
        conformance=cim.Choice(
            None,
            "Whether it was followed, or regulation or the weather explains why not. Blank with no reading.",
            choices=Conformance,
            editable=False,
        ),
    )

    @cached_property
    def columns(self) -> dict[str, cim.Member]:
        return self.comparable | cim.detached(
            derived=cim.Text(None, "The figures that were worked out, not sent, with spaces between."),
            accept_status=cim.Choice(None, "The participant's last answer.", choices=Response, editable=False),
            accept_mw=cim.ActivePower(None, "What that answer accepts.", signed=True, editable=False),
            findings=cim.Document("The rules that it breaks.", array(FINDING)),
        )

    def everything(self, user: Who) -> QuerySet[Any]:
        return queries.instructions(user).annotate(**{name: F(f"clearing__{name}") for name in OF_BATCH})

    def records(self, rows: Sequence[Any]) -> list[Values]:
        records, replies, findings = super().records(rows), last_replies(rows), findings_by_id(rows)
        for row, record in zip(rows, records, strict=True):
            reply = replies.get(row.pk)
            record["derived"] = " ".join([name for bit, name in enumerate(DERIVED) if not row.sent >> bit & 1])
            record["accept_status"], record["accept_mw"] = (
                (reply.accept_status, reply.accept_mw) if reply else (None, None)
            )
            record["findings"] = [finding.as_json() for finding in findings[row.pk]]
        return records

    def stream(self, queryset: QuerySet[Any], batch: int = 20_000) -> Iterator[Values]:
        """A resource's terms are read for each batch, so the batches are large."""
        return super().stream(queryset, batch)

    def write_cim(self, document: Any, record: Values) -> None:
        end = intervals.end_of(record["instruction_time"])
        batch = {name: record[name] for name in (*OF_BATCH, "binding")}
        batch |= {"interval_start_time": end - intervals.INTERVAL, "interval_end_time": end}
        lines = [reference(BATCH_ROLE, document.add_once(models.InstructionClearingDOT, record["clearing"], batch))]
        lines += [literal(CONFORMANCE_PROPERTY, record["conformance"])] if record["conformance"] else []
        document.add(self.model, record["id"], record, [*lines, literal(DERIVED_PROPERTY, record["derived"])])


class BatchKind(Numbered):
    """For the operator's staff. A participant sees a batch's mode and reason only on its own instructions."""

    search_fields = ("reason",)

    def visible(self, user: Who, *, as_of: datetime | None = None, known_at: datetime | None = None) -> QuerySet[Any]:
        return self.model.objects.all() if access.sees_everything(user) else self.model.objects.none()


class ReplyKind(Numbered):
    own_members = cim.detached(
        instruction=cim.Serial(None, "The instruction that it answers.", required=True, editable=False)
    )
    in_cim = True

    def stream(self, queryset: QuerySet[Any], batch: int = 2000) -> Iterator[Values]:
        """An export of instructions has none that was replaced, so this has no answers to those."""
        return super().stream(queryset.filter(instruction__superseded_at=None), batch)


DOTS = InstructionKind("dots", models.DotInstruction)
READINGS = SeriesKind("readings", models.Reading)
BATCHES = BatchKind("dispatch-batches", models.InstructionClearingDOT)
REPLIES = ReplyKind("dispatch-replies", models.DispatchInstReply)
DOTS.register()
READINGS.register()
REPLIES.register()
