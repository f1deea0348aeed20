from datetime import timedelta

from django.utils import timezone

from tests.clients import Api
from tests.factories import change, load, participant_user, staff, unit
from tests.operating.consumer import Consumer, by_key


def bid(api, price, **values):
    day = (timezone.now() + timedelta(days=4)).date().isoformat()
    body = {"resource": "G1", "market_type": "DAM", "trading_date": day, "maximum_economic_mw": 40, **values}
    return api.post("generating-bids/", body | {"product_bids": [{"points": [[40, price]]}]}).json()["mrid"]


def register(owner):
    load(unit(market_participant=owner, minimum_operating_limit=0, maximum_operating_limit=50))


def test_each_turn_of_a_bids_life_is_told_and_logged(reader):
    owner = Api(participant_user("P"))
    register("P")
    consumer = Consumer(reader, from_snapshot=True, kinds="bids")
    first, second, too_dear = bid(owner, 10), bid(owner, 11, comment="Gas is dearer"), bid(owner, 9999)
    assert owner.post(f"bids/{second}/cancel/", {"comment": "Outage"}).status_code == 200
    last = bid(owner, 12)
    change(unit(maximum_operating_limit=30))
    told = [(e["type"], e["key"], e["data"]["status"]) for e in consumer.follow() if e["kind"] == "bids"]
    assert told == [
        ("bids.valid", first, "Valid"),
        ("bids.superseded", first, "Superseded"),
        ("bids.valid", second, "Valid"),
        ("bids.invalid", too_dear, "Invalid"),
        ("bids.cancelled", second, "Cancelled"),
        ("bids.valid", last, "Valid"),
        ("bids.invalid", last, "Invalid"),
    ]
    assert consumer.copy["bids"] == by_key(reader.all("bids"))
    entries = reader.all("audit-log", subject="bid", record="G1")
    assert [(entry["action"], entry["details"]["bid"], entry["reason"]) for entry in entries] == [
        ("submitted", first, None),
        ("submitted", second, "Gas is dearer"),
        ("submitted", too_dear, None),
        ("cancelled", second, "Outage"),
        ("submitted", last, None),
        ("invalidated", last, None),
    ]
    assert {(entry["user"], entry["token"]) for entry in entries[:-1]} == {(owner.user.username, owner.token[:12])}


def test_the_buyer_of_a_resource_does_not_see_the_sellers_bids(market):
    seller, buyer = Api(participant_user("SELLER")), Api(participant_user("BUYER"))
    register("SELLER")
    secret = bid(seller, 123.45)
    change(unit(market_participant="BUYER"))
    own = bid(buyer, 20)
    for api, visible in ((seller, secret), (buyer, own)):
        consumer = Consumer(api)
        consumer.follow()
        assert list(consumer.copy["bids"]) == list(by_key(api.all("bids"))) == [visible]
        assert list(Consumer(api, from_snapshot=True, kinds="bids").copy["bids"]) == [visible]
    assert buyer.get(f"bids/{secret}/").status_code == 404


def test_a_dispatch_batch_is_told_whole_to_staff_and_in_part_to_each_participant(reader):
    owner, engine = Api(participant_user("P")), Api(staff("dispatcher"))
    load(unit("OURS", market_participant="P"), unit("THEIRS", market_participant="Q"), unit("NOBODYS"))
    consumers = [Consumer(api, from_snapshot=True) for api in (reader, owner)]
    rows = [{"resource": mrid, "dot": 5} for mrid in ("THEIRS", "OURS", "NOBODYS")]
    batch = {"instruction_time": "2030-01-01T00:05", "dispatch_mode": "Manual", "reason": "A line tripped"}
    assert engine.post("dots/", batch | {"instructions": rows}).status_code == 201
    assert (
        engine.post("readings/", {"resource": "THEIRS", "measured_at": "2030-01-01T00:05", "mw": 5}).status_code == 201
    )
    [ours] = owner.all("dots")
    assert owner.post(f"dots/{ours['id']}/reply/", {}).status_code in (200, 201)
    (dots, readings, reply), (share, own_reply) = (consumer.follow() for consumer in consumers)
    assert [event["type"] for event in (dots, readings, reply)] == [
        "dots.stored",
        "readings.stored",
        "dispatch_replies.stored",
    ]
    for api, event, count in ((reader, dots, 3), (reader, readings, 1), (owner, share, 1)):
        listed = api.read(f"http://testserver/api/v1/{event['data']['path']}")["results"]
        assert len(listed) == event["data"]["rows"] == count
    assert own_reply == reply and reply["data"]["instruction"] == ours["id"]
    logged = [(e["user"], e["subject"], e["reason"]) for e in reader.all("audit-log", action__in="stored,answered")]
    sender = engine.user.username
    assert logged == [
        (sender, "instructions", "A line tripped"),
        (sender, "readings", None),
        (owner.user.username, "instruction", None),
    ]
