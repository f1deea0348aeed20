"""What a release stored opens whole."""

import json

import pytest
from django.core.management import call_command
from django.db import connection
from django.db.migrations.executor import MigrationExecutor
from django.test import Client
from django.urls import reverse

from marketreg.core.kinds import KINDS
from marketreg.core.models import User
from marketreg.workbench import quality
from marketreg.workbench.imports import steps
from marketreg.workbench.models import Upload
from tests.clients import Api, counts, import_files, signed_in, written
from tests.releases import clock, losses, tables
from tests.releases.databases import new_database
from tests.releases.story import OPEN_DAY, ROLES

pytestmark = pytest.mark.long

FORMATS = ("json", "csv", "xlsx", "rdf")
# It is exported and never imported, and an upgrade may add to it.
LOG = "audit-log"
# What an installation gives a record as it stores it.
OWN = {"id", "last_modified", "valid_from", "valid_to", "received_at", "clearing", "instruction"}


def api_of(name):
    return Api(User.objects.get(username=name))


def exported(kind, form, folder):
    call_command("export", kind, format=form, output=folder / "export")
    return losses.records_in((folder / "export").read_bytes(), form)


def lost_from_exports(release, form, folder):
    for kind, content in release.exports(form).items():
        was, now = losses.records_in(content, form), exported(kind, form, folder)
        yield from losses.lost_records(kind, was, now)
        if kind != LOG and len(now) > len(was):
            yield f"{kind} had {len(was)} records, and has {len(now)}"
        if form == "csv" and now and [name for name in now[0] if name in was[0]] != list(was[0]):
            yield f"{kind} has its columns in another order"


def old_files(release, form, folder):
    return {
        kind: written(folder, content, f"{kind}.{form}")
        for kind, content in release.exports(form).items()
        if kind != LOG
    }


def test_released_migrations_make_the_tables_that_they_did(release, tmp_path, django_db_blocker):
    """They import today's code. If that made other tables, a restore would not stand for an upgrade in place."""
    released = {tuple(each) for each in losses.manifest_of(release.backup)["migrations"]}
    with new_database(tmp_path) as database, django_db_blocker.unblock(), database.connected():
        executor = MigrationExecutor(connection)
        whole = executor.migration_plan(executor.loader.graph.leaf_nodes())
        executor.migrate([], [step for step in whole if (step[0].app_label, step[0].name) in released])
        assert tables.digests() == release.tables
        with connection.cursor() as cursor:
            cursor.execute("DROP INDEX bid_day; ALTER TABLE resources_pnode ALTER name SET NOT NULL")
        changed = {name for name, digest in tables.digests().items() if digest != release.tables[name]}
        assert changed == {"bidding_resourcebid", "resources_pnode"}


def test_every_row_is_there_and_no_number_is_given_out_again(release, upgraded):
    assert list(losses.lost_rows(release.backup)) == []
    with connection.cursor() as cursor:
        for name, last in losses.manifest_of(release.backup)["sequences"].items():
            cursor.execute("SELECT nextval(to_regclass(%s))", [name])
            [following] = cursor.fetchone()
            assert following is None or following > last, name


@pytest.mark.parametrize("form", ["json", "csv"])
def test_every_exported_record_is_as_it_was(release, upgraded, tmp_path, form):
    assert list(lost_from_exports(release, form, tmp_path)) == []


def test_a_lost_row_column_or_value_is_noticed(release, upgraded, tmp_path):
    with connection.cursor() as cursor:
        cursor.execute("UPDATE resources_pnode SET name = 'Other' WHERE mrid = 'S'")
        cursor.execute("DELETE FROM workbench_savedmapping")
        cursor.execute("ALTER TABLE workbench_attachment DROP COLUMN size")
    tables = {loss.split()[0] for loss in losses.lost_rows(release.backup)}
    assert tables >= {"resources_pnode", "workbench_savedmapping", "workbench_attachment:"}
    for form in ("json", "csv"):
        assert any(".name was 'South', and is 'Other'" in loss for loss in lost_from_exports(release, form, tmp_path))


@pytest.mark.parametrize("form", FORMATS)
def test_old_exports_import_as_unchanged(release, upgraded, tmp_path, form):
    sizes = {kind: len(json.loads(content)) for kind, content in release.exports("json").items()}
    reports = {kind: import_files(path) for kind, path in old_files(release, form, tmp_path).items()}
    assert {kind: counts(each) for kind, each in reports.items()} == {kind: (0, 0, sizes[kind], 0) for kind in reports}
    assert [finding for report in reports.values() for finding in report.findings if finding.is_error] == []
    assert list(lost_from_exports(release, "json", tmp_path)) == []


@pytest.mark.parametrize("form", FORMATS)
def test_old_exports_import_whole_into_an_empty_installation(release, empty, tmp_path, form):
    own = old_files(release, form, tmp_path)
    # A kind that was not kept in this format may be needed by those that link to it.
    covered = tuple(KINDS[kind].model for kind in own)
    others = old_files(release, "json", tmp_path)
    others = [path for kind, path in others.items() if not issubclass(KINDS[kind].model, covered)]
    report = json.loads(empty.installation.run("import", *others, *own.values(), "--load", "--json", status=1).stdout)
    # An Invalid bid is kept, and is reported as it was when it was made.
    errors = [finding["rule"] for finding in report["findings"] if finding["severity"] == "error"]
    assert errors == ["bid.price"] * 3
    lost = []
    for kind in own:
        records = losses.records_in(release.exports("json")[kind], "json")
        given = [{name: value for name, value in record.items() if name not in OWN} for record in records]
        lost += losses.lost_records(kind, given, exported(kind, "json", tmp_path))
    assert not lost, "\n".join(lost)


