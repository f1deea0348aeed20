"""What allauth may do here. Nobody signs up: an admin makes each account, and gives it its roles."""

from typing import Any

from allauth.account.adapter import DefaultAccountAdapter
from allauth.core.exceptions import ImmediateHttpResponse
from allauth.socialaccount.adapter import DefaultSocialAccountAdapter
from allauth.socialaccount.models import SocialAccount, SocialLogin
from django.conf import settings
from django.http import HttpRequest, HttpResponse

from marketreg.core.models import User
from marketreg.core.refusals import refusal
from marketreg.operating.access.callers import address_of
from marketreg.operating.audit.log import note


class Accounts(DefaultAccountAdapter):
    def is_open_for_signup(self, request: HttpRequest) -> bool:
        return False

    def get_client_ip(self, request: HttpRequest) -> str:
        return address_of(request) or "::"

    def add_message(
        self, request: HttpRequest, level: int, message_template: Any = None, *args: Any, **kw: Any
    ) -> None:
        if message_template != "account/messages/logged_in.txt":
            super().add_message(request, level, message_template, *args, **kw)

    def respond_user_inactive(self, request: HttpRequest, user: User) -> HttpResponse:
        return refusal(request, 403, "This account is not active.")


def _says_whether_verified(sociallogin: SocialLogin) -> bool:
    claims = sociallogin.account.extra_data
    return any("email_verified" in (claims.get(source) or {}) for source in ("id_token", "userinfo"))


class SingleSignOn(DefaultSocialAccountAdapter):
    def pre_social_login(self, request: HttpRequest, sociallogin: SocialLogin) -> None:
        """The first time, a verified e-mail address finds the account. After that, the provider's own id does."""
        sociallogin.state["process"] = "login"
        if sociallogin.is_existing:
            return
        is_trusted = settings.OIDC_TRUST_EMAIL and not _says_whether_verified(sociallogin)
        verified = [address.email for address in sociallogin.email_addresses if address.verified or is_trusted]
        users = list(User.objects.filter(email__iexact=verified[0], is_active=True)) if verified else []
        if len(users) != 1 or SocialAccount.objects.filter(user=users[0]).exists():
            note("sign-in failed", "single sign-on", sociallogin.account.uid, verified_addresses=verified)
            detail = "No single account here waits for an e-mail address that your provider has verified. Ask an admin."
            raise ImmediateHttpResponse(refusal(request, 403, detail))
        sociallogin.user = sociallogin.account.user = users[0]
        sociallogin.account.save()

    def on_authentication_error(self, request: HttpRequest, provider: Any, *args: Any, **kwargs: Any) -> None:
        raise ImmediateHttpResponse(refusal(request, 401, "The provider did not confirm who you are. Try again."))
