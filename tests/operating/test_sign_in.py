import hmac
import time
from base64 import b32decode
from datetime import timedelta

import pytest
import requests
from axes.models import AccessAttempt
from django.core.management import call_command
from django.db.models import F
from django.test import Client

from marketreg.core.models import User
from marketreg.operating.models import AuditEntry
from tests.clients import signed_in
from tests.factories import PASSWORD, UserFactory
from tests.operating.peers import Provider


def attempt(password=PASSWORD, name="registrar", **environ):
    client = Client(**environ)
    return client, client.post("/admin/login/", {"username": name, "password": password})


def who(client):
    page = client.get("/admin/")
    return page.context["user"].username if page.status_code == 200 else None


def act_on(user, action, boss):
    chosen = {"action": action, "_selected_action": user.pk}
    assert signed_in(boss).post("/admin/core/user/", chosen).status_code == 302


def logged():
    return list(AuditEntry.objects.exclude(action="created").order_by("pk").values_list("action", "record"))


def test_five_wrong_passwords_from_anywhere_lock_the_name_for_a_quarter_of_an_hour(registrar, approver):
    statuses = [attempt("wrong", REMOTE_ADDR=f"127.0.0.{number}")[1].status_code for number in range(1, 6)]
    assert statuses == [200, 200, 200, 200, 429]
    assert logged().count(("sign-in failed", "registrar")) == 5 and ("locked out", "registrar") in logged()
    client, refused = attempt()
    assert (refused.status_code, who(client), who(attempt(name="approver")[0])) == (429, None, "approver")
    AccessAttempt.objects.update(attempt_time=F("attempt_time") - timedelta(minutes=15))
    assert who(attempt()[0]) == "registrar"


def test_an_admin_unlocks_a_name(registrar, boss):
    for _ in range(5):
        attempt("wrong")
    act_on(registrar, "unlock", boss)
    assert who(attempt()[0]) == "registrar"
    assert logged()[-2:] == [("unlocked", "registrar"), ("signed in", "registrar")]


def test_an_admin_turns_a_password_off(registrar, boss):
    act_on(registrar, "turn_off_password", boss)
    assert logged()[-1] == ("changed", "registrar")
    assert who(attempt()[0]) is None


def test_what_is_typed_as_an_unknown_name_is_not_kept(market):
    for name in ("a password in the wrong box", "x" * 1000, "\x00", ""):
        assert attempt("wrong", name)[1].status_code == 200
    assert set(logged()) == {("sign-in failed", None)}


def test_a_sign_in_leads_back_to_the_page_but_never_to_another_site(registrar):
    for wanted, reached in (("/admin/resources/", "/admin/resources/"), ("//elsewhere.example/", "/admin/")):
        assert (
            Client().post(f"/admin/login/?next={wanted}", {"username": "registrar", "password": PASSWORD}).url
            == reached
        )


