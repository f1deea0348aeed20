"""An outage's page: what it says, its revisions, and what its reader may do with it."""

from typing import Any

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone

from marketreg.core import cim
from marketreg.core.admin.base import RoleAdmin, user_of
from marketreg.core.admin.forms import DeclaredForm
from marketreg.core.deliveries import Delivery
from marketreg.core.findings import Refused
from marketreg.core.models import User
from marketreg.core.senders import Sender
from resources.access import sees_everything
from resources.admin.links import number_in
from resources.availability import market_calendar
from resources.models import Outage
from resources.models.outages import OutageAction, OutageStatus
from resources.outages import access, consequences, operations, states
from resources.outages.days import Outlook
from resources.outages.judging import RECENT, Draft, Intent
from resources.outages.pages import calendar, forms
from resources.outages.pages.addresses import outage_page
from resources.outages.states import State
from resources.outages.terms import first_difference

COMMENT = cim.detached(comment=cim.LongText(None, "Needed to reject, and to cancel an outage that has begun."))
DECISIONS = {"_approve": operations.approve, "_reject": operations.reject, "_cancel": operations.cancel}
MOST_LISTED = 50


def page(admin: RoleAdmin, request: HttpRequest, row: Outage) -> HttpResponse:
    user, now = user_of(request), timezone.now()
    form = DeclaredForm(COMMENT, request.POST if request.method == "POST" else None)
    if form.is_bound:
        if not user.has_role(*access.REPORTERS, *access.DECIDERS):
            raise PermissionDenied
        if not form.findings and (done := _act(request, row, form)):
            return done
    [state] = states.of_rows([row])
    bar = access.bar_to_deciding(Sender.of(user), row.mrid)
    writes, held = user.has_role(*access.REPORTERS), state.terms_in_force
    is_closed = state.status in (OutageStatus.CANCELLED, OutageStatus.REJECTED)
    is_under_way = held is not None and held.start < now and (held.stop is None or now < held.stop)
    changes_from = first_difference(held, state.terms) if state.waits else None
    return admin.page(
        request,
        "resources/outages/outage.html",
        str(row),
        original=row,
        outage=state,
        is_under_way=is_under_way,
        changes_past=changes_from if changes_from and changes_from < now - RECENT else None,
        log=_log(user, row.mrid),
        comment=form.row("comment"),
        findings=[finding for finding in form.findings if finding.field != "comment"],
        bar=bar if state.waits and user.has_role(*access.DECIDERS) else None,
        may_decide=state.waits and not bar,
        may_revise=writes and not state.is_cancelled,
        may_end=writes and is_under_way and not state.waits,
        may_cancel=not is_closed and (writes or (state.is_planned and user.has_role(*access.DECIDERS))),
        **(_for_deciding(user, state) if state.waits and sees_everything(user) else {}),
    )


def _act(request: HttpRequest, row: Outage, form: DeclaredForm) -> HttpResponse | None:
    delivery, comment = Delivery.of_request(request), form.values.get("comment")
    seen, revision = (number_in(request.POST.get(name, "")) or 0 for name in ("seen", "revision"))
    try:
        if "_end" in request.POST:
            values = {"mrid": row.mrid, "stop_time": delivery.received_at, "comment": comment or "Back in service"}
            draft = Draft(values=values, intent=Intent.REVISE, seen=seen)
            return forms.tell(request, operations.report(draft, delivery))
        for button, decide in DECISIONS.items():
            if button in request.POST:
                state = decide(row.mrid, delivery, comment=comment, revision=revision)
                messages.success(request, f"Revision {revision} of the outage of {state.resource} is {state.action}.")
                return redirect(outage_page(state.row))
    except Refused as refusal:
        form.report(refusal)
    return None


def _log(user: User, mrid: str) -> list[dict[str, Any]]:
    """Newest first. A rejection is of the revision that waited, which the row before it shows."""
    rows = list(access.history(user, mrid))
    entries: list[dict[str, Any]] = []
    for row, state in zip(rows, states.of_rows(rows), strict=True):
        is_rejection = state.action == OutageAction.REJECTED and entries
        number = entries[-1]["number"] if is_rejection else state.shown.number
        is_written = state.action in (OutageAction.CREATED, OutageAction.REVISED)
        entries.append({"state": state, "user": row.user, "number": number, "is_written": is_written})
    return entries[::-1]


def _for_deciding(user: User, state: State) -> dict[str, Any]:
    now, trading = timezone.now(), market_calendar()
    others = consequences.concurrent(user, state).order_by("start_time", "mrid")
    since = first_difference(state.terms_in_force, state.terms) or state.terms.start
    outlook = Outlook.read(user, calendar.days_from(trading.day_of(since)), trading)
    return {
        "is_weighed": True,
        "others": states.of_rows(list(others[:MOST_LISTED])),
        "other_count": others.count(),
        "cut": consequences.bids_cut(state, now),
        **calendar.totals(outlook, outlook.losses(with_waiting=True)),
    }
