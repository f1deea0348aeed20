"""Real servers, workers and databases, in processes of their own. They share one installation, on PostgreSQL 15."""

import http.client
import json
import re
import secrets
import zipfile
from collections import Counter
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import psutil
import psycopg
import pytest

from tests.conftest import unavailable
from tests.installation import Installation, Server
from tests.operating.clusters import PROGRAMS, Cluster, family, is_alive, kill, until
from tests.operating.consumer import Consumer, Remote, by_key
from tests.operating.peers import Receiver
from tests.operating.traffic import FLEET, UNITS, Bidder, Dispatcher, NodeMaker, Renamer, progress, running

pytestmark = pytest.mark.long

COPIED = ("resources", "pnodes", "participants", "bids")
ACCOUNTS = """
import json
from marketreg import installation
from marketreg.core.models import User
roles = ("admin", "registrar", "approver", "dispatcher", "participant")
print(json.dumps({role: installation.new_token(User.objects.create(username=role, roles=[role])) for role in roles}))
User.objects.get(username="participant").affiliations.create(participant_id="P")
"""
EXPORTS = """
from marketreg.core import exact_json
from marketreg.core.kinds import KINDS
from resources.api.history import REQUESTS, VERSIONS
exports = {kind.name: list(kind.stream(kind.visible(None))) for kind in (*KINDS.values(), REQUESTS, VERSIONS)}
print(exact_json.dumps(exports).decode())
"""
WAITING = "SELECT count(*) FROM pg_stat_activity WHERE wait_event_type = 'Lock'"
IMPORT_WAITS = f"{WAITING} AND application_name = 'importer'"
NEW_JOB = """
INSERT INTO procrastinate_jobs (queue_name, task_name, args)
VALUES ('default', 'marketreg.core.tasks.forget_expired', '{"timestamp": 0}') RETURNING id
"""


def script(installation, text):
    return json.loads(installation.run("shell", "-v0", "-c", text).stdout)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    if not PROGRAMS.is_dir():
        unavailable(f"PostgreSQL 15 is not at {PROGRAMS}.")
    folder = tmp_path_factory.mktemp("machines")
    with Cluster() as database:
        environment = {"DATABASE_URL": database.create(), "MARKETREG_SECRET_KEY": secrets.token_urlsafe(50)}
        environment |= {"MARKETREG_WEBHOOK_NETWORKS": "127.0.0.1/32", "MARKETREG_LOG_REQUESTS": "true"}
        here = Installation(folder / "home", **environment)
        here.run("init", "--preset", "nem")
        (folder / "fleet.csv").write_text(FLEET)
        here.run("import", "fleet.csv", "--load")
        tokens = script(here, ACCOUNTS)
        with Server(here, "serve", "--workers", 1) as server:
            admin = Remote(server, tokens["admin"])
            yield SimpleNamespace(**locals())
        assert not here.home.exists()


def assert_copied(consumer, api):
    consumer.follow()
    for kind in COPIED:
        assert consumer.copy[kind] == by_key(api.all(kind)), kind


def metrics(api):
    answer = api.get(f"{api.address}/metrics", headers={"Accept": "text/plain;version=0.0.4"})
    assert answer.headers["Content-Type"].startswith("text/plain")
    samples = [line.rsplit(" ", 1) for line in answer.text.splitlines() if not line.startswith("#")]
    return {series.removeprefix("marketreg_"): float(value) for series, value in samples}


