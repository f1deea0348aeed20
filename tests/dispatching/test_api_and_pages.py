import csv
import io
import json
from threading import Event

import pytest
from django.db import transaction

from dispatch import capability, queries
from marketreg.core import exact_json
from resources.models import ChangeRequest
from resources.operations import ledger
from tests.bids.making import row, send
from tests.clients import Api, inputs, signed_in
from tests.dispatching.making import dot, instruct, measure, reading, stored, time
from tests.factories import participant_user, rules, staff
from tests.registry.test_versions import race

PAGES = "/admin/dispatch/dotinstruction/"
DAY = {"first_day": "2090-06-15", "last_day": "2090-06-15"}


def body(value):
    return json.loads(exact_json.dumps(value))


@pytest.fixture
def api(dispatcher):
    return Api(dispatcher)


def test_a_batch_is_recorded_once_and_read_back(api):
    batch = {
        "instruction_time": time(5),
        "contingency_active": True,
        "instructions": [{"resource": "G1", "dot": 500}, {"resource": "G9", "dot": 1}],
    }
    first, again = (api.post("dots/", body(batch)) for _ in range(2))
    assert (first.status_code, first.json()["created"], again.status_code, again.json()["unchanged"]) == (
        201,
        1,
        200,
        1,
    )
    assert [(each["row"], each["rule"]) for each in first.json()["findings"]] == [
        (1, "dot.limits"),
        (2, "dot.resource"),
    ]
    assert api.post("readings/", body([reading(5, 500)])).status_code == 201
    [served] = api.all("dots", resource="G1", compliant_indicator="true")
    assert (served["reading_mw"], served["contingency_active"], rules(served["findings"])) == (
        500,
        True,
        ["dot.limits"],
    )
    assert api.read(f"dispatch-batches/{served['clearing']}/")["interval_start_time"] == "2090-06-15T10:00:00-07:00"


@pytest.mark.parametrize(
    "sent", [[], [1], {"instructions": 1}, {"resource": "G1"}, body(dot(0, "NaN")), body(dot(0, 5, colour=1))], ids=str
)
@pytest.mark.parametrize("route", ["dots/", "dots/issue/"])
def test_a_batch_of_which_nothing_stands_is_a_400(api, route, sent):
    response = api.post(route, sent)
    assert (response.status_code, "detail" in response.json(), stored("dot")) == (400, True, [])


@pytest.mark.parametrize("by_hand", [{"dispatch_mode": "MANUAL"}, {"economic_max_override": 40}])
def test_a_manual_instruction_or_an_override_needs_a_dispatcher_and_a_reason(api, trader, by_hand):
    wish = {"resource": "G1", "desired_mw": 40, **by_hand}
    for other in (trader, staff("registrar"), staff("approver"), staff("reader")):
        assert {
            Api(other).post(route, wish | {"reason": "x"}).status_code
            for route in ("dots/issue/", "dots/", "readings/")
        } == {403}
    assert rules(api.post("dots/issue/", wish).json()["findings"]) == ["dot.reason"]
    assert rules(api.post("dots/", body(dot(0, 40, **by_hand))).json()["findings"]) == ["dot.reason"]
    [issued] = api.post("dots/issue/", wish | {"reason": "Line out"}).json()["results"]
    assert (issued["dot"], issued["reason"]) == (40, "Line out")


def test_one_call_issues_several_intervals_each_from_the_one_before(api):
    measure(reading(0, 20))
    wishes = [{"resource": "G1", "desired_mw": 100, "instruction_time": time(minutes)} for minutes in (10, 5)]
    assert [each["dot"] for each in api.post("dots/issue/", body(wishes)).json()["results"]] == [35, 50]
    wishes = [wish | {"resource": "G2"} for wish in wishes]
    instruct(dot(0, 20, "G2"))
    assert [each["dot"] for each in api.post("dots/issue/", body(wishes)).json()["results"]] == [35, 50]


def test_a_participant_polls_for_its_own_binding_instructions_and_their_corrections(dispatcher, trader):
    own = Api(trader)
    instruct(dot(5, 50), dot(5, 50, "THEIRS"), dot(10, 55, binding=False))
    [first] = own.all("dots", after=0)
    assert own.all("dots", after=first["id"]) == []
    instruct(dot(5, 52), dot(-500, 20))
    assert [each["dot"] for each in own.all("dots", after=first["id"])] == [52, 20]
    assert [each["dot"] for each in own.all("dots", after=0, include_replaced="true")] == [50, 52, 20]
    assert own.post(f"dots/{first['id']}/reply/").status_code == 409


