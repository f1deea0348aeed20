import pgtrigger
from django.db import models
from django.utils import timezone

from marketreg.core.models import User


class Token(models.Model):
    """A key to the API. The key itself is shown once, and only its hash is kept."""

    user = models.ForeignKey(User, models.PROTECT, related_name="tokens")
    name = models.CharField(max_length=100, blank=True, help_text="What it is for.")
    prefix = models.CharField(max_length=12, unique=True, editable=False, help_text="How the key begins.")
    digest = models.CharField(max_length=64, unique=True, editable=False)
    read_only = models.BooleanField(default=False, help_text="It can then change nothing, whatever its user may.")
    created_at = models.DateTimeField("created", default=timezone.now, editable=False)
    expires_at = models.DateTimeField("expires")
    revoked_at = models.DateTimeField("revoked", null=True, editable=False)

    class Meta:
        verbose_name = "API token"
        triggers = [
            pgtrigger.Protect(
                name="stays_revoked", operation=pgtrigger.Update, condition=pgtrigger.Q(old__revoked_at__isnull=False)
            )
        ]

    def __str__(self) -> str:
        return self.prefix

    @property
    def status(self) -> str:
        return "Revoked" if self.revoked_at else "Expired" if self.expires_at <= timezone.now() else "Active"
