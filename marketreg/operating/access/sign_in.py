"""The sign-in page. A password is checked with lock-out; then allauth asks for a code, if one is set up."""

import logging
from collections.abc import Callable
from functools import wraps
from typing import Any

from allauth.account.utils import perform_login
from allauth.core import ratelimit
from allauth.socialaccount.adapter import get_adapter
from axes.utils import reset
from django.conf import settings
from django.contrib import admin
from django.contrib.auth.views import LoginView
from django.http import HttpRequest, HttpResponse
from requests import RequestException
from unfold.forms import AuthenticationForm

from marketreg.core.models import User
from marketreg.core.refusals import refusal
from marketreg.operating.audit.log import note

log = logging.getLogger(__name__)


class SignIn(LoginView):
    template_name = "operating/sign_in.html"
    authentication_form = AuthenticationForm
    redirect_authenticated_user = True

    def get_context_data(self, **context: Any) -> dict[str, Any]:
        own = {"title": "Log in", "app_path": self.request.get_full_path()}
        providers = get_adapter().list_providers(self.request)
        return (
            super().get_context_data(**context) | admin.site.each_context(self.request) | own | {"providers": providers}
        )

    def form_valid(self, form: Any) -> HttpResponse:
        return perform_login(self.request, form.get_user(), redirect_url=self.get_success_url())


def through_provider(view: Callable[..., HttpResponse]) -> Callable[..., HttpResponse]:
    """One of allauth's views that calls the single sign-on provider, which may be down."""

    @wraps(view)
    def guarded(request: HttpRequest, **path: str) -> HttpResponse:
        try:
            return view(request, **path)
        except RequestException as fault:
            log.error("The single sign-on provider cannot be used: %s", fault)
            return refusal(request, 502, "The single sign-on provider cannot be used just now. The log has the cause.")

    return guarded


def locked_out(request: HttpRequest, *_: Any) -> HttpResponse:
    seconds = int(settings.AXES_COOLOFF_TIME.total_seconds())
    detail = (
        f"After {settings.AXES_FAILURE_LIMIT} wrong passwords, this name is locked for {seconds // 60} minutes."
        " An admin can unlock it sooner."
    )
    return refusal(request, 429, detail, retry_after=seconds)


def unlock(user: User) -> None:
    reset(username=user.username)
    # allauth counts wrong codes under this key, whatever request brought them.
    ratelimit.clear(HttpRequest(), action="login_failed", key=f"mfa-auth-user-{user.pk}")
    note("unlocked", "user", user)


def lock_out_by(request: HttpRequest, credentials: Any) -> list[str]:
    """By name, from wherever the guesses come. By address too, one person's slips would shut a whole office out."""
    return ["username"]
