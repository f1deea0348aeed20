"""Bids beside seasons and outages. G1 runs from 10 to 100 MW."""

from datetime import date

import pytest
from django.core import mail
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse
from django.utils import timezone
from procrastinate.contrib.django.models import ProcrastinateJob

from bidding import queries, stack, terms
from bidding.models import BidError
from bidding.operations import cuts, must_offer
from bidding.terms import Terms
from marketreg.core.values import parse_time, show_time
from marketreg.operating.models import Event
from marketreg.workbench import notices
from resources import plants, signals
from resources.admin import links
from resources.limits import Derate
from resources.models import CombinedCycleConfiguration
from resources.operations import approval
from tests.bids.making import DAY, at, row, send, send_one, states
from tests.bids.test_life_cycle import THERMAL, bid_of
from tests.clients import Api, signed_in
from tests.factories import change, load, participant_user, propose, rules, staff, unit

WHOLE = {"mw_1": 100, "maximum_economic_mw": 100}
PUMP = {"minimum_operating_limit": 50, "unit_type": "PTUR", "min_pumping_level": 80, "max_pumping_level": 100}


def june(**limits):
    return {"seasonal_limits": [{"first_day": "06-01", "last_day": "06-30", **limits}]}


@pytest.fixture
def desk(trader):
    return Api(staff("dispatcher"))


def outage(desk, mw, start="00:00", stop=None, *, resource="G1", mrid="OUT", day=DAY):
    times = {"start_time": f"{day} {start}", "stop_time": stop and f"{day} {stop}"}
    body = {"mrid": mrid, "resource": resource, "outage_type": "Forced", "available_mw": mw, **times}
    response = desk.post("outages/", body)
    assert response.status_code == 201, response.content


def clock_times(finding):
    return [
        (show_time(each["start_time"])[11:16], show_time(each["stop_time"])[11:16])
        for each in finding.details["periods"]
    ]


def findings_of(verdict):
    bid = bid_of(verdict)
    return queries.findings([bid])[bid.pk]


def letters():
    return [job.args for job in ProcrastinateJob.objects.filter(task_name=notices.send_mail.name).order_by("id")]


def final_bid(**values):
    """A load is not held to the gate, so it can store a bid that is final by the real clock."""
    day = str(terms.calendar().day_of(timezone.now()))
    whole_day = {"resource": "G1", "market_type": "DAM", "trading_date": day}
    verdict = send_one(None, whole_day | {"product_bids": [{"points": [[100, 20]]}], **values})
    assert bid_of(verdict).status == "Final"
    return verdict


def supplied(time="08:00", day=DAY):
    moment = parse_time(f"{day} {time}")
    blocks = stack.supply_stack(stack.sellers(None, moment), plants.plants_at(moment))
    return [(block.resource, block.mw) for block in blocks]


def test_a_bid_beyond_an_outage_stands_and_is_told_for_when(trader, desk):
    outage(desk, 60, "09:30", "11:00")
    assert send_one(trader, row(stop="12:00", mw_1=60)).findings == []
    verdict = send_one(trader, row(stop="12:00", **WHOLE))
    [finding] = verdict.findings
    assert (verdict.status, finding.rule, finding.field) == ("Valid", "bid.availability", "maximum_economic_mw")
    assert (
        finding.message == "Economic maximum 100 MW is above the 60 MW that outage OUT leaves. The bid is held to that."
    )
    assert clock_times(finding) == [("09:30", "11:00")]
    assert [supplied(time) for time in ("09:00", "10:00")] == [[("G1", 100)], [("G1", 60)]]


