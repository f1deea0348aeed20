"""Makes deliveries of an import's files, and records which files its changes came from."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from datetime import datetime
from typing import Any

import pghistory
from django.utils import timezone

from marketreg.core.deliveries import Clock, Delivery, receipts
from marketreg.core.files.options import ImportOptions
from marketreg.core.files.sources import Source
from marketreg.core.models import ImportedFile
from marketreg.core.senders import Sender


def delivery_of(sources: Sequence[Source], options: ImportOptions, clock: Clock = timezone.now) -> Delivery:
    """The delivery of these files, which may be only some of an import's."""
    if options.delivery:
        wanted = {(source.name, source.sha256) for source in sources}
        own = tuple((name, file) for name, file in options.delivery.files if (name, file.fingerprint) in wanted)
        return replace(options.delivery, files=own)
    whole = Delivery.now(_sender(options), clock, reason=options.reason[:4000], trial=options.dry_run)
    whole = replace(whole, received_at=options.received_at or whole.received_at, previewed_at=options.previewed_at)
    earlier, files, steps = receipts(source.sha256 for source in sources), [], 0
    for source in sources:
        files.append((source.name, whole.later_by(steps).known_by(source.sha256, earlier[source.sha256])))
        steps += len(source.sheets) or 1
    return replace(whole, files=tuple(files))


def file_by_file(sources: Sequence[Source], options: ImportOptions) -> list[tuple[Source, Delivery]]:
    files = {(name, file.fingerprint): file for name, file in delivery_of(sources, options).files}
    return [(source, files[source.name, source.sha256]) for source in sources]


def _sender(options: ImportOptions) -> Sender:
    return Sender.of(options.user, options.operator)


def attributed_to(sources: Sequence[Source], options: ImportOptions) -> AbstractContextManager[Any]:
    """Within this, each audited row names the files, who imported them and why."""
    sender, why = _sender(options), {"reason": options.reason[:4000]} if options.reason else {}
    files = [{"name": source.name, "sha256": source.sha256} for source in sources]
    return pghistory.context(user=sender.user_id, operator=sender.account, files=files, **why)


def note_files(sources: Sequence[Source], options: ImportOptions, now: datetime) -> list[ImportedFile]:
    sender = _sender(options)
    who = {"user": sender.user, "operator": sender.account}
    return ImportedFile.objects.bulk_create(
        ImportedFile(name=source.name[:1000], sha256=source.sha256, size=source.size, imported_at=now, **who)
        for source in sources
    )
