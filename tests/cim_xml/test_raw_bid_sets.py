from datetime import time, timedelta
from itertools import pairwise

import pytest
from django.core.management import CommandError, call_command
from django.urls import reverse
from django.utils import timezone

from bidding.kinds import ALL_BIDS
from bidding.models import ResourceBid
from marketreg.core.api import limits, protocol
from marketreg.core.senders import OPERATOR
from marketreg.core.values import local, parse_time
from resources.models import RegisteredInterTie, RegisteredLoad
from resources.models.products import MarketProduct
from tests.bids.making import open_day, row
from tests.cim_xml.making import (
    bid,
    bid_set,
    curve,
    errors,
    minutes,
    priced,
    product,
    ramps,
    require_valid,
    tag,
    timed,
)
from tests.clients import Api, counts, import_files, signed_in
from tests.factories import load, participant_user, rules, unit


@pytest.fixture
def api(market):
    size = {"market_participant": "A", "maximum_operating_limit": 100}
    load(
        unit("G1", **size, certifications=[{"type": "RegulationUp"}]),
        unit("CELL", **size, minimum_operating_limit=-100, rated_energy=400),
        unit("THEIRS", market_participant="B"),
        unit("L1", RegisteredLoad, market_participant="A", maximum_consumption=50),
        unit("IMP", RegisteredInterTie, market_participant="A", direction="I"),
    )
    return Api(participant_user("A"))


@pytest.fixture
def day(market):
    return open_day()


def post(api, text, path="bids/", content_type="application/xml", headers=None, **query):
    return api.client.generic("POST", f"/api/v1/{path}", text, content_type, headers=headers, query_params=query)


def stored(resource):
    [record] = ALL_BIDS.stream(ALL_BIDS.visible(OPERATOR).filter(resource=resource, state="Valid"))
    return record


def periods(resource):
    return [
        (
            each["product"],
            f"{local(each['start_time']):%H:%M}",
            f"{local(each['stop_time']):%H:%M}",
            each["self_sched_mw"],
            *map(tuple, each["points"] or ()),
        )
        for each in stored(resource)["product_bids"]
    ]


def three_bids(day):
    energy = product(
        "EN",
        timed("BidSchedule", day, "08:00", "10:00", curve((0, 20), (50, 20), (100, 35.25))),
        timed("Nomination", day, "09:00", "09:15", tag("hourMW", 30), minutes({10: 40})),
    )
    reserve = product("RU", timed("BidSchedule", day, "08:00", "09:00", curve((10, 4))))
    rate = tag("ReserveRampRate", tag("ReserveData", tag("marketProductType", "RU"), tag("quantity", 5)))
    head = tag("description", "Prix révisé &amp; &lt;b&gt;") + tag("name", "Desk 1")
    charging = curve((-80, 15), (0, 15), (100, 90), name="BatteryPSPriceCurve")
    demand = product("EN", timed("BidSchedule", day, "08:00", "24:00", curve((20, 300), (50, 80))))
    return bid_set(
        bid(day, energy, reserve, ramps((50, 2, 3), (100, 1, 1)), rate, head=head),
        bid(day, product("EN", timed("BidSchedule", day, "08:00", "09:00", charging)), resource="CELL"),
        bid(day, demand, ramps((None, 2, 4)), resource="L1", name="LoadBid"),
        written="2026-01-01T00:00:00Z",
    )


def test_the_philippine_self_schedule(market, shared, tmp_path):
    market.time_zone, market.day_start = "Asia/Manila", time(0)
    market.save()
    load(unit("06VISTASOL_G01", maximum_operating_limit=60, market_participant="ARECO_01"))
    with timezone.override("Asia/Manila"):
        report = import_files(shared / "data/wesm/RawBidSet_20260309.xml")
        assert (counts(report), report.findings) == ((1, 0, 0, 0), [])
        own, midnight = stored("06VISTASOL_G01")["product_bids"], parse_time("2026-03-09")
    edges = [midnight + timedelta(minutes=5 * number) for number in range(289)]
    assert [(each["start_time"], each["stop_time"]) for each in own] == list(pairwise(edges))
    assert (sum(each["self_sched_mw"] for each in own), max(each["self_sched_mw"] for each in own)) == (5400, 50)
    call_command("export", "bids", "--format", "rawbidset", "--output", str(tmp_path / "out.xml"))
    require_valid(shared, (tmp_path / "out.xml").read_bytes())
    assert counts(import_files(tmp_path / "out.xml")) == (0, 0, 1, 0)


