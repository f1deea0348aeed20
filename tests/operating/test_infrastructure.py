"""The documented production set-up: nginx, then the product, then PgBouncer in transaction mode, then PostgreSQL."""

import csv
import io
import json
import os
import re
import socket
import ssl
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from types import SimpleNamespace

import psycopg
import pytest
import requests

from marketreg.workbench.imports.steps import MOST_BYTES_AT_ONCE
from tests.conftest import unavailable
from tests.deliveries.live_site import Site
from tests.installation import Installation, Server, free_port
from tests.operating import fronts
from tests.operating.clusters import PROGRAMS, Cluster, until
from tests.operating.consumer import Remote
from tests.operating.traffic import UNITS, Bidder, Dispatcher, NodeMaker, Renamer, progress, running

pytestmark = pytest.mark.long

LEFT_IN_SESSION = """
SELECT name FROM pg_prepared_statements UNION ALL SELECT name FROM pg_cursors
UNION ALL SELECT pg_listening_channels() UNION ALL SELECT relname FROM pg_class WHERE relnamespace = pg_my_temp_schema()
UNION ALL SELECT name FROM pg_settings
    WHERE source = 'session' AND name !~ '^(TimeZone|application_name|client_encoding|DateStyle|transaction_.*)$'
UNION ALL SELECT 'a lock' FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()
UNION ALL SELECT nullif(current_setting('pghistory.context_metadata', true), '')
"""


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    if not PROGRAMS.is_dir():
        unavailable(f"PostgreSQL 15 is not at {PROGRAMS}.")
    folder = tmp_path_factory.mktemp("infrastructure")
    own = ("DATABASE_URL", "MARKETREG_SECRET_KEY")
    environment = {name: value for name, value in fronts.documented_environment().items() if name not in own}
    # Nothing listens there, so that each e-mail fails.
    environment["EMAIL_URL"] = f"smtp://127.0.0.1:{free_port()}"
    with Cluster() as database, pytest.MonkeyPatch.context() as patch:
        database.create()
        # Django then sets its own zone for the session.
        database.sql("ALTER DATABASE market SET timezone = 'Asia/Kolkata'")
        with fronts.pgbouncer(database) as url:
            site = Site(folder, database, url, **environment)
            password = site.here.password_of_new("checker", "--role", "approver")
            tokens = {role: account["token"] for role, account in site.accounts.items()}
            tokens["approver"] = site.here.run("token", "checker").stdout.split()[-1]
            with Server(site.here, "serve", "--workers", 1) as server, fronts.nginx(server) as proxy:
                patch.setattr(Remote, "certificate", proxy.certificate)
                yield SimpleNamespace(**locals())


def sign_in(proxy, password):
    browser, address = requests.Session(), f"{proxy.address}/admin/login/"
    browser.trust_env, browser.verify = False, proxy.certificate
    browser.get(address, timeout=60)
    form = {"username": "checker", "password": password, "csrfmiddlewaretoken": browser.cookies["csrftoken"]}
    return browser.post(address, form, headers={"Origin": proxy.address, "X-Forwarded-For": "192.0.2.1"}, timeout=60)


def test_a_browser_signs_in_through_nginx_and_cannot_forge_its_address(stack):
    home = sign_in(stack.proxy, stack.password)
    assert (home.status_code, home.url) == (200, f"{stack.proxy.address}/admin/")
    assert "max-age" in home.headers["Strict-Transport-Security"]
    api = Remote(stack.proxy, stack.tokens["registrar"])
    assert api.read("generators/", page_size=1)["next"].startswith(f"{stack.proxy.address}/api/v1/")
    assert stack.site.sql("SELECT address FROM operating_auditentry WHERE action = 'signed in'")[-1] == ("127.0.0.1",)


def test_with_nginxs_default_host_the_log_gives_the_cause(stack, monkeypatch):
    default = {"proxy_set_header Host $http_host;": ""}
    with fronts.nginx(stack.server, changes=default) as proxy:
        # nginx then sends the upstream's name, which is no host that is served.
        monkeypatch.setattr(Remote, "certificate", proxy.certificate)
        assert Remote(proxy, stack.tokens["registrar"]).get("pnodes/").status_code == 400
    [line] = [line for line in stack.server.log.read_text().splitlines() if "'marketreg'" in line]
    assert "proxy_set_header Host" in line
    # With an address in place of that name, as most guides have it, the address is sent.
    direct = default | {"http://marketreg": stack.server.address}
    with fronts.nginx(stack.server, changes=direct) as proxy:
        assert sign_in(proxy, stack.password).status_code == 403
    assert f"Host is 127.0.0.1:{stack.server.port}. A proxy must pass" in stack.server.log.read_text()


