"""Jobs that the worker runs."""

from datetime import timedelta

from django.utils import timezone
from procrastinate.contrib.django import app

from marketreg.workbench.imports import running
from marketreg.workbench.models import Upload

UPLOADS_LAST = timedelta(days=30)


@app.task
def run_import(upload: int) -> None:
    running.run(upload, watched=True)


@app.periodic(cron="29 3 * * *")
@app.task(queueing_lock="forget_old_uploads")
def forget_old_uploads(timestamp: int) -> None:
    """The name and hash of each file that changed something are kept apart from these, for ever."""
    Upload.objects.filter(created_at__lt=timezone.now() - UPLOADS_LAST).only("pk").delete()
