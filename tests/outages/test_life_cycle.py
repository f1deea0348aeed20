"""Reporting, revising and deciding, by the API."""

from dataclasses import replace

import pytest
from django.db import DatabaseError, transaction
from django.test import Client
from django.utils import timezone
from procrastinate.contrib.django.models import ProcrastinateJob

from marketreg.core.deliveries import RECEIVED_AT, Delivery
from marketreg.core.senders import OPERATOR
from marketreg.workbench import notices
from resources.models import Outage, OutagePeriod
from resources.outages import operations
from resources.outages.judging import SCHEMA, Draft
from resources.outages.pages.addresses import outage_page
from tests.bids.making import row
from tests.clients import Api, signed_in
from tests.factories import UserFactory, called_off, change, load, participant_user, rules, staff, unit
from tests.operating.consumer import Consumer
from tests.outages.making import day, maximum, on, outage, planned, refusal


def snapshot(api):
    return list(Consumer(api, from_snapshot=True, kinds="outages").copy["outages"].values())


def test_a_forced_outage_holds_at_once_and_every_revision_is_kept(owner, dispatcher):
    before = timezone.now()
    answer = owner.post("outages/", outage(None, stop_time=None, reason="Tube leak"))
    first, mrid = answer.json(), answer.json()["mrid"]
    assert (answer.status_code, first["status"], first["market_participant"]) == (201, "Reported", "A")
    assert [maximum(n) for n in (1, 2, 900)] == [200, 120, 120]
    ended = dispatcher.patch(f"outages/{mrid}/", {"stop_time": on(4), "comment": "Mended"}).json()
    assert (ended["revision_number"], ended["reason"], maximum(3), maximum(4)) == (2, "Tube leak", 120, 200)
    assert owner.post(f"outages/{mrid}/cancel/").json()["status"] == "Cancelled"

    times = (before, first["recorded_at"], ended["recorded_at"], None)
    assert [(maximum(3, known_at=t), maximum(5, known_at=t)) for t in times] == [
        (200, 200),
        (120, 120),
        (120, 200),
        (200, 200),
    ]
    assert owner.one("outages", mrid, known_at=first["recorded_at"]) | {"findings": []} == first
    assert [(each["action"], each["user"], each["comment"]) for each in owner.all(f"outages/{mrid}/revisions")] == [
        ("created", owner.user.username, None),
        ("revised", dispatcher.user.username, "Mended"),
        ("cancelled", owner.user.username, None),
    ]
    assert refusal(owner.patch(f"outages/{mrid}/", {"available_mw": 5})) == (409, "outage.cancelled")


def test_the_database_refuses_to_change_what_was_stored(owner):
    steps = [{"start_time": on(3), "available_mw": 0}]
    owner.post("outages/", outage(periods=steps))
    for rows in (Outage.objects.all(), OutagePeriod.objects.all()):
        for write in (lambda rows=rows: rows.update(available_mw=1), lambda rows=rows: rows._raw_delete("default")):
            with pytest.raises(DatabaseError, match="pgtrigger"), transaction.atomic():
                write()


def test_the_approved_revision_holds_while_another_waits(owner, dispatcher):
    assert (owner.post("outages/", planned()).json()["status"], maximum(3)) == ("Submitted", 200)
    assert (Api(staff("approver")).post("outages/O1/approve/").json()["status"], maximum(3)) == ("Approved", 120)
    waiting = owner.patch("outages/O1/", {"available_mw": 0}).json()
    assert (waiting["status"], waiting["approved_revision"]["available_mw"], maximum(3)) == ("Submitted", 120, 120)
    assert refusal(dispatcher.post("outages/O1/reject/")) == (400, "value.required")
    back = dispatcher.post("outages/O1/reject/", {"comment": "Too much"}).json()
    assert (back["status"], back["revision_number"], back["available_mw"], maximum(3)) == ("Approved", 1, 120, 120)
    assert owner.patch("outages/O1/", {"available_mw": 80}).json()["revision_number"] == 3
    assert (dispatcher.post("outages/O1/approve/").status_code, maximum(3)) == (200, 80)
    assert refusal(dispatcher.post("outages/O1/approve/")) == (409, "outage.status")
    owner.patch("outages/O1/", {"available_mw": 10})
    assert (owner.patch("outages/O1/", {"available_mw": 80}).json()["status"], maximum(3)) == ("Approved", 80)


