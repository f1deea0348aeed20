"""E-mail about change requests: to whoever must act next, and to the author. It is plain text."""

from typing import Any

from django.conf import settings
from django.core.mail import EmailMessage
from django.db.models import Q
from django.urls import reverse
from procrastinate import RetryStrategy
from procrastinate.contrib.django import app

from marketreg.core.models import Role, User
from marketreg.core.values import show_time
from resources import access, queries
from resources.models import ChangeRequest, RequestEvent
from resources.models.requests import Action, Status

MRIDS_NAMED = 10
NEWS = {
    Action.APPROVED: "is approved",
    Action.RETURNED: "is returned to you, to correct and submit again",
    Action.REJECTED: "is rejected",
    Action.COMMENTED: "has a new comment",
}


@app.task(retry=RetryStrategy(max_attempts=8, exponential_wait=4))
def send_mail(to: str, subject: str, body: str) -> None:
    """A mail server that is down is tried again for about a day."""
    EmailMessage(subject, body, to=[to], headers={"Auto-Submitted": "auto-generated"}).send()


def notify(*, request: ChangeRequest, event: RequestEvent, **signal: Any) -> None:
    """The jobs are queued in the writer's transaction, so nothing is sent of a step that is undone."""
    if request.status == Status.SUBMITTED and event.action != Action.COMMENTED:
        people, news = _deciders(request), "waits for your decision"
    else:
        people, news = _authors(request), NEWS[Action(event.action)]
    addresses = sorted({person.email for person in people if person.email and person != event.user})
    if addresses:
        subject = " ".join(f"[{queries.market().name}] {request} {news}".split())
        body = _body(request, event, news)
        jobs: list[Any] = [{"to": address, "subject": subject, "body": body} for address in addresses]
        send_mail.batch_defer(*jobs)


def _deciders(request: ChangeRequest) -> list[User]:
    """An admin can decide any stage, but is told only of one that nobody else can."""
    roles = {stage["role"] for stage in access.open_stages(request)}
    candidates = User.objects.filter(Q(roles__overlap=[*roles, Role.ADMIN]) | Q(is_superuser=True), is_active=True)
    able = [user for user in candidates if access.bar_to_deciding(user, request) is None]
    holders = [[user for user in able if role in user.roles] or able for role in roles]
    return [user for role, users in zip(roles, holders, strict=True) for user in users if user.has_role(role)]


def _authors(request: ChangeRequest) -> list[User]:
    """Whoever wrote or submitted it, while they may still see it."""
    ids = {request.author_id, *(event.user_id for event in request.log if event.action == Action.SUBMITTED)}
    people = User.objects.filter(pk__in=list(filter(None, ids)), is_active=True).exclude(email="")
    return [user for user in people if access.visible_requests(user).filter(pk=request.pk).exists()]


def _body(request: ChangeRequest, event: RequestEvent, news: str) -> str:
    mrids = list(request.changes.order_by("mrid").values_list("mrid", flat=True).distinct()[: MRIDS_NAMED + 1])
    when = request.takes_effect
    lines = [
        f"{request} {news}.",
        "",
        f"{event.action.capitalize()} by: {event.user}",
        *([f"Comment: {event.comment}"] if event.comment else []),
        f"Author: {request.author}",
        f"Reason: {request.reason or 'None given'}",
        f"Takes effect: {when if isinstance(when, str) else show_time(when)}",
        *([f"Ends: {show_time(request.effective_until)}"] if request.effective_until else []),
        *([f"Calls off: {request.calls_off}"] if request.calls_off else []),
        f"Resources: {', '.join(mrids[:MRIDS_NAMED])}{' and more' if mrids[MRIDS_NAMED:] else ''}",
    ]
    if settings.PUBLIC_URL:
        lines += ["", settings.PUBLIC_URL + reverse("admin:resources_changerequest_change", args=[request.pk])]
    return "\n".join(lines) + "\n"
