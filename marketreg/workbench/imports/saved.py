"""Mappings that are kept for next time."""

from django.db.models import Q, QuerySet

from marketreg.core.models import User
from marketreg.workbench.imports.options import OF_LAYOUT
from marketreg.workbench.models import SavedMapping, Upload
from resources import access


def visible(user: User) -> QuerySet[SavedMapping]:
    return SavedMapping.objects.filter(Q(user=user) | Q(shared=True) if access.sees_everything(user) else Q(user=user))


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