def test_prices_nominations_and_ramps_are_read(api, day, run):
    report = run(three_bids(day), user=api.user)
    assert (counts(report), [each.name for each in report.not_read]) == ((3, 0, 0, 0), ["MessageHeader/Source"])
    points = ((0, 20), (50, 20), (100, 35.25))
    assert periods("G1") == [
        ("EN", "08:00", "09:00", None, *points),
        ("EN", "09:00", "09:05", 30, *points),
        ("EN", "09:05", "09:10", 40, *points),
        ("EN", "09:10", "09:15", 30, *points),
        ("EN", "09:15", "10:00", None, *points),
        ("RU", "08:00", "09:00", None, (10, 4)),
    ]
    generator, demand = stored("G1"), stored("L1")
    assert (generator["name"], generator["comment"], generator["market_type"]) == ("Desk 1", "Prix révisé & <b>", "DAM")
    assert list(map(tuple, generator["ramp_rate_curves"][0]["points"])) == [(50, 2, 3), (100, 1, 1)]
    assert generator["product_bids"][-1]["raise_ramp_rate"] == 5
    assert (periods("CELL"), stored("CELL")["minimum_economic_mw"]) == (
        [("EN", "08:00", "09:00", None, (0, 15), (100, 90))],
        -80,
    )
    assert periods("L1") == [("EN", "08:00", "00:00", None, (20, 300), (50, 80))]
    assert (demand["bid_class"], demand["pick_up_ramp_rate"], demand["drop_ramp_rate"]) == ("LoadBid", 2, 4)


def test_the_example_and_every_download_of_it_are_valid_and_offer_the_same(api, day, shared, tmp_path):
    require_valid(shared, three_bids(day))
    post(api, bid_set(priced(day, (50, 1))))
    assert post(api, three_bids(day)).json()["updated"] == 1
    call_command("export", "bids", "--format", "rawbidset", "--output", str(tmp_path / "out.xml"))
    page = signed_in(api.user).get(reverse("workbench:export", args=["bidding", "resourcebid", "rawbidset"]))
    answer = api.get("bids/rawbidset/", headers={"Accept": "application/xml"})
    message = b"".join(answer)
    assert (answer["Content-Type"], message) == ("application/xml", (tmp_path / "out.xml").read_bytes())
    assert b"".join(page) == message
    require_valid(shared, message)
    assert [each["outcome"] for each in post(api, message).json()["results"]] == ["unchanged"] * 3
    assert b"".join(api.get("bids/rawbidset/", resource="L1")).count(b"<startTime>") == 1
    assert b"<startTime>" not in b"".join(Api(participant_user("B")).get("bids/rawbidset/"))


def test_more_than_24_curves_take_several_product_bids(api, day, shared):
    times = [f"{8 + number // 4:02}:{number % 4 * 15:02}" for number in range(31)]
    api.post("bids/", [row("G1", times[n], times[n + 1], day, price_1=n, self_sched_mw=n) for n in range(30)])
    message = b"".join(api.get("bids/rawbidset/"))
    require_valid(shared, message)
    assert (message.count(b"<ProductBid>"), post(api, message).json()["outcome"]) == (2, "unchanged")


def test_what_the_schema_cannot_say_is_refused_by_name(api, day, tmp_path):
    for field, changes in {
        "no_load_cost": {"no_load_cost": 5},
        "maximum_economic_mw": {"maximum_economic_mw": 40},
        "minimum_economic_mw": {"minimum_economic_mw": 10},
        "operating_mode": {"operating_mode": "M"},
        "curve_style": {"curve_style": "straightLineYValues"},
        "points": {"price_1": 20.125},
        "comment": {"comment": "x" * 33},
        "lower_ramp_rate": {"raise_ramp_rate": 1},
        "ramp_rate_curves": {"ramp_rate_curves": [{"points": [[50, 1]], "condition": "WORST"}]},
        "market_type": {"market_type": "RTM"},
        "bid_class": {"resource": "IMP"},
    }.items():
        mrid = api.post("bids/", row(day=day) | changes).json()["mrid"]
        answer = api.get("bids/rawbidset/", mrid=mrid)
        assert (answer.status_code, [each["field"] for each in answer.json()["findings"]]) == (400, [field])
    export = ["export", "bids", "--format", "rawbidset", "--output", str(tmp_path / "out.xml")]
    with pytest.raises(CommandError, match="cannot say ramp_rate_curves, market_type, bid_class, as bid for G1, IMP"):
        call_command(*export)
    assert not (tmp_path / "out.xml").exists()
    api.post("bids/", row("CELL", day=day, maximum_economic_mw=50))
    call_command(*export, "--where", "resource=CELL")
    assert (tmp_path / "out.xml").read_text().count("<GeneratingBid>") == 1


