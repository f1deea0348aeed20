"""Jobs that the worker runs."""

from datetime import timedelta

from django.db.models import BigIntegerField, Exists, OuterRef
from django.db.models.fields.json import KT
from django.db.models.functions import Cast
from django.utils import timezone
from procrastinate.contrib.django import app
from procrastinate.contrib.django.models import ProcrastinateJob

from marketreg.core.tasks import BULK_QUEUE
from marketreg.workbench import bulk_job
from marketreg.workbench.imports import running
from marketreg.workbench.models import BulkEdit, Upload

UPLOADS_LAST = timedelta(days=30)


@app.task(queue=BULK_QUEUE)
def run_import(upload: int) -> None:
    running.run(upload, watched=True)


@app.task(queue=BULK_QUEUE)
def run_bulk_edit(edit: int) -> None:
    bulk_job.run(edit, watched=True)


@app.periodic(cron="* * * * *")
@app.task(queueing_lock="fail_abandoned")
def fail_abandoned(timestamp: int) -> None:
    """Tell the user of work that the workers have given up, so that its page stops waiting and it can be sent again."""
    for model, task, argument in ((Upload, run_import, "upload"), (BulkEdit, run_bulk_edit, "edit")):
        jobs = ProcrastinateJob.objects.filter(task_name=task.name)
        jobs = jobs.alias(number=Cast(KT(f"args__{argument}"), BigIntegerField())).filter(number=OuterRef("pk"))
        model.objects.filter(
            Exists(jobs.filter(status="failed")),
            ~Exists(jobs.filter(status__in=["todo", "doing"])),
            state__in=[Upload.State.CHECKING, model.State.SUBMITTING],
        ).update(state=model.State.FAILED)


@app.periodic(cron="29 3 * * *")
@app.task(queueing_lock="forget_old_uploads")
def forget_old_uploads(timestamp: int) -> None:
    """The name and hash of each file that changed something are kept apart from these, for ever."""
    for model in (Upload, BulkEdit):
        model.objects.filter(created_at__lt=timezone.now() - UPLOADS_LAST).only("pk").delete()
