"""Instructions, readings, batches and replies as they are served and exported."""

from collections.abc import Sequence
from datetime import datetime
from functools import cached_property
from typing import Any, ClassVar

from django.db.models import F, QuerySet

from dispatch import models, queries, rules
from dispatch.models.enums import Response
from dispatch.models.instructions import DERIVED
from marketreg.core import cim
from marketreg.core.api.openapi import FINDING, array
from marketreg.core.findings import Finding, warning
from marketreg.core.kinds import Kind
from marketreg.core.models import User
from marketreg.core.schema import Values, schema_of
from resources import access

ID = cim.detached(id=cim.Serial(None, "Rises in the order of commit.", required=True, editable=False))
OF_BATCH = {
    name: schema_of(models.InstructionClearingDOT).fields[name]
    for name in ("dispatch_mode", "contingency_active", "reason")
}


class Numbered(Kind):
    """Records that are known by a number."""

    key = "id"
    search_fields = ("resource__mrid",)
    own_members: ClassVar[dict[str, cim.Member]] = {}

    @cached_property
    def comparable(self) -> dict[str, cim.Member]:
        return ID | self.schema.fields | self.own_members

    @cached_property
    def columns(self) -> dict[str, cim.Member]:
        return self.comparable

    def visible(
        self, user: User | None, *, as_of: datetime | None = None, known_at: datetime | None = None
    ) -> QuerySet[Any]:
        return access.narrow(self.model.objects.all(), user, "market_participant")

    @cached_property
    def _attributes(self) -> dict[str, str]:
        links = {field.name: field.attname for field in self.model._meta.concrete_fields}
        return {name: links.get(name, name) for name in self.comparable}

    def records(self, rows: Sequence[Any]) -> list[Values]:
        return [{name: row.__dict__[attribute] for name, attribute in self._attributes.items()} for row in rows]


class SeriesKind(Numbered):
    """Lists and exports leave out what a correction has replaced."""

    def everything(self, user: User | None) -> QuerySet[Any]:
        return super().visible(user)

    def visible(
        self, user: User | None, *, as_of: datetime | None = None, known_at: datetime | None = None
    ) -> QuerySet[Any]:
        return self.everything(user).filter(superseded_at=None)


def findings_of(instruction: Any) -> list[Finding]:
    broken = {rule: message for rule, message in rules.ON_RECEIPT.items() if instruction.warnings & rules.BITS[rule]}
    if instruction.exceeds_ramp:
        broken[rules.RAMP_RULE] = rules.RAMP_MESSAGE
    return [warning(rule, message, mrid=instruction.resource_id) for rule, message in broken.items()]


def last_replies(rows: Sequence[Any]) -> dict[int, Any]:
    replies = models.DispatchInstReply.objects.filter(instruction__among=[row.pk for row in rows]).order_by("pk")
    return {reply.instruction_id: reply for reply in replies}


class InstructionKind(SeriesKind):
    own_members = OF_BATCH | cim.detached(
        clearing=cim.Serial("InstructionClearingDOT", "Its batch.", required=True, editable=False)
    )

    @cached_property
    def columns(self) -> dict[str, cim.Member]:
        return self.comparable | cim.detached(
            derived=cim.Text(None, "The figures that were worked out, not sent, with spaces between."),
            accept_status=cim.Choice(None, "The participant's last answer.", choices=Response, editable=False),
            accept_mw=cim.ActivePower(None, "What that answer accepts.", signed=True, editable=False),
            findings=cim.Document("The rules that it breaks.", array(FINDING)),
        )

    def everything(self, user: User | None) -> QuerySet[Any]:
        return queries.instructions(user).annotate(**{name: F(f"clearing__{name}") for name in OF_BATCH})

    def records(self, rows: Sequence[Any]) -> list[Values]:
        records, replies = super().records(rows), last_replies(rows)
        for row, record in zip(rows, records, strict=True):
            reply = replies.get(row.pk)
            record["derived"] = " ".join([name for bit, name in enumerate(DERIVED) if not row.sent >> bit & 1])
            record["accept_status"], record["accept_mw"] = (
                (reply.accept_status, reply.accept_mw) if reply else (None, None)
            )
            record["findings"] = [finding.as_json() for finding in findings_of(row)]
        return records


class BatchKind(Numbered):
    """For the operator's staff: a batch's reason may speak of any participant."""

    search_fields = ("reason",)

    def visible(
        self, user: User | None, *, as_of: datetime | None = None, known_at: datetime | None = None
    ) -> QuerySet[Any]:
        return self.model.objects.all() if access.sees_everything(user) else self.model.objects.none()


class ReplyKind(Numbered):
    own_members = cim.detached(
        instruction=cim.Serial(None, "The instruction that it answers.", required=True, editable=False)
    )


DOTS = InstructionKind("dots", models.DotInstruction)
READINGS = SeriesKind("readings", models.Reading)
BATCHES = BatchKind("dispatch-batches", models.InstructionClearingDOT)
REPLIES = ReplyKind("dispatch-replies", models.DispatchInstReply)
DOTS.register()
READINGS.register()
