"""A call that is repeated with one Idempotency-Key acts once."""

import hashlib
from collections.abc import Callable
from typing import Any

from django.http import HttpResponse
from rest_framework.request import Request

from marketreg.core import bulk, exact_json
from marketreg.core.api.errors import KeyReused
from marketreg.core.findings import Refused
from marketreg.core.models import IdempotentCall, User


def once(request: Request, user: User, act: Callable[[], Any]) -> HttpResponse:
    """Call inside a transaction, so that the answer is kept if and only if the write is. A refusal is not kept."""
    key = request.headers.get("Idempotency-Key")
    if not key:
        return act()
    if len(key) > 255:
        raise Refused("An Idempotency-Key has at most 255 characters.")
    fingerprint = hashlib.sha256(f"{request.method} {request.get_full_path()}\n".encode() + request.body).hexdigest()
    bulk.lock(f"idempotency {user.pk} {key}")
    if call := IdempotentCall.objects.filter(user=user, key=key).first():
        if call.fingerprint != fingerprint:
            raise KeyReused("This Idempotency-Key was used for a different request.")
        headers = {**call.headers, "Idempotent-Replayed": "true"}
        return HttpResponse(bytes(call.body), "application/json", call.status, headers=headers)
    response = act()
    if callable(response):
        response = response()
    # A secret is shown once, and kept nowhere.
    kept = dict.fromkeys(getattr(response, "secrets", ()))
    IdempotentCall.objects.create(
        user=user,
        key=key,
        fingerprint=fingerprint,
        status=response.status_code,
        headers={name: response[name] for name in ("Location", "ETag") if name in response},
        body=exact_json.dumps(response.data | kept if kept else response.data),
    )
    return response
