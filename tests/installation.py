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
        ours = ("DATABASE_URL", "DJANGO_SETTINGS_MODULE", "XDG_RUNTIME_DIR", "PYTHONPATH")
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

    @contextlib.contextmanager
    def serving(self, command="serve"):
        """Yields the address, and what the command printed once it was ready."""
        port = free_port()
        log = self.home.parent / f"{command}-{port}.log"
        with log.open("w") as output:
            arguments = [self.command, command, "--port", str(port)]
            process = subprocess.Popen(
                arguments, env=self.environment, cwd=self.home.parent, stdout=output, stderr=output
            )
        address = f"http://127.0.0.1:{port}"
        try:
            deadline = time.monotonic() + 180
            while address not in log.read_text():
                assert process.poll() is None, log.read_text()
                assert time.monotonic() < deadline, log.read_text()
                time.sleep(0.1)
            yield address, log.read_text()
        finally:
            process.terminate()
            process.wait(60)
        assert (process.returncode, "Traceback" in log.read_text()) == (0, False), log.read_text()
