"""What an admin does with webhooks."""

from django.conf import settings
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from marketreg.core.findings import Finding, Refused, error
from marketreg.core.values import nearest, quoted
from marketreg.operating.audit.log import note
from marketreg.operating.feed import order, reading
from marketreg.operating.models import Delivery, Webhook
from marketreg.operating.webhooks import destinations, signing


def destination_of(url: str) -> destinations.Destination:
    return destinations.check(url, settings.WEBHOOK_NETWORKS, destinations.look_up)


def check(webhook: Webhook) -> list[Finding]:
    known = reading.types()
    findings = [
        error("webhook.type", f"There is no event type {quoted(name)}.{nearest(name, known)}", field="types")
        for name in webhook.types
        if name not in known
    ]
    if Webhook.objects.filter(name=webhook.name).exclude(pk=webhook.pk).exists():
        findings.append(error("webhook.duplicate", f"{quoted(webhook.name)} exists already.", field="name"))
    # One whose host has gone must still be possible to switch off.
    if webhook.is_active or not Webhook.objects.filter(pk=webhook.pk, url=webhook.url).exists():
        try:
            destination_of(webhook.url)
        except destinations.BadDestination as problem:
            findings.append(error("webhook.destination", str(problem), field="url"))
    return findings


def save(webhook: Webhook) -> None:
    if findings := check(webhook):
        raise Refused("The webhook was not saved.", findings)
    store(webhook)


def store(webhook: Webhook) -> None:
    """Save one that has been checked. A new one gets a secret, and the events from now on."""
    if webhook.pk:
        webhook.save(update_fields=["name", "url", "user", "types", "is_active"])
    else:
        webhook.secret, webhook.position = signing.new_secret(), order.publish()
        webhook.save()


def renew_secret(webhook: Webhook) -> None:
    webhook.secret = signing.new_secret()
    webhook.save(update_fields=["secret"])


@transaction.atomic
def replay(deliveries: QuerySet[Delivery]) -> int:
    """Send them again, under the same ids, whatever became of them."""
    count = deliveries.update(status=Delivery.Status.PENDING, failures=0, due_at=timezone.now())
    note("replayed", "webhook", deliveries=count)
    return count
