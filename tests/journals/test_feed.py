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
    shares = [event["data"] for event in told(engine, "awards.recorded")]
    assert [(each["market_participant"], each["rows"]) for each in shares] == [("A", 2), ("B", 1)]
    assert shares[0]["last_time"] == "2090-06-15T11:00:00-07:00"
    assert [event["data"] for event in told(Api(trader), "awards.recorded", "trades.recorded")] == shares[:1]
    assert [event["data"]["trade_quantity"] for event in told(seller, "trades.recorded")] == [5, 6]
    assert told(stranger, "awards.recorded", "trades.recorded") == []
