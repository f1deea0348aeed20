"""Who a request is from."""

from ipaddress import ip_address
from typing import Any

import pghistory
from django.conf import settings
from django.http import HttpRequest
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework.authentication import BaseAuthentication
from rest_framework.exceptions import AuthenticationFailed, PermissionDenied
from rest_framework.permissions import SAFE_METHODS
from rest_framework.request import Request

from marketreg.core.models import User
from marketreg.operating.access import tokens
from marketreg.operating.models import Token

_TOKEN = "marketreg.token"


def address_of(request: HttpRequest) -> str | None:
    """Each proxy adds the address that called it to X-Forwarded-For. What stands before those, anyone can write."""
    hops = [*request.META.get("HTTP_X_FORWARDED_FOR", "").split(","), request.META.get("REMOTE_ADDR", "")]
    for hop in hops[-1 - settings.PROXIES :]:
        try:
            return str(ip_address(hop.strip().partition("%")[0]))
        except ValueError:
            continue
    return None


def key_of(request: HttpRequest) -> str | None:
    scheme, _, key = request.META.get("HTTP_AUTHORIZATION", "").partition(" ")
    return key.strip() if scheme.lower() == "bearer" else None


def token_of(request: HttpRequest) -> Token | None:
    """The token that it names, usable or not. It is looked up once."""
    if _TOKEN not in request.META:
        key = key_of(request)
        request.META[_TOKEN] = tokens.find(key) if key else None
    return request.META[_TOKEN]


def user_of(request: HttpRequest) -> User | None:
    token = token_of(request)
    if token and not tokens.fault_of(token):
        return token.user
    return request.user if isinstance(request.user, User) else None


class BearerToken(BaseAuthentication):
    def authenticate(self, request: Request) -> tuple[User, Token] | None:
        if key_of(request) is None:
            return None
        token = token_of(request)
        if (fault := tokens.fault_of(token)) or token is None:
            raise AuthenticationFailed(fault)
        if token.read_only and request.method not in SAFE_METHODS:
            raise PermissionDenied("The token is read-only.")
        pghistory.context(token=token.prefix)
        return token.user, token

    def authenticate_header(self, request: Any) -> str:
        return "Bearer"


class BearerScheme(OpenApiAuthenticationExtension):
    target_class = BearerToken
    name = "token"

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer"}
