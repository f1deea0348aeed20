from functools import partial

from django.contrib.auth.models import AbstractUser
from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models.functions import MD5

from marketreg.core.audit import audited, immutable


class Role(models.TextChoices):
    REGISTRAR = "registrar"
    APPROVER = "approver"
    MONITOR = "monitor"
    DISPATCHER = "dispatcher"
    PARTICIPANT = "participant"
    READER = "reader"
    ADMIN = "admin"


# The operator's own people and systems, who read the whole market.
STAFF = tuple(role for role in Role if role != Role.PARTICIPANT)
EVERYONE = tuple(Role)


@partial(audited, exclude=("password", "last_login"))
class User(AbstractUser):
    """Someone or something that signs in. Roles alone decide what it may do."""

    roles = ArrayField(models.CharField(max_length=20, choices=Role), default=list, blank=True)
    is_staff = models.BooleanField(default=True, editable=False)

    def has_role(self, *roles: str) -> bool:
        """Whether it holds any of these roles. An admin holds them all."""
        if not self.is_active or not roles:
            return False
        return self.is_superuser or Role.ADMIN in self.roles or any(role in self.roles for role in roles)


@immutable
class ImportedFile(models.Model):
    """A file whose import changed something."""

    name = models.CharField(max_length=1000)
    sha256 = models.CharField("SHA-256", max_length=64, db_index=True)
    size = models.BigIntegerField(help_text="Bytes.")
    imported_at = models.DateTimeField()
    user = models.ForeignKey(User, models.PROTECT, null=True, related_name="+", help_text="Blank for a load.")
    operator = models.CharField(max_length=255, blank=True, help_text="The system account that ran the command.")

    def __str__(self) -> str:
        return self.name


@immutable
class Receipt(models.Model):
    """When a file or a call first came. If it comes again, it leaves alone whatever was stored after that."""

    fingerprint = models.CharField(max_length=80)
    reason = models.TextField(blank=True)
    received_at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint("fingerprint", MD5("reason"), name="one_receipt_for_a_reason")]


class Repeat(models.Model):
    """A file or a call that came again. Its records have its time of receipt, and count as of when it first came."""

    received_at = models.DateTimeField(unique=True)
    first_received_at = models.DateTimeField()


class IdempotentCall(models.Model):
    """The answer given to an API call that carried an Idempotency-Key."""

    user = models.ForeignKey(User, models.CASCADE, related_name="+")
    key = models.CharField(max_length=255)
    fingerprint = models.CharField(max_length=64)
    status = models.PositiveSmallIntegerField()
    headers = models.JSONField(default=dict)
    body = models.BinaryField()
    created_at = models.DateTimeField(auto_now_add=True, db_index=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["user", "key"], name="one_call_per_key")]
