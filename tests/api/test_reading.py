from urllib.parse import quote

import pytest
from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext
from drf_spectacular.validation import validate_schema

from marketreg.core.kinds import KINDS
from resources.models import CombinedCycleConfiguration, RegisteredLoad, SchedulingCoordinator
from tests.clients import Api
from tests.factories import change, load, participant_user, propose, staff, unit

ROUTES = [*KINDS, "change-requests", "resource-versions"]


def mrids(records):
    return [record["mrid"] for record in records]


@pytest.mark.parametrize("route", [*ROUTES, "schema", "docs", "generators/G1"])
def test_nothing_is_readable_without_a_sign_in_and_a_role(market, route):
    load(unit())
    for client in (Client(), Client(headers={"Authorization": "Bearer wrong"})):
        assert client.get(f"/api/v1/{route}/").status_code == 401
    assert Api(staff()).get(f"{route}/").status_code == 403


def test_the_token_of_a_deactivated_user_stops_working(reader):
    reader.user.is_active = False
    reader.user.save()
    assert reader.get("generators/").json() == {"detail": "User inactive or deleted.", "findings": []}


@pytest.mark.parametrize("mrid", ["002001", "1-02", "W/HOE#1", "A.1", "A.json", "a b?c=%20", "end/", "Ünit"])
def test_any_mrid_works_in_a_url(reader, registrar, mrid):
    load(unit(mrid, pnode=mrid))
    assert [reader.one(kind, mrid)["mrid"] for kind in ("generators", "resources", "pnodes")] == [mrid] * 3
    assert Api(registrar).patch(f"generators/{quote(mrid, safe='')}/", {"name": "x"}).status_code == 202


def test_values_are_typed(reader):
    load(unit(nameplate_capacity="12345678901234.123456", aca_flag="no", commercial_op_date="2020-07-01"))
    response = reader.get("generators/G1/")
    assert b'"nameplate_capacity":12345678901234.123456' in response.content
    names = ("aca_flag", "eca_flag", "commercial_op_date", "forbidden_regions", "heat_rate_curve")
    assert [response.json()[name] for name in names] == [False, None, "2020-07-01T00:00:00-07:00", [], None]


def test_each_class_is_listed_under_itself_and_its_parents(reader):
    load(unit("G"), unit("L", RegisteredLoad, maximum_consumption=5), unit("C", CombinedCycleConfiguration))
    kinds = ("resources", "generators", "combined-cycle-configurations", "loads", "interties")
    assert [mrids(reader.all(kind)) for kind in kinds] == [["C", "G", "L"], ["C", "G"], ["C"], ["L"], []]
    assert reader.one("resources", "L")["maximum_consumption"] == 5
    assert reader.get("generators/L/").status_code == 404


def test_filters_search_and_fields_see_the_state_that_held_then(reader):
    load(
        unit("A", nameplate_capacity=10, unit_type="GTUR", former_references=[{"name": "OLD-1"}, {"name": "OLD-2"}]),
        unit("B", nameplate_capacity=20, unit_type="WIND", name="Windy Gap", market_participant="P"),
        unit("C"),
    )
    change(unit("A", nameplate_capacity=30), effective="2020-01-01")
    for query, found in [
        ({"nameplate_capacity__gte": 20}, "AB"),
        ({"nameplate_capacity__gte": 20, "as_of": "2019-01-01"}, "B"),
        ({"unit_type": "Gas turbine"}, "A"),
        ({"unit_type__in": "WIND,GTUR"}, "AB"),
        ({"unit_type__isnull": "true"}, "C"),
        ({"market_participant": "P"}, "B"),
        ({"valid_from__gt": "2019-12-31"}, "A"),
        ({"search": "gap windy"}, "B"),
        ({"search": "old-"}, "A"),
        ({"search": "%"}, ""),
    ]:
        assert mrids(reader.all("generators", **query)) == list(found), query
    assert reader.all("generators", mrid="A", fields="mrid,nameplate_capacity") == [
        {"mrid": "A", "nameplate_capacity": 30}
    ]


def test_an_offset_whose_plus_was_not_encoded_is_still_read(reader):
    load(unit(since="2020-01-01T00:00+10:00"))
    statuses = [reader.get(f"generators/G1/?as_of=2020-01-01T00:00+{zone}").status_code for zone in ("10:00", "10:01")]
    assert statuses == [200, 404]


@pytest.mark.parametrize("name", KINDS)
def test_every_field_filters_and_orders(reader, name):
    for field in KINDS[name].comparable:
        assert reader.get(f"{name}/", **{field: "", "ordering": f"-{field}"}).status_code == 200, field


