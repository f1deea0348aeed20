import signal
import subprocess

import pytest

from tests.installation import Installation

CONNECT = "from django.db import connection; connection.ensure_connection(); print('connected', flush=True)"


def test_a_home_may_have_spaces_and_commas_in_its_path(tmp_path):
    here = Installation(tmp_path / "My market, 2nd try")
    assert "connected" in here.run("shell", "-c", CONNECT).stdout


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_command_that_is_told_to_stop_leaves_no_server_and_no_temporary_file(tmp_path_factory, number):
    folder, temporary = tmp_path_factory.mktemp("stop"), tmp_path_factory.mktemp("temporary")
    here = Installation(folder / "home", TMPDIR=str(temporary))
    with subprocess.Popen(
        [here.command, "shell", "-v0", "-c", f"{CONNECT}; import time; time.sleep(60)"],
        env=here.environment,
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),
    ) as process:
        assert process.stdout.readline() == "connected\n"
        process.send_signal(number)
    assert process.returncode == 128 + number
    assert not (here.home / "postgres/postmaster.pid").exists()
    assert list(temporary.iterdir()) == []
