from django.contrib.postgres.fields import ArrayField
from django.db import models

from marketreg.core.models import User
from marketreg.operating.models.feed import Event


class Webhook(models.Model):
    """An address to which events are posted."""

    name = models.CharField(max_length=100, unique=True)
    url = models.CharField("URL", max_length=2000)
    user = models.ForeignKey(
        User, models.PROTECT, related_name="+", help_text="It gets the events that this user may see."
    )
    types = ArrayField(
        models.CharField(max_length=100),
        default=list,
        blank=True,
        help_text="Such as resources.effective, or resources for all of a kind, with commas between. Blank for all.",
    )
    is_active = models.BooleanField("active", default=True, help_text="While it is not, its events wait.")
    secret = models.CharField(max_length=100, editable=False)
    # Each event up to this place in the feed has its delivery, if it is to have one.
    position = models.BigIntegerField(editable=False)

    def __str__(self) -> str:
        return self.name


class Delivery(models.Model):
    """One event on its way to one webhook."""

    class Status(models.TextChoices):
        PENDING = "Pending"
        DELIVERED = "Delivered"
        FAILED = "Failed"
        # The webhook's user lost the right to see the event before it could be sent.
        WITHHELD = "Withheld"

    webhook = models.ForeignKey(Webhook, models.PROTECT, related_name="deliveries")
    event = models.ForeignKey(Event, models.PROTECT, related_name="+", db_index=False)
    status = models.CharField(max_length=20, choices=Status, default=Status.PENDING)
    failures = models.PositiveSmallIntegerField(default=0, help_text="Since it was queued or last replayed.")
    due_at = models.DateTimeField("next attempt", null=True)

    class Meta:
        verbose_name = "webhook delivery"
        verbose_name_plural = "webhook deliveries"
        constraints = [models.UniqueConstraint(fields=["webhook", "event"], name="one_delivery_each")]
        indexes = [
            models.Index(fields=["webhook", "due_at", "id"], condition=~models.Q(due_at=None), name="delivery_due")
        ]

    def __str__(self) -> str:
        return f"Delivery {self.pk}"


class Attempt(models.Model):
    delivery = models.ForeignKey(Delivery, models.CASCADE, related_name="attempts")
    at = models.DateTimeField()
    milliseconds = models.PositiveIntegerField()
    status_code = models.PositiveSmallIntegerField(null=True)
    error = models.TextField(blank=True)

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return f"Attempt {self.pk}"
