"""Records which files an import's changes came from."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from datetime import datetime
from typing import Any

import pghistory

from marketreg.core.files.options import ImportOptions
from marketreg.core.files.sources import Source
from marketreg.core.models import ImportedFile


def attributed_to(sources: Sequence[Source], options: ImportOptions) -> AbstractContextManager[Any]:
    """Within this, each audited row names the files and who imported them."""
    files = [{"name": source.name, "sha256": source.sha256} for source in sources]
    return pghistory.context(user=options.user.pk if options.user else None, operator=options.operator, files=files)


def note_files(sources: Sequence[Source], options: ImportOptions, now: datetime) -> list[ImportedFile]:
    who = {"user": options.user, "operator": options.operator}
    return ImportedFile.objects.bulk_create(
        ImportedFile(name=source.name[:1000], sha256=source.sha256, size=source.size, imported_at=now, **who)
        for source in sources
    )
