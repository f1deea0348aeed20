import hmac
from base64 import b64decode, b64encode
from datetime import datetime

import pytest
from django.db import transaction
from django.utils import timezone

from marketreg.core.models import IdempotentCall
from marketreg.operating.models import AuditEntry, Delivery
from marketreg.operating.webhooks import deliveries, destinations, posting, signing
from resources.models import Affiliation, Pnode
from tests.clients import signed_in
from tests.factories import load, participant_user, rules, unit
from tests.operating.peers import Receiver, certificate_for


@pytest.fixture
def subscribe(admin_api, receiver):
    def add(**values):
        body = {"name": "Settlement", "url": f"{receiver.address}/in?from=registry", "username": "boss", **values}
        answer = admin_api.post("webhooks/", body, headers={"Idempotency-Key": body["name"]})
        assert answer.status_code == 201, answer.text
        return answer.json()

    return add


def work():
    deliveries.queue()
    while deliveries.send_next():
        pass


def retry_now():
    Delivery.objects.exclude(due_at=None).update(due_at=timezone.now())
    work()


def test_the_signature_is_that_of_the_specifications_example():
    secret, body = "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw", b'{"test": 2432232314}'
    signed = signing.headers(secret, "msg_p5jXN8AQM9LWM0D4loKWxJek", 1614265330, body)
    assert signed["webhook-signature"] == "v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE="


def test_a_webhook_gets_the_feeds_events_from_when_it_was_added_signed(subscribe, receiver, admin_api):
    Pnode.objects.create(mrid="EARLIER")
    secret = subscribe()["new_secret"]
    load(unit(maximum_operating_limit="1.000001"))
    work()
    assert receiver.events == admin_api.read("events/", after=1)["results"] != []
    for path, headers, body in receiver.calls:
        signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + body
        expected = b64encode(hmac.digest(b64decode(secret[6:]), signed, "sha256")).decode()
        assert (path, headers["webhook-signature"]) == ("/in?from=registry", f"v1,{expected}")
    work()
    assert [delivery["status"] for delivery in admin_api.all("webhook-deliveries")] == ["Delivered"] * 2
    assert len(receiver.calls) == 2


def test_a_secret_is_shown_once_and_can_be_renewed(subscribe, admin_api):
    made = subscribe()
    renewed = admin_api.post(f"webhooks/{made['id']}/renew-secret/").json()["new_secret"]
    assert renewed.startswith("whsec_") and renewed != made["new_secret"]
    kept = [admin_api.all("webhooks"), list(AuditEntry.objects.values()), bytes(IdempotentCall.objects.get().body)]
    assert "whsec_" not in str(kept)


def test_a_write_that_is_rolled_back_is_never_sent(subscribe, receiver):
    subscribe()
    with transaction.atomic():
        load(unit("UNDONE", pnode="UNDONE"))
        transaction.set_rollback(True)
    Pnode.objects.create(mrid="KEPT")
    work()
    assert [event["key"] for event in receiver.events] == ["KEPT"]


def test_failures_are_retried_ever_later_then_given_up_and_can_be_replayed(subscribe, receiver, admin_api):
    subscribe()
    Pnode.objects.create(mrid="N")
    receiver.status, waits = 500, []
    work()
    while (delivery := admin_api.all("webhook-deliveries")[0])["status"] == "Pending":
        due, tried = map(datetime.fromisoformat, (delivery["due_at"], delivery["attempts"][-1]["at"]))
        waits.append((due - tried).total_seconds())
        retry_now()
    assert (delivery["status"], [attempt["status_code"] for attempt in delivery["attempts"]]) == ("Failed", [500] * 11)
    assert waits == sorted(waits) and waits[0] >= 5 and sum(waits) > 3 * 24 * 3600
    receiver.status = 204
    assert admin_api.post(f"webhook-deliveries/{delivery['id']}/replay/").json()["status"] == "Pending"
    work()
    assert Delivery.objects.get().status == "Delivered"
    assert {(headers["webhook-id"], body) for _, headers, body in receiver.calls} == {("evt_1", receiver.calls[0][2])}


