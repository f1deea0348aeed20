"""What a user does to an upload."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from django.db import transaction
from django.utils import timezone

from marketreg.core.files.opening import told_apart
from marketreg.core.files.options import Report
from marketreg.core.models import Role, User
from marketreg.workbench import tasks
from marketreg.workbench.imports import running, saved
from marketreg.workbench.models import SavedMapping, Upload, UploadedFile

IMPORTERS = (Role.REGISTRAR, Role.PARTICIPANT, Role.DISPATCHER)
# Anything larger, once it is unzipped, is left to the job worker.
MOST_BYTES_AT_ONCE = 100_000


@transaction.atomic
def begin(files: Sequence[Any], *, user: User, options: dict[str, str], mapping: SavedMapping | None = None) -> Upload:
    names = ", ".join(file.name for file in files)
    upload = Upload(user=user, name=names, size=sum(file.size for file in files), options=options)
    if mapping:
        saved.use(upload, mapping)
    upload.save()
    for file, name in zip(files, told_apart([file.name for file in files]), strict=True):
        UploadedFile.objects.create(upload=upload, name=name, content=file.read())
    _run_or_queue(upload)
    return upload


@transaction.atomic
def start(upload: Upload, state: str, pressed_at: datetime | None = None) -> None:
    """Check it again or submit it, as it now stands. Of two clicks, only the first can submit."""
    own = {name: getattr(upload, name) for name in ("options", "mapping", "mapping_name", "skip_invalid")}
    waiting = {"state": state, "percent": 0, "step": Upload._meta.get_field("step").default}
    if state == Upload.State.SUBMITTING:
        own["submitted_at"] = pressed_at or timezone.now()
    idle = Upload.objects.filter(pk=upload.pk, state__in=[Upload.State.CHECKED, Upload.State.FAILED])
    if idle.update(**own, **waiting):
        _run_or_queue(upload)


def _run_or_queue(upload: Upload) -> None:
    """In the caller's transaction, so that a server which is killed leaves no upload running with no job to end it."""
    if upload.size > MOST_BYTES_AT_ONCE or _unzipped_size(upload) > MOST_BYTES_AT_ONCE:
        tasks.run_import.defer(upload=upload.pk)
    else:
        running.run(upload.pk)


def _unzipped_size(upload: Upload) -> int:
    return sum(source.size for source in running.opened(upload, Report()))
