"""Tells an import, from the audit log, who has changed which fields of reference data, and when."""

from collections.abc import Collection
from datetime import datetime
from typing import Any

from django.dispatch import receiver

from marketreg.core.schema import schema_of
from marketreg.operating.models import AuditEntry
from resources.signals import Edit, edits_wanted


@receiver(edits_wanted)
def edits_since(sender: Any, mrids: Collection[str], since: datetime, **_: Any) -> list[Edit]:
    subjects = [str(table._meta.verbose_name) for table in (sender, *sender._meta.get_parent_list())]
    members = {field.column.removesuffix("_id"): name for name, field in schema_of(sender).fields.items()}
    entries = AuditEntry.objects.filter(record__among=mrids, subject__in=subjects, at__gt=since).order_by("pk")
    edits = []
    for mrid, at, changes, details in entries.values_list("record", "at", "changes", "details"):
        files = frozenset(file["sha256"] for file in (details or {}).get("files", ()))
        changed = [(members[column], sides) for column, sides in (changes or {}).items() if column in members]
        edits += [Edit(str(mrid), member, at, sides["before"], files) for member, sides in changed]
    return edits
