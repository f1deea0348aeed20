from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import Count, Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.template.loader import render_to_string
from unfold.widgets import UnfoldAdminTextInputWidget

from marketreg.core.admin.base import RoleAdmin
from marketreg.core.admin.display import badge
from marketreg.core.models import Role
from marketreg.operating.admin.secrets import SecretAdmin
from marketreg.operating.models import Delivery, Webhook
from marketreg.operating.webhooks import subscriptions

USE = "The receiver checks each delivery's signature with it, by any Standard Webhooks library."


class WebhookForm(forms.ModelForm):
    class Meta:
        widgets = {"types": UnfoldAdminTextInputWidget}

    def clean(self) -> None:
        super().clean()
        if not self.errors:
            for finding in subscriptions.check(Webhook(pk=self.instance.pk, **self.cleaned_data)):
                self.add_error(finding.field, finding.message)


@admin.register(Webhook)
class WebhookAdmin(SecretAdmin):
    viewers = editors = (Role.ADMIN,)
    form = WebhookForm
    list_display = ("name", "url", "user", "is_active", "pending", "failed")
    list_select_related = ("user",)
    search_fields = ("name", "url")
    autocomplete_fields = ("user",)
    actions = ("replay_failed", "renew_secret")

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        counts = {
            status.lower(): Count("deliveries", filter=Q(deliveries__status=status)) for status in ("Pending", "Failed")
        }
        return Webhook.objects.annotate(**counts).order_by("name")

    def pending(self, webhook: Any) -> int:
        return webhook.pending

    def failed(self, webhook: Any) -> int:
        return webhook.failed

    def save_model(self, request: HttpRequest, obj: Webhook, form: Any, change: bool) -> None:
        subscriptions.store(obj)

    def response_add(self, request: HttpRequest, obj: Webhook, post_url_continue: Any = None) -> HttpResponse:
        return self.reveal(request, f"The secret of {obj}", obj.secret, USE)

    @admin.action(description="Replay failed deliveries", permissions=["change"])
    def replay_failed(self, request: HttpRequest, chosen: QuerySet[Webhook]) -> None:
        failed = Delivery.objects.filter(webhook__in=chosen.values("pk"), status=Delivery.Status.FAILED)
        self.message_user(request, f"Deliveries queued again: {subscriptions.replay(failed)}.", "success")

    @admin.action(description="Renew the secret", permissions=["change"])
    def renew_secret(self, request: HttpRequest, chosen: QuerySet[Webhook]) -> HttpResponse | None:
        if len(chosen) != 1:
            self.message_user(request, "Choose one webhook.", "error")
            return None
        subscriptions.renew_secret(webhook := chosen[0])
        return self.reveal(request, f"The new secret of {webhook}", webhook.secret, USE)


@admin.register(Delivery)
class DeliveryAdmin(RoleAdmin):
    viewers = (Role.ADMIN,)
    list_display = ("id", "webhook", "event", "state", "last_answer", "due_at")
    list_filter = ("status", "webhook")
    search_fields = ("event__key",)
    fields = readonly_fields = ("webhook", "event", "state", "due_at", "log")
    actions = ("replay",)

    def get_queryset(self, request: HttpRequest) -> QuerySet[Delivery]:
        return Delivery.objects.select_related("webhook", "event").prefetch_related("attempts").order_by("-pk")

    @admin.display(description="Status")
    def state(self, delivery: Delivery) -> str:
        return badge(delivery.status)

    def last_answer(self, delivery: Delivery) -> str | int | None:
        return next((each.error or each.status_code for each in reversed(delivery.attempts.all())), None)

    @admin.display(description="Attempts")
    def log(self, delivery: Delivery) -> str:
        return render_to_string("operating/attempts.html", {"attempts": delivery.attempts.all()})

    @admin.action(description="Replay", permissions=["view"])
    def replay(self, request: HttpRequest, chosen: QuerySet[Delivery]) -> None:
        self.message_user(request, f"Deliveries queued again: {subscriptions.replay(chosen)}.", "success")