def test_with_two_servers_a_consumer_of_the_feed_alone_ends_equal_and_reports_read_the_replica(site):
    with Cluster(site.database) as replica:
        there = Installation(site.folder / "other", **site.environment, DATABASE_REPLICA_URL=replica.url())
        with Server(there, "serve", "--workers", 1, "--no-jobs") as second:
            apis = [site.admin, Remote(second, site.tokens["admin"])]
            writers = [
                sort(server, site.tokens, pair)
                for pair, server in enumerate((site.server, second))
                for sort in (Renamer, NodeMaker, Bidder)
            ]
            from_start = Consumer(apis[0])
            with running(*writers):
                until(progress(writers))
                from_snapshot, enough = (
                    Consumer(apis[1], from_snapshot=True, kinds=",".join(COPIED)),
                    progress(writers, 5),
                )

                def follow():
                    for consumer in (from_start, from_snapshot):
                        consumer.api = apis[consumer.api is apis[0]]
                        consumer.follow(page_size=20)
                    return enough()

                until(follow)
            for consumer in (from_start, from_snapshot):
                assert_copied(consumer, site.admin)
            assert [event["id"] for event in from_start.events] == list(range(1, len(from_start.events) + 1))
            assert from_snapshot.events == from_start.events[-len(from_snapshot.events) :]
            check_the_replica_is_read_only_when_it_is_up_to_date(site, there, apis[1], replica)


def check_the_replica_is_read_only_when_it_is_up_to_date(site, there, api, replica):
    def nodes():
        return set(by_key(api.read("snapshot/", kinds="pnodes")["records"]["pnodes"]))

    assert api.post("pnodes/", {"mrid": "FRESH"}).status_code == 201
    replica.sql("ALTER SYSTEM SET log_statement = 'all'")
    replica.sql("SELECT pg_reload_conf()")
    assert "FRESH" in there.run("export", "pnodes").stdout
    reads = replica.log.read_text().count('FROM "resources_pnode"')
    assert "FRESH" in nodes()
    assert 0 < reads < replica.log.read_text().count('FROM "resources_pnode"')
    assert api.read("compliance/")["results"] == []
    assert "dispatch_dotinstruction" in replica.log.read_text()

    replica.sql("SELECT pg_wal_replay_pause()")
    assert api.post("pnodes/", {"mrid": "UNREPLAYED"}).status_code == 201
    assert "UNREPLAYED" in nodes()
    assert metrics(api)["replica_lag_bytes"] > 0
    replica.kill()
    assert "UNREPLAYED" in nodes()
    assert metrics(api)["replica_up"] == 0


def test_a_request_can_be_followed_through_the_log_the_audit_log_and_the_metrics(site):
    series = 'requests_total{route="fuel-regions-list",method="POST",status="201"}'
    before = metrics(site.admin).get(series, 0)
    answer = site.admin.post("fuel-regions/", {"mrid": "WEST"}, headers={"X-Request-ID": "from-the-proxy"})
    assert answer.headers["X-Request-ID"] == "from-the-proxy"
    [line] = (json.loads(line) for line in site.server.log.read_text().splitlines() if "from-the-proxy" in line)
    assert (line["user"], line["path"], line["status"]) == ("admin", "/api/v1/fuel-regions/", 201)
    assert [entry["record"] for entry in site.admin.all("audit-log", request_id="from-the-proxy")] == ["WEST"]
    figures = until(lambda: (now := metrics(site.admin))["workers"] and now)
    buckets = [value for name, value in figures.items() if name.startswith('request_seconds_bucket{method="POST"')]
    assert (figures[series], buckets) == (before + 1, sorted(buckets))
    assert buckets[-1] == figures['request_seconds_count{method="POST"}']


def test_a_body_that_comes_in_chunks_is_read(site):
    connection = http.client.HTTPConnection("127.0.0.1", site.server.port)
    headers = {"Authorization": f"Bearer {site.tokens['admin']}", "Content-Type": "application/json"}
    connection.request("POST", "/api/v1/pnodes/", iter([b'{"mrid":', b'"CHUNKED"}']), headers)
    assert json.load(connection.getresponse())["mrid"] == "CHUNKED"
    connection.close()


def test_the_documented_production_set_up_passes_the_deployment_checks(site):
    page = (Path(__file__).resolve().parents[2] / "docs/operations.md").read_text()
    documented = dict(re.findall(r"^export (\w+)=(\S+)", page, re.MULTILINE))
    own = {name: site.environment[name] for name in ("DATABASE_URL", "MARKETREG_SECRET_KEY")}
    done = Installation(site.folder / "production", **documented | own).run("check", "--deploy")
    assert (done.stdout, done.stderr) == ("System check identified no issues (0 silenced).\n", "")