def test_nobody_makes_a_planned_outage_hold_alone(owner, dispatcher):
    reviser = Api(staff("admin"))
    dispatcher.post("outages/", planned(status="Approved"))
    reviser.patch("outages/O1/", {"available_mw": 100})
    owner.patch("outages/O1/", {"available_mw": 90})
    for who in (dispatcher, reviser, owner, Api(staff("registrar", "monitor"))):
        assert refusal(who.post("outages/O1/approve/")) == (403, "outage.authority")
    for members in ({"outage_type": "Forced"}, {"resource": "G2"}):
        assert refusal(dispatcher.patch("outages/O1/", members)) == (400, "outage.identity")
    assert refusal(dispatcher.post("outages/", outage())) == (409, "outage.mrid")
    assert (maximum(3), maximum(3, "G2")) == (200, 200)


def test_an_approval_is_of_the_revision_that_was_seen(owner, dispatcher):
    seen, arrived = owner.post("outages/", planned())["ETag"], timezone.now()
    assert dispatcher.get("outages/O1/")["ETag"] == seen
    owner.patch("outages/O1/", {"available_mw": 0})
    assert dispatcher.post("outages/O1/approve/", headers={"If-Match": seen}).status_code == 412
    assert owner.patch("outages/O1/", {"reason": "x"}, headers={"If-Match": seen}).status_code == 412
    assert refusal(dispatcher.post("outages/O1/approve/", {"revision_number": 1})) == (409, "outage.conflict")
    dispatcher.client.defaults[RECEIVED_AT] = arrived
    assert (refusal(dispatcher.post("outages/O1/approve/")), maximum(3)) == ((409, "outage.conflict"), 200)


def test_time_that_has_passed_is_not_rewritten_in_silence(owner, dispatcher):
    assert rules(owner.post("outages/", outage(start_time=on(-2))).json()["findings"]) == ["outage.past"]
    assert owner.patch("outages/O1/", {"stop_time": on(4)}).json()["findings"] == []
    assert refusal(owner.post("outages/O1/cancel/")) == (400, "value.required")
    assert (owner.post("outages/O1/cancel/", {"comment": "Wrong unit"}).status_code, maximum(-1)) == (200, 200)

    owner.post("outages/", planned("O2", start_time=on(-2)))
    dispatcher.post("outages/O2/approve/")
    assert refusal(owner.post("outages/O2/cancel/", {"comment": "Never mind"})) == (403, "outage.begun")
    owner.patch("outages/O2/", {"start_time": on(1)})
    assert refusal(owner.post("outages/O2/cancel/", {"comment": "Never mind"})) == (403, "outage.begun")
    assert maximum(-1) == 120
    assert (dispatcher.post("outages/O2/cancel/", {"comment": "Put off"}).status_code, maximum(-1)) == (200, 200)


def test_likely_slips_get_a_warning(owner):
    answer = owner.post("outages/", outage(start_time=on(30), stop_time=None, available_mw=200))
    assert refusal(answer) == (201, "outage.available", "outage.foreseen")


def test_bad_input_is_refused_by_name(owner, dispatcher):
    for members, rule in (
        ({"available_mw": -1}, "value.range"),
        ({"periods": [{"start_time": on(3), "available_mw": -1}]}, "value.range"),
        ({"outage_type": None}, "value.required"),
        ({"resource": None}, "value.required"),
        ({"resource": "NONE"}, "outage.resource"),
        ({"start_time": "soon"}, "value.invalid"),
        ({"mrid": "A/approve"}, "outage.mrid"),
        ({"mw": 1}, "value.unknown-field"),
    ):
        assert refusal(dispatcher.post("outages/", outage() | members)) == (400, rule)
    assert refusal(owner.post("outages/", [outage(), outage("O2", stop_time=on(1))])) == (400, "outage.times")
    assert not Outage.objects.exists()
    assert [each["mrid"] for each in owner.post("outages/", [outage(), outage("26/7")]).json()] == ["O1", "26/7"]
    assert owner.post("outages/26/7/cancel/").json()["mrid"] == owner.one("outages", "26/7")["mrid"] == "26/7"


def test_a_report_that_is_sent_twice_is_one_outage(owner):
    first, again = (owner.post("outages/", outage(None)) for _ in range(2))
    assert (again.status_code, again.json()["mrid"]) == (200, first.json()["mrid"])
    assert owner.patch(f"outages/{first.json()['mrid']}/", first.json()).json()["revision_number"] == 1
    owner.post(f"outages/{first.json()['mrid']}/cancel/")
    assert owner.post("outages/", outage(None)).status_code == 201
    assert (owner.post("outages/", outage(None, available_mw=150)).status_code, maximum(3)) == (201, 120)


