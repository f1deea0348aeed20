"""Jobs that the worker runs."""

from datetime import timedelta

from django.contrib.sessions.models import Session
from django.utils import timezone
from procrastinate.contrib.django import app

from marketreg.core.models import IdempotentCall

# For jobs that may take minutes. They have threads of their own, so that they never hold up the others.
BULK_QUEUE = "bulk"
IDEMPOTENCY_KEYS_LAST = timedelta(days=7)


@app.periodic(cron="17 * * * *")
@app.task(queueing_lock="forget_expired")
def forget_expired(timestamp: int) -> None:
    """Remove the sessions and idempotency keys whose time is up."""
    now = timezone.now()
    Session.objects.filter(expire_date__lt=now).delete()
    IdempotentCall.objects.filter(created_at__lt=now - IDEMPOTENCY_KEYS_LAST).delete()
