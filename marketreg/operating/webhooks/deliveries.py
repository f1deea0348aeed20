"""Follows the feed for each webhook, and posts what is due.

A delivery is held by a transaction while it is sent. If the process dies, it is due again at once.
"""

import random
import time
from datetime import timedelta
from http.client import HTTPException

from django.db import transaction
from django.db.models import Exists, OuterRef, QuerySet
from django.utils import timezone

from marketreg.core import bulk, exact_json
from marketreg.operating.feed import order, reading
from marketreg.operating.models import Attempt, Delivery, Webhook
from marketreg.operating.webhooks import posting, signing
from marketreg.operating.webhooks.destinations import BadDestination
from marketreg.operating.webhooks.subscriptions import destination_of
from resources import queries

# Seconds to wait after each failure: about three days in all.
BACK_OFF = (5, 30, 300, 1800, 2 * 3600, 5 * 3600, 10 * 3600, 14 * 3600, 20 * 3600, 24 * 3600)
BATCH = 1000
GONE = 410


def _live() -> QuerySet[Webhook]:
    return Webhook.objects.filter(is_active=True, user__is_active=True)


def queue() -> bool:
    """Make deliveries for a batch of each webhook's new events. Returns whether any has more."""
    if not _live().exists():
        return False
    head, has_more = order.publish(), False
    with transaction.atomic():
        behind = _live().filter(position__lt=head).select_related("user")
        for webhook in behind.select_for_update(skip_locked=True, no_key=True, of=["self"]):
            page = reading.page(webhook.user, after=webhook.position, head=head, size=BATCH, chosen=webhook.types)
            now = timezone.now()
            Delivery.objects.bulk_create(Delivery(webhook=webhook, event=event, due_at=now) for event in page.events)
            Webhook.objects.filter(pk=webhook.pk).update(position=page.cursor)
            has_more |= page.has_more
    return has_more


def send_next() -> bool:
    """Try one delivery that is due, if there is one. A webhook gets one at a time, so a slow one holds no other up."""
    due = Delivery.objects.filter(due_at__lte=timezone.now())
    for webhook in _live().filter(Exists(due.filter(webhook=OuterRef("pk")))).select_related("user").order_by("?"):
        with transaction.atomic():
            if bulk.try_lock(f"webhook {webhook.pk}"):
                for delivery in due.filter(webhook=webhook).select_for_update().order_by("due_at", "pk")[:1]:
                    _send(webhook, delivery)
                    return True
    return False


def _send(webhook: Webhook, delivery: Delivery) -> None:
    delivery.due_at = None
    if not reading.may_see(webhook.user, delivery.event):
        delivery.status = Delivery.Status.WITHHELD
    elif not (attempt := _attempt(webhook, delivery)).error:
        delivery.status = Delivery.Status.DELIVERED
    else:
        if delivery.failures < len(BACK_OFF):
            # The spread keeps deliveries that failed together from all coming back together.
            delivery.due_at = timezone.now() + timedelta(seconds=BACK_OFF[delivery.failures] * random.uniform(1, 1.1))
        else:
            delivery.status = Delivery.Status.FAILED
        delivery.failures += 1
        if attempt.status_code == GONE:
            Webhook.objects.filter(pk=webhook.pk).update(is_active=False)
    delivery.save()


def _attempt(webhook: Webhook, delivery: Delivery) -> Attempt:
    with timezone.override(queries.market().zone):
        body = exact_json.dumps(reading.records([delivery.event])[0])
    attempt, began = Attempt(delivery=delivery, at=timezone.now()), time.monotonic()
    headers = signing.headers(webhook.secret, f"evt_{delivery.event.position}", int(attempt.at.timestamp()), body)
    try:
        attempt.status_code = status = posting.post(destination_of(webhook.url), headers, body)
        if not 200 <= status < 300:
            attempt.error = f"It answered {status}.{' Redirects are not followed.' * (300 <= status < 400)}"
    except BadDestination as problem:
        attempt.error = str(problem)
    except (OSError, HTTPException) as cause:
        attempt.error = f"It gave no answer: {cause!r}"[:500]
    attempt.milliseconds = round((time.monotonic() - began) * 1000)
    attempt.save()
    return attempt
