from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models

from marketreg.core.audit import audited
from marketreg.core.values import plain
from resources.models.market import DatedSetting


@audited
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
        help_text="Instructions that are stored already keep their verdicts until `marketreg recompute` is run.",
    )

    class Meta(DatedSetting.Meta):
        verbose_name = "dispatch tolerance"
        constraints = [
            models.UniqueConstraint(fields=["effective_from"], nulls_distinct=False, name="one_tolerance_at_once")
        ]

    def __str__(self) -> str:
        return f"{plain(self.percent)}%, at least {plain(self.floor_mw)} MW"
