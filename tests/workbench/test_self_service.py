import pytest

from resources.admin import links
from resources.models import ChangeRequest, RegisteredGenerator
from resources.operations import approval
from tests.clients import Api, inputs, signed_in
from tests.factories import load, participant_user, propose, rules, staff, unit

SETTING = "/admin/workbench/selfservice/"


@pytest.fixture
def owner(market):
    load(unit(market_participant="A", must_offer_flag=True, min_on_time=60))
    return participant_user("A")


def test_the_operator_opens_and_closes_fields(owner):
    def answer(**body):
        response = Api(owner).patch("generators/G1/", body)
        return response.status_code, rules(response.json()["findings"])

    assert answer(must_offer_flag=False) == (403, ["request.closed-field"])
    assert answer(must_offer_flag=True, min_on_time=30) == (202, [])
    for user, status in ((owner, 403), (staff("registrar"), 403), (staff("admin"), 302)):
        assert signed_in(user).post(SETTING, {"open": ["must_offer_flag"]}).status_code == status
    assert answer(must_offer_flag=False) == (202, [])
    assert answer(min_on_time=None) == (403, ["request.closed-field"])


def test_the_form_has_no_input_for_a_closed_field_and_takes_no_value_for_one(owner):
    client, page = signed_in(owner), links.resource_page("RegisteredGenerator", RegisteredGenerator.objects.get().pk)
    sent = inputs(client.get(page))
    assert ("min_on_time" in sent, "must_offer_flag" in sent) == (True, False)
    assert "is not open to participants" in client.post(page, sent | {"must_offer_flag": "No", "_draft": ""}).text
    client.post(page, sent | {"min_on_time": "30", "_submit": ""})
    assert ChangeRequest.objects.get(author=owner).changes.get().after == {"min_on_time": 30}


def test_a_first_registration_gives_its_status_but_nothing_else_that_is_closed(owner):
    new = {"mrid": "G2", "registration_status": "Planned"}
    assert Api(owner).post("generators/", new | {"rmr_flag": "1"}).status_code == 403
    assert Api(owner).post("generators/", new).status_code == 202


def test_a_participant_follows_its_own_requests_from_its_home_page(owner, approver, registrar):
    own = propose(owner, unit(min_on_time=30))
    propose(registrar, unit(name="x"))
    approval.send_back(own, user=approver, comment="Why?")
    for user, headings in (
        (owner, ["Returned to me", "Our open requests"]),
        (participant_user("A"), ["Our open requests"]),
    ):
        lists = signed_in(user).get("/admin/").context["worklists"]
        assert [(heading, list(rows)) for heading, rows, _ in lists] == [(heading, [own]) for heading in headings]
