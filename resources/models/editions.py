"""What each edition of a publisher's list held, so that a later one can be compared with it."""

from django.contrib.postgres.fields import ArrayField
from django.db import models

from marketreg.core.audit import immutable
from marketreg.core.exact_json import ExactJSONField
from resources.models.requests import ChangeRequest


@immutable
class ListEdition(models.Model):
    """`resources.readers.editions.Edition` describes its fields."""

    publisher = models.CharField(max_length=200)
    hashes = ArrayField(models.CharField(max_length=64))
    layout = models.PositiveSmallIntegerField(null=True)
    dated = models.DateField(null=True)
    saved_at = models.DateTimeField(null=True)
    parts = ExactJSONField()
    received_at = models.DateTimeField()
    # It counts once this has applied. An edition that changed nothing has none.
    request = models.ForeignKey(ChangeRequest, models.PROTECT, null=True, related_name="+")

    def __str__(self) -> str:
        return self.publisher
