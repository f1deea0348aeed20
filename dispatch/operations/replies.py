"""A participant's answer to an instruction."""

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
    **remarks: Any,
) -> DispatchInstReply:
    """To repeat the last answer stores nothing."""
    if instruction.market_participant_id not in access.acts_for(user):
        raise _refusal(Forbidden, "Only the resource's participant may answer its instruction.")
    same_row = DotInstruction.objects.filter(pk=instruction.pk, instruction_time=instruction.instruction_time)
    instruction = same_row.select_for_update(no_key=True).get()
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
    answer = {"accept_status": status, "accept_mw": accept_mw if implied is None else implied, **remarks}
    last = instruction.replies.order_by("pk").last()
    if last and all(getattr(last, name) == value for name, value in answer.items()):
        return last
    stored = DispatchInstReply.objects.create(
        instruction=instruction,
        resource_id=instruction.resource_id,
        market_participant_id=instruction.market_participant_id,
        cleared_mw=dot,
        instruction_time=instruction.instruction_time,
        start_time=instruction.instruction_time - intervals.INTERVAL,
        instruction_type=instruction.clearing.dispatch_mode,
        received_time=timezone.now(),
        certification_name=user.username,
        **answer,
    )
    reply_stored.send(DispatchInstReply, reply=stored, now=stored.received_time)
    return stored
