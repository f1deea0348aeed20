"""Logs sign-ins, and what each approval does to each resource."""

from typing import Any

from allauth.mfa.signals import authentication_failed
from axes.signals import user_locked_out
from django.contrib.auth.signals import user_logged_in, user_logged_out, user_login_failed
from django.db import connection
from django.dispatch import receiver

from marketreg.core.models import User
from marketreg.operating.audit.log import note
from resources.models import ChangeRequest
from resources.signals import versions_recorded

# A first registration's values are left to its request, since a load may bring thousands.
RESOURCES_CHANGED = """
INSERT INTO operating_auditentry
    (at, "user", operator, action, subject, record, reason, changes, details, request_id, address, token)
SELECT last.at, last."user", last.operator, CASE WHEN change.creates THEN 'created' ELSE 'changed' END, 'resource',
    change.mrid, %(reason)s,
    (
        SELECT jsonb_object_agg(key, jsonb_build_object('before', change.before -> key, 'after', value))
        FROM jsonb_each(change.after) WHERE NOT change.creates
    ),
    jsonb_strip_nulls(jsonb_build_object(
        'change_request', change.request_id, 'author', %(author)s::text,
        'effective_from', coalesce(change.effective_from, %(effective_from)s::timestamptz),
        'effective_until', coalesce(change.effective_until, %(effective_until)s::timestamptz),
        'calls_off', %(calls_off)s::bigint
    )),
    last.request_id, last.address, last.token
FROM resources_resourcechange change, (
    SELECT * FROM operating_auditentry
    WHERE subject = 'change request' AND record = %(request)s::text AND action IN ('approved', 'loaded')
    ORDER BY id DESC LIMIT 1
) last
WHERE change.request_id = %(request)s ORDER BY change.id
"""


@receiver(versions_recorded)
def resources_changed(request: ChangeRequest, **_: Any) -> None:
    terms = {
        name: request.serializable_value(name) for name in ("reason", "effective_from", "effective_until", "calls_off")
    }
    with connection.cursor() as cursor:
        cursor.execute(
            RESOURCES_CHANGED,
            {"request": request.pk, "author": request.author.username if request.author else None, **terms},
        )


@receiver(user_logged_in)
def signed_in(user: User, **_: Any) -> None:
    note("signed in", "user", user, user=user)


@receiver(user_logged_out)
def signed_out(user: User | None, **_: Any) -> None:
    if user:
        note("signed out", "user", user, user=user)


def _known(name: str | None) -> str | None:
    """A name that is nobody's may be a password in the wrong box, which a permanent log must not keep."""
    return name if User.objects.filter(username=name).exists() else None


@receiver(user_login_failed)
def password_refused(credentials: dict[str, Any], **_: Any) -> None:
    note("sign-in failed", "user", _known(credentials.get("username")))


@receiver(authentication_failed)
def code_refused(user: User, **_: Any) -> None:
    note("sign-in failed", "user", user, cause="wrong code")


@receiver(user_locked_out)
def locked_out(username: str | None, **_: Any) -> None:
    note("locked out", "user", _known(username))
