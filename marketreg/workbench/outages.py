"""Outages, as the home page and a resource's page show them, and e-mail about them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

from django.conf import settings
from django.db.models import Q

from marketreg.core.deliveries import Delivery
from marketreg.core.models import Role, User
from marketreg.workbench.notices import send_mail
from marketreg.workbench.tiles import Tile
from resources import queries
from resources.access import acts_for, sees_everything
from resources.models.outages import Outage, OutageAction, OutageStatus
from resources.outages import access, consequences, states
from resources.outages.kinds import touching
from resources.outages.pages.addresses import outage_list, outage_page
from resources.outages.states import Change

OUTAGES_SHOWN = 8
OUTAGES_IN_A_MAIL = 20


def tiles(user: User, now: datetime) -> list[Tile]:
    outages = access.visible(user)
    if user.has_role(*access.DECIDERS):
        waiting = Tile("Outages to decide", access.queue(user).count(), outage_list(showing="mine"), "warning")
    else:
        count = outages.filter(status=OutageStatus.SUBMITTED).count()
        waiting = Tile("Outages that wait for approval", count, outage_list(status__exact=OutageStatus.SUBMITTED.value))
    return [waiting, Tile("Outages under way", outages.filter(touching(now, now)).count(), outage_list(showing="now"))]


def of_resource(user: User, mrid: str, now: datetime) -> dict[str, Any]:
    """Those that are under way or still to come."""
    rows = consequences.during(user, now, consequences.NEVER).filter(resource__mrid=mrid).order_by("start_time", "mrid")
    return {
        "outages": states.of_rows(list(rows[:OUTAGES_SHOWN])),
        "all_outages": outage_list(resource=mrid),
        "may_report": user.has_role(*access.REPORTERS),
    }


def notify(*, changes: list[Change], delivery: Delivery, **signal: Any) -> None:
    """One message to each person. The jobs are queued in the writer's transaction. A load tells nobody."""
    if not delivery.sender.is_user:
        return
    news: dict[str, list[tuple[Change, str]]] = defaultdict(list)
    for person, change, words in _to_tell(list({change.after.mrid: change for change in changes}.values())):
        if person.email and person.pk != delivery.sender.user_id and (change, words) not in news[person.email]:
            news[person.email].append((change, words))
    if news:
        market, sender = queries.market().name, delivery.sender.as_user
        jobs: list[Any] = [{"to": to, **_message(market, items, sender)} for to, items in sorted(news.items())]
        send_mail.batch_defer(*jobs)


def _to_tell(changes: Sequence[Change]) -> Iterator[tuple[User, Change, str]]:
    """Deciders are told of what waits, dispatchers of what one person has changed, and its writers of every change."""
    holders = Q(roles__overlap=[*access.DECIDERS, Role.ADMIN]) | Q(is_superuser=True)
    staff = list(User.objects.filter(holders, is_active=True))
    written = Outage.objects.filter(mrid__among=[change.after.mrid for change in changes], user__is_active=True)
    writers: dict[str, set[User]] = defaultdict(set)
    for row in written.filter(action__in=access.WRITING).select_related("user"):
        writers[row.mrid].update(filter(None, [row.user]))
    people = {person for each in writers.values() for person in each if person.email}
    scopes = {person: None if sees_everything(person) else acts_for(person) for person in people}
    for change in changes:
        state, effect = change.after, change.effect
        words = "is reported" if state.action == OutageAction.CREATED else f"is {state.action}"
        if state.waits:
            able = [user for user in staff if user not in writers[state.mrid]]
            # An admin can decide too, but is told only where nobody else can.
            for user in [user for user in able if set(user.roles) & set(access.DECIDERS)] or able:
                yield user, change, "waits for your decision"
        elif effect.before != effect.after and state.action != OutageAction.APPROVED:
            yield from ((user, change, words) for user in staff if Role.DISPATCHER in user.roles)
        for user in writers[state.mrid] & people:
            if (scope := scopes[user]) is None or state.owner in scope:
                yield user, change, words


def _message(market: str, items: Sequence[tuple[Change, str]], sender: User) -> dict[str, str]:
    paragraphs = [_paragraph(change, words, sender) for change, words in items[:OUTAGES_IN_A_MAIL]]
    if more := items[OUTAGES_IN_A_MAIL:]:
        paragraphs.append([f"There are {len(more)} more, in the list of outages."])
    subject = paragraphs[0][0].removesuffix(".") + (f", with {len(items) - 1} more" if items[1:] else "")
    body = "\n\n".join("\n".join(lines) for lines in paragraphs) + "\n"
    return {"subject": " ".join(f"[{market}] {subject}".split()), "body": body}


def _paragraph(change: Change, words: str, sender: User) -> list[str]:
    state = change.after
    # What was rejected is the revision that waited.
    about = change.before if change.before and state.action == OutageAction.REJECTED else state
    lines = [
        f"{state.outage_type} outage {state.mrid} of {state.resource} {words}.",
        f"{state.action.capitalize()} by: {sender}",
        *([f"Comment: {state.comment}"] if state.comment else []),
        f"Reason: {about.terms.reason or 'None given'}",
        f"Revision {about.shown.number}:",
        *(f"  {step}" for step in about.terms.steps),
    ]
    if state.in_force and state.in_force.number != about.shown.number:
        lines.append(f"Revision {state.in_force.number}, which was approved, holds.")
    return [*lines, settings.PUBLIC_URL + outage_page(state.row)] if settings.PUBLIC_URL else lines