@pytest.mark.parametrize(
    ("registered", "leaves", "bid", "field"),
    [
        ({}, 60, {"mw_1": 61}, "mw_1"),
        ({}, 60, {"self_sched_mw": 70, "operating_mode": "F"}, "self_sched_mw"),
        ({}, 60, {"max_emergency_mw": 61}, "max_emergency_mw"),
        ({}, 40, {"product": "RC"}, "mw_1"),
        ({}, 0, {"operating_mode": "U"}, None),
        ({"must_offer_flag": True}, 0, {"operating_mode": "U"}, None),
        ({"minimum_operating_limit": -50}, 20, {"mw_1": -30}, None),
        ({"minimum_operating_limit": -50}, 0, {"mw_1": -30}, "mw_1"),
        (PUMP, 0, {"self_sched_mw": -100, "mw_1": None, "price_1": None}, "self_sched_mw"),
        ({}, 20, {"resource": "L1"}, "mw_1"),
        ({}, 20, {"resource": "IMP"}, "mw_1"),
    ],
)
def test_what_an_outage_cuts(trader, desk, registered, leaves, bid, field):
    load(unit(**registered))
    outage(desk, leaves, resource=bid.get("resource", "G1"))
    found = [(each.rule, each.field) for each in send_one(trader, row(**bid)).findings]
    assert found == ([("bid.availability", field)] if field else [])


def test_a_wider_season_may_be_bid_only_in_that_season(trader):
    load(unit(**june(minimum_operating_limit=5, maximum_operating_limit=110)))
    bid = {"mw_1": 110, "minimum_economic_mw": 5, "maximum_economic_mw": 110}
    assert send_one(trader, row(**bid)).findings == []
    assert not send_one(None, row(day="2090-07-01", **bid)).is_valid


@pytest.mark.parametrize(
    ("bid", "found"),
    [
        ({"minimum_economic_mw": -100}, []),
        ({"minimum_economic_mw": -100, "maximum_economic_mw": 0, "mw_1": 0}, []),
        ({"mw_1": -80, "mw_2": 100, "price_2": 30}, []),
        ({"self_sched_mw": -100}, []),
        ({"minimum_economic_mw": -101}, ["bid.pumping"]),
        ({"minimum_economic_mw": 49}, ["bid.registered-limits"]),
        ({"self_sched_mw": -101}, ["bid.pumping"]),
        ({"self_sched_mw": -79}, ["bid.pumping"]),
        ({"self_sched_mw": 49}, ["bid.self-schedule"]),
    ],
)
def test_a_pump_turbine_that_generates_from_50_may_be_bid_to_pump(trader, bid, found):
    load(unit(**PUMP))
    assert rules(send_one(trader, row(**bid)).findings) == found


def test_an_outage_tells_the_owner_of_each_standing_bid_that_it_cuts(trader, desk):
    for user, address in ((trader, "desk@a.example"), (participant_user("B"), "desk@b.example")):
        user.email = address
        user.save()
    cut, within, _ = send(trader, row(**WHOLE), row(day="2090-06-16"), row("G2", **WHOLE))
    outage(desk, 60, "08:30")
    [finding] = findings_of(cut)
    assert (finding.rule, clock_times(finding), findings_of(within)) == ("bid.availability", [("08:30", "09:00")], [])
    assert states() == ["Valid"] * 3
    assert list(Event.objects.filter(verb="cut").values_list("key", "owner")) == [(cut.mrid, "A")]
    [letter] = [each for each in letters() if "Bids for" in each["subject"]]
    notices.send_mail(**letter)
    assert mail.outbox[0].to == ["desk@a.example"]
    assert "08:30\N{EN DASH}09:00: Economic maximum 100 MW is above the 60 MW" in mail.outbox[0].body


def test_only_what_is_newly_cut_is_told(trader, desk):
    verdict = send_one(trader, row(stop="12:00", **WHOLE))
    outage(desk, 60, "08:00", "09:00")
    outage(desk, 80, "08:00", "09:00", mrid="MILDER")
    assert desk.patch("outages/OUT/", {"stop_time": f"{DAY} 10:00"}).status_code == 200
    assert desk.patch("outages/OUT/", {"stop_time": f"{DAY} 09:30"}).status_code == 200
    change(unit(name="Renamed"))
    assert [clock_times(each) for each in findings_of(verdict)] == [[("08:00", "09:00")], [("09:00", "10:00")]]


