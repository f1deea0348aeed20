import pytest

from tests.clients import Api
from tests.factories import participant_user
from tests.journals.test_results import award
from tests.journals.test_trades import TERMS


def told(client, *types):
    return [event for event in client.read("events/")["results"] if event["type"] in types]


@pytest.mark.django_db(transaction=True)
def test_the_feed_tells_each_participant_of_its_own_results_and_trades(engine, trader):
    seller, stranger = Api(participant_user("SA")), Api(participant_user("C"))
    for _ in range(2):
        engine.post("awards/", [award(), award("G2", "2090-06-15 11:00"), award("THEIRS")])
    for quantity in (5, 6, 6):
        seller.post("trades/", TERMS | {"trade_quantity": quantity})
    for client, resources in ((engine, ["G1", "G2", "THEIRS"]), (Api(trader), ["G1", "G2"])):
        [event] = told(client, "awards.stored")
        listed = client.read(f"http://testserver/api/v1/{event['data']['path']}")["results"]
        assert (event["data"]["rows"], [each["resource"] for each in listed]) == (len(resources), resources)
    assert [entry["user"] for entry in engine.all("audit-log", subject="awards")] == [engine.user.username]
    assert [event["data"]["trade_quantity"] for event in told(seller, "trades.stored")] == [5, 6]
    assert told(stranger, "awards.stored", "trades.stored") == []
