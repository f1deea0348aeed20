"""Real job workers, stopped or cut off in the middle of a job."""

import os
import signal
import socket
from contextlib import contextmanager

import psutil
import pytest
from django.db import connection
from procrastinate.contrib.django.models import ProcrastinateJob

from marketreg.workbench import tasks
from marketreg.workbench.models import Upload
from tests.clients import inputs
from tests.deliveries.live_site import live_site
from tests.installation import Installation, Server
from tests.operating.clusters import until
from tests.operating.traffic import UNITS

# Long names take the file past the size that a request imports by itself.
ROWS, NAME = 600, "n" * 180
QUEUE = "INSERT INTO procrastinate_jobs (queue_name, task_name, args) VALUES ('default', '{}', '{}') RETURNING id"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with (
        live_site(tmp_path_factory.mktemp("worker")) as site,
        Server(site.here, "serve", "--workers", 1, "--no-jobs") as site.server,
    ):
        yield site


@contextmanager
def worker(site, **environment):
    here = Installation(site.here.home, **site.environment, **environment)
    process = here.start("worker", log=site.folder / "worker.log")
    try:
        yield process
    finally:
        process.terminate()
        try:
            assert process.wait(60) == 0
        finally:
            process.kill()


class Previewed:
    def __init__(self, site, batch):
        self.site, self.browser = site, site.browser("registrar")
        rows = "".join(f"{NAME},{batch}-{n},WIND,P,0,1\n" for n in range(ROWS))
        files = {"files": (f"{batch}.csv", f"name,{UNITS}{rows}")}
        self.address = self.browser.post(f"{site.server.address}/admin/workbench/imports/", files=files).url
        self.number = int(self.address.split("/")[-2])
        until(lambda: self.value("state") == "Checked")

    def value(self, column):
        return self.site.value(f"SELECT {column} FROM workbench_upload WHERE id = {self.number}")

    def submit(self):
        assert self.browser.post(self.address, inputs(self.browser.get(self.address)) | {"_submit": ""}).ok

    def assert_stored_once(self):
        until(lambda: not self.site.sql(f"SELECT 1 FROM procrastinate_jobs WHERE args ->> 'upload' = '{self.number}'"))
        assert (self.value("state"), self.value("outcome")["created"]) == ("Done", ROWS)
        changes = f"SELECT count(*) FROM resources_resourcechange WHERE mrid LIKE '{self.value('name')[:-4]}-%'"
        assert self.site.value(changes) == ROWS


@pytest.mark.long
def test_an_import_whose_connection_is_ended_is_run_again(site):
    with worker(site):
        upload = Previewed(site, "CUT")
        with site.locked("resources_changerequest"):
            upload.submit()
            [first] = until(site.waiting)
            site.sql(f"SELECT pg_terminate_backend({first})")
            until(lambda: set(site.waiting()) - {first})
        upload.assert_stored_once()


@pytest.mark.long
def test_an_import_runs_once_though_its_worker_is_stopped_and_another_takes_it_over(site):
    with worker(site) as first:
        upload = Previewed(site, "STOPPED")
        with site.locked("resources_changerequest") as release:
            upload.submit()
            importing = until(site.waiting)
            first.terminate()
            # As when its worker has been silent for half a minute.
            site.sql("UPDATE procrastinate_jobs SET worker_id = NULL WHERE status = 'doing' AND queue_name = 'bulk'")
            with worker(site) as second:
                until(lambda: site.waiting("advisory"))
                assert site.waiting() == importing
                release()
                upload.assert_stored_once()
                assert second.poll() is None


@pytest.mark.long
def test_a_stopping_worker_keeps_the_mail_that_it_is_sending(site):
    with socket.create_server(("127.0.0.1", 0)) as mail:
        mail.settimeout(60)
        with worker(site, EMAIL_URL=f"smtp://127.0.0.1:{mail.getsockname()[1]}") as first:
            letter = '{"to": "registrar@example.com", "subject": "News", "body": "None"}'
            job = site.value(QUEUE.format("marketreg.workbench.notices.send_mail", letter))
            with mail.accept()[0]:
                first.terminate()
                # The part of the process that has no job leaves at once.
                until(lambda: site.value("SELECT count(*) FROM procrastinate_workers") == 1)
                site.sql("UPDATE procrastinate_workers SET last_heartbeat = '2000-01-01'")
                until(lambda: site.value("SELECT max(last_heartbeat) > '2001-01-01' FROM procrastinate_workers"), 20)
    site.sql(f"DELETE FROM procrastinate_jobs WHERE id = {job}")


@pytest.mark.long
def test_bids_are_generated_while_imports_wait(site):
    with worker(site) as process:
        uploads = [Previewed(site, f"LONG{number}") for number in range(3)]
        with site.locked("workbench_uploadedfile", "ACCESS EXCLUSIVE"):
            for upload in uploads:
                upload.submit()
            until(lambda: len(site.waiting()) == 2)
            niceness = [os.getpriority(os.PRIO_PROCESS, each.id) for each in psutil.Process(process.pid).threads()]
            assert sum(each > os.nice(0) for each in niceness) == 2
            job = site.value(QUEUE.format("bidding.tasks.generate_bids", '{"timestamp": 0}'))
            until(lambda: not site.sql(f"SELECT 1 FROM procrastinate_jobs WHERE id = {job}"))
        for upload in uploads:
            upload.assert_stored_once()


@pytest.mark.long
def test_an_import_gives_way_but_the_embedded_database_that_it_starts_does_not(tmp_path):
    here = Installation(tmp_path / "home")
    here.run("init", "--preset", "nem")
    # The import waits to read this, since nothing writes to it.
    os.mkfifo(tmp_path / "units.csv")
    importing = here.start("import", "units.csv", "--dry-run", log=tmp_path / "log")
    try:
        with os.fdopen(until(lambda: os.open(tmp_path / "units.csv", os.O_WRONLY | os.O_NONBLOCK))):
            database = (here.home / "postgres/postmaster.pid").read_text().split()[0]
            assert psutil.Process(int(database)).nice() == os.nice(0) < psutil.Process(importing.pid).nice()
    finally:
        importing.send_signal(signal.SIGINT)
        importing.wait(60)


def test_an_upload_whose_job_is_given_up_has_failed(registrar):
    given_up, waiting, sent_again = (Upload.objects.create(user=registrar, size=1) for _ in range(3))
    for upload in (given_up, sent_again):
        tasks.run_import.defer(upload=upload.pk)
    with connection.cursor() as cursor:
        cursor.execute(f"UPDATE {ProcrastinateJob._meta.db_table} SET status = 'failed'")
    for upload in (waiting, sent_again):
        tasks.run_import.defer(upload=upload.pk)
    tasks.fail_abandoned(timestamp=0)
    assert list(Upload.objects.order_by("pk").values_list("state", flat=True)) == ["Failed", "Checking", "Checking"]
