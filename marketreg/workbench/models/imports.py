"""Imports that are made in the browser."""

from django.contrib.postgres.fields import ArrayField
from django.db import models

from marketreg.core.exact_json import ExactJSONField
from marketreg.core.models import User
from resources.models import ChangeRequest


class Upload(models.Model):
    """Files on their way in, with what their user has said of them and what the last check found."""

    class State(models.TextChoices):
        CHECKING = "Checking"
        CHECKED = "Checked"
        SUBMITTING = "Submitting"
        DONE = "Done"
        FAILED = "Failed"

    user = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)
    name = models.TextField()
    size = models.BigIntegerField(help_text="Bytes.")
    state = models.CharField(max_length=20, choices=State, default=State.CHECKING)
    step = models.TextField(default="Waiting for the job worker")
    percent = models.PositiveSmallIntegerField(default=0)
    # The options of `imports.options`, as they were typed.
    options = models.JSONField(default=dict)
    skip_invalid = models.BooleanField(default=False)
    # As `imports.mapping` describes it. None until the first check has looked for a saved one.
    mapping = models.JSONField(null=True)
    mapping_name = models.CharField(max_length=100, blank=True)
    # The columns that the last check found, and what came of reading them.
    columns = models.JSONField(default=list)
    outcome = ExactJSONField(default=dict)
    # When that check began, and when Submit was pressed.
    previewed_at = models.DateTimeField(null=True)
    submitted_at = models.DateTimeField(null=True)
    change_request = models.ForeignKey(ChangeRequest, models.PROTECT, null=True, related_name="+")

    def __str__(self) -> str:
        return self.name

    @property
    def is_running(self) -> bool:
        return self.state in (self.State.CHECKING, self.State.SUBMITTING)


class UploadedFile(models.Model):
    upload = models.ForeignKey(Upload, models.CASCADE, related_name="files")
    name = models.CharField(max_length=255)
    content = models.BinaryField()

    class Meta:
        ordering = ["pk"]


class SavedMapping(models.Model):
    """How to read a layout of someone else's. It is applied by itself to a file with just these headers."""

    name = models.CharField(max_length=100)
    user = models.ForeignKey(User, models.PROTECT, related_name="+")
    # Those of the operator's staff are shared among them. A participant's are its user's alone.
    shared = models.BooleanField()
    headers = ArrayField(models.TextField())
    mapping = models.JSONField()
    options = models.JSONField()
    saved_at = models.DateTimeField(auto_now=True)

    class Meta:
        ordering = ["-saved_at"]
        constraints = [models.UniqueConstraint(fields=["user", "name"], name="one_mapping_of_a_name")]

    def __str__(self) -> str:
        return self.name
