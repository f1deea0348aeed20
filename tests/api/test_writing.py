import pytest
from pghistory.models import Events

from resources.models import ChangeRequest, Pnode
from tests.clients import Api
from tests.factories import change, load, participant_user, registered, rules, staff, unit


@pytest.fixture
def api(registrar):
    load(unit(maximum_operating_limit=100, market_participant="A", fuel_cost_curve={"points": [[1, 2]]}), unit("G2"))
    return Api(registrar)


def test_a_patch_answers_202_with_the_submitted_request_and_changes_nothing_until_approved(api, approver):
    response = api.patch("generators/G1/", {"maximum_operating_limit": 0, "reason": "Derate"})
    request = response.json()
    assert (response.status_code, request["status"], request["reason"]) == (202, "Submitted", "Derate")
    assert request["diff"][0]["fields"] == {"maximum_operating_limit": {"before": 100, "after": 0}}
    assert rules(request["findings"]) == ["resource.no-capacity"]
    assert api.read(response["Location"]) == request
    assert api.post(f"change-requests/{request['id']}/approve/").status_code == 403
    assert registered()["maximum_operating_limit"] == 100
    done = Api(approver).post(f"change-requests/{request['id']}/approve/", {"comment": "Fine"}).json()
    assert (done["status"], done["stages"][0]["approved_by"], done["events"][-1]["comment"]) == (
        "Approved",
        ["approver"],
        "Fine",
    )
    assert registered()["maximum_operating_limit"] == 0


def test_an_array_is_one_request_with_its_terms_in_the_query(api, approver):
    terms = {"reason": "Two new", "effective_from": "2090-01-01"}
    request = api.post("loads/", [{"mrid": "L1"}, {"mrid": "L2", "maximum_consumption": 5}], **terms).json()
    assert (request["change_count"], request["effective_from"]) == (2, "2090-01-01T00:00:00-08:00")
    Api(approver).post(f"change-requests/{request['id']}/approve/")
    assert [len(api.all("loads", **clocks)) for clocks in ({}, {"as_of": "2090-01-01"})] == [0, 2]
    assert (
        api.patch("generators/", [{"mrid": "G1", "name": "a"}, {"mrid": "G2", "name": "b"}]).json()["change_count"] == 2
    )


def test_every_error_of_an_array_is_reported_with_its_row(api):
    body = [
        {"mrid": "G1"},
        {"mrid": "N1", "colour": 1},
        {"mrid": "N2", "min_on_time": -1, "pnode": "no"},
        {"name": "x"},
    ]
    response = api.post("generators/", body)
    assert response.status_code == 400
    assert sorted((each["row"], each["field"], each["rule"]) for each in response.json()["findings"]) == [
        (1, "mrid", "resource.duplicate"),
        (2, "colour", "value.unknown-field"),
        (3, "min_on_time", "resource.range"),
        (3, "pnode", "value.unknown-link"),
        (4, "mrid", "value.required"),
    ]
    assert ChangeRequest.objects.count() == 1


@pytest.mark.parametrize(
    "body",
    [
        b"{",
        b"[]",
        b'"text"',
        b"[" * 100_000,
        b'{"name": "a\\u0000"}',
        b'{"name": "\\ud800"}',
        b'{"\\ud800": 1}',
        b'{"name": {"a": 1}}',
        b'{"maximum_operating_limit": NaN}',
        b'{"maximum_operating_limit": 1e999}',
        b'{"max_weekly_starts": 1.5}',
        b'{"heat_rate_curve": {"points": [[1]]}}',
        b'{"heat_rate_curve": {"pionts": []}}',
        b'{"forbidden_regions": [{"low_mw": 1}]}',
        b'{"mrid": "G2", "name": "x"}',
        b'{"resource_class": "RegisteredLoad", "name": "x"}',
        b'{"name": "x", "effective_from": "soon"}',
    ],
    ids=lambda body: body[:40].decode(),
)
def test_a_bad_body_is_a_400(api, body):
    response = api.patch("generators/G1/", body)
    assert (response.status_code, set(response.json())) == (400, {"detail", "findings"})


def test_a_record_can_be_sent_back_as_it_was_read(api):
    request = api.patch("generators/G1/", api.one("generators", "G1") | {"name": "x"}).json()
    assert list(request["diff"][0]["fields"]) == ["name"]


@pytest.mark.parametrize("method", ["PUT", "DELETE"])
@pytest.mark.parametrize("path", ["generators/G1/", "participants/A/", "change-requests/1/"])
def test_nothing_is_replaced_or_deleted(api, method, path):
    assert Api(staff("admin")).call(method, path, {}).status_code == 405


def test_the_list_of_all_classes_is_read_only(api):
    assert [api.post("resources/", {"mrid": "X"}).status_code, api.patch("resources/G1/", {}).status_code] == [405, 405]


@pytest.mark.parametrize("role", ["reader", "approver", "monitor", "dispatcher"])
def test_other_roles_cannot_write(api, role):
    other = Api(staff(role))
    calls = [
        other.patch("generators/G1/", {"name": "x"}),
        other.post("loads/", {"mrid": "L"}),
        other.post("pnodes/", {"mrid": "N"}),
    ]
    assert [response.status_code for response in calls] == [403] * 3


def test_a_participant_writes_only_its_own_resources_and_no_reference_data(api):
    own = Api(participant_user("A"))
    assert own.patch("generators/G1/", {"name": "x"}).status_code == 202
    assert own.patch("generators/G2/", {"name": "x"}).status_code == 404
    assert own.patch("participants/A/", {"name": "x"}).status_code == 403
    foreign, absent = (own.patch("generators/", [{"mrid": mrid, "name": "x"}]) for mrid in ("G2", "G9"))
    assert (foreign.status_code, foreign.content) == (403, absent.content.replace(b"G9", b"G2"))


