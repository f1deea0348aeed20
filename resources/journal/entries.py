"""The base of a journal's model."""

from collections.abc import Callable
from typing import Any, ClassVar

import pgtrigger
from django.conf import settings
from django.db import models

from marketreg.core import cim
from marketreg.core.audit import M


class Entry(models.Model):
    """A correction is a new row, and marks the one that it replaces."""

    natural_key: ClassVar[tuple[str, ...]]
    # The field that places it in time.
    time: ClassVar[str]

    received_at = cim.DateTime(None, "When it was stored.", required=True, editable=False, verbose_name="received")
    superseded_at = cim.DateTime(None, "When a correction replaced it.", editable=False, verbose_name="replaced")
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+", db_index=False)

    class Meta:
        abstract = True

    def __str__(self) -> str:
        noun = str(self._meta.verbose_name)
        return f"{noun[0].upper()}{noun[1:]} {self.pk}"


def journal(*natural_key: str, time: str, noun: str, plural: str = "") -> Callable[[M], M]:
    """Have the database hold a model to one standing row for each key, and keep every row as it was sent."""

    def declare(model: Any) -> Any:
        model.natural_key, model.time = natural_key, time
        by_time = models.Index(fields=[time])
        by_time.set_name_with_model(model)
        one = models.UniqueConstraint(
            fields=natural_key,
            condition=models.Q(superseded_at=None),
            nulls_distinct=False,
            name=f"one_{model._meta.model_name}_stands",
        )
        names = {"verbose_name": noun, "verbose_name_plural": plural or f"{noun}s"}
        for option, value in {"constraints": [one], "indexes": [by_time], **names}.items():
            setattr(model._meta, option, value)
            # Migrations take a model's options from here.
            model._meta.original_attrs[option] = value
        altered = "OLD.superseded_at IS NOT NULL OR to_jsonb(OLD) - 'superseded_at' <> to_jsonb(NEW) - 'superseded_at'"
        return pgtrigger.register(
            pgtrigger.Protect(name="kept", operation=pgtrigger.Delete),
            pgtrigger.Protect(name="as_sent", operation=pgtrigger.Update, condition=pgtrigger.Condition(altered)),
        )(model)

    return declare
