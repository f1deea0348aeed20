"""Triggers that keep history. Being in the database, they catch bulk writes and SQL too."""

from typing import Any, TypeVar

import pghistory
import pgtrigger
from django.db import models

M = TypeVar("M", bound=type[models.Model])


def audited(model: M, *, exclude: tuple[str, ...] = (), events_name: str | None = None) -> M:
    """Keep a copy of each row as it is inserted, changed or deleted, with who did it.

    A row's events are named for its fields. `events_name` keeps a released name when the model gains one.
    """
    # A subclass's table has only its own columns; its parent's history has the rest.
    names = [field.name for field in model._meta.local_concrete_fields if field.name not in exclude]
    changed = pghistory.UpdateEvent(condition=pghistory.AnyChange(*names))
    events = (pghistory.InsertEvent(), changed, pghistory.DeleteEvent())
    link: Any = {"obj_field": pghistory.ObjForeignKey(related_name=events_name)} if events_name else {}
    pghistory.track(*events, fields=names, model_name=f"{model.__name__}Event", append_only=True, **link)(model)
    return model


def immutable(model: M) -> M:
    """Refuse any update or delete."""
    pgtrigger.register(pgtrigger.Protect(name="immutable", operation=pgtrigger.Update | pgtrigger.Delete))(model)
    return model