def test_a_rival_learns_nothing(owner, rival):
    owner.post("outages/", outage(reason="SECRET"))
    known, unknown = (rival.post("outages/", outage(resource=mrid)) for mrid in ("G1", "G9"))
    assert (known.status_code, known.text.replace("G1", "G9")) == (403, unknown.text)
    for call, path in ((rival.get, ""), (rival.patch, ""), (rival.post, "cancel/"), (rival.get, "revisions/")):
        known, unknown = (call(f"outages/{mrid}/{path}") for mrid in ("O1", "O9"))
        assert (known.status_code, known.text.replace("O1", "O9")) == (404, unknown.text)
    taken = rival.post("outages/", outage(resource="THEIRS"))
    assert (taken.status_code, "G1" in taken.text) == (409, False)
    assert rival.all("outages") == snapshot(rival) == []
    assert "SECRET" not in rival.get("events/").text


def test_an_outage_that_is_under_way_passes_to_the_buyer_when_the_sale_takes_effect(owner, rival):
    load(unit("SOLD", since=on(-20), market_participant="A", maximum_operating_limit=200))
    owner.post("outages/", outage("OVER", resource="SOLD", start_time=on(-9), stop_time=on(-8)))
    owner.post("outages/", outage("OPEN", resource="SOLD", start_time=on(-5), stop_time=None, comment="SECRET"))
    owner.patch("outages/OPEN/", {"available_mw": 100})
    load(unit("SOLD", since=on(-2), market_participant="B"))
    assert [[each["mrid"] for each in api.all("outages")] for api in (owner, rival)] == [["OVER"], ["OPEN"]]
    assert owner.patch("outages/OPEN/", {"stop_time": on(1)}).status_code == 404
    assert refusal(owner.patch("outages/OVER/", {"stop_time": None})) == (403, "outage.authority")
    assert refusal(rival.patch("outages/OPEN/", {"available_mw": 0})) == (403, "outage.authority")
    assert refusal(rival.post("outages/OPEN/cancel/", {"comment": "No"})) == (403, "outage.authority")
    assert rival.patch("outages/OPEN/", {"stop_time": on(1)}).status_code == 200
    assert [each["revision_number"] for each in rival.all("outages/OPEN/revisions")] == [3]


def test_before_a_sale_each_side_has_the_outages_that_begin_in_its_own_time(owner, rival):
    change(unit(market_participant="B"), effective=on(20))
    later = {"start_time": on(21), "stop_time": on(22)}
    sent = ((owner, planned(stop_time=None)), (rival, planned("O2")), (owner, planned("O3", **later)))
    assert [api.post("outages/", body).status_code for api, body in sent] == [201, 403, 403]
    assert rival.post("outages/", planned("O4", **later)).status_code == 201
    assert [[each["mrid"] for each in api.all("outages")] for api in (owner, rival)] == [["O1"], ["O4"]]


def test_lists_are_filtered(owner, dispatcher):
    dispatcher.post("outages/", [outage(), planned("O2"), outage("O3", resource="THEIRS", start_time=on(4))])
    for query, mrids in (
        ({"status": "Submitted"}, ["O2"]),
        ({"market_participant": "B"}, ["O3"]),
        ({"as_of": on(3)}, ["O1"]),
        ({"resource": "G1", "outage_type": "Forced"}, ["O1"]),
        ({"ordering": "-market_participant", "page_size": 1}, ["O3", "O1", "O2"]),
    ):
        assert [each["mrid"] for each in dispatcher.all("outages", **query)] == mrids


@pytest.mark.parametrize("order", [(1, 2, 3), (3, 2, 1), (2, 3, 1), (1, 3, 2, 3)])
@pytest.mark.parametrize(("last_status", "mw"), [(None, 30), ("Cancelled", 200)])
def test_of_a_publishers_revisions_the_highest_stands(owner, order, last_status, mw):
    for number in order:
        values, _ = SCHEMA.parse(planned(available_mw=10 * number))
        draft = Draft(values=values, document_revision=number, status=last_status if number == 3 else None)
        operations.report(draft, replace(Delivery.now(OPERATOR), received_at=day(-number)))
    assert (owner.one("outages", "O1")["document_revision"], maximum(3)) == (3, mw)


