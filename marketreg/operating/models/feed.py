import pgtrigger
from django.db import models

from marketreg.core.exact_json import ExactJSONField


class Effect(models.TextChoices):
    """What an event does to a consumer's copy of its kind."""

    PUT = "put"
    REMOVE = "remove"


class Event(models.Model):
    """A change. It is written in the change's own transaction, and given its place once that has committed."""

    position = models.BigIntegerField(null=True)
    at = models.DateTimeField()
    kind = models.TextField()
    verb = models.TextField()
    key = models.TextField()
    effect = models.TextField(null=True, choices=Effect)
    # The participant that may see it; empty for none. Null leaves that to the kind's `visible`.
    owner = models.TextField(null=True)
    change_request = models.BigIntegerField(null=True)
    # What its source needs to give the record as it was: the id of a row that never changes, or a copy.
    row = models.BigIntegerField(null=True)
    copy = ExactJSONField(null=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["position"], condition=~models.Q(position=None), name="event_position")
        ]
        indexes = [models.Index(fields=["id"], condition=models.Q(position=None), name="event_unplaced")]
        triggers = [
            pgtrigger.Protect(name="kept", operation=pgtrigger.Delete),
            pgtrigger.Protect(
                name="placed_once", operation=pgtrigger.Update, condition=pgtrigger.Q(old__position__isnull=False)
            ),
        ]

    def __str__(self) -> str:
        return f"{self.type} {self.key}"

    @property
    def type(self) -> str:
        return f"{self.kind.replace('-', '_')}.{self.verb}"


class FeedClock(models.Model):
    """How far the feed has come. There is at most one."""

    id = models.PositiveSmallIntegerField(primary_key=True, default=1)
    # Every version that took effect by this time has its event.
    announced_until = models.DateTimeField(null=True)
    # No version takes effect between that time and this.
    next_due = models.DateTimeField(null=True)
    # New positions lie above this. A restore raises it, so that no position is given out twice.
    floor = models.BigIntegerField(default=0)
