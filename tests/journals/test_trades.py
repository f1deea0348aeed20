import pytest

from tests.clients import Api, signed_in
from tests.factories import participant_user

TERMS = {"mrid": "T1", "from_sc": "SA", "to_sc": "SB", "market_type": "DAM"}
TERMS |= {"start_time": "2090-06-15 10:00", "stop_time": "2090-06-15 12:00"}


@pytest.fixture
def seller(engine):
    return Api(participant_user("SA"))


@pytest.fixture
def buyer(engine):
    return Api(participant_user("SB"))


def state(party, **values):
    return party.post("trades/", TERMS | values)


def standing(party):
    [trade] = party.all("trades")
    return tuple(
        map(trade.get, ("trade_quantity", "counter_trade_quantity", "adjusted_trade_quantity", "trade_status"))
    )


def test_a_trade_is_matched_when_both_parties_state_the_same(seller, buyer):
    assert state(seller, trade_quantity=50, resource="G1", trade_status="Matched").status_code == 201
    assert standing(buyer) == (50, None, None, "Unmatched")
    state(buyer, counter_trade_quantity=40)
    assert standing(seller) == (50, 40, None, "Unmatched")
    state(buyer, counter_trade_quantity=50)
    assert standing(seller) == (50, 50, 50, "Matched")
    [trade] = seller.all("trades")
    assert (trade["submit_from_user"], trade["submit_to_user"]) == (seller.user.username, buyer.user.username)
    assert [state(seller, trade_quantity=50).status_code, seller.post("trades/", trade).status_code] == [200, 200]
    seller.post("trades/", trade | {"stop_time": "2090-06-15 13:00"})
    assert standing(buyer) == (50, None, None, "Unmatched")


def test_only_its_parties_make_it_and_only_they_and_staff_see_it(seller, buyer, engine, trader):
    stranger = Api(participant_user("C"))
    assert [state(who, trade_quantity=5).status_code for who in (stranger, engine, buyer)] == [403] * 3
    state(seller, trade_quantity=5)
    assert state(seller, counter_trade_quantity=5).status_code == 403
    assert [len(who.all("trades")) for who in (seller, buyer, engine, stranger, Api(trader))] == [1, 1, 1, 0, 0]
    number = seller.all("trades")[0]["id"]
    assert stranger.get(f"trades/{number}/").status_code == 404
    page = f"/admin/bidding/trade/{number}/change/"
    assert signed_in(stranger.user).get(page).status_code == 404
    terms = {name: TERMS[name] for name in ("market_type", "start_time", "stop_time")}
    assert signed_in(buyer.user).post(page, terms | {"counter_trade_quantity": 5}).status_code == 302
    assert standing(seller) == (5, 5, 5, "Matched")


def test_terms_that_cannot_hold_are_refused(seller):
    for values, field in [
        ({"to_sc": "SA"}, "to_sc"),
        ({"to_sc": "B"}, "to_sc"),
        ({"stop_time": TERMS["start_time"]}, "stop_time"),
        ({"resource": "THEIRS"}, "resource"),
        ({"resource": "L1"}, "resource"),
        ({"trade_quantity": -1}, "trade_quantity"),
        ({"trade_quantity": None}, "trade_quantity"),
    ]:
        answer = state(seller, **{"trade_quantity": 5} | values)
        assert (answer.status_code, answer.json()["findings"][0]["field"]) == (400, field), values
    assert seller.all("trades") == []