@pytest.mark.django_db(transaction=True)
def test_a_poll_misses_nothing_when_a_slow_batch_commits_late(dispatcher):
    instruct(dot(-5, 50))
    written, polled = Event(), []

    def slow():
        with transaction.atomic():
            instruct(dot(0, 50))
            written.set()
            Event().wait(0.5)

    def quick():
        written.wait(10)
        instruct(dot(0, 50, "G2"))
        polled.extend(queries.to_follow(None).order_by("pk").values_list("resource", flat=True))

    race(slow, quick)
    assert polled == ["G1", "G1", "G2"]


@pytest.mark.parametrize(
    ("resource", "answer", "status", "accepted"),
    [
        ("G1", {}, 200, 50),
        ("G1", {"accept_status": "DECLINE"}, 400, None),
        ("G1", {"accept_mw": 20}, 400, None),
        ("IMP", {"accept_status": "DECLINE"}, 200, 0),
        ("IMP", {"accept_status": "PARTIAL", "accept_mw": 49.9}, 200, 49.9),
        ("IMP", {"accept_status": "PARTIAL", "accept_mw": 50}, 400, None),
        ("IMP", {"accept_status": "PARTIAL"}, 400, None),
        ("THEIRS", {}, 404, None),
    ],
)
def test_replies(api, trader, resource, answer, status, accepted):
    instruct(dot(5, 50, resource))
    path = f"dots/{api.all('dots')[0]['id']}/"
    assert api.post(f"{path}reply/", answer).status_code == 403
    assert [Api(trader).post(f"{path}reply/", answer).status_code for _ in range(2)] == [status] * 2
    assert (api.read(path)["accept_mw"], len(api.all("dispatch-replies"))) == (accepted, status == 200)


def test_one_call_gives_a_clearing_engine_its_inputs(api):
    send(None, row(start="10:00", stop="11:00", maximum_economic_mw=50), row(start="11:00", stop="12:00", price_1=99))
    measure(reading(55, 42))
    found = {
        each["resource"]: each
        for each in api.read("clearing-inputs/", instruction_time=time(60).isoformat())["results"]
    }
    own = found["G1"]
    assert (own["minimum_mw"], own["maximum_mw"], own["registered_maximum_mw"], own["ramp_down"][0]["rate"]) == (
        10,
        50,
        100,
        4,
    )
    assert ([period["points"] for period in own["bid"]["product_bids"]], own["last_reading"]["mw"]) == (
        [[[50, 20]]],
        42,
    )
    assert (len(found), found["G2"]["bid"], found["L1"]["maximum_mw"]) == (6, None, 50)


@pytest.fixture
def a_day(dispatcher):
    """G1 misses thrice running, then once. G2 sits still within tolerance. THEIRS has no readings."""
    times = range(5, 35, 5)
    instruct(*(dot(t, mw, mrid) for t in times for mrid, mw in (("G1", 50), ("G2", 95), ("THEIRS", 66.625))))
    measure(
        *(reading(t, mw) for t, mw in zip(times, (62, 62, 38, 50, 62, 50), strict=True)),
        *(reading(t, 100, "G2") for t in times),
    )


def test_compliance_has_runs_of_misses_and_cumulative_energy(a_day, api):
    period = {"start": time(0).isoformat(), "stop": time(30).isoformat()}
    names = (
        "resource",
        "compliant",
        "missed",
        "unknown",
        "runs",
        "longest_run",
        "net_mwh",
        "absolute_mwh",
        "compliance_percent",
    )
    assert [tuple(map(each.get, names)) for each in api.read("compliance/", **period)["results"]] == [
        ("G1", 2, 4, 0, 1, 3, 2, 4, 33.33),
        ("G2", 6, 0, 0, 0, 0, 2.5, 2.5, 100),
        ("THEIRS", 0, 0, 6, 0, 0, 0, 0, None),
    ]
    download = signed_in(api.user).get(f"{PAGES}compliance/", DAY | {"by": "participant", "format": "csv"})
    rows = csv.DictReader(io.StringIO(b"".join(download.streaming_content).decode("utf-8-sig")))
    assert [(each["market_participant"], each["missed"], each["net_mwh"]) for each in rows] == [
        ("A", "4", "4.5"),
        ("B", "0", "0"),
    ]


