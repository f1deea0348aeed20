"""Lists and revokes tokens. None is made here: a stolen one could then outlive its own revoking."""

from datetime import datetime
from typing import Any

from django.db.models import F, QuerySet
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from marketreg.core import cim
from marketreg.core.api.openapi import Operation
from marketreg.core.api.views import KindEndpoint, record_shape
from marketreg.core.senders import Who
from marketreg.operating.access import tokens
from marketreg.operating.kinds import PlainKind
from marketreg.operating.models import Token


class TokenKind(PlainKind):
    search_fields = ("name", "prefix", "user__username")
    filtered = cim.detached(
        username=cim.Text(None, "Whose it is.", required=True),
        name=cim.Text(None, "What it is for.", required=True),
        prefix=cim.Text(None, "How the key begins.", required=True),
        read_only=cim.YesNo(required=True),
        created_at=cim.DateTime(required=True),
        expires_at=cim.DateTime(required=True),
        revoked_at=cim.DateTime(),
    )
    shown = cim.detached(status=cim.Text(None, "Active, Expired or Revoked.", required=True))

    def visible(self, user: Who, *, as_of: datetime | None = None, known_at: datetime | None = None) -> QuerySet[Any]:
        return tokens.visible(user).annotate(username=F("user__username"))


TOKENS = TokenKind("tokens", Token)


class TokenEndpoint(KindEndpoint):
    lookup_value_regex = "[0-9]+"

    def describe_revoke(self) -> Operation:
        return Operation("Revoke a token, for good", record_shape(TOKENS))

    @action(["post"], detail=True)
    def revoke(self, request: Request, **path: str) -> Response:
        self.arguments({})
        tokens.revoke(Token.objects.filter(pk=self.row().pk))
        return Response(self.whole_record(self.row()))
