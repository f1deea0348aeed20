from resources.admin import links
from tests.clients import signed_in
from tests.factories import load, propose, unit


def test_lists_search_and_filter(registrar):
    load(
        unit("A1", unit_type="GTUR", market_participant="P", former_references=[{"name": "OLD"}]),
        unit("B1", unit_type="WIND"),
    )
    for query, found in [
        ("q=old", "A1"),
        ("unit_type__exact=WIND", "B1"),
        ("market_participant=p", "A1"),
        ("o=-5", "A1B1"),
    ]:
        text = signed_in(registrar).get(f"/admin/resources/registeredgenerator/?{query}").text
        assert "".join(mrid for mrid in ("A1", "B1") if f">{mrid}<" in text) == found, query


def test_the_queue_holds_what_this_user_can_decide(registrar, approver, monitor):
    load(unit())
    plain, costly = propose(registrar, unit(name="x")), propose(registrar, unit(min_load_cost=1))
    propose(registrar, unit(name="y"), submit=False)
    for user, waiting in ((approver, {plain, costly}), (monitor, {costly}), (registrar, set())):
        assert set(signed_in(user).get(links.request_list(turn="mine")).context["cl"].result_list) == waiting
