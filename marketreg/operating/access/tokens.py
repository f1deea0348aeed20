"""API tokens. A key is 256 random bits, so a quick hash protects it as well as a slow one would."""

import hashlib
import secrets
from datetime import timedelta
from typing import Any

from django.db.models import QuerySet
from django.utils import timezone

from marketreg.core.models import Role, User
from marketreg.core.senders import Sender, Who
from marketreg.core.statements import Compiled, columns_of, instance
from marketreg.operating.models import Token

DEFAULT_DAYS = 365
MOST_DAYS = 3650
PREFIX_LENGTH = 12


def _digest(key: str) -> str:
    return hashlib.sha256(key.encode(errors="replace")).hexdigest()


def issue(user: User, *, name: str = "", days: int = DEFAULT_DAYS, read_only: bool = False) -> tuple[Token, str]:
    """The token, and its key, which cannot be had again."""
    prefix = secrets.token_hex(PREFIX_LENGTH // 2)
    key = prefix + secrets.token_hex(32)
    expiry = timezone.now() + timedelta(days=days)
    token = Token.objects.create(
        user=user, name=name, prefix=prefix, digest=_digest(key), read_only=read_only, expires_at=expiry
    )
    return token, key


def revoke(tokens: QuerySet[Token]) -> int:
    return tokens.filter(revoked_at=None).update(revoked_at=timezone.now())


@Compiled
def _with_its_user(digest: Any) -> QuerySet[Any, Any]:
    return Token.objects.filter(digest=digest).order_by().values_list(*columns_of(Token), *columns_of(User, "user__"))


def find(key: str) -> Token | None:
    own = len(Token._meta.concrete_fields)
    for cells in _with_its_user(_digest(key)):
        token = instance(Token, cells[:own])
        token.user = instance(User, cells[own:])
        return token
    return None


def fault_of(token: Token | None) -> str | None:
    """Why it cannot be used, if there is a reason."""
    if token is None:
        return "The token is not known."
    if token.status != "Active":
        return f"The token is {token.status.lower()}."
    return None if token.user.is_active else "User inactive or deleted."


def visible(user: Who) -> QuerySet[Token]:
    """Those that a user may list and revoke."""
    reader = Sender.of(user)
    return Token.objects.all() if reader.has_role(Role.ADMIN) else Token.objects.filter(user=reader.as_user)
