"""A participant's answer to an instruction."""

from datetime import datetime
from decimal import Decimal
from typing import Any

from django.db import transaction
from django.utils import timezone

from dispatch import intervals
from dispatch.models import DispatchInstReply, DotInstruction
from dispatch.models.enums import Response
from dispatch.signals import reply_stored
from marketreg.core.findings import Conflict, Forbidden, Refused, error
from marketreg.core.models import User
from marketreg.core.values import plain
from resources import access
from resources.models import RegisteredInterTie


def may_decline(instruction: DotInstruction) -> bool:
    return instruction.resource.resource_class == RegisteredInterTie.__name__


def _refusal(kind: type[Refused], message: str, field: str | None = None) -> Refused:
    return kind(message, [error("dot.reply", message, field=field)])


@transaction.atomic
def reply(
    instruction: DotInstruction,
    *,
    user: User,
    accept_status: str | None = None,
    accept_mw: Decimal | None = None,
    received_at: datetime | None = None,
    **remarks: Any,
) -> DispatchInstReply:
    """To repeat the last answer stores nothing."""
    require_own(instruction, access.acts_for(user))
    same_row = DotInstruction.objects.filter(pk=instruction.pk, instruction_time=instruction.instruction_time)
    instruction = same_row.select_for_update(no_key=True).get()
    answer = answer_to(instruction, accept_status, accept_mw) | remarks
    last = instruction.replies.order_by("pk").last()
    if last and all(getattr(last, name) == value for name, value in answer.items()):
        return last
    stored = DispatchInstReply.objects.create(
        instruction=instruction,
        resource_id=instruction.resource_id,
        market_participant_id=instruction.market_participant_id,
        cleared_mw=instruction.dot,
        instruction_time=instruction.instruction_time,
        start_time=instruction.instruction_time - intervals.INTERVAL,
        instruction_type=instruction.clearing.dispatch_mode,
        received_time=received_at or timezone.now(),
        certification_name=user.username,
        **answer,
    )
    reply_stored.send(DispatchInstReply, reply=stored, now=stored.received_time)
    return stored


def require_own(instruction: DotInstruction, acting_for: frozenset[str]) -> None:
    if instruction.market_participant_id not in acting_for:
        raise _refusal(Forbidden, "Only the resource's participant may answer its instruction.")


def answer_to(instruction: DotInstruction, accept_status: str | None, accept_mw: Decimal | None) -> dict[str, Any]:
    """The status and the MW that an answer comes to. Raises Refused if the instruction cannot be answered so."""
    if instruction.superseded_at or not instruction.binding:
        fact = (
            "has been corrected; answer the one that replaced it"
            if instruction.binding
            else "is advisory, and needs no answer"
        )
        raise _refusal(Conflict, f"This target {fact}.")
    status, dot = accept_status or Response.ACCEPT.value, instruction.dot
    if status == Response.NON_RESPONSE or (status != Response.ACCEPT and not may_decline(instruction)):
        allowed = (
            "ACCEPT, PARTIAL or DECLINE" if may_decline(instruction) else "ACCEPT: only an intertie may do otherwise"
        )
        raise _refusal(Refused, f"The answer must be {allowed}.", "accept_status")
    implied = {Response.ACCEPT.value: dot, Response.DECLINE.value: Decimal(0)}.get(status)
    if implied is None and (accept_mw is None or not min(dot, 0) < accept_mw < max(dot, 0)):
        raise _refusal(Refused, f"To accept in part, give accept_mw between 0 and {plain(dot)} MW.", "accept_mw")
    if implied is not None and accept_mw not in (None, implied):
        raise _refusal(Refused, "accept_mw goes with accepting in part.", "accept_mw")
    return {"accept_status": status, "accept_mw": accept_mw if implied is None else implied}
