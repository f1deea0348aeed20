"""Jobs that the worker runs."""

from datetime import timedelta

from django.utils import timezone
from procrastinate.contrib.django import app

from marketreg.operating import failed_jobs
from marketreg.operating.models import Delivery, RateCount

DELIVERIES_LAST = timedelta(days=90)


@app.periodic(cron="43 3 * * *")
@app.task(queueing_lock="forget_old_traffic")
def forget_old_traffic(timestamp: int) -> None:
    """Remove old counts of requests, and the log of deliveries that succeeded long ago. Their events stay."""
    now = timezone.now()
    RateCount.objects.filter(minute__lt=now.timestamp() // 60 - 10).delete()
    old = Delivery.objects.filter(status=Delivery.Status.DELIVERED).exclude(attempts__at__gt=now - DELIVERIES_LAST)
    while batch := list(old.values_list("pk", flat=True)[:10_000]):
        old.filter(pk__in=batch).delete()


@app.periodic(cron="51 3 * * *")
@app.task(queueing_lock="forget_failed_jobs")
def forget_failed_jobs(timestamp: int) -> None:
    failed_jobs.clear_old()
