from django.contrib.postgres.fields import ArrayField
from django.db import models

from marketreg.core.audit import audited


@audited
class SelfService(models.Model):
    """What participants may propose for their own resources. There is one."""

    id = models.PositiveSmallIntegerField(primary_key=True, default=1, editable=False)
    open_fields = ArrayField(models.CharField(max_length=100), blank=True)

    class Meta:
        verbose_name = verbose_name_plural = "fields open to participants"
        constraints = [models.CheckConstraint(condition=models.Q(id=1), name="one_self_service")]

    def __str__(self) -> str:
        return "Fields open to participants"
