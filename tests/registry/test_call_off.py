"""Calling off what a request has yet to do."""

import pytest
from django.utils import timezone

from bidding.models import ResourceBid
from dispatch.models import DotInstruction
from marketreg.core.findings import Conflict, Refused
from marketreg.core.values import parse_time
from marketreg.operating.models import FeedClock
from marketreg.workbench.addresses import address, overview
from resources import queries
from resources.admin import links
from resources.models import ApprovalStage, ChangeRequest
from resources.operations import approval, drafting
from tests.bids.making import row, send_one
from tests.clients import Api, import_files, signed_in, written
from tests.factories import (
    approved,
    called_off,
    change,
    load,
    participant_user,
    propose,
    registered,
    rules,
    staff,
    unit,
)
from tests.operating.consumer import Consumer
from tests.registry.test_approval import refusal
from tests.registry.test_ends import DERATE, limit, limits


@pytest.fixture(autouse=True)
def fleet(market):
    load(*(limit(200, mrid, market_participant="A", minimum_operating_limit=10) for mrid in ("G1", "G2")))
    load(unit("G3", market_participant="B"), unit("G4", market_participant="C"))


def starts(mrid="G1"):
    return [span.start for span in queries.timelines([mrid])[mrid].spans[1:]]


def test_a_sale_that_is_called_off_does_not_come_back_but_is_still_known(registrar, reader):
    sale = change(unit(market_participant="B"), effective="2090-01-20")
    believed = timezone.now().isoformat()
    answer = Api(registrar).post(f"change-requests/{sale.pk}/call-off/")
    made = answer.json()
    assert (answer.status_code, made["status"], made["calls_off"]) == (202, "Submitted", sale.pk)
    assert made["diff"][0]["fields"] == {"market_participant": {"before": "B", "after": "A"}}
    assert registered(at="2090-01-20")["market_participant"] == "B"
    approved(ChangeRequest.objects.get(pk=made["id"]))
    assert starts() == []
    assert change(unit(market_participant="C"), effective="2090-01-10").findings == []
    assert reader.one("generators", "G1", as_of="2090-02-01")["market_participant"] == "C"
    assert reader.one("generators", "G1", as_of="2090-02-01", known_at=believed)["market_participant"] == "B"


def test_it_needs_the_stages_that_the_original_did(registrar):
    dearer = change(unit(min_load_cost=5), effective="2090-01-10")
    ApprovalStage.objects.filter(role="monitor").delete()
    assert {stage["role"] for stage in drafting.call_off(dearer, user=registrar).stages} == {"approver", "monitor"}


def test_the_change_that_it_overrode_holds_again():
    change(limit(150), effective="2090-01-10")
    called_off(change(limit(130), effective="2090-01-10"))
    assert limits(9, 10) == [200, 150]


def test_a_period_that_has_begun_ends_and_its_past_stays():
    derate = change(limit(120), **DERATE)
    called_off(derate, lambda: parse_time("2090-01-15"))
    assert limits(9, 10, 14, 15) == [200, 120, 120, 200]
    assert starts() == [parse_time("2090-01-10"), parse_time("2090-01-15")]


def test_a_period_that_began_on_approval_ends():
    called_off(change(limit(120), until="2090-01-24"))
    assert (registered()["maximum_operating_limit"], len(starts())) == (200, 2)


def test_only_the_future_rows_of_a_load_are_called_off(registrar):
    loaded = load(limit(150, since="2089-12-01"), limit(160, since="2090-01-10"))
    called_off(ChangeRequest.objects.get(pk=loaded.load), lambda: parse_time("2090-01-01"))
    assert limits(1, 10) == [150, 150]


def test_there_must_be_something_left_to_call_off(registrar, approver):
    api, scheduled = Api(registrar), change(limit(120), effective="2090-01-10")
    second = drafting.call_off(scheduled, user=registrar)
    late = refusal(Conflict, approval.approve, second, user=approver, clock=lambda: parse_time("2090-01-10"))
    assert rules(late.findings) == ["request.call-off"]
    done = called_off(scheduled)
    assert rules(refusal(Conflict, approval.approve, second, user=approver).findings) == ["request.call-off"]
    for request in (scheduled, done, second, change(unit(name="In effect"))):
        assert api.post(f"change-requests/{request.pk}/call-off/").status_code == 409


def test_a_call_off_takes_no_other_change_and_no_date(registrar):
    request = drafting.call_off(change(limit(120), limit(120, "G2"), effective="2090-01-10"), user=registrar)
    refusal(Refused, propose, registrar, unit(name="x"), request=request)
    refusal(Refused, propose, registrar, request=request, effective="2090-01-12")
    drafting.remove(propose(registrar, request=request, reason="Only G1"), "G2", user=registrar)
    approved(drafting.submit(request, user=registrar))
    assert limits(10) + limits(10, mrid="G2") == [200, 120]


def test_what_would_hold_instead_must_pass_the_rules_and_is_kept_up_to_date(registrar):
    uprate = change(limit(300), effective="2090-01-10")
    request = drafting.call_off(uprate, user=registrar)
    floor = change(unit(minimum_operating_limit=250), effective="2090-01-20")
    assert rules(approval.current_findings(request)) == ["resource.limit-order"]
    called_off(floor)
    change(limit(210), effective="2090-01-05")
    assert rules(approved(request).findings) == ["request.resumes"]
    assert (request.changes.get().after, limits(10)) == ({"maximum_operating_limit": 210}, [210])