def code(secret):
    """RFC 6238, as an authenticator app works it out."""
    digest = hmac.digest(b32decode(secret), int(time.time() // 30).to_bytes(8), "sha1")
    return f"{(int.from_bytes(digest[digest[-1] & 15 :][:4]) & 0x7FFFFFFF) % 10**6:06}"


def set_up_codes():
    client, _ = attempt()
    assert client.post("/account/confirm/", {"password": PASSWORD}).status_code == 302
    secret = client.get("/account/codes/totp/activate/").context["form"].secret
    assert client.post("/account/codes/totp/activate/", {"code": code(secret)}).status_code == 302
    return secret


def with_code(typed):
    client, answer = attempt()
    assert (answer.url, who(client)) == ("/account/codes/authenticate/", None)
    assert client.get("/api/v1/pnodes/").status_code == 401
    client.post(answer.url, {"code": typed})
    return who(client)


def test_once_codes_are_set_up_a_password_is_not_enough_and_a_code_works_once(registrar, boss):
    secret = set_up_codes()
    right = code(secret)
    assert [with_code(typed) for typed in ("wrong", right, right)] == [None, "registrar", None]
    assert secret not in str(list(AuditEntry.objects.values()))
    act_on(registrar, "remove_codes", boss)
    assert who(attempt()[0]) == "registrar"


def test_five_wrong_codes_shut_out_the_right_one(registrar):
    secret = set_up_codes()
    assert [with_code(typed) for typed in [*["wrong"] * 5, code(secret)]] == [None] * 6


@pytest.mark.parametrize("by_command", [False, True])
def test_unlocking_a_user_unlocks_their_codes(registrar, boss, by_command):
    secret = set_up_codes()
    assert [with_code(typed) for typed in [*["wrong"] * 5, code(secret)]] == [None] * 6
    act_on(boss, "unlock", boss)
    assert with_code(code(secret)) is None
    if by_command:
        call_command("axes_reset_username", "registrar")
    else:
        act_on(registrar, "unlock", boss)
    assert with_code(code(secret)) == "registrar"


@pytest.mark.parametrize(
    ("host", "advice"), [("127.0.0.1:8000", "proxy_set_header Host"), ("localhost", "X-Forwarded-Proto")]
)
def test_a_form_that_a_proxy_has_spoilt_is_refused_with_the_cause_in_the_log(market, caplog, host, advice):
    client = Client(enforce_csrf_checks=True, headers={"Host": host, "Origin": "https://localhost"})
    assert client.post("/admin/login/").status_code == 403
    assert "Origin checking failed" in caplog.text and advice in caplog.text


@pytest.fixture(scope="module")
def running_provider():
    with Provider() as running:
        yield running


@pytest.fixture
def provider(running_provider, settings, market, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    app = {"provider_id": "oidc", "name": "the operator", "client_id": Provider.CLIENT, "secret": Provider.SECRET}
    app["settings"] = {"server_url": running_provider.address, "oauth_pkce_enabled": True}
    settings.SOCIALACCOUNT_PROVIDERS = {"openid_connect": {"APPS": [app]}}
    running_provider.audience = Provider.CLIENT
    UserFactory(username="registrar", email="Registrar@operator.example", roles=["registrar"])
    return running_provider


def single_sign_on(provider, tamper=lambda address: address, **claims):
    provider.claims = {"sub": "17", "email": "registrar@operator.example", "email_verified": True} | claims
    provider.claims = {name: value for name, value in provider.claims.items() if value is not None}
    client = Client()
    assert "Continue with the operator" in client.get("/admin/login/").text
    back = requests.get(client.post("/account/oidc/login/").url, allow_redirects=False, timeout=30).headers["Location"]
    return client.get(tamper(back)).status_code, who(client)


def test_single_sign_on_finds_the_account_by_verified_address_and_then_by_its_id(provider, boss):
    assert single_sign_on(provider) == (302, "registrar")
    assert single_sign_on(provider, email="renamed@operator.example") == (302, "registrar")
    assert single_sign_on(provider, sub="someone else") == (403, None)
    act_on(User.objects.get(username="registrar"), "unlink", boss)
    assert single_sign_on(provider, sub="someone else") == (302, "registrar")
    User.objects.update(is_active=False)
    assert single_sign_on(provider, sub="someone else") == (403, None)


def test_single_sign_on_makes_no_account_and_trusts_nothing_unproved(provider):
    assert single_sign_on(provider, email="stranger@operator.example") == (403, None)
    assert single_sign_on(provider, email_verified=False) == (403, None)
    assert single_sign_on(provider, lambda address: address.replace("state=", "state=x")) == (401, None)
    assert single_sign_on(provider, lambda address: address.replace("code=", "code=x")) == (401, None)
    provider.audience = "another client"
    assert single_sign_on(provider) == (401, None)
    assert User.objects.count() == 1


def test_a_setting_trusts_the_addresses_of_an_issuer_that_does_not_mark_them(provider, settings):
    assert single_sign_on(provider, email_verified=None) == (403, None)
    settings.OIDC_TRUST_EMAIL = True
    assert single_sign_on(provider, email_verified=False) == (403, None)
    assert single_sign_on(provider, email_verified=None, email=None) == (403, None)
    assert single_sign_on(provider, email_verified=None) == (302, "registrar")
    assert single_sign_on(provider, email_verified=None, sub="someone else") == (403, None)


def test_single_sign_on_still_asks_for_a_code(provider):
    set_up_codes()
    assert single_sign_on(provider) == (302, None)


def test_a_provider_that_cannot_be_used_is_said_to_be_so(provider, settings):
    settings.SOCIALACCOUNT_PROVIDERS["openid_connect"]["APPS"][0]["settings"]["server_url"] += "/moved"
    assert Client().post("/account/oidc/login/").status_code == 502
