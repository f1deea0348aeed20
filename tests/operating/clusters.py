"""Outside PostgreSQL servers that a test starts, on loopback: Debian's 15, the oldest release that is supported."""

import os
import pwd
import shutil
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
import psycopg

from tests.installation import free_port

PROGRAMS = Path("/usr/lib/postgresql/15/bin")


def until(condition, seconds=90):
    """The first true value of a function. An OSError counts as not yet."""
    deadline = time.monotonic() + seconds
    while True:
        with suppress(OSError, psycopg.OperationalError):
            if value := condition():
                return value
        assert time.monotonic() < deadline, "It did not happen."
        time.sleep(0.05)


def kill(*processes):
    """SIGKILL, with no chance for one to notice the death of another."""
    for act in (psutil.Process.suspend, psutil.Process.kill):
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                act(process)
    until(lambda: not any(map(is_alive, processes)))


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def family(pid):
    parent = psutil.Process(pid)
    return [parent, *parent.children(recursive=True)]


class Cluster:
    """With `primary`, a streaming replica of it. Its databases belong to a role that is no superuser."""

    def __init__(self, primary=None):
        self.primary, self.port = primary, free_port()
        # PostgreSQL will not run as root.
        self.account = pwd.getpwnam("postgres").pw_uid if os.geteuid() == 0 else None

    def __enter__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="marketreg-cluster-"))
        self.log = self.folder / "log"
        if self.account:
            shutil.chown(self.folder, self.account)
        if self.primary:
            source = ("-h", "127.0.0.1", "-p", self.primary.port, "--checkpoint=fast", "--write-recovery-conf")
            making = self._launch("pg_basebackup", *source, "-U", "postgres", "--no-sync")
        else:
            making = self._launch(
                "initdb", "-U", "postgres", "--auth=trust", "-E", "UTF8", "--locale=C.UTF-8", "--no-sync"
            )
        assert making.wait(120) == 0, self.log.read_text()
        self.start()
        if not self.primary:
            self.sql("CREATE ROLE market LOGIN")
        return self

    def __exit__(self, *fault):
        self.kill()
        shutil.rmtree(self.folder)

    def _launch(self, program, *arguments):
        command = [PROGRAMS / program, "-D", self.folder / "data", *map(str, arguments)]
        with self.log.open("a") as log:
            return subprocess.Popen(command, user=self.account, cwd=self.folder, stdout=log, stderr=log)

    def start(self):
        # Killing processes loses nothing that the kernel has, so waiting for the disk would only slow the test.
        options = ("-c", "fsync=off", "-c", "dynamic_shared_memory_type=mmap", "-c", "listen_addresses=127.0.0.1")
        self.process = self._launch("postgres", "-p", self.port, "-k", "", *options)
        until(lambda: self.sql("SELECT 1"))

    def kill(self):
        if self.process.poll() is None:
            psutil.Process(self.process.pid).suspend()
            kill(*family(self.process.pid))
        self.process.wait()

    def url(self, database="market", role="market"):
        return f"postgres://{role}@127.0.0.1:{self.port}/{database}"

    def sql(self, statement, database="postgres"):
        with psycopg.connect(self.url(database, "postgres"), autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None

    def create(self, database="market"):
        self.sql(f"CREATE DATABASE {database} OWNER market")
        return self.url(database)
