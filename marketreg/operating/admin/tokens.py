from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from unfold.widgets import UnfoldAdminIntegerFieldWidget

from marketreg.core.admin.base import user_of
from marketreg.core.admin.display import badge
from marketreg.core.models import EVERYONE, Role
from marketreg.operating.access import tokens
from marketreg.operating.admin.secrets import SecretAdmin
from marketreg.operating.models import Token


class TokenForm(forms.ModelForm):
    days = forms.IntegerField(
        initial=tokens.DEFAULT_DAYS,
        min_value=1,
        max_value=tokens.MOST_DAYS,
        help_text="How long it lasts.",
        widget=UnfoldAdminIntegerFieldWidget,
    )


@admin.register(Token)
class TokenAdmin(SecretAdmin):
    """Everyone makes and revokes their own. An admin revokes anyone's, and makes them for nobody else."""

    viewers = EVERYONE
    form = TokenForm
    list_display = ("prefix", "user", "name", "state", "read_only", "created_at", "expires_at")
    list_select_related = ("user",)
    search_fields = ("name", "prefix", "user__username")
    actions = ("revoke",)

    def get_queryset(self, request: HttpRequest) -> QuerySet[Token]:
        return tokens.visible(user_of(request)).order_by("-pk")

    def has_add_permission(self, request: HttpRequest) -> bool:
        return self.has_view_permission(request)

    def get_fields(self, request: HttpRequest, obj: Any = None) -> tuple[str, ...]:
        own = ("prefix", "name", "read_only", "created_at", "expires_at", "revoked_at")
        return ("name", "read_only", "days") if obj is None else own + ("user",) * user_of(request).has_role(Role.ADMIN)

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        token, obj.key = tokens.issue(user_of(request), **form.cleaned_data)
        obj.pk, obj.prefix = token.pk, token.prefix

    def response_add(self, request: HttpRequest, obj: Any, post_url_continue: Any = None) -> HttpResponse:
        return self.reveal(request, "Your new token", obj.key, "Send it in a header: Authorization: Bearer TOKEN.")

    @admin.display(description="Status")
    def state(self, token: Token) -> str:
        return badge(token.status)

    @admin.action(description="Revoke", permissions=["view"])
    def revoke(self, request: HttpRequest, chosen: QuerySet[Token]) -> None:
        self.message_user(request, f"Tokens revoked: {tokens.revoke(chosen)}.", "success")