def test_open_requests_can_still_be_approved(release, upgraded):
    registrar, numbers = api_of("registrar"), release.notes["requests"]
    submit, approve, review = (registrar, "submit"), (api_of("approver"), "approve"), (api_of("monitor"), "approve")
    for label, status, remaining in (
        ("draft", "Draft", [submit, approve]),
        ("submitted", "Submitted", [approve]),
        ("part-approved", "Submitted", [review]),
        ("returned", "Returned", [submit, approve]),
        ("dated", "Submitted", [approve]),
    ):
        path = f"change-requests/{numbers[label]}/"
        assert registrar.read(path)["status"] == status
        for api, step in remaining:
            answer = api.post(f"{path}{step}/", {})
            assert answer.status_code == 200, (label, answer.content)
        assert registrar.read(path)["status"] == "Approved"
    unit = registrar.one("generators", "G2")
    changed = [unit[name] for name in ("name", "min_on_time", "min_load_cost", "min_off_time")]
    assert changed == ["Quarry Road Two", 30, 120.5, 20]
    assert unit["heat_rate_curve"]["points"] == [[10, 13000, None], [100, None, 9500]]
    assert [registrar.one("generators", "G1", as_of=day)["min_on_time"] for day in ("2090-01-31", "2090-02-01")] == [
        None,
        15,
    ]


def test_the_scheduled_change_takes_effect_and_the_feed_says_so(release, upgraded):
    headers = {"Authorization": f"Bearer {release.notes['tokens']['reader']}"}
    for moment, limit in (("2089-12-31T23:00-08:00", 77), ("2090-01-01T00:00:01-08:00", 90)):
        with clock.running_from(moment):
            unit = Client().get("/api/v1/generators/G3/", headers=headers).json()
            feed = Client().get("/api/v1/events/?types=resources.effective&page_size=1000", headers=headers).json()
        told = [event["data"] for event in feed["results"] if event["key"] == "G3"][-1]
        assert (unit["maximum_operating_limit"], told["maximum_operating_limit"]) == (limit, limit)


def test_an_open_bid_is_still_known_and_can_be_revised(upgraded):
    times = {"start_time": f"{OPEN_DAY} 08:00", "stop_time": f"{OPEN_DAY} 09:00"}
    seller, bid = api_of("seller"), {"resource": "G1", "market_type": "DAM", **times}
    verdicts = [seller.post("bids/", bid | {"product_bids": [{"points": [[50, price]]}]}).json() for price in (95, 96)]
    assert [verdict["outcome"] for verdict in verdicts] == ["unchanged", "updated"]
    assert seller.one("bids", verdicts[1]["mrid"])["revision_number"] == 3


def test_tokens_and_passwords_do_what_they_did(release, upgraded):
    def status(token, method="GET"):
        headers = {"Authorization": f"Bearer {release.notes['tokens'][token]}"}
        return Client().generic(method, "/api/v1/pnodes/S/", "{}", "application/json", headers=headers).status_code

    assert {name: status(name) for name in ROLES} == dict.fromkeys(ROLES, 200)
    assert [status("revoked"), status("read-only"), status("read-only", "PATCH")] == [401, 200, 403]
    assert [status("reader", "PATCH"), status("registrar", "PATCH")] == [403, 200]
    for password, signs_in in (("another password", False), (release.notes["password"], True)):
        browser = Client()
        browser.post(reverse("admin:login"), {"username": "approver", "password": password})
        assert (browser.get(reverse("admin:index")).status_code == 200) == signs_in


def test_the_probes_and_metrics_answer(release, upgraded):
    headers = {"Authorization": f"Bearer {release.notes['tokens']['read-only']}"}
    paths = ("/livez", "/readyz", "/healthz", "/metrics", "/api/v1/schema/")
    assert {path: Client().get(path, headers=headers).status_code for path in paths} == dict.fromkeys(paths, 200)


def test_a_checked_upload_can_be_submitted(release, upgraded):
    upload = Upload.objects.get(pk=release.notes["upload"])
    assert signed_in(upload.user).get(reverse("workbench:import", args=[upload.pk])).status_code == 200
    steps.start(upload, Upload.State.SUBMITTING)
    upload.refresh_from_db()
    assert upload.state == Upload.State.DONE
    assert api_of("approver").post(f"change-requests/{upload.change_request_id}/approve/", {}).status_code == 200
    assert api_of("reader").one("generators", "HYDRO")["min_on_time"] == 25


def test_a_saved_mapping_still_reads_its_layout(upgraded, tmp_path):
    path = written(tmp_path, "Unit,Shortest run\nHYDRO,35\n")
    upgraded.installation.run("import", path, "--mapping", "Survey", "--load")
    assert api_of("reader").one("generators", "HYDRO")["min_on_time"] == 35


def test_a_waiver_still_covers_its_warning(upgraded):
    entries = quality.entries(User.objects.get(username="registrar"))
    assert [(entry.mrid, entry.rule) for entry in entries if entry.waiver] == [("HYDRO", "resource.quick-start")]


def test_fields_that_an_upgrade_adds_are_closed_to_participants(upgraded):
    answer = api_of("seller").patch("generators/G1/", {"rated_energy": 400})
    assert [(each["rule"], each["field"]) for each in answer.json()["findings"]] == [
        ("request.closed-field", "rated_energy")
    ]