def test_the_feed_and_the_audit_log_have_each_step(owner, dispatcher):
    owner.post("outages/", planned(reason="Inspection"))
    dispatcher.post("outages/O1/approve/", {"comment": "Agreed"})
    events = [each for each in owner.read("events/")["results"] if each["kind"] == "outages"]
    assert [(each["type"], each["data"]["status"]) for each in events] == [
        ("outages.created", "Submitted"),
        ("outages.approved", "Approved"),
    ]
    assert [events[-1]["data"]] == snapshot(owner)
    assert [
        (each["action"], each["user"], each["reason"]) for each in dispatcher.all("audit-log", subject="outage")
    ] == [
        ("created", owner.user.username, "Inspection"),
        ("approved", dispatcher.user.username, "Agreed"),
    ]


def test_whoever_decides_is_shown_what_else_is_out_and_the_bids_that_are_cut(owner, dispatcher):
    bid = owner.post("bids/", row("G1", day=day(3).date().isoformat(), mw_1=200, maximum_economic_mw=200))
    assert bid.status_code == 201, bid.text
    apart = outage("APART", start_time=on(6), stop_time=on(7))
    dispatcher.post("outages/", [outage("THEN", resource="THEIRS"), apart])
    owner.post("outages/", planned())
    shown = dispatcher.read("outages/O1/consequences/")
    assert [each["mrid"] for each in shown["concurrent"]] == ["THEN"]
    assert [each["mrid"] for each in shown["findings"]] == ["G1"]


def test_mail_goes_to_those_who_decide_and_then_to_the_author(owner):
    people = {role: UserFactory(roles=[role], email=role) for role in ("dispatcher", "approver", "admin", "monitor")}
    author, done = participant_user("A"), set()
    author.email = "author"
    author.save()

    def sent():
        jobs = list(ProcrastinateJob.objects.filter(task_name=notices.send_mail.name).exclude(pk__in=done))
        done.update(job.pk for job in jobs)
        return {job.args["to"]: job.args["subject"].partition(" of G1 ")[2] for job in jobs}

    Api(author).post("outages/", planned())
    assert sent() == dict.fromkeys(("dispatcher", "approver"), "waits for your decision")
    Api(people["dispatcher"]).patch("outages/O1/", {"available_mw": 5})
    assert sent() == {"approver": "waits for your decision", "author": "is revised"}
    Api(people["approver"]).post("outages/O1/approve/")
    assert sent() == dict.fromkeys(("author", "dispatcher"), "is approved")
    Api(author).post("outages/", [outage("O2"), outage("O3")])
    assert sent() == {"dispatcher": "is reported, with 1 more"}


def test_an_mrid_and_a_resource_are_known_in_either_unicode_form(dispatcher):
    load(unit("Pe\u00f1a", maximum_operating_limit=200))
    made = dispatcher.post("outages/", outage("A\u00f1o", resource="Pen\u0303a"))
    assert (made.status_code, made.json()["resource"]) == (201, "Pe\u00f1a")
    assert refusal(dispatcher.post("outages/", outage("An\u0303o", resource="Pe\u00f1a"))) == (409, "outage.mrid")
    assert dispatcher.patch("outages/An\u0303o/", {"mrid": "An\u0303o", "available_mw": 90}).status_code == 200
    assert maximum(3, "Pe\u00f1a") == 90


def test_the_outage_of_a_resource_whose_registration_is_called_off_can_still_be_closed(owner, dispatcher):
    first = change(unit("NEW", market_participant="A", maximum_operating_limit=50), effective=on(1))
    assert owner.post("outages/", planned(resource="NEW", available_mw=0)).status_code == 201
    called_off(first)
    assert owner.all("outages") == []
    assert refusal(owner.post("outages/", planned())) == (409, "outage.mrid")
    page = outage_page(Outage.objects.get().pk)
    assert signed_in(dispatcher.user).get(page).status_code == 200
    assert dispatcher.patch("outages/O1/", {"available_mw": 10}).status_code == 200
    assert dispatcher.post("outages/O1/cancel/").json()["status"] == "Cancelled"


def test_a_signed_in_browser_may_post_to_the_api_with_its_csrf_token(owner):
    client, secret = Client(enforce_csrf_checks=True), "a" * 32
    client.force_login(owner.user)
    client.cookies["csrftoken"] = secret
    sent = ("/api/v1/outages/", outage(), "application/json")
    assert client.post(*sent).status_code == 403
    assert client.post(*sent, headers={"X-CSRFToken": secret}).status_code == 201
