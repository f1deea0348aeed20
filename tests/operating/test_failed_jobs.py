import pytest
from django.db import connection
from procrastinate.contrib.django.models import ProcrastinateJob

from marketreg.operating import failed_jobs, tasks
from marketreg.operating.models import AuditEntry, JobFault
from tests.clients import signed_in
from tests.operating.world import failed_job

PAGE = "/admin/operating/failedjob/"


def retry(user, *jobs):
    return signed_in(user).post(PAGE, {"action": "retry", "_selected_action": jobs}, follow=True)


def states():
    return list(ProcrastinateJob.objects.order_by("pk").values_list("status", "attempts"))


def test_an_admin_sees_why_a_job_failed_and_queues_it_again(boss):
    job, _ = failed_job("marketreg.workbench.notices.send_mail"), failed_job()
    failed_jobs.keep_cause(job, OSError("<b>No\x00 route</b>"))
    for path in (PAGE, f"{PAGE}{job}/change/"):
        text = signed_in(boss).get(path).text
        assert "Send mail" in text and "OSError: &lt;b&gt;No route&lt;/b&gt;" in text
    answer = retry(boss, job)
    assert "Jobs queued again: 1." in answer.text and "Send mail" not in answer.text
    assert states() == [("todo", 0), ("failed", 5)]
    assert list(AuditEntry.objects.filter(action="retried").values_list("user", "record")) == [("boss", str(job))]


def test_work_that_is_queued_already_is_not_queued_twice(boss):
    jobs = [failed_job(queueing_lock="forget_expired") for _ in range(2)]
    assert "queued already: 1." in retry(boss, *jobs).text
    assert sorted(states()) == [("failed", 5), ("todo", 0)]


def test_nobody_else_sees_or_retries_one(registrar, monitor):
    job = failed_job()
    for user in (registrar, monitor):
        assert (signed_in(user).get(PAGE).status_code, retry(user, job).status_code) == (403, 403)
    assert states() == [("failed", 5)]


@pytest.mark.parametrize(("days", "left"), [(29, 1), (31, 0)])
def test_a_failed_job_is_cleared_after_thirty_days_and_one_that_waits_is_not(boss, days, left):
    job, waiting = failed_job(), failed_job()
    failed_jobs.keep_cause(job, OSError())
    retry(boss, waiting)
    with connection.cursor() as cursor:
        cursor.execute("UPDATE procrastinate_events SET at = at - make_interval(days => %s)", [days])
    tasks.forget_failed_jobs(timestamp=0)
    assert (states(), JobFault.objects.count()) == ([("failed", 5)] * left + [("todo", 0)], left)
