import csv
import io
import re

import pytest
from django.db import DatabaseError, connection, transaction

from marketreg.operating.audit.triggers import logged_models
from marketreg.operating.feed import order
from marketreg.operating.models import AuditEntry
from resources.models import ApprovalStage, LeadTime, MarketProfile
from tests.clients import Api, import_files, inputs, signed_in, written
from tests.factories import load, participant_user, unit


def told(entries, *names):
    return [tuple(entry[name] for name in names) for entry in entries]


def test_a_change_to_a_resource_shows_who_proposed_and_approved_what_and_why(admin_api, registrar, approver):
    load(unit(name="Old"))
    number = Api(registrar).patch("generators/G1/", {"name": "New", "reason": "A new sign"}).json()["id"]
    checker = Api(approver)
    answer = checker.post(f"change-requests/{number}/approve/", {"comment": "Seen"})
    entries = admin_api.all("audit-log", search="new sign")
    assert told(entries, "user", "action", "subject", "record") == [
        ("registrar", "created", "change request", str(number)),
        ("registrar", "submitted", "change request", str(number)),
        ("approver", "approved", "change request", str(number)),
        ("approver", "changed", "resource", "G1"),
    ]
    assert entries[2]["details"] == {"stage": "Approval", "comment": "Seen"}
    assert told(entries[3:], "changes", "details", "request_id", "token", "address") == [
        (
            {"name": {"before": "Old", "after": "New"}},
            {"author": "registrar", "change_request": number},
            *(answer["X-Request-ID"], checker.token[:12], "127.0.0.1"),
        )
    ]


def test_roles_passwords_and_tokens_are_logged_without_their_secrets(admin_api, boss, registrar):
    client, page = signed_in(boss), f"/admin/core/user/{registrar.pk}/"
    form = inputs(client.get(f"{page}change/")) | {
        "roles": ["reader"],
        "is_active": "on",
        "audit_reason": "Moved desks",
    }
    assert client.post(f"{page}change/", form).status_code == 302
    words = dict.fromkeys(("password1", "password2"), "a new password for tests") | {"usable_password": "true"}
    assert client.post(f"{page}password/", words).status_code == 302
    entries = admin_api.all("audit-log", subject="user", record="registrar", action="changed")
    assert told(entries, "user", "reason", "changes") == [
        ("boss", "Moved desks", {"roles": {"before": ["registrar"], "after": ["reader"]}}),
        ("boss", None, {"password": {"withheld": True}}),
    ]
    [token] = admin_api.all("audit-log", subject="token")
    assert (token["changes"]["digest"], token["details"]) == ({"withheld": True}, {"of_user": "boss"})
    assert "md5$" not in str(admin_api.all("audit-log"))


def test_settings_and_reference_data_are_logged_by_every_way_in(admin_api, registrar, tmp_path):
    LeadTime.objects.update(business_days=5)
    ApprovalStage.objects.filter(name="Cost review").delete()
    import_files(written(tmp_path, "mrid,pnode,unit_type\nG1,N,WIND\n"), operator="ops")
    Api(registrar).post("scheduling-coordinators/", {"mrid": "SC"}, headers={"Audit-Reason": "Joined%20today"})
    entries = {(entry["action"], entry["subject"]): entry for entry in admin_api.all("audit-log")}
    assert entries["changed", "lead time"]["changes"] == {"business_days": {"before": 0, "after": 5}}
    assert entries["deleted", "approval stage"]["record"] == "Cost review"
    node = entries["created", "pricing node"]
    assert (node["record"], node["operator"], node["details"]["files"][0]["name"]) == ("N", "ops", "units.csv")
    assert told([entries["created", "resource"]], "record", "operator") == [("G1", "ops")]
    coordinator = entries["created", "scheduling coordinator"]
    assert told([coordinator], "record", "user", "reason") == [("SC", "registrar", "Joined today")]


def test_every_audited_table_has_its_trigger(db):
    with connection.cursor() as cursor:
        cursor.execute("SELECT tgrelid::regclass::text FROM pg_trigger WHERE tgname = 'marketreg_audit'")
        assert {table for (table,) in cursor.fetchall()} > {model._meta.db_table for model in logged_models()}
    assert MarketProfile in logged_models()


def test_other_staff_read_all_but_what_concerns_accounts(monitor):
    participant_user("P")
    subjects = {entry["subject"] for entry in Api(monitor).all("audit-log")}
    assert "participant" in subjects and not subjects & {"user", "token", "affiliation"}


def test_the_page_searches_and_downloads_what_it_finds(boss, registrar):
    Api(registrar).post("pnodes/", {"mrid": "NORTH"}, headers={"Audit-Reason": "=1+1"})
    client, page = signed_in(boss), "/admin/operating/auditentry/?q=north"
    answer = client.get(re.search(r'href="([^"]+auditentry\.csv[^"]*)"', client.get(page).text)[1])
    rows = list(csv.DictReader(io.StringIO(answer.getvalue().decode("utf-8-sig"))))
    assert told(rows, "user", "record", "reason") == [("registrar", "NORTH", "'=1+1")]


@pytest.mark.parametrize(
    ("table", "change"),
    [
        (AuditEntry._meta.db_table, "reason = 'Rewritten'"),
        ("operating_event", "verb = 'rewritten'"),
        ("resources_resourceversion", "valid_from = now()"),
        ("resources_registeredresource", "name = 'Rewritten'"),
        ("resources_registeredgenerator", "maximum_operating_limit = 1"),
        ("resources_requestevent", "comment = 'Rewritten'"),
        ("resources_pnodeevent", "name = 'Rewritten'"),
    ],
)
def test_the_database_refuses_to_rewrite_history(market, table, change):
    load(unit(pnode="N"))
    order.publish()
    connection.check_constraints()
    for statement in (f"UPDATE {table} SET {change}", f"DELETE FROM {table}", f"TRUNCATE {table} CASCADE"):
        with pytest.raises(DatabaseError, match="Cannot"), transaction.atomic():
            connection.cursor().execute(f"SET LOCAL marketreg.disposable = off; {statement}")