def test_a_redirect_is_a_failure_and_is_not_followed(subscribe, receiver):
    subscribe()
    Pnode.objects.create(mrid="N")
    receiver.status = 307
    work()
    assert [path for path, _, _ in receiver.calls] == ["/in?from=registry"]
    assert Delivery.objects.get().attempts.get().error == "It answered 307. Redirects are not followed."


def test_a_receiver_that_does_not_answer_is_hung_up_on(subscribe, receiver, monkeypatch):
    monkeypatch.setattr(posting, "SECONDS_TO_ANSWER", 0.1)
    subscribe()
    Pnode.objects.create(mrid="N")
    receiver.open.clear()
    work()
    receiver.open.set()
    assert Delivery.objects.get(status="Pending").attempts.get().error.startswith("It gave no answer")


def test_https_goes_to_the_address_that_was_checked_and_proves_the_name(subscribe, tmp_path, monkeypatch):
    server, trusting = certificate_for("hooks.example", tmp_path)
    monkeypatch.setattr(destinations, "look_up", lambda host, port: ["127.0.0.1"])
    with Receiver(server) as secure:
        for host in ("hooks.example", "other.example"):
            subscribe(name=host, url=f"https://{host}:{secure.server.server_port}/")
        Pnode.objects.create(mrid="N")
        work()
        assert secure.calls == []
        monkeypatch.setattr(posting, "_tls", lambda: trusting)
        retry_now()
    assert [headers["Host"] for _, headers, _ in secure.calls] == [f"hooks.example:{secure.server.server_port}"]
    assert "Hostname mismatch" in Delivery.objects.get(status="Pending").attempts.last().error


def test_gone_switches_the_webhook_off_and_its_events_wait(subscribe, receiver, admin_api):
    path = f"webhooks/{subscribe()['id']}/"
    Pnode.objects.create(mrid="A")
    receiver.status = 410
    work()
    Pnode.objects.create(mrid="B")
    retry_now()
    assert (admin_api.read(path)["is_active"], len(receiver.calls)) == (False, 1)
    receiver.status = 200
    assert admin_api.patch(path, {"is_active": True}).status_code == 200
    work()
    assert [event["key"] for event in receiver.events] == ["A", "A", "B"]


def test_the_destination_is_checked_when_it_is_saved_and_at_each_attempt(subscribe, receiver, admin_api, settings):
    subscribe()
    Pnode.objects.create(mrid="N")
    settings.WEBHOOK_NETWORKS = []
    work()
    assert "not a public address" in Delivery.objects.get().attempts.get().error
    assert receiver.calls == []
    body = {"name": "Settlement", "url": receiver.address, "username": "boss", "types": ["pnode"]}
    found = rules(admin_api.post("webhooks/", body).json()["findings"])
    assert found == ["webhook.destination", "webhook.duplicate", "webhook.type"]


def test_it_gets_only_its_types_and_what_its_user_may_see_when_it_is_sent(subscribe, receiver):
    subscribe(username=participant_user("P").username, types=["resources.effective"])
    load(unit("OURS", market_participant="P", pnode="N"), unit("THEIRS", market_participant="Q"))
    receiver.status = 503
    work()
    Affiliation.objects.all().delete()
    retry_now()
    assert [event["key"] for event in receiver.events] == ["OURS"]
    assert Delivery.objects.get().status == "Withheld"


def test_an_admin_adds_one_and_replays_from_the_pages(boss, receiver):
    client, form = signed_in(boss), {"name": "Hook", "url": receiver.address, "user": boss.pk, "is_active": "on"}
    assert "no event type" in client.post("/admin/operating/webhook/add/", form | {"types": "nothing"}).text
    assert "whsec_" in client.post("/admin/operating/webhook/add/", form | {"types": "pnodes"}).text
    Pnode.objects.create(mrid="N")
    work()
    chosen = {"action": "replay", "_selected_action": Delivery.objects.get().pk}
    assert "queued again: 1" in client.post("/admin/operating/delivery/", chosen, follow=True).text
    work()
    assert len(receiver.calls) == 2
