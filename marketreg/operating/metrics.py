"""Figures for Prometheus. They are of the whole installation, whichever machine is asked."""

import math
import re
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from django.db import connection
from django.db.models import Count, Min
from django.http import HttpResponse
from django.utils import timezone
from procrastinate.contrib.django.models import ProcrastinateJob, ProcrastinateWorker
from rest_framework.request import Request
from rest_framework.views import APIView

from marketreg.core import replica
from marketreg.core.findings import Forbidden
from marketreg.core.models import STAFF, User
from marketreg.operating import tally
from marketreg.operating.feed import order
from marketreg.operating.models import Delivery, Metric
from marketreg.operating.worker import JOBS_AT_ONCE, SECONDS_TO_STALL
from resources.models import ChangeRequest
from resources.models.requests import OPEN


def _heading(name: str, sort: str, meaning: str) -> Iterator[str]:
    yield f"# HELP {name} {meaning}"
    yield f"# TYPE {name} {sort}"


def _gauge(name: str, meaning: str, value: float | dict[str, int]) -> Iterator[str]:
    yield from _heading(f"marketreg_{name}", "gauge", meaning)
    if isinstance(value, dict):
        yield from (f'marketreg_{name}{{status="{status}"}} {number}' for status, number in value.items())
    else:
        yield f"marketreg_{name} {value}"


def _by_status(model: Any, *statuses: str) -> dict[str, int]:
    counts = model.objects.filter(status__in=statuses).order_by().values_list("status").annotate(Count("pk"))
    return dict.fromkeys(statuses, 0) | dict(counts)


def _in_order(metric: Metric) -> tuple[list[str], float, str]:
    """A histogram's series must stand together, with its buckets rising."""
    bound = re.search('le="(.+?)"', metric.series)
    return re.findall('method="(.+?)"', metric.series), float(bound[1] if bound else "inf"), metric.series


def _requests() -> Iterator[str]:
    tally.save()
    stored = sorted(Metric.objects.all(), key=_in_order)
    for name, sort, meaning in (
        (tally.REQUESTS, "counter", "Requests answered."),
        (tally.DURATION, "histogram", "Time taken to answer."),
    ):
        yield from _heading(name, sort, meaning)
        yield from (f"{metric.series} {metric.value}" for metric in stored if metric.series.startswith(name))


def lines() -> Iterator[str]:
    now = timezone.now()
    yield from _requests()
    yield from _gauge("feed_position", "The id of the latest event.", order.publish())
    yield from _gauge("change_requests", "Open change requests.", _by_status(ChangeRequest, *OPEN))
    yield from _gauge("jobs", "Jobs that have not succeeded.", _by_status(ProcrastinateJob, "todo", "doing", "failed"))
    # A job process is entered once for each queue.
    alive = ProcrastinateWorker.objects.filter(last_heartbeat__gt=now - timedelta(seconds=SECONDS_TO_STALL))
    yield from _gauge("workers", "Job workers that are alive.", math.ceil(alive.count() / len(JOBS_AT_ONCE)))
    yield from _gauge("webhook_deliveries", "Deliveries not made.", _by_status(Delivery, "Pending", "Failed"))
    oldest = Delivery.objects.filter(due_at__lte=now, webhook__is_active=True).aggregate(at=Min("due_at"))["at"]
    yield from _gauge("webhook_delay_seconds", "The longest wait past due.", (now - (oldest or now)).total_seconds())
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_database_size(current_database())")
        yield from _gauge("database_bytes", "The size of the database.", cursor.fetchone()[0])
    if replica.is_configured():
        behind = replica.bytes_behind()
        yield from _gauge("replica_up", "Whether the replica answers and follows.", int(behind is not None))
        if behind is not None:
            yield from _gauge("replica_lag_bytes", "Log that the replica has yet to replay.", behind)


class Metrics(APIView):
    schema = None

    def perform_content_negotiation(self, request: Request, force: bool = False) -> Any:
        """Prometheus asks for text, and errors are JSON all the same."""
        return super().perform_content_negotiation(request, force=True)

    def get(self, request: Request) -> HttpResponse:
        if not (isinstance(request.user, User) and request.user.has_role(*STAFF)):
            raise Forbidden("Metrics are for the operator's staff.")
        return HttpResponse("\n".join(lines()) + "\n", "text/plain; version=0.0.4; charset=utf-8")
