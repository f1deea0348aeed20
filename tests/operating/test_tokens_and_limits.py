import re
from datetime import timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.db.models import F
from django.test import Client, RequestFactory
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from marketreg.operating.access import tokens
from marketreg.operating.access.callers import address_of
from marketreg.operating.models import RateCount, Token
from tests.clients import Api, signed_in


def holder(key):
    return Client(headers={"Authorization": f"Bearer {key}"})


def outcome(answer):
    return answer.status_code, answer.json().get("detail")


def test_only_a_hash_of_a_token_is_stored(reader):
    assert reader.token[12:] not in str(list(Token.objects.values()))
    assert outcome(holder(Token.objects.get().digest).get("/api/v1/pnodes/")) == (401, "The token is not known.")
    assert outcome(holder("\xff ?").get("/api/v1/pnodes/")) == (401, "The token is not known.")


def test_a_token_stops_when_it_expires_or_its_user_leaves(reader):
    assert timedelta(364) < Token.objects.get().expires_at - timezone.now() <= timedelta(365)
    reader.user.is_active = False
    reader.user.save()
    assert outcome(reader.get("pnodes/")) == (401, "User inactive or deleted.")
    Token.objects.update(expires_at=timezone.now())
    assert outcome(reader.get("pnodes/")) == (401, "The token is expired.")


def test_its_user_or_an_admin_revokes_a_token_and_nobody_else(reader, registrar, admin_api):
    [own], other = reader.all("tokens"), Api(registrar)
    assert other.post(f"tokens/{own['id']}/revoke/").status_code == 404
    assert admin_api.post(f"tokens/{own['id']}/revoke/").json()["status"] == "Revoked"
    assert other.post(f"tokens/{other.all('tokens')[0]['id']}/revoke/").status_code == 200
    assert outcome(reader.get("pnodes/")) == outcome(other.get("pnodes/")) == (401, "The token is revoked.")


def test_a_read_only_token_made_on_the_page_reads_and_cannot_write(registrar):
    client = signed_in(registrar)
    page = client.post("/admin/operating/token/add/", {"name": "Reports", "read_only": "on", "days": 7})
    assert "no-store" in page["Cache-Control"]
    api = holder(key := re.search(r'id="secret".*?>(\w+)<', page.text)[1])
    assert api.get("/api/v1/pnodes/").status_code == 200
    assert outcome(api.post("/api/v1/pnodes/", {"mrid": "N"}, "application/json")) == (403, "The token is read-only.")
    listing = client.get("/admin/operating/token/").text
    assert key[:12] in listing and key not in listing
    client.post("/admin/operating/token/", {"action": "revoke", "_selected_action": Token.objects.get().pk})
    assert api.get("/api/v1/pnodes/").status_code == 401


def test_an_account_over_its_rate_gets_429_until_the_next_minute(reader, registrar, settings):
    """The database's clock stands still within a test's transaction, so the minute cannot turn by itself."""
    settings.RATE_LIMIT = 3
    second = holder(tokens.issue(reader.user)[1])
    assert [reader.get("pnodes/").status_code for _ in range(3)] == [200] * 3
    for refused in (second.get("/api/v1/pnodes/"), signed_in(reader.user).get("/admin/")):
        assert (refused.status_code, refused.json()["findings"]) == (429, [])
        assert "3 requests a minute" in refused.json()["detail"] and 1 <= int(refused["Retry-After"]) <= 60
    assert Api(registrar).get("pnodes/").status_code == 200
    RateCount.objects.update(minute=F("minute") - 1)
    assert reader.get("pnodes/").status_code == 200


def test_strangers_are_limited_by_address_and_shut_out_nobody_else(reader, settings):
    settings.ANONYMOUS_RATE_LIMIT = 2
    assert [holder("wrong").get("/api/v1/pnodes/").status_code for _ in range(3)] == [401, 401, 429]
    assert "<h1>Too Many Requests" in Client().get("/admin/login/", headers={"Accept": "text/html"}).text
    assert Client(REMOTE_ADDR="127.0.0.2").get("/admin/login/").status_code == 200
    assert (reader.get("pnodes/").status_code, Client().get("/healthz").status_code) == (200, 200)


@pytest.mark.parametrize(("proxies", "expected"), [(0, "127.0.0.1"), (1, "127.0.0.3"), (2, "127.0.0.2")])
def test_only_as_many_forwarded_addresses_are_believed_as_there_are_proxies(settings, proxies, expected):
    settings.PROXIES = proxies
    assert address_of(RequestFactory().get("/", headers={"X-Forwarded-For": "127.0.0.2, 127.0.0.3"})) == expected


def test_an_upload_over_the_limit_gets_413_on_any_page(boss, settings):
    settings.DATA_UPLOAD_MAX_MEMORY_SIZE = 2**20
    answer = signed_in(boss).post("/admin/", {"file": SimpleUploadedFile("large.csv", b"x" * 2**20)})
    assert outcome(answer) == (413, "The body is over 1 MiB. Split it.")


def test_the_token_and_the_rate_cost_one_query_each(reader):
    with CaptureQueriesContext(connection) as captured:
        reader.read("pnodes/")
    assert sum("operating_" in query["sql"] or "core_user" in query["sql"] for query in captured) == 2