def test_a_bid_that_crossed_an_outage_is_told_once_by_the_job(trader, desk):
    signals.outage_changed.disconnect(cuts.follow_outages)
    try:
        crossed = send_one(trader, row(**WHOLE))
        outage(desk, 60)
    finally:
        signals.outage_changed.connect(cuts.follow_outages)
    told = send_one(trader, row(day="2090-06-16", **WHOLE))
    assert findings_of(crossed) == []
    for _ in range(2):
        cuts.tell_of_crossed_bids(outages={"OUT": "G1"})
    assert [len(findings_of(each)) for each in (crossed, told)] == [1, 1]


def test_an_outage_takes_no_lock_that_bids_hold(trader, desk):
    send_one(trader, row(**WHOLE))
    with CaptureQueriesContext(connection) as captured:
        outage(desk, 60)
    assert BidError.objects.count() == 1
    assert [
        each["sql"] for each in captured if "FOR NO KEY UPDATE" in each["sql"] or "bid settings" in each["sql"]
    ] == []
    [job] = ProcrastinateJob.objects.filter(task_name=cuts.tell_of_crossed_bids.name)
    assert job.args == {"outages": {"OUT": "G1"}}


def test_whoever_decides_an_outage_is_told_of_the_bids_that_it_would_cut(trader):
    cut, _ = send(trader, row(**WHOLE), row(day="2090-06-16"))
    effect = signals.OutageEffect("PLAN", "G1", (), (Derate(parse_time(DAY), None, 60, "PLAN"),))
    answers = signals.outage_consequences_wanted.send(None, effects=[effect], now=timezone.now())
    [warning] = [finding for _, findings in answers for finding in findings]
    assert (warning.rule, warning.mrid, warning.details) == ("outage.cut-bid", "G1", {"bid": cut.mrid})
    assert not BidError.objects.exists()


def test_the_approver_is_told_of_a_final_bid_that_a_derate_cuts(trader, registrar, approver):
    final = final_bid(maximum_economic_mw=100)
    request = propose(registrar, unit(maximum_operating_limit=60))
    [warning] = [each for each in approval.current_findings(request, approver) if each.details]
    assert (warning.rule, warning.details) == ("request.cut-bid", {"bid": final.mrid})
    assert "the final DAM bid" in warning.message
    assert "Approval would cut 1 standing bid" in signed_in(approver).get(links.request_page(request.pk)).text
    approval.approve(request, user=approver)
    [finding] = findings_of(final)
    assert (bid_of(final).status, finding.rule) == ("Final", "bid.availability")
    assert "100 MW is above the 60 MW that is registered" in finding.message
    assert [block.mw for block in stack.supply_stack(stack.sellers(None, timezone.now()), {})] == [60]
    assert "Its approval cut 1 standing bid" in signed_in(approver).get(links.request_page(request.pk)).text


def test_a_new_season_cuts_an_open_bid_and_an_invalidated_one_is_not_also_cut(trader):
    seasonal, doomed = send(trader, row(**WHOLE), row("G2", **WHOLE))
    change(unit(**june(maximum_operating_limit=80)), unit("G2", maximum_operating_limit=80))
    assert states() == ["Valid", "Invalid"]
    assert [each.rule for each in findings_of(seasonal)] == ["bid.availability"]
    assert "bid.availability" not in rules(findings_of(doomed))


def test_a_seller_is_not_told_of_the_limits_of_its_buyer(trader):
    final = final_bid()
    change(unit(market_participant="B", maximum_operating_limit=33))
    assert findings_of(final) == []


