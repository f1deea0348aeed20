"""Links to many records, and compounds, by every way in."""

from django.urls import reverse

from resources.admin import links
from resources.models import ChangeRequest, Domain, EnergyPriceIndex, MarketParticipant, RegisteredGenerator
from tests.clients import Api, counts, import_files, inputs, signed_in, written
from tests.factories import load, participant_user, registered, rules, unit


def test_a_list_of_links_is_a_set_in_the_stored_spelling(market, tmp_path):
    Domain.objects.create(mrid="North")
    report = import_files(written(tmp_path, "mrid,unit_type,domains\nG1,GTUR,South; north;NORTH\n"))
    assert (registered()["domains"], report.also_created) == (["North", "South"], {"domains": ["South"]})
    assert counts(import_files(written(tmp_path, "mrid,domains\nG1,North;south\n"))) == (0, 0, 1, 0)


def test_the_api_filters_and_orders_by_links_and_refuses_an_unknown_one(registrar):
    load(unit("G1", domains=["B"]), unit("G2", domains=["A", "B"]), unit("G3"))
    api = Api(registrar)

    def found(**query):
        return [record["mrid"] for record in api.all("generators", **query)]

    assert (found(domains="A"), found(domains__in="A,B"), found(domains__isnull="true")) == (
        ["G2"],
        ["G1", "G2"],
        ["G3"],
    )
    assert found(ordering="domains", page_size=1) == ["G2", "G1", "G3"]
    assert api.one("generators", "G3")["domains"] == []
    designation = {"control_area_designations": [{"sub_control_areas": ["X"]}]}
    for body in ({"domains": ["A", "C"]}, designation):
        assert rules(api.patch("generators/G1/", body).json()["findings"]) == ["value.unknown-link"]


def test_the_form_adds_a_link_and_a_rare_part_through_a_request(registrar):
    load(unit(domains=["A"]), unit("G2", domains=["B"]))
    client, page = (
        signed_in(registrar),
        links.resource_page("RegisteredGenerator", RegisteredGenerator.objects.get(mrid="G1").pk),
    )
    edits = {"domains-1000": "b", "mitigation_thresholds-1001-percent": "300", "_submit": ""}
    client.post(page, inputs(client.get(page)) | edits)
    change = ChangeRequest.objects.get(status="Submitted").changes.get()
    assert change.after == {"domains": ["A", "B"], "mitigation_thresholds": [{"percent": 300}]}


def test_a_link_leads_to_its_record_and_only_for_those_who_may_see_it(registrar):
    load(unit(market_participant="A/1"))
    page = reverse("admin:resources_marketparticipant_change", args=[MarketParticipant.objects.get().pk])
    find, suggest = (reverse(f"admin:resources_marketparticipant_{view}") for view in ("find", "suggest"))
    staff, outsider = signed_in(registrar), signed_in(participant_user("B"))
    assert (staff.get(find, {"mrid": "A/1"}).url, outsider.get(find, {"mrid": "A/1"}).url == page) == (page, False)
    assert [each["id"] for each in outsider.get(suggest).json()["results"]] == ["B"]
    assert reverse("admin:resources_domain_changelist") in outsider.get(reverse("admin:kinds")).text


def test_reference_data_is_stamped_keeps_its_period_in_order_and_can_be_sent_back(registrar):
    api = Api(registrar)
    first = api.post("energy-price-indexes/", {"mrid": "E", "valid_period_start": "2026-02-01"}).json()
    assert api.patch("energy-price-indexes/E/", first).json() == first
    assert api.patch("energy-price-indexes/E/", {"name": "x"}).json()["last_modified"] > first["last_modified"]
    refused = api.patch("energy-price-indexes/E/", {"valid_period_end": "2026-01-01"})
    assert (rules(refused.json()["findings"]), EnergyPriceIndex.objects.get().valid_period_end) == (
        ["value.range"],
        None,
    )


def test_the_index_narrows_other_apps_kinds_to_a_resource(registrar):
    client = signed_in(registrar)
    page = client.get(reverse("admin:kinds"), {"resource": "W/HOE#1"}).text
    bids = reverse("admin:bidding_resourcebid_changelist") + "?resource=W%2FHOE%231"
    assert (bids in page, "pnodes" in page, client.get(bids).status_code) == (True, False, 200)