def test_a_bid_that_cannot_be_read_falls_alone(api, day, run):
    def energy(*within):
        return bid(day, product("EN", *within))

    schedule = timed("BidSchedule", day, "08:00", "10:00", curve((50, 20)))
    for field, faulty in [
        ("dayType", priced(day, (50, 20), day_type="MONDAY")),
        ("y1AxisData", priced(day, (50, "1,5"))),
        (
            "BidSchedul",
            energy(schedule.replace("BidSchedule", "BidSchedul"), timed("Nomination", day, "08:00", "09:00")),
        ),
        ("BidSchedule", energy(schedule, schedule)),
        ("minuteOfHour", energy(timed("Nomination", day, "08:00", "09:00", minutes({0: 5})))),
        ("minuteOfHour", energy(timed("Nomination", day, "08:00", "09:00", minutes({5: 5, "05": 6})))),
        ("Nomination", energy(timed("Nomination", day, "08:00", "10:00", minutes({5: 5})))),
        ("marketProductType", bid(day, product("NR", schedule))),
        ("ProductBid", energy()),
    ]:
        report = run(bid_set(priced(day, (50, 20), resource="CELL"), faulty), dry_run=True)
        assert ([name for _, name in errors(report)], counts(report)) == ([field], (1, 0, 0, 1)), field
        assert report.findings[0].mrid == "G1"
        assert report.findings[0].place.row > priced(day, (50, 20)).count("\n")


def test_loaded_messages_stand_in_the_order_in_which_they_were_written(api, day, run):
    run(bid_set(priced(day, (50, 95)), written="2026-01-02T00:00:00Z"))
    run(bid_set(priced(day, (50, 40)), written="2026-01-01T00:00:00Z"))
    assert periods("G1")[0][-1] == (50, 95)


def test_a_body_is_judged_as_any_bid_is(api, day):
    message, key = (
        bid_set(priced(day, (50, 20), participant="Z"), written="2026-01-01T00:00:00Z"),
        {"Idempotency-Key": "k"},
    )
    assert (post(api, message, validate_only="true").status_code, ResourceBid.objects.count()) == (200, 0)
    first = post(api, message, "generating-bids/", "text/xml; charset=utf-8", key | {"Accept": "text/xml"})
    assert (first.status_code, rules(first.json()["findings"])) == (201, ["file.assumed"])
    assert first.json()["not_read"] == [{"name": "MessageHeader/Source", "rows": 1}]
    post(api, bid_set(priced(day, (50, 30))))
    again = post(api, message, "generating-bids/", "text/xml", key)
    assert (again.json(), again["Idempotent-Replayed"], periods("G1")[0][-1]) == (first.json(), "true", (50, 30))
    rival = post(api, bid_set(priced(day, (50, 20), resource="THEIRS")))
    assert (rival.status_code, rules(rival.json()["findings"])) == (403, ["bid.authority"])
    hour = bid_set(priced(day, (50, 20))).replace("T24:00", "T09:00").replace("T10:00", "T09:00")
    assert post(api, hour, market_type="RTM").json()["market_type"] == "RTM"
    assert post(api, message, "load-bids/").json()["outcome"] == "refused"
    assert post(api, message, f"bids/{first.json()['mrid']}/cancel/").status_code == 415


def test_a_body_is_judged_by_when_it_arrived(api, monkeypatch):
    message = bid_set(priced("2026-01-05", (50, 20)))
    assert rules(post(api, message).json()["findings"]) == ["bid.gate"]
    monkeypatch.setattr("marketreg.core.deliveries.arrival_of", lambda request: parse_time("2026-01-04 12:00"))
    assert post(api, message.replace(">20<", ">21<")).status_code == 201


def test_a_body_has_the_limits_of_the_api(api, day, monkeypatch):
    message = bid_set(priced(day, (50, 20)))
    for text in ('<!DOCTYPE x [<!ENTITY a "1">]>' + message, message[:-20], "<Other/>", bid_set(), bid_set("<Bid/>")):
        answer = post(api, text)
        assert (answer.status_code, bool(answer.json()["detail"])) == (400, True)
    many_names = "".join(f"<a{number}/>" for number in range(limits.MOST_NAMES))
    for text in (bid_set("<GeneratingBid/>" * 10_001), bid_set(many_names), "<a>" * 40 + "</a>" * 40):
        assert post(api, text).status_code == 413
    monkeypatch.setattr(protocol, "MOST_OBJECTS", 10)
    assert (post(api, message).status_code, ResourceBid.objects.count()) == (413, 0)


def test_slow_contingency_raise_is_not_taken_for_spinning_reserve(api, day):
    load(unit("G2", market_participant="A", maximum_operating_limit=100, certifications=[{"type": "SpinningReserve"}]))
    message = bid_set(
        bid(day, product("SR", timed("BidSchedule", day, "08:00", "09:00", curve((10, 4)))), resource="G2")
    )
    assert [each["field"] for each in post(api, message).json()["findings"]] == ["marketProductType"]
    assert api.post("bids/", row("G2", day=day, product="SR", mw_1=5)).status_code == 201
    assert [each["field"] for each in api.get("bids/rawbidset/").json()["findings"]] == ["product"]
    assert MarketProduct.objects.filter(code="SR").update(name="Slow contingency raise")
    assert post(api, message).json()["outcome"] == "updated"
    assert b">SR<" in b"".join(api.get("bids/rawbidset/"))
