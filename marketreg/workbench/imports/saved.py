"""Mappings that are kept for next time."""

from collections.abc import Sequence
from pathlib import Path

from django.db.models import Q, QuerySet

from marketreg import importing
from marketreg.core.files.options import ImportOptions, Report
from marketreg.core.senders import Sender, Who
from marketreg.workbench.imports import mapping, tables
from marketreg.workbench.imports.options import OF_LAYOUT
from marketreg.workbench.models import SavedMapping, Upload
from resources import access


def visible(user: Who) -> QuerySet[SavedMapping]:
    """The operator's load may use those that staff have shared."""
    own = Q(user=Sender.of(user).user_id)
    return SavedMapping.objects.filter(own | Q(shared=True) if access.sees_everything(user) else own)


def keep(upload: Upload, name: str) -> None:
    """In place of the user's earlier one of that name."""
    content = {
        "shared": access.sees_everything(upload.user),
        "headers": upload.outcome.get("headers", []),
        "mapping": upload.mapping,
        "options": {option: upload.options.get(option, "") for option in OF_LAYOUT},
    }
    SavedMapping.objects.update_or_create(user=upload.user, name=name, defaults=content)
    upload.mapping_name = name


def use(upload: Upload, saved: SavedMapping) -> None:
    """An option that the user has given stands."""
    upload.mapping, upload.mapping_name = saved.mapping, saved.name
    upload.options = saved.options | {name: text for name, text in upload.options.items() if text}


def import_paths(paths: Sequence[Path], options: ImportOptions, saved: SavedMapping) -> Report:
    sources, report = importing.open_paths(paths, options)
    sources = mapping.apply_all(tables.find(sources, options), sources, saved.mapping, options, report)
    return importing.import_sources(sources, options, report)
