"""Webhooks and their deliveries, which only an admin sees."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from django.db.models import F, QuerySet, prefetch_related_objects
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from marketreg.core import bulk, cim
from marketreg.core.api.openapi import INTEGER, STRING, TIME, Operation, array, nullable, record, shape_of
from marketreg.core.api.views import KindEndpoint, record_shape, refuse
from marketreg.core.findings import error
from marketreg.core.models import Role, User
from marketreg.core.schema import Values
from marketreg.core.senders import Who
from marketreg.core.values import BadValue, parse_text, quoted
from marketreg.operating.kinds import PlainKind
from marketreg.operating.models import Delivery, Webhook
from marketreg.operating.webhooks import subscriptions


class Types(cim.Document):
    editable = True

    def convert(self, raw: Any) -> list[str]:
        if not isinstance(raw, list):
            raise BadValue("Give a list of event types.")
        return [parse_text(name) for name in raw]


SETTABLE = cim.detached(
    name=cim.Text(required=True, max_length=100),
    url=cim.Text(None, "Where events are posted.", required=True, max_length=2000),
    username=cim.Text(None, "It gets the events that this user may see.", required=True),
    is_active=cim.YesNo(None, "While it is not, its events wait.", required=True),
    types=Types("The types of event that it gets. Empty for all.", array(STRING)),
)
ATTEMPT = record(at=TIME, milliseconds=INTEGER, status_code=nullable(INTEGER), error=STRING)


class WebhookKind(PlainKind):
    search_fields = ("name", "url")
    filtered = {name: member for name, member in SETTABLE.items() if name != "types"}
    shown = {"types": SETTABLE["types"]} | cim.detached(
        new_secret=cim.Text(None, "Its signing secret, in the one answer that made it.", editable=False)
    )

    def visible(self, user: Who, *, as_of: datetime | None = None, known_at: datetime | None = None) -> QuerySet[Any]:
        return Webhook.objects.annotate(username=F("user__username"))


class DeliveryKind(PlainKind):
    search_fields = ("webhook__name", "event__key")
    filtered = cim.detached(
        webhook_id=cim.Serial(required=True),
        event_position=cim.Serial(None, "The event's `id` in the feed.", required=True),
        status=cim.Choice(choices=Delivery.Status.choices, required=True),
        due_at=cim.DateTime(None, "When it is next tried."),
    )
    shown = cim.detached(attempts=cim.Document("Each try, in order.", array(ATTEMPT)))

    def visible(self, user: Who, *, as_of: datetime | None = None, known_at: datetime | None = None) -> QuerySet[Any]:
        return Delivery.objects.annotate(event_position=F("event__position"))

    def records(self, rows: Sequence[Any]) -> list[Values]:
        prefetch_related_objects(rows, "attempts")
        return [
            each | {"attempts": [{n: getattr(one, n) for n in ATTEMPT["properties"]} for one in each["attempts"].all()]}
            for each in super().records(rows)
        ]


WEBHOOKS = WebhookKind("webhooks", Webhook)
DELIVERIES = DeliveryKind("webhook-deliveries", Delivery)


class AdminEndpoint(KindEndpoint):
    roles = (Role.ADMIN,)
    lookup_value_regex = "[0-9]+"


class WebhookEndpoint(AdminEndpoint):
    def _save(self, webhook: Webhook) -> None:
        values = self.arguments(SETTABLE)
        needed = ("name", "url", "username") if webhook.pk is None else ()
        blank = [name for name in dict.fromkeys([*needed, *values]) if values.get(name) is None and name != "types"]
        refuse([error("value.required", "It cannot be blank.", field=name) for name in blank])
        if name := values.pop("username", None):
            values["user"] = User.objects.filter(username=name).first()
            if values["user"] is None:
                refuse([error("value.unknown-link", f"There is no user {quoted(name)}.", field="username")])
        for member, value in values.items():
            setattr(webhook, member, [] if value is None else value)
        bulk.lock("webhook names")
        subscriptions.save(webhook)

    def _with_secret(self, webhook: Webhook, status: int = 200) -> Response:
        response: Any = Response(self.whole_record(self.visible().get(pk=webhook.pk)), status)
        response.data["new_secret"], response.secrets = webhook.secret, ["new_secret"]
        return response

    def describe_create(self) -> Operation:
        return Operation("Add a webhook", record_shape(WEBHOOKS), body=shape_of(SETTABLE), status=201)

    def create(self, request: Request) -> Response:
        self._save(webhook := Webhook())
        return self._with_secret(webhook, 201)

    def describe_partial_update(self) -> Operation:
        return Operation("Change a webhook", record_shape(WEBHOOKS), body=shape_of(SETTABLE))

    def partial_update(self, request: Request, **path: str) -> Response:
        webhook = self.row(self.visible().select_for_update(of=["self"], no_key=True))
        self.require_match(lambda: self.whole_record(webhook))
        self._save(webhook)
        return Response(self.whole_record(self.row()))

    def describe_renew_secret(self) -> Operation:
        return Operation("Replace a webhook's signing secret", record_shape(WEBHOOKS))

    @action(["post"], detail=True, url_path="renew-secret")
    def renew_secret(self, request: Request, **path: str) -> Response:
        self.arguments({})
        subscriptions.renew_secret(webhook := self.row())
        return self._with_secret(webhook)


class DeliveryEndpoint(AdminEndpoint):
    def describe_replay(self) -> Operation:
        return Operation("Send an event again", record_shape(DELIVERIES))

    @action(["post"], detail=True)
    def replay(self, request: Request, **path: str) -> Response:
        self.arguments({})
        subscriptions.replay(Delivery.objects.filter(pk=self.row().pk))
        return Response(self.whole_record(self.row()))