def test_the_board_has_the_worst_deviation_first(a_day, dispatcher):
    page = signed_in(dispatcher).get(f"{PAGES}board/", {"at": "2090-06-15 10:13"})
    assert [(each["instruction"].resource_id, each["deviation"], each["verdict"]) for each in page.context["rows"]] == [
        ("G1", -12, "Missed"),
        ("G2", 5, "Followed"),
        ("THEIRS", None, "No reading"),
    ]
    assert [queries.current_interval(time(minutes)) for minutes in (3, 12, 500)] == [time(5), time(15), time(30)]


def test_a_participant_sees_no_dispatch_of_another(a_day, trader):
    measure(reading(5, 166.625, "THEIRS"))
    own, browser, secret = Api(trader), signed_in(trader), queries.to_follow(None).filter(resource="THEIRS").first()
    period = {"start": time(0).isoformat(), "stop": time(30).isoformat()}
    responses = [
        *(own.get(f"{route}/") for route in ("dots", "readings", "dispatch-batches", "dispatch-replies")),
        *(own.get(f"{route}/", **period) for route in ("compliance", "capability")),
        own.get("clearing-inputs/", instruction_time=time(10).isoformat()),
        browser.get(f"{PAGES}board/", {"at": "2090-06-15 10:05"}),
        *(browser.get(f"{PAGES}{name}/", DAY) for name in ("compliance", "capability")),
    ]
    assert [(each.status_code, b"THEIRS" in each.content) for each in responses] == [(200, False)] * 10
    day = {"resource": "THEIRS", "trading_date": "2090-06-15"}
    assert [
        "66.625" in client.get(f"{PAGES}day/", day).text for client in (browser, signed_in(participant_user("B")))
    ] == [False, True]
    assert [own.get(f"dots/{secret.pk}/").status_code, browser.get(f"{PAGES}{secret.pk}/change/").status_code] == [
        404,
        404,
    ]
    assert browser.get(f"{PAGES}issue/").status_code == 403


def test_the_preview_of_an_instruction_says_what_holds_it_back(dispatcher):
    def preview(desired):
        wish = {"resource": "G1", "desired_mw": desired, "instruction_time": time(5).isoformat(), "reason": "Trial"}
        text = signed_in(dispatcher).post(f"{PAGES}issue/", wish).text
        return "The target would be" in text, "on the way to" in text, "outside its limits" in text

    assert [preview(50), preview(5000)] == [(True, False, False), (True, False, True)]
    measure(reading(0, 20))
    assert preview(50) == (True, True, False)


def test_a_participant_answers_in_the_browser(dispatcher, trader):
    instruct(dot(5, 50, "IMP"))
    browser, page = signed_in(trader), f"{PAGES}{queries.to_follow(None).get().pk}/change/"
    assert "between 0 and 50 MW" in browser.post(page, inputs(browser.get(page)) | {"accept_status": "PARTIAL"}).text
    assert (
        "Accepted in part</strong>: 20 MW"
        in browser.post(page, {"accept_status": "PARTIAL", "accept_mw": "20"}, follow=True).text
    )


def test_output_that_disagrees_with_the_registration_is_reported_and_starts_its_correction(dispatcher, registrar):
    measure(reading(0, 80), reading(5, 95), reading(10, 110), reading(15, 60))
    instruct(*(dot(t, 100, "G2") for t in range(5, 35, 5)))
    measure(*(reading(t, 70, "G2") for t in range(0, 35, 5)), reading(0, 62, "THEIRS"), reading(5, 77, "THEIRS"))
    assert [tuple(each.values()) for each in capability.report(None, time(0), time(60))] == [
        ("G1", "maximum_operating_limit", 100, 110, "exceeds"),
        ("G1", "energy_down_ramp_rate", 4, 10, "exceeds"),
        ("G2", "maximum_operating_limit", 100, 70, "falls-short"),
    ]
    page, chosen = (
        f"{PAGES}capability/?first_day=2090-06-15&last_day=2090-06-15",
        {"correct": "maximum_operating_limit G2"},
    )
    assert "Only a registrar" in signed_in(dispatcher).post(page, chosen).text
    response = signed_in(registrar).post(page, chosen)
    draft = ChangeRequest.objects.get(status="Draft")
    assert (f"/{draft.pk}/" in response.url, ledger.changes_of(draft)[0].after) == (
        True,
        {"maximum_operating_limit": 70},
    )
