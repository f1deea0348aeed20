"""Adds to the users' page what an admin does about how someone signs in."""

from allauth.mfa.models import Authenticator
from allauth.socialaccount.models import SocialAccount
from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest

from marketreg.core.admin.accounts import UserAdmin
from marketreg.core.models import User
from marketreg.operating.access import sign_in

admin.site.unregister(User)


@admin.register(User)
class AccountAdmin(UserAdmin):
    actions = ("unlock", "remove_codes", "unlink", "turn_off_password")

    @admin.action(description="Unlock", permissions=["change"])
    def unlock(self, request: HttpRequest, users: QuerySet[User]) -> None:
        for user in users:
            sign_in.unlock(user)
        self.message_user(request, "They can sign in again.", "success")

    @admin.action(description="Remove two-factor codes", permissions=["change"])
    def remove_codes(self, request: HttpRequest, users: QuerySet[User]) -> None:
        Authenticator.objects.filter(user__in=users).delete()
        self.message_user(request, "They are no longer asked for a code.", "success")

    @admin.action(description="Unlink from single sign-on", permissions=["change"])
    def unlink(self, request: HttpRequest, users: QuerySet[User]) -> None:
        SocialAccount.objects.filter(user__in=users).delete()
        self.message_user(request, "Their next single sign-on finds them by e-mail address.", "success")

    @admin.action(description="Turn the password off", permissions=["change"])
    def turn_off_password(self, request: HttpRequest, users: QuerySet[User]) -> None:
        for user in users:
            user.set_unusable_password()
            user.save(update_fields=["password"])
        self.message_user(request, "They can sign in only by single sign-on, until they get a new password.", "success")
