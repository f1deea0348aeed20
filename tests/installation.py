"""A real installation, run as its users run it: by the command, in processes of its own."""

import contextlib
import json
import os
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

COMMAND = str(Path(sys.executable).with_name("marketreg"))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def fetch(address, token=None, body=None):
    headers = {"Content-Type": "application/json"} | ({"Authorization": f"Bearer {token}"} if token else {})
    request = urllib.request.Request(address, body and json.dumps(body).encode(), headers)
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=30) as response:
        return response.read().decode()


class Installation:
    def __init__(self, home, command=COMMAND, **environment):
        self.home, self.command = home, command
        ours = ("DATABASE_URL", "DATABASE_REPLICA_URL", "DJANGO_SETTINGS_MODULE", "XDG_RUNTIME_DIR", "PYTHONPATH")
        # Without its bytecode, each command would compile the whole product again.
        ours += ("PYTHONDONTWRITEBYTECODE",)
        inherited = {name: value for name, value in os.environ.items() if name not in ours}
        self.environment = inherited | {"MARKETREG_HOME": str(home)} | environment

    def run(self, *arguments, status=0):
        done = subprocess.run(
            [self.command, *map(str, arguments)],
            env=self.environment,
            cwd=self.home.parent,
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert done.returncode == status, done.stderr + done.stdout
        assert "Traceback" not in done.stderr
        return done

    def password_of_new(self, name, *options):
        return self.run("user", name, *options).stdout.split()[-1]

    def start(self, *arguments, log):
        with log.open("a") as output:
            command = [self.command, *map(str, arguments)]
            return subprocess.Popen(command, env=self.environment, cwd=self.home.parent, stdout=output, stderr=output)

    @contextlib.contextmanager
    def serving(self, command="serve"):
        """Yields the address, and what the command printed once it was ready."""
        with Server(self, command) as server:
            yield server.address, server.log.read_text()


class Server:
    """On leaving, it must stop cleanly, and have logged no traceback."""

    def __init__(self, installation, *arguments):
        self.installation, self.arguments, self.port = installation, arguments, free_port()
        self.address = f"http://127.0.0.1:{self.port}"
        self.log = installation.home.parent / f"{arguments[0]}-{self.port}.log"
        self.log.touch()

    def start(self):
        starts = self.log.read_text().count(self.address)
        self.process = self.installation.start(*self.arguments, "--port", self.port, log=self.log)
        deadline = time.monotonic() + 180
        while self.log.read_text().count(self.address) == starts:
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.process.terminate()
                raise AssertionError(self.log.read_text())
            time.sleep(0.1)
        return self

    __enter__ = start

    def __exit__(self, failure, *_):
        self.process.terminate()
        self.process.wait(60)
        if not failure:
            printed = [line for line in self.log.read_text().splitlines() if '"level":"info"' not in line]
            assert (self.process.returncode, "Traceback" in str(printed)) == (0, False), "\n".join(printed)
