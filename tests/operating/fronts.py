"""Debian's nginx and PgBouncer on loopback, from the configurations that docs/operations.md gives.

Only addresses and the places of files are changed.
"""

import os
import re
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.conftest import unavailable
from tests.installation import free_port
from tests.operating.clusters import until
from tests.operating.peers import certificate_for

PAGE = Path(__file__).resolve().parents[2] / "docs/operations.md"
# What Debian's nginx.conf puts around a site, with its files in the test's own folder.
FRAME = """
daemon off; pid nginx.pid; error_log stderr;
events {}
http {
    access_log off;
    client_body_temp_path body; proxy_temp_path proxy;
    fastcgi_temp_path fastcgi; uwsgi_temp_path uwsgi; scgi_temp_path scgi;
    include site.conf;
}
"""


def program(name):
    return shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin") or unavailable(f"{name} is not installed.")


def documented(language, changes):
    [text] = re.findall(rf"^```{language}\n(.*?)^```", PAGE.read_text(), re.DOTALL | re.MULTILINE)
    for old, new in changes.items():
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    return text


def documented_environment():
    return dict(re.findall(r"^export (\w+)=(\S+)", PAGE.read_text(), re.MULTILINE))


@contextmanager
def _folder():
    """One that the servers' own accounts can enter."""
    with tempfile.TemporaryDirectory(prefix="marketreg-front-") as name:
        Path(name).chmod(0o755)
        yield Path(name)


@contextmanager
def _running(command, folder, port, user=None):
    def listens():
        assert process.poll() is None, (folder / "log").read_text()
        socket.create_connection(("127.0.0.1", port)).close()
        return True

    with (folder / "log").open("w") as log:
        process = subprocess.Popen(command, cwd=folder, user=user, stdout=log, stderr=log)
    try:
        until(listens)
        yield
    finally:
        process.terminate()
        process.wait(60)


class Proxy:
    def __init__(self, port, certificate):
        self.port, self.address, self.certificate = port, f"https://localhost:{port}", str(certificate)


@contextmanager
def nginx(server, *, changes=None):
    """In front of a running server. `changes` are further replacements."""
    port = free_port()
    with _folder() as folder:
        certificate_for("localhost", folder)
        places = {
            "127.0.0.1:8000": f"127.0.0.1:{server.port}",
            "listen 443": f"listen 127.0.0.1:{port}",
            "/etc/ssl/marketreg/certificate.pem": f"{folder}/both.pem",
            "/etc/ssl/marketreg/key.pem": f"{folder}/both.pem",
        }
        (folder / "site.conf").write_text(documented("nginx", places | (changes or {})))
        (folder / "nginx.conf").write_text(FRAME)
        with _running([program("nginx"), "-e", "stderr", "-p", folder, "-c", folder / "nginx.conf"], folder, port):
            yield Proxy(port, folder / "both.pem")


@contextmanager
def pgbouncer(cluster):
    """In front of the cluster's database `market`. Yields its URL."""
    port = free_port()
    with _folder() as folder:
        changes = {
            "host=db.example.com port=5432 dbname=marketreg": f"host=127.0.0.1 port={cluster.port} dbname=market",
            "listen_port = 6432": f"listen_port = {port}\nunix_socket_dir =",
            "/etc/pgbouncer/userlist.txt": f"{folder}/userlist.txt",
        }
        (folder / "pgbouncer.ini").write_text(documented("ini", changes))
        (folder / "userlist.txt").write_text('"market" "PASSWORD"\n')
        for file in folder.iterdir():
            file.chmod(0o644)
        with _running([program("pgbouncer"), "pgbouncer.ini"], folder, port, cluster.account):
            yield f"postgres://market:PASSWORD@127.0.0.1:{port}/marketreg"
