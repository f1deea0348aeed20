import pgtrigger
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models

from marketreg.core.audit import audited
from marketreg.core.values import plain
from resources.models.market import DatedSetting


class Tolerance(DatedSetting):
    """How far a reading may be from its target: a share of the target, or the floor if that is more."""

    percent = models.DecimalField(
        max_digits=9, decimal_places=6, default=10, validators=[MinValueValidator(0), MaxValueValidator(100)]
    )
    floor_mw = models.DecimalField(
        "floor (MW)",
        max_digits=20,
        decimal_places=6,
        default=0,
        validators=[MinValueValidator(0)],
        help_text="Conformance follows a change at once. Stored instructions keep their compliant indicator until"
        " `marketreg recompute` is run.",
    )
    maximum_percent = models.DecimalField(
        "percent of the registered maximum",
        max_digits=9,
        decimal_places=6,
        default=1,
        validators=[MinValueValidator(0), MaxValueValidator(100)],
        help_text="For conformance, the band is never narrower than this.",
    )

    class Meta(DatedSetting.Meta):
        verbose_name = "dispatch tolerance"
        constraints = [
            models.UniqueConstraint(fields=["effective_from"], nulls_distinct=False, name="one_tolerance_at_once")
        ]
        triggers = [
            pgtrigger.Trigger(
                name="note_change",
                when=pgtrigger.After,
                operation=pgtrigger.Insert | pgtrigger.Update | pgtrigger.Delete,
                func="""INSERT INTO dispatch_changedperiod (first_time, last_time)
                    SELECT min(coalesce(effective_from, 'epoch')), '2100-01-01 00:00Z' FROM (
                        SELECT OLD.effective_from WHERE TG_OP <> 'INSERT'
                        UNION ALL SELECT NEW.effective_from WHERE TG_OP <> 'DELETE'
                    ) AS changed;
                    RETURN NULL;""",
            )
        ]

    def __str__(self) -> str:
        return f"{plain(self.percent)}%, at least {plain(self.floor_mw)} MW"


audited(Tolerance, events_name="id_effective_from_percent_floor_mw_events")
