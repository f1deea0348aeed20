from django.db import models

from marketreg.core.audit import audited
from marketreg.core.models import User
from resources.models import RegisteredResource, Resource


class StateWarning(models.Model):
    """What a warning rule says of one state. A state never changes, so this holds for as long as the state does."""

    registration = models.ForeignKey(RegisteredResource, models.PROTECT, related_name="+")
    rule = models.CharField(max_length=60)
    field = models.CharField(max_length=100, blank=True)
    message = models.TextField()


@audited
class Waiver(models.Model):
    """A warning that somebody has looked into and accepted. It covers those very words, and so those figures."""

    resource = models.ForeignKey(Resource, models.PROTECT, to_field="mrid", related_name="+", db_index=False)
    rule = models.CharField(max_length=60)
    message = models.TextField()
    reason = models.TextField()
    user = models.ForeignKey(User, models.PROTECT, related_name="+")
    at = models.DateTimeField(auto_now_add=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["resource", "rule", "message"], name="one_waiver")]
