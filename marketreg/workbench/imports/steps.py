"""What a user does to an upload."""

from collections.abc import Sequence
from typing import Any

from django.db import transaction

from marketreg.core.models import Role, User
from marketreg.workbench import tasks
from marketreg.workbench.imports import running, saved
from marketreg.workbench.models import SavedMapping, Upload, UploadedFile

IMPORTERS = (Role.REGISTRAR, Role.PARTICIPANT, Role.DISPATCHER)
# Anything larger is left to the job worker.
MOST_BYTES_AT_ONCE = 100_000


def begin(files: Sequence[Any], *, user: User, options: dict[str, str], mapping: SavedMapping | None = None) -> Upload:
    names = ", ".join(file.name for file in files)
    upload = Upload(user=user, name=names, size=sum(file.size for file in files), options=options)
    if mapping:
        saved.use(upload, mapping)
    with transaction.atomic():
        upload.save()
        for file in files:
            UploadedFile.objects.create(upload=upload, name=file.name, content=file.read())
        _queue(upload)
    _run_if_small(upload)
    return upload


def start(upload: Upload, state: str) -> None:
    """Check it again or submit it, as it now stands. Of two clicks, only the first does anything."""
    own = {name: getattr(upload, name) for name in ("options", "mapping", "mapping_name", "skip_invalid")}
    waiting = {"state": state, "percent": 0, "step": Upload._meta.get_field("step").default}
    with transaction.atomic():
        idle = Upload.objects.filter(pk=upload.pk, state__in=[Upload.State.CHECKED, Upload.State.FAILED])
        if not idle.update(**own, **waiting):
            return
        _queue(upload)
    _run_if_small(upload)


def _queue(upload: Upload) -> None:
    if upload.size > MOST_BYTES_AT_ONCE:
        tasks.run_import.defer(upload=upload.pk)


def _run_if_small(upload: Upload) -> None:
    if upload.size <= MOST_BYTES_AT_ONCE:
        running.run(upload.pk)
