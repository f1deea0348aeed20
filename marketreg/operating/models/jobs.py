from django.db import models
from procrastinate.contrib.django.models import ProcrastinateJob


class FailedJob(ProcrastinateJob):
    """The queue's own row, for the page of those that the workers have given up."""

    class Meta:
        proxy = True

    def __str__(self) -> str:
        return f"Job {self.pk}"


class JobFault(models.Model):
    """What a job last raised. The queue keeps only that it failed."""

    job = models.BigIntegerField(primary_key=True)
    cause = models.TextField()