def test_a_default_bid_spans_what_is_available(trader, desk):
    load(unit(**THERMAL, **june(maximum_operating_limit=80)))
    outage(desk, 60, "08:00", "09:00")
    outage(desk, 0, "09:00", "10:00", mrid="TRIP")
    bids = [desk.one("default-bids", "G1", as_of=f"{DAY} {time}") for time in ("07:00", "08:00", "09:00")]
    assert [[each["mw"] for each in bid["segments"]] for bid in bids] == [[80], [60], []]
    assert bids[2]["missing"] == ["any available MW, during outage TRIP"]


def test_a_generated_bid_follows_the_limits_and_draws_no_warning(trader, desk):
    load(unit(must_offer_flag=True, **THERMAL, **june(maximum_operating_limit=80)))
    for mrid, mw, start, stop in (("A", 60, "08:30", "10:00"), ("B", 0, "12:00", "14:00"), ("C", 5, "20:00", "21:00")):
        outage(desk, mw, start, stop, mrid=mrid)
    verdict = must_offer.generate(at("2090-06-14 10:00"))[-1]
    assert (verdict.status, verdict.findings) == ("Final", [])
    found = [supplied(f"{hour}:00") for hour in (7, 8, 9, 10, 12, 14, 20, 21)]
    assert [blocks[0][1] if blocks else None for blocks in found] == [80, 60, 60, 80, None, 80, 5, 80]


def test_must_offer_asks_only_for_the_hours_that_are_available(trader, desk):
    load(*(unit(mrid, must_offer_flag=True) for mrid in ("G1", "G2", "THEIRS")))
    outage(desk, 0, "10:00")
    outage(desk, 0, "08:30", resource="G2", mrid="SECOND")
    outage(desk, 0, resource="THEIRS", mrid="THIRD")
    send(trader, row(start="00:00", stop="10:00", mw_1=100), row("G2", "06:00", "20:00"))
    report = queries.must_offer_report(None, date.fromisoformat(DAY), Terms())
    assert [(each["coverage"], each["hours_offered"], each["hours_available"]) for each in report] == [
        ("Offered", 10, 10),
        ("Partial", 2.5, 8.5),
        ("Unavailable", 0, 0),
    ]


def test_the_supply_stack_counts_a_plant_once(trader, desk, registrar):
    assert Api(registrar).post("combined-cycle-plants/", {"mrid": "PLANT"}).status_code == 201
    of_plant = {"market_participant": "A", "combined_cycle_plant": "PLANT", "maximum_operating_limit": 300}
    load(*(unit(mrid, CombinedCycleConfiguration, **of_plant) for mrid in ("1X1", "2X1")))
    send(trader, row("1X1", mw_1=150), row("2X1", mw_1=300), row(mw_1=100, self_sched_mw=40, operating_mode="F"))
    assert supplied() == [("G1", 40), ("2X1", 300)]
    outage(desk, 100, resource="2X1")
    assert supplied() == [("G1", 40), ("1X1", 150)]
    page = signed_in(desk.user).get(reverse("admin:bidding_stack"), {"at": f"{DAY} 08:00"})
    assert page.context["total"] == 190


def test_the_page_of_a_resource_draws_each_limit(trader, desk):
    load(unit(**june(maximum_operating_limit=80)))
    outage(desk, 60, "08:30", "12:00")
    send(trader, row(stop="10:00", mw_1=70))
    change(unit(market_participant="B", maximum_operating_limit=33), effective="2090-07-05")

    def drawn(user):
        page = signed_in(user).get(reverse("workbench:resource"), {"mrid": "G1", "as_of": f"{DAY} 06:00"})
        series = page.context["outlook"]["chart"]["data"]["series"]
        return {each["label"]: list(dict.fromkeys(p[1] for p in each["points"] if p[1])) for each in series}

    assert drawn(trader) == {
        "Bid, up to": [70, 60],
        "Season": [80],
        "Registered maximum": [100],
        "Lowest": [10],
        "Available": [80, 60, 100],
    }
    assert drawn(desk.user)["Available"] == [80, 60, 100, 33]