@pytest.mark.parametrize(
    ("query", "field"),
    [
        ("fuel_sorce=NG", "fuel_sorce"),
        ("as_of=yesterday", "as_of"),
        ("as_of=2026-11-01T01:30", "as_of"),
        ("ordering=size", "ordering"),
        ("fields=mrid,size", "fields"),
        ("page_size=0", "page_size"),
        ("page_size=-1", "page_size"),
        ("cursor=abc", "cursor"),
        ("nameplate_capacity__gt=NaN", "nameplate_capacity__gt"),
        ("unit_type=GTUR&unit_type=WIND", "unit_type"),
    ],
)
def test_a_bad_parameter_is_a_400_that_names_it(reader, query, field):
    response = reader.get(f"generators/?{query}")
    assert (response.status_code, [finding["field"] for finding in response.json()["findings"]]) == (400, [field])


@pytest.mark.parametrize(
    ("ordering", "order"),
    [
        ("", "ABCDEFG"),
        ("-mrid", "GFEDCBA"),
        ("nameplate_capacity", "CFADGBE"),
        ("-nameplate_capacity", "GADCFBE"),
        ("-nameplate_capacity,-mrid", "GDAFCEB"),
    ],
)
def test_paging_through_ties_and_blanks_gives_each_record_once_both_ways(reader, ordering, order):
    load(
        *(
            unit(mrid, nameplate_capacity=size)
            for mrid, size in zip("ABCDEFG", (2, None, 1, 2, None, 1, 3), strict=True)
        )
    )
    pages = [reader.read("generators/", ordering=ordering, page_size=2)]
    while pages[-1]["next"]:
        pages.append(reader.read(pages[-1]["next"]))
    assert [mrid for page in pages for mrid in mrids(page["results"])] == list(order)
    back = [pages[-1]]
    while back[-1]["previous"]:
        back.append(reader.read(back[-1]["previous"]))
    assert [page["results"] for page in back] == [page["results"] for page in pages[::-1]]


@pytest.mark.parametrize("route", ["resources", "generators", "participants", "change-requests", "resource-versions"])
def test_a_list_takes_the_same_queries_however_long(reader, route):
    def queries_after(numbers):
        for number in numbers:
            load(unit(f"G{number}", market_participant=f"P{number}", fuel_cost_curve={"points": [[1, 2]]}))
            change(unit(f"G{number}", name="x"))
        with CaptureQueriesContext(connection) as captured:
            reader.read(f"{route}/")
        return len(captured)

    assert queries_after([0]) == queries_after(range(1, 5))


def test_a_participant_reads_only_its_own(registrar):
    load(
        unit("mine", market_participant="A"),
        unit("theirs", market_participant="B"),
        unit("bought", market_participant="B"),
    )
    change(unit("bought", market_participant="A"), effective="2020-01-01")
    api = Api(participant_user("A"))
    own, foreign = propose(api.user, unit("mine", name="x")), propose(participant_user("B"), unit("theirs", name="x"))
    mixed = propose(registrar, unit("mine", name="y"), unit("theirs", name="y"))
    assert mrids(api.all("resources")) == mrids(api.all("generators")) == ["bought", "mine"]
    assert mrids(api.all("generators", as_of="2019-01-01")) == ["mine"]
    assert sorted(mrids(api.all("resource-versions"))) == ["bought", "mine"]
    assert mrids(api.all("participants")) == ["A"]
    assert [request["id"] for request in api.all("change-requests")] == [own.pk]
    for path in (
        "generators/theirs/",
        "participants/B/",
        f"change-requests/{foreign.pk}/",
        f"change-requests/{mixed.pk}/diff/",
    ):
        assert api.get(path).status_code == 404
    assert api.all("generators", search="theirs") == api.all("generators", market_participant="B") == []


def test_a_scheduling_coordinator_sees_the_participant_that_it_acts_for(market):
    load(unit("mine", market_participant="A"), unit("theirs", market_participant="B"))
    SchedulingCoordinator.objects.create(mrid="SC", market_participant_id="A")
    assert mrids(Api(participant_user("SC")).all("generators")) == ["mine"]


def test_the_openapi_description_is_valid_and_has_every_route(reader):
    description = reader.client.get("/api/v1/schema/", headers={"Accept": "application/json"}).json()
    validate_schema(description)
    assert {f"/api/v1/{route}/" for route in ROUTES} <= set(description["paths"])
    assert "202" in description["paths"]["/api/v1/generators/{mrid}/"]["patch"]["responses"]
    limit = description["components"]["schemas"]["RegisteredGenerator"]["properties"]["low_control_limit"]
    assert (limit["type"], limit["description"]) == ("number", "Lowest output under AGC. In MW. CIM: lowControlLImit.")


@pytest.mark.parametrize(("path", "status"), [("nothing/", 404), ("generators", 404), ("generators/%00/", 400)])
def test_a_wrong_address_has_the_one_shape_of_error(reader, path, status):
    response = reader.get(path)
    assert (response.status_code, set(response.json())) == (status, {"detail", "findings"})
