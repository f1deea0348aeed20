"""Jobs that the workers have given up: why, running them again, and clearing them away."""

import logging
from collections.abc import Iterable
from datetime import timedelta
from typing import Any

from django.db import Error, IntegrityError, connection, transaction
from django.db.models import OuterRef, QuerySet, Subquery
from django.utils import timezone
from procrastinate.contrib.django.models import ProcrastinateEvent, ProcrastinateJob

from marketreg.operating.audit.log import note
from marketreg.operating.models import FailedJob, JobFault

KEPT_FOR = timedelta(days=30)
_QUEUE_AGAIN = """
UPDATE procrastinate_jobs SET status = 'todo', attempts = 0, scheduled_at = NULL, abort_requested = false
WHERE id = %s AND status = 'failed'
"""

log = logging.getLogger(__name__)


def listed() -> QuerySet[Any]:
    """Each with its `failed_at` and `cause`."""
    events = ProcrastinateEvent.objects.filter(job=OuterRef("pk")).order_by("-at")
    return FailedJob.objects.filter(status="failed").annotate(
        failed_at=Subquery(events.values("at")[:1]),
        cause=Subquery(JobFault.objects.filter(job=OuterRef("pk")).values("cause")),
    )


def keep_cause(job: int, fault: BaseException) -> None:
    cause = f"{type(fault).__name__}: {fault}"[:2000].replace("\x00", "").encode(errors="replace").decode()
    try:
        JobFault.objects.update_or_create(job=job, defaults={"cause": cause})
    except Error as own_fault:
        log.warning("The cause of job %s's failure could not be stored: %s", job, own_fault)


def retry(jobs: Iterable[FailedJob]) -> int:
    """Returns how many were queued, each with all its attempts before it. Work that is queued already is left."""
    queued = 0
    for job in jobs:
        try:
            with transaction.atomic(), connection.cursor() as cursor:
                cursor.execute(_QUEUE_AGAIN, [job.pk])
                if cursor.rowcount:
                    JobFault.objects.filter(job=job.pk).delete()
                    note("retried", "job", job.pk, task=job.task_name)
                    queued += 1
        except IntegrityError:
            continue
    return queued


def clear_old() -> None:
    old = listed().filter(failed_at__lt=timezone.now() - KEPT_FOR)
    with connection.cursor() as cursor:
        cursor.execute(
            "DELETE FROM procrastinate_jobs WHERE id = ANY(%s::bigint[]) AND status = 'failed'",
            [list(old.values_list("pk", flat=True))],
        )
    JobFault.objects.exclude(job__in=ProcrastinateJob.objects.values("pk")).delete()