def test_nginx_passes_a_large_body_and_never_one_that_is_cut_off(stack):
    api = Remote(stack.proxy, stack.tokens["registrar"])
    headers = {"Authorization": f"Bearer {api.token}", "Content-Type": "application/json"}
    context = ssl.create_default_context(cafile=stack.proxy.certificate)
    with context.wrap_socket(
        socket.create_connection(("127.0.0.1", stack.proxy.port)), server_hostname="localhost"
    ) as cut:
        head = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
        start = f"POST /api/v1/pnodes/ HTTP/1.1\r\nHost: localhost\r\n{head}Transfer-Encoding: chunked\r\n\r\n"
        cut.sendall(f'{start}e\r\n{{"mrid":"CUT"}}\r\n'.encode())
    with requests.Session() as client:
        client.trust_env, client.verify = False, stack.proxy.certificate
        body = b'{"mrid": "LARGE"}' + b" " * 3 * 2**20
        assert client.post(f"{api.address}/api/v1/pnodes/", body, headers=headers, timeout=60).status_code == 201
    assert api.get("pnodes/CUT/").status_code == 404


def test_reads_and_writes_all_work_through_the_pooler(stack):
    api = Remote(stack.proxy, stack.tokens["registrar"])
    writers = [sort(stack.proxy, stack.tokens) for sort in (Renamer, NodeMaker, Bidder, Dispatcher)]
    paths = (
        "generators/A0/",
        "bids/",
        "dots/?after=0",
        "events/",
        "snapshot/",
        "compliance/",
        "availability/",
        "pnodes/",
    )
    with running(*writers), ThreadPoolExecutor(4) as readers:
        # More than the five runs after which a statement would be prepared.
        enough = progress(writers, 7)
        assert list(readers.map(lambda path: api.get(path).status_code, paths * 10)) == [200] * 80
        until(enough)
        exported = list(csv.DictReader(io.StringIO(stack.site.here.run("export", "generators").stdout)))
    assert len(exported) == 6
    # The writers pass over a 503, so the log is asked.
    assert not re.findall(r'"status":5\d\d', stack.server.log.read_text())
    assert {datetime.fromisoformat(dot["instruction_time"]) for dot in api.all("dots")} == set(writers[3].done)
    address = f"{stack.proxy.address}/admin/workbench/export/resources/registeredgenerator.csv"
    download = stack.site.browser("registrar").get(address, verify=stack.proxy.certificate, timeout=60)
    assert (download.status_code, len(download.text.splitlines())) == (200, 7)


def test_figures_are_mended_through_the_pooler(stack):
    """This goes by way of a temporary table."""
    api, unit = Remote(stack.proxy, stack.tokens["dispatcher"]), {"resource": "A1"}
    assert api.post("dots/", unit | {"instruction_time": "2025-01-01T00:05Z", "dot": 50}).status_code == 201
    assert api.post("readings/", unit | {"measured_at": "2025-01-01T00:05Z", "mw": 50}).status_code == 201
    assert [dot["compliant_indicator"] for dot in api.all("dots", resource="A1")] == [True]
    stack.site.here.run("recompute")


def test_the_worker_runs_an_upload_through_the_pooler(stack):
    rows = "".join(f"UPLOADED-{number},WIND,P,0,1,{'x' * 150}\n" for number in range(1500))
    file = ("units.csv", UNITS.replace("\n", ",description\n") + rows)
    browser = stack.site.browser("registrar")
    browser.verify, browser.headers["Origin"] = stack.proxy.certificate, stack.proxy.address
    assert browser.post(f"{stack.proxy.address}/admin/workbench/imports/", files={"files": file}, timeout=90).ok
    until(lambda: stack.site.value("SELECT state FROM workbench_upload") != "Checking")
    assert stack.site.value(f"SELECT state FROM workbench_upload WHERE size > {MOST_BYTES_AT_ONCE}") == "Checked"


def test_nothing_is_left_in_the_poolers_sessions(stack):
    api = Remote(stack.proxy, stack.tokens["registrar"])
    assert {api.get("generators/A0/").status_code for _ in range(8)} == {200}
    sessions = stack.site.value("SELECT count(*) FROM pg_stat_activity WHERE usename = 'market'")
    with ExitStack() as held:
        # Each stays in its transaction, so the next is given another session.
        connections = [held.enter_context(psycopg.connect(stack.url)) for _ in range(sessions)]
        assert {name for each in connections for (name,) in each.execute(LEFT_IN_SESSION)} == {None}


