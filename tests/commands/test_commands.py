import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from marketreg import cli
from marketreg.core.embedded import server
from tests.installation import Installation, fetch
from tests.operating.clusters import family, kill, until

CHECKOUT = Path(__file__).resolve().parents[2]
UNITS = "mrid,minimum_operating_limit,maximum_operating_limit,market_participant\nA,1,2,P\nB,90,80,P\n"


def test_the_demo_leaves_the_real_mail_server_alone(monkeypatch, tmp_path):
    monkeypatch.setattr(os, "environ", {"EMAIL_URL": "smtp://mail.invalid", "MARKETREG_URL": "https://real.invalid"})
    monkeypatch.setattr(cli.tempfile, "tempdir", str(tmp_path))
    cli._enter_demo_home()
    assert set(os.environ) == {"MARKETREG_HOME", "DJANGO_SETTINGS_MODULE"}


@pytest.mark.long
def test_an_installation_from_init_to_export(tmp_path):
    # A home whose path is too long for a socket, which then lies outside it.
    here = Installation(tmp_path / ("long" * 30))
    (tmp_path / "units.csv").write_text(UNITS)
    assert "marketreg init" in here.run("token", "clerk", status=1).stderr
    assert here.run("init", "--preset", "nem").stderr == "Bringing the database up to date\n"
    assert (here.home / "secret_key").stat().st_mode & 0o077 == 0
    assert len(here.password_of_new("clerk", "--role", "registrar")) >= 20

    with here.serving() as (address, _):
        assert json.loads(fetch(f"{address}/healthz")) == {"status": "ok"}
        socket_folder = Path((here.home / "postgres/postmaster.pid").read_text().splitlines()[4])
        assert (socket_folder / ".s.PGSQL.5432").stat().st_mode & 0o077 == 0
        assert "Australia/Brisbane" in here.run("init").stdout
        assert here.run("user", "clerk", "--role", "reader").stdout == ""
        [token] = here.run("token", "clerk").stdout.splitlines()

        done = here.run("import", "units.csv", "--load", "--json", "--skip-invalid", status=1)
        report = json.loads(done.stdout)
        assert (report["created"], report["skipped"], report["also_created"]) == (1, 1, {"participants": ["P"]})
        where = {name: report["findings"][0][name] for name in ("rule", "severity", "file", "row", "field")}
        assert list(where.values()) == ["resource.limit-order", "error", "units.csv", 3, "minimum_operating_limit"]
        assert "Checking 2 resources" in done.stderr

        exported = json.loads(here.run("export", "generators", "--format", "json").stdout)
        assert exported == json.loads(fetch(f"{address}/api/v1/generators/", token))["results"]
        here.run("export", "generators", "--output", "out.xlsx")
        assert "1 unchanged" in here.run("import", "out.xlsx", "--user", "clerk").stdout
        assert "another --port" in here.run("serve", "--port", address.rsplit(":")[-1], status=1).stderr

        [brief] = here.run("token", "clerk", "--read-only", "--days", "1", "--reason", "A trial").stdout.splitlines()
        here.run("token", "clerk", "--revoke", brief)
        listed = [line.split("\t")[:3] for line in here.run("token", "clerk", "--list").stdout.splitlines()]
        assert listed == [[token[:12], "Active", "read-write"], [brief[:12], "Revoked", "read-only"]]

        kill(*family(int((here.home / "postgres/postmaster.pid").read_text().split()[0])))
        assert exported == json.loads(until(lambda: fetch(f"{address}/api/v1/generators/", token)))["results"]

        for wrong in (
            "nonsense",
            "import units.csv",
            "import missing.csv --load",
            "import units.csv --user nobody",
            "import units.csv --load --effective soon",
            "export things",
            "user trader --role participant --participant NOBODY",
            "init --preset us",
        ):
            assert re.search(r"(?m)^marketreg\b.*: ", here.run(*wrong.split(), status=2).stderr), wrong
    assert not (here.home / "postgres/postmaster.pid").exists()


@pytest.mark.long
def test_database_url_selects_an_outside_server(tmp_path):
    outside = tmp_path / "outside" / "data"
    try:
        url = f"postgres://postgres@{str(server.socket_folder(outside)).replace('/', '%2F')}/postgres"
        here = Installation(tmp_path / "home", DATABASE_URL=url)
        here.run("init")
        assert here.run("export", "pnodes").stdout.startswith("mrid,")
        assert not (here.home / "postgres").exists()
    finally:
        server.release(outside)
    assert "The database cannot be used" in here.run("export", "pnodes", status=1).stderr


@pytest.mark.long
def test_the_wheel_runs_the_demo_outside_the_checkout_apart_from_real_data(tmp_path):
    """The wheel is unpacked ahead of the checkout on the path; the packages that it needs are this environment's."""
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=CHECKOUT, check=True
    )
    [wheel] = tmp_path.glob("*.whl")
    shutil.unpack_archive(wheel, tmp_path / "site", "zip")
    real = "postgres://nobody@%2Fno%2Fsuch%2Fsocket/real"
    here = Installation(tmp_path / "home", PYTHONPATH=str(tmp_path / "site"), DATABASE_URL=real)
    folder = here.run(
        "shell", "-v0", "-c", "from django.conf import settings as s; print(s.TEMPLATES[0]['DIRS'][0])"
    ).stdout
    assert folder.strip() == str(tmp_path / "site/marketreg/templates")
    shutil.rmtree(here.home)
    with here.serving("demo") as (address, printed):
        sheets = re.findall(r'href="(/static/[^"]+\.css)"', fetch(f"{address}/admin/login/"))
        assert "/static/marketreg/admin.css" in sheets
        assert all("{" in fetch(address + sheet) for sheet in sheets)
        token = re.search(r"Bearer (\w+)", printed)[1]
        assert len(json.loads(fetch(f"{address}/api/v1/resources/?page_size=1000", token))["results"]) == 195
    assert not here.home.exists()