def test_a_request_goes_through_its_life_cycle(api, approver):
    number = api.patch("generators/G1/", {"name": "x"}, draft="true").json()["id"]
    path, second = f"change-requests/{number}", Api(approver)
    assert api.patch("generators/G2/", {"name": "y"}, draft="true", change_request=number).json()["change_count"] == 2
    assert api.patch(f"{path}/", {"reason": "Renamed"}).json()["reason"] == "Renamed"
    assert api.patch(f"{path}/", {"status": "Approved"}).status_code == 400
    assert second.post(f"{path}/approve/").status_code == 409
    steps = [(api, "submit"), (second, "return"), (api, "comment"), (api, "submit"), (second, "reject")]
    statuses = [who.post(f"{path}/{step}/", {"comment": "x"}).json()["status"] for who, step in steps]
    assert statuses == ["Submitted", "Returned", "Returned", "Submitted", "Rejected"]
    assert [each["mrid"] for each in api.all(f"{path}/diff", page_size=1)] == ["G1", "G2"]
    assert [each["id"] for each in api.all("change-requests", status="rejected")] == [number]
    other = api.patch("generators/G1/", {"name": "z"}).json()["id"]
    assert api.post(f"change-requests/{other}/withdraw/").json()["status"] == "Withdrawn"


def test_a_conflict_shows_base_theirs_and_mine(api, approver):
    path = f"change-requests/{api.patch('generators/G1/', {'maximum_operating_limit': 130}).json()['id']}"
    change(unit(maximum_operating_limit=120))
    response = Api(approver).post(f"{path}/approve/")
    [conflict] = response.json()["findings"]
    assert (response.status_code, conflict["base"], conflict["theirs"], conflict["mine"]) == (409, 100, 120, 130)
    assert api.read(f"{path}/")["findings"] == [conflict]
    settled = api.post(f"{path}/resolve/", {"keep": "mine"}).json()
    assert settled["diff"][0]["fields"]["maximum_operating_limit"] == {"before": 120, "after": 130}


def test_a_stale_if_match_is_a_412(api, approver):
    stale = {"If-Match": api.get("generators/G1/")["ETag"]}
    change(unit(name="theirs"))
    assert api.patch("generators/G1/", {"alias_name": "x"}, headers=stale).status_code == 412
    fresh = api.patch("generators/G1/", {"alias_name": "x"}, headers={"If-Match": api.get("generators/G1/")["ETag"]})
    number = fresh.json()["id"]
    api.patch("generators/G1/", {"alias_name": "y"}, change_request=number)
    assert (
        Api(approver).post(f"change-requests/{number}/approve/", headers={"If-Match": fresh["ETag"]}).status_code == 412
    )
    stale = {"If-Match": api.get("participants/A/")["ETag"]}
    assert [api.patch("participants/A/", {"name": name}, headers=stale).status_code for name in "xy"] == [200, 412]


def test_a_post_repeated_with_one_key_acts_once(api):
    key = {"Idempotency-Key": "k1"}
    first, again = (api.post("loads/", {"mrid": "L"}, headers=key) for _ in range(2))
    assert (again.status_code, again.content, again["Location"]) == (202, first.content, first["Location"])
    assert api.post("loads/", {"mrid": "M"}, headers=key).status_code == 422
    assert ChangeRequest.objects.filter(status="Submitted").count() == 1
    assert Api(staff("registrar")).post("loads/", {"mrid": "L"}, headers=key).json()["id"] != first.json()["id"]


def test_reference_data_is_edited_directly_and_audited(api):
    assert api.post("pnodes/", [{"mrid": "N1", "name": "One"}]).status_code == 201
    assert api.patch("pnodes/N1/", {"name": "Uno"}).json()["name"] == "Uno"
    assert rules(api.post("pnodes/", {"mrid": "n1"}).json()["findings"]) == ["reference.duplicate"]
    events = Events.objects.tracks(Pnode.objects.get()).order_by("pgh_id")
    assert [(event.pgh_context["user"], event.pgh_diff) for event in events] == [
        (api.user.pk, None),
        (api.user.pk, {"name": ["One", "Uno"]}),
    ]


def test_a_body_over_the_limit_is_a_413(api, settings):
    settings.DATA_UPLOAD_MAX_MEMORY_SIZE = 100
    assert api.patch("generators/G1/", {"description": "x" * 100}).status_code == 413


@pytest.mark.parametrize("first", [None, "2080-01-01"])
def test_adding_to_a_request_never_moves_the_changes_that_it_holds(api, first):
    draft = api.patch("generators/G1/", {"name": "x", "effective_from": first, "reason": "One"}, draft="true").json()
    into = {"change_request": draft["id"], "draft": "true"}
    for refused in (
        api.patch("generators/G2/", {"name": "y", "effective_from": "2090-01-01"}, **into),
        api.patch("generators/G1/", {"alias_name": "y"}, effective_from="2090-01-01", **into),
    ):
        assert (refused.status_code, rules(refused.json()["findings"])) == (400, ["request.one-date"])
    added = api.patch("generators/G2/", {"name": "y", "effective_from": first, "reason": "Two"}, **into).json()
    assert (added["change_count"], added["effective_from"], added["reason"]) == (2, draft["effective_from"], "One; Two")
