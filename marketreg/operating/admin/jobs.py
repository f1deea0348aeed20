from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils.text import Truncator

from marketreg.core.admin.base import RoleAdmin
from marketreg.core.models import Role
from marketreg.core.values import show_time
from marketreg.operating import failed_jobs
from marketreg.operating.models import FailedJob


@admin.register(FailedJob)
class FailedJobAdmin(RoleAdmin):
    """Only for admins, since a job may hold anybody's e-mail."""

    viewers = (Role.ADMIN,)
    list_display = ("id", "work", "failed", "attempts", "short_cause")
    search_fields = ("task_name",)
    fields = readonly_fields = ("work", "failed", "attempts", "cause", "given")
    actions = ("retry",)

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        return failed_jobs.listed().order_by("-pk")

    @admin.display(description="Job", ordering="task_name")
    def work(self, job: FailedJob) -> str:
        return job.task_name.rpartition(".")[2].replace("_", " ").capitalize()

    @admin.display(ordering="failed_at")
    def failed(self, job: Any) -> str | None:
        return job.failed_at and show_time(job.failed_at)

    def cause(self, job: Any) -> str:
        return job.cause or "None was stored: its worker or the database stopped. See the worker's log."

    @admin.display(description="Cause")
    def short_cause(self, job: Any) -> str:
        return Truncator(self.cause(job)).chars(90)

    def given(self, job: FailedJob) -> str:
        return "\n".join(f"{name}: {value}" for name, value in job.args.items())

    @admin.action(description="Retry", permissions=["view"])
    def retry(self, request: HttpRequest, chosen: QuerySet[FailedJob]) -> None:
        jobs = list(chosen)
        queued = failed_jobs.retry(jobs)
        self.message_user(request, f"Jobs queued again: {queued}.", "success")
        if queued < len(jobs):
            self.message_user(request, f"Left, as the same work is queued already: {len(jobs) - queued}.", "warning")
