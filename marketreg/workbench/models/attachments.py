from django.db import models

from marketreg.core.audit import immutable
from marketreg.core.models import User
from resources.models import ChangeRequest


@immutable
class Attachment(models.Model):
    """A file that supports a change request, such as a test report."""

    MOST_MIB = 20
    MOST_PER_REQUEST = 50

    request = models.ForeignKey(ChangeRequest, models.PROTECT, related_name="attachments")
    name = models.CharField(max_length=255)
    size = models.PositiveIntegerField(help_text="Bytes.")
    content = models.BinaryField()
    user = models.ForeignKey(User, models.PROTECT, related_name="+")
    at = models.DateTimeField(auto_now_add=True)

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return self.name