def test_a_job_that_fails_in_the_worker_keeps_its_cause(stack):
    site = stack.site
    arguments = json.dumps({"to": "clerk@operator.example", "subject": "News", "body": "None"})
    [(job,)] = site.sql(
        "INSERT INTO procrastinate_jobs (queue_name, task_name, args, attempts)"
        f" VALUES ('default', 'marketreg.workbench.notices.send_mail', '{arguments}', 8) RETURNING id"
    )
    until(lambda: site.value(f"SELECT status FROM procrastinate_jobs WHERE id = {job}") == "failed")
    assert site.value(f"SELECT cause FROM operating_jobfault WHERE job = {job}").startswith("ConnectionRefusedError")
    # The worker logs it with its traceback, which is here no fault of the server's.
    until(lambda: "ConnectionRefusedError" in stack.server.log.read_text())
    lines = stack.server.log.read_text().splitlines(keepends=True)
    stack.server.log.write_text("".join(line for line in lines if "ConnectionRefusedError" not in line))


def warnings_of(stack, **changes):
    here = stack.site.here
    done = Installation(
        stack.folder / "checked", **here.environment | {"MARKETREG_HOME": str(stack.folder / "checked")} | changes
    ).run("check", "--deploy")
    return {int(number) for number in re.findall(r"marketreg\.W(\d+)", done.stderr)}


def test_check_deploy_passes_this_set_up_and_names_what_is_wrong_with_others(stack):
    assert "no issues" in stack.site.here.run("check", "--deploy", "--fail-level", "WARNING").stdout
    unset = dict.fromkeys(("MARKETREG_ALLOWED_HOSTS", "MARKETREG_URL", "EMAIL_URL", "MARKETREG_SECRET_KEY"), "")
    nowhere = f"postgres://market@127.0.0.1:{free_port()}/market"
    assert warnings_of(stack, **unset, MARKETREG_PROXIES="0", DATABASE_URL=nowhere) == {1, 2, 5, 6, 7, 8}
    database = stack.database
    database.sql("CREATE DATABASE odd ENCODING 'LATIN1' LOCALE 'C' TEMPLATE template0 CONNECTION LIMIT 10")
    database.sql("ALTER DATABASE odd SET synchronous_commit = off")
    odd = {"DATABASE_URL": database.url("odd"), "DATABASE_REPLICA_URL": database.url("odd")}
    assert warnings_of(stack, **odd, MARKETREG_URL="https://other.example") == {3, 11, 12, 13, 14, 16}
    database.sql("ALTER DATABASE template1 SET default_transaction_read_only = on")
    read_only = {"DATABASE_URL": database.url("template1", "postgres")}
    assert warnings_of(stack, **read_only, MARKETREG_URL="http://registry.example.com") == {4, 9, 10}


def test_an_encrypted_backup_is_restored_through_the_pooler_and_a_plant_that_polls_misses_nothing(stack):
    def shell(line, status=0):
        path = f"{Path(stack.site.here.command).parent}:{os.environ['PATH']}"
        environment = stack.site.here.environment | {"PATH": path}
        command = ["bash", "-o", "pipefail", "-c", line]
        done = subprocess.run(command, env=environment, cwd=stack.folder, capture_output=True, text=True, timeout=300)
        assert (done.returncode, "Traceback" in done.stderr) == (status, False), done.stderr
        return done.stderr

    def instruct(minute):
        row = {"resource": "A2", "instruction_time": f"2031-01-01T00:{minute:02}Z", "dot": minute}
        assert engine.post("dots/", row).status_code == 201

    fronts.program("age")
    engine, plant = (Remote(stack.proxy, stack.tokens[role]) for role in ("dispatcher", "participant"))
    backing_up, restoring = re.findall(r"^.*\bage --.*$", fronts.PAGE.read_text(), re.MULTILINE)
    shell("age-keygen -o private.key && age-keygen -y private.key > public.key")
    instruct(5)
    shell(backing_up)
    assert (stack.folder / "market.backup.age").read_bytes().startswith(b"age-encryption")
    instruct(10)
    instruct(15)
    last_seen = max(dot["id"] for dot in plant.all("dots"))

    stack.server.process.terminate()
    assert stack.server.process.wait(60) == 0
    assert "It is not whole" in shell("marketreg backup - | true", status=1)
    cut_short = restoring.replace("| marketreg", "| head -c -100 | marketreg")
    assert "No data was changed" in shell(f"{cut_short} --overwrite", status=1)
    shell(f"{restoring} --overwrite")
    stack.server.start()
    instruct(20)
    assert [dot["dot"] for dot in plant.all("dots", resource="A2")] == [5, 20]
    [new] = plant.all("dots", after=last_seen)
    assert new["dot"] == 20 and new["id"] < 2**53
    assert plant.post(f"dots/{new['id']}/reply/", {}).status_code == 200
