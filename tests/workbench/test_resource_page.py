import pytest

from marketreg.workbench.addresses import address, overview
from resources.models import ChangeRequest, MarketParticipant, Pnode, ResourceVersion
from resources.operations import approval
from tests.clients import inputs, signed_in
from tests.factories import change, load, participant_user, registered, unit

MRID = "W/HOE#1"


@pytest.fixture
def versions(market):
    """100 MW and A's at first; 120 MW from 2020; B's from 2022; 150 MW from 2090."""
    load(
        unit(MRID, market_participant="A", maximum_operating_limit=100, min_load_cost=777),
        unit(market_participant="B", unit_type="GTUR"),
    )
    change(unit(MRID, maximum_operating_limit=120, name="Uprated"), effective="2020-01-01")
    change(unit(MRID, market_participant="B", min_load_cost=1), effective="2022-01-01")
    change(unit(MRID, maximum_operating_limit=150), effective="2090-01-01")
    standing = ResourceVersion.objects.filter(resource__mrid=MRID, superseded_at=None)
    return list(standing.order_by("valid_to").values_list("pk", flat=True))


def test_it_is_viewed_as_of_a_date(versions, registrar):
    client = signed_in(registrar)
    for as_of, limit in ((None, 120), ("2019-12-31 23:59", 100), ("2090-01-01", 150), ("rubbish", 120)):
        assert client.get(overview(MRID, as_of=as_of)).context["unit"]["maximum_operating_limit"] == limit
    assert [step.changed for step in client.get(overview(MRID)).context["steps"]] == [
        ["Maximum operating limit"],
        ["Market participant", "Min load cost"],
        ["Name", "Maximum operating limit"],
        [],
    ]


def test_a_buyer_sees_nothing_of_the_sellers_time(versions):
    buyer = signed_in(participant_user("B"))
    page = buyer.get(overview(MRID, as_of="2021-01-01"))
    assert ("No version that you may see" in page.text, "777 $" in page.text) == (True, False)
    assert [step.changed for step in page.context["steps"]] == [["Maximum operating limit"], []]
    for name, query in (("compare", {"before": versions[0]}), ("go_back", {"version": versions[0]})):
        assert buyer.get(address(name, mrid=MRID, **query)).status_code == 404
    assert signed_in(participant_user("A")).get(overview(MRID)).status_code == 404


def test_any_two_versions_are_compared(versions, registrar):
    rows = (
        signed_in(registrar).get(address("compare", mrid=MRID, before=versions[3], after=versions[1])).context["rows"]
    )
    assert [(row["before"], row["after"]) for row in rows] == [("B", "A"), ("150 MW", "120 MW"), ("1 $/h", "777 $/h")]


def test_going_back_proposes_the_ticked_fields_and_clears_what_was_blank(versions, registrar, approver):
    page = address("go_back", mrid=MRID, version=versions[0])
    assert "Tick at least one" in signed_in(registrar).post(page, {"_submit": ""}).text
    signed_in(registrar).post(page, {"restore": ["name", "maximum_operating_limit"], "_submit": ""})
    assert registered(MRID)["maximum_operating_limit"] == 120
    approval.approve(ChangeRequest.objects.get(status="Submitted"), user=approver)
    now = registered(MRID)
    assert (now["maximum_operating_limit"], now.get("name"), now["market_participant"]) == (100, None, "B")


def test_a_scheduled_change_is_called_off(versions, registrar, approver):
    client, page = signed_in(registrar), address("go_back", mrid=MRID, version=versions[2], instead_of=versions[3])
    assert client.get(address("upcoming", all=1)).context["page"].paginator.count == 1
    client.post(page, inputs(client.get(page)) | {"_submit": ""})
    approval.approve(ChangeRequest.objects.get(status="Submitted"), user=approver)
    assert registered(MRID, "2091-01-01")["maximum_operating_limit"] == 120


@pytest.mark.parametrize("text", ["w/hoe", "quarry road", "OLD-7", "acme", "Acme Power", "N55", "harbour"])
def test_search_finds_a_resource_for_those_who_may_see_it(registrar, text):
    MarketParticipant.objects.create(mrid="ACME", name="Acme Power")
    Pnode.objects.create(mrid="N55", name="Harbour")
    known_as = {"name": "Quarry Road", "former_references": [{"name": "OLD-7"}, {"name": "OLD-77"}]}
    load(unit(MRID, market_participant="ACME", pnode="N55", unit_type="GTUR", **known_as), unit(unit_type="GTUR"))
    page = signed_in(registrar).get(address("search", q=text), follow=True)
    assert [state.mrid for state in page.context.get("page") or [page.context["state"]]] == [MRID]
    hidden = signed_in(participant_user("B")).get(address("search", q=text))
    assert (len(hidden.context["page"]), "Participants" in [each[0] for each in hidden.context["others"]]) == (0, False)