@contextmanager
def locked(site, table):
    """Writers that reach this table stop there, with the rest of their work done and not committed."""
    holder = psycopg.connect(site.database.url())
    try:
        holder.execute(f"LOCK TABLE {table} IN SHARE MODE")
        yield
    finally:
        holder.close()


@contextmanager
def job_under_way(site):
    """Yields a function that says whether the job, which removes an old session, has been done and struck off."""
    sql = partial(site.database.sql, database="market")
    sql("INSERT INTO django_session VALUES ('old', '', '2000-01-01')")
    with locked(site, "django_session"):
        [(job,)] = sql(NEW_JOB)
        until(lambda: sql("SELECT 1 FROM pg_stat_activity WHERE wait_event = 'relation' AND query ~ 'django_session'"))
        yield lambda: not sql(f"SELECT 1 FROM procrastinate_jobs WHERE id = {job} UNION SELECT 1 FROM django_session")


def waiting(site):
    return site.database.sql(WAITING + " AND query !~ 'django_session'")[0][0]


def begin_import(site, batch):
    (site.folder / f"{batch}.csv").write_text(UNITS + "".join(f"{batch}-{n},WIND,P,0,1\n" for n in range(20)))
    named = Installation(site.here.home, **site.environment, PGAPPNAME="importer")
    return named.start("import", f"{batch}.csv", "--load", log=site.folder / f"{batch}.log")


def test_sigkill_loses_no_acknowledged_write_and_leaves_nothing_half_done(site):
    server, admin, database = site.server, site.admin, site.database
    writers = [sort(server, site.tokens, 2) for sort in (Renamer, NodeMaker, Bidder, Dispatcher)]
    with Receiver() as receiver:
        hook = admin.post("webhooks/", {"name": "Copy", "url": receiver.address, "username": "admin"}).json()
        consumer = Consumer(admin, from_snapshot=True, kinds=",".join(COPIED))
        with running(*writers):
            # The server, the worker and an import, in the middle of their writes and of a delivery.
            receiver.open.clear()
            until(progress(writers))
            until(lambda: receiver.calls)
            with locked(site, "operating_event"):
                importing = begin_import(site, "KILLED")
                until(lambda: database.sql(IMPORT_WAITS)[0][0] and waiting(site) > len(writers))
                kill(*family(server.process.pid), psutil.Process(importing.pid))
            receiver.open.set()
            server.start()
            until(progress(writers))

            # PostgreSQL, likewise. The server stays up.
            with locked(site, "operating_event"), job_under_way(site) as is_finished:
                importing = begin_import(site, "CUT")
                until(lambda: database.sql(IMPORT_WAITS)[0][0] and waiting(site) > len(writers))
                database.kill()
            assert importing.wait(60) == 1
            assert "The database cannot be used" in (site.folder / "CUT.log").read_text()
            refused = admin.get("pnodes/")
            assert (refused.status_code, refused.headers["Retry-After"], refused.json()["findings"]) == (503, "5", [])
            probes = [admin.get(f"{server.address}/{probe}").status_code for probe in ("livez", "readyz", "healthz")]
            assert probes == [200, 503, 503]
            database.start()
            until(progress(writers))
            until(is_finished)

            # The server's children, at no chosen moment but for a job that is under way. They are started again.
            with job_under_way(site) as is_finished:
                kill(*family(server.process.pid)[1:])
                database.sql("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE wait_event = 'relation'")
            # This stands in for waiting half a minute.
            database.sql("UPDATE procrastinate_workers SET last_heartbeat = now() - interval '1 minute'", "market")
            assert begin_import(site, "WHOLE").wait(120) == 0
            until(progress(writers))
            until(is_finished)

        assert_nothing_is_lost_or_half_done(admin, *writers)
        assert_copied(consumer, admin)
        until(lambda: {event["id"] for event in receiver.events} == {event["id"] for event in consumer.events})
        assert admin.patch(f"webhooks/{hook['id']}/", {"is_active": False}).status_code == 200


