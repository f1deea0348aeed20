"""Edits of so many resources that a job makes them."""

from django.contrib.postgres.fields import ArrayField
from django.db import models

from marketreg.core.exact_json import ExactJSONField
from marketreg.core.models import User
from marketreg.workbench.models.imports import Upload
from resources.models import ChangeRequest


class BulkEdit(models.Model):
    """A form that waits for its job, and what came of it."""

    class State(models.TextChoices):
        SUBMITTING = "Submitting"
        DONE = "Done"
        REFUSED = "Refused"
        FAILED = "Failed"

    user = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)
    name = models.TextField()
    mrids = ArrayField(models.TextField())
    typed = models.TextField(help_text="The form's inputs, as a query string.")
    fingerprint = models.CharField(max_length=64, unique=True, help_text="The same for two clicks on one form.")
    state = models.CharField(max_length=20, choices=State, default=State.SUBMITTING)
    step = models.TextField(default=Upload._meta.get_field("step").default)
    percent = models.PositiveSmallIntegerField(default=0)
    # The first errors of an edit that was refused, and how many there were.
    errors = ExactJSONField(default=list)
    error_count = models.PositiveIntegerField(default=0)
    left_out = ArrayField(models.TextField(), default=list)
    change_request = models.ForeignKey(ChangeRequest, models.PROTECT, null=True, related_name="+")

    def __str__(self) -> str:
        return self.name

    @property
    def is_running(self) -> bool:
        return self.state == self.State.SUBMITTING