def test_a_participant_calls_off_only_what_it_could_have_proposed(registrar):
    owner = participant_user("A")
    own = approved(propose(owner, limit(120), **DERATE))
    with_closed = propose(owner, limit(120, "G2"), effective="2090-01-10")
    with_closed = approved(
        propose(registrar, unit("G2", registration_status="Mothballed"), effective="2090-01-10", request=with_closed)
    )
    registrars = change(unit(name="x"), effective="2090-01-10")

    def status(user, request):
        return Api(user).post(f"change-requests/{request.pk}/call-off/").status_code

    assert [status(owner, each) for each in (own, with_closed, registrars)] == [202, 403, 404]
    assert [status(user, own) for user in (participant_user("B"), staff("approver"))] == [404, 403]
    change(unit(market_participant="B"), effective="2090-01-05")
    assert status(owner, own) == 403


def test_a_first_registration_is_called_off_and_made_again(registrar, reader):
    first = change(limit(50, "NEW"), effective="2090-01-10")
    from_its_first_day = change(unit("NEW", name="x"))
    assert rules(refusal(Refused, drafting.call_off, first, user=registrar).findings) == ["request.call-off"]
    called_off(from_its_first_day)
    assert registered("NEW", "2090-01-10").get("name") is None
    believed = timezone.now().isoformat()
    request = called_off(first)
    assert reader.get("generators/NEW/", as_of="2090-02-01").status_code == 404
    assert reader.one("generators", "NEW", as_of="2090-02-01", known_at=believed)["maximum_operating_limit"] == 50
    assert signed_in(registrar).get(links.request_page(request.pk)).status_code == 200
    change(limit(60, "NEW"), effective="2090-01-20")
    assert (registered("NEW", "2090-01-19"), limits(20, mrid="NEW")) == (None, [60])


@pytest.mark.parametrize("mrid", ["G1", "NEW"])
def test_open_bids_are_judged_again(registrar, mrid):
    uprate = change(limit(300, mrid, market_participant="A", minimum_operating_limit=10), effective="2090-01-10")
    owner = participant_user("A")
    verdict = send_one(owner, row(resource=mrid, maximum_economic_mw=300, mw_1=300))
    assert verdict.is_valid
    request = drafting.call_off(uprate, user=registrar)
    assert "request.open-bid" in rules(approval.current_findings(request, registrar))
    approved(request)
    bid = ResourceBid.objects.get()
    assert bid.state == "Invalid"
    page = signed_in(owner).get(f"/admin/bidding/resourcebid/{bid.pk}/change/", follow=True)
    assert (page.status_code, len(Api(owner).all("bids"))) == (200, 1)


@pytest.mark.parametrize("until", [None, "2090-01-24"])
def test_instructions_go_back_to_the_seller(tmp_path, until):
    rows = "".join(f"G1,2090-01-{day} 00:00,100\n" for day in ("05", "15", "25"))
    assert not import_files(written(tmp_path, "resource,instruction_time,dot\n" + rows)).has_errors

    def owners():
        return "".join(DotInstruction.objects.order_by("instruction_time").values_list("market_participant", flat=True))

    sale = change(unit(market_participant="B"), effective="2090-01-10", until=until)
    assert owners() == ("ABA" if until else "ABB")
    called_off(sale)
    assert owners() == "AAA"


def test_the_feed_tells_of_it_and_announces_nothing_on_the_day(reader, monkeypatch):
    sale = change(unit(market_participant="B"), effective="2090-01-10")
    change(limit(120, "G2"), **DERATE)
    staffs, buyers = Consumer(reader), Consumer(Api(participant_user("B")))
    staffs.follow(), buyers.follow()
    called_off(sale)
    told = [event["type"] for event in staffs.follow()]
    assert told == ["change_requests.approved", "resources.called_off", "resources.redated"]
    assert [(event["type"], event["key"]) for event in buyers.follow()] == [("resources.called_off", "G1")]
    monkeypatch.setattr(timezone, "now", lambda: parse_time("2090-01-30"))
    staffs.api = Api(staff("reader"))
    due = [(event["key"], event["data"]["maximum_operating_limit"]) for event in staffs.follow()]
    assert (due, FeedClock.objects.get().next_due) == ([("G2", 120), ("G2", 200)], None)


def test_the_file_that_made_the_change_does_not_bring_it_back(tmp_path):
    path = written(tmp_path, "mrid,maximum_operating_limit,effective_from\nG1,120,2090-01-10\n")
    called_off(ChangeRequest.objects.get(pk=import_files(path).load))
    assert (rules(import_files(path).findings), limits(10)) == (["file.repeated"], [200])


def test_a_change_back_to_the_earlier_value_is_still_an_ordinary_change():
    """This is what the first release stored as a call-off."""
    change(limit(120), effective="2090-01-20")
    back = change(limit(200), effective="2090-01-20")
    assert rules(change(limit(150), effective="2090-01-10").findings) == ["request.later-change"]
    assert limits(10, 20) == [150, 200]
    called_off(back)
    assert limits(10, 20) == [150, 120]


def test_the_timeline_calls_off_one_resource_and_the_requests_page_the_rest(registrar):
    both, client = change(limit(120), limit(120, "G2"), **DERATE), signed_in(registrar)
    start = next(step for step in client.get(overview("G1")).context["steps"] if step.version.valid_to and step.changed)
    page = address("go_back", mrid="G1", instead_of=start.version.pk)
    assert "1 other resource" in client.get(page).text
    client.post(page, {"_submit": ""})
    approved(ChangeRequest.objects.get(status="Submitted"))
    assert (starts(), limits(10, mrid="G2")) == ([], [120])
    client.post(links.request_page(both.pk), {"step": "call-off", "revision": both.revision, "comment": "Not needed"})
    approved(ChangeRequest.objects.get(status="Submitted", reason="Not needed"))
    assert starts("G2") == []
    assert not client.get(links.request_page(both.pk)).context["may_call_off"]