def assert_nothing_is_lost_or_half_done(api, renamer, node_maker, bidder, dispatcher):
    approved = {request["id"] for request in api.all("change-requests", status="Approved")}
    assert set(renamer.done) <= approved
    assert set(node_maker.done) <= set(by_key(api.all("pnodes")))
    bids = by_key(api.all("bids"))
    assert set().union(*bidder.done) <= set(bids)
    assert set(Counter(bid["name"] for bid in bids.values()).values()) == {2}
    assert all(bid["product_bids"] for bid in bids.values())
    assert [bid["status"] for bid in bids.values() if bid["resource"] == "A2"].count("Valid") == 1
    instructed = Counter(datetime.fromisoformat(dot["instruction_time"]) for dot in api.all("dots"))
    assert set(dispatcher.done) <= set(instructed) and set(instructed.values()) == {2}
    assert len(api.all("events", types="dots")) == len(instructed)
    resources = by_key(api.all("resources"))
    assert Counter(mrid.split("-")[0] for mrid in resources if "-" in mrid) == {"WHOLE": 20}
    assert resources["A2"]["name"] == resources["B2"]["name"]
    changed = {(version["change_request"], version["mrid"]) for version in api.all("resource-versions")}
    loads = {request["id"] for request in api.all("change-requests", status="Loaded")}
    assert Counter(number for number, _ in changed if number not in loads) == dict.fromkeys(approved, 2)
    told = Counter(event["change_request"] for event in api.all("events", types="change_requests.approved"))
    logged = Counter(int(entry["record"]) for entry in api.all("audit-log", action="approved"))
    assert told == logged == dict.fromkeys(approved, 1)


def test_a_backup_taken_while_serving_restores_whole_into_the_embedded_database_and_back(site):
    writers = [sort(site.server, site.tokens) for sort in (Renamer, Bidder, Dispatcher)]
    with running(*writers):
        until(progress(writers))
        site.here.run("backup", "busy.backup")
        until(progress(writers))
    site.here.run("backup", "still.backup")
    assert (site.folder / "still.backup").stat().st_mode & 0o077 == 0
    original, cursor = script(site.here, EXPORTS), site.admin.read("snapshot/", kinds="pnodes")["cursor"]
    assert all(
        original[kind] for kind in ("resources", "bids", "dots", "change-requests", "resource-versions", "audit-log")
    )

    embedded = Installation(site.folder / "restored")
    embedded.run("restore", "still.backup")
    assert script(embedded, EXPORTS) == original
    assert "--overwrite" in embedded.run("restore", "busy.backup", status=1).stderr

    with zipfile.ZipFile(site.folder / "busy.backup") as whole, zipfile.ZipFile(site.folder / "bad", "w") as damaged:
        for name in whole.namelist():
            damaged.writestr(name, b"" if name.endswith("_resourceversion.tsv") else whole.read(name))
    assert "No data was changed" in site.here.run("restore", "bad", "--overwrite", status=1).stderr
    assert site.admin.read("events/", after=cursor)["cursor"] == cursor

    site.here.run("restore", "busy.backup", "--overwrite")
    assert site.admin.one("generators", "A0")["name"] == site.admin.one("generators", "B0")["name"]
    consumer, writers = Consumer(site.admin), [Renamer(site.server, site.tokens)]
    with running(*writers):
        until(progress(writers, 2))
    assert_copied(consumer, site.admin)
    assert site.admin.get("events/", after=cursor).status_code == 410
    with pytest.raises(psycopg.errors.RaiseException):
        site.database.sql("DELETE FROM operating_auditentry", "market")


def test_the_processes_of_a_server_that_is_killed_stop_and_free_its_port(site):
    parent, *children = family(site.server.process.pid)
    kill(parent)
    until(lambda: not any(map(is_alive, children)))
    site.server.start()
