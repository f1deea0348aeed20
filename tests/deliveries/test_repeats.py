"""Old files and late arrivals, in the cases that are particular to a kind."""

from datetime import timedelta

import pytest
from django.utils import timezone

from bidding.models import ResourceBid
from bidding.operations import intake, lifecycle, must_offer
from dispatch.operations import recording
from marketreg.core.deliveries import RECEIVED_AT
from marketreg.core.kinds import KINDS
from marketreg.workbench.imports import running, steps
from marketreg.workbench.models import Upload
from resources.models import ChangeRequest, Pnode
from tests.bids.making import DAY, at, open_day, row, send, standing_prices, states
from tests.bids.test_life_cycle import THERMAL
from tests.clients import Api, counts, import_files, written
from tests.dispatching.making import stored
from tests.factories import change, load, participant_user, registered, rules, staff, unit
from tests.files.exports import exported
from tests.releases.clock import running_from
from tests.workbench.test_import import Importing

FLEET = "mrid,name,maximum_operating_limit\nU1,One,200\nU2,Two,300\n"


def bid_table(price, day=None):
    day = day or open_day()
    return f"resource,market_type,start_time,stop_time,mw_1,price_1\nG1,DAM,{day} 08:00,{day} 09:00,50,{price}\n"


def bid(price):
    return row(day=open_day(), price_1=price)


def price():
    return standing_prices(f"{open_day()} 08:00").get("G1")


def test_an_old_bid_file_undoes_neither_a_revision_nor_a_cancellation(trader, tmp_path):
    path, api = written(tmp_path, bid_table(40)), Api(trader)
    import_files(path, user=trader)
    revised = api.post("bids/", bid(95)).json()
    assert (rules(import_files(path, user=trader).findings), price()) == (["bid.repeated"], 95)
    api.post(f"bids/{revised['mrid']}/cancel/", {})
    assert (rules(import_files(path, user=trader).findings), price()) == (["bid.repeated"], None)


def test_a_bid_that_was_cancelled_does_not_come_back_with_its_file(trader, tmp_path):
    import_files(path := written(tmp_path, bid_table(40)), user=trader)
    lifecycle.cancel(ResourceBid.objects.get(), user=trader)
    assert (rules(import_files(path, user=trader).findings), states()) == (["bid.repeated"], ["Cancelled"])


def test_a_bidder_who_posts_an_earlier_bid_again_means_it(trader):
    api = Api(trader)
    assert [api.post("bids/", bid(each)).json()["outcome"] for each in (40, 95, 40)] == ["created", *["updated"] * 2]
    assert price() == 40


def test_a_bid_file_and_its_correction_can_come_together_and_again(trader, tmp_path):
    files = [written(tmp_path, bid_table(each), f"{each}.csv") for each in (40, 95)]
    assert [counts(import_files(*files, user=trader)) for _ in range(2)] == [(1, 1, 0, 0), (0, 0, 2, 0)]
    assert (rules(import_files(files[0], user=trader).findings), price()) == (["bid.repeated"], 95)


def test_an_old_export_of_bids_stands_again_only_with_a_new_reason(trader, tmp_path):
    Api(trader).post("bids/", bid(40))
    import_files(path := written(tmp_path, exported("bids", "json"), "bids.json"))
    Api(trader).post("bids/", bid(95))
    assert (rules(import_files(path).findings), price()) == (["bid.repeated"], 95)
    assert (counts(import_files(path, reason="As agreed")), price()) == ((0, 1, 0, 0), 40)


def test_a_bid_that_waited_does_not_replace_one_that_arrived_after_it(trader):
    api, arrived = Api(trader), timezone.now()
    api.post("bids/", bid(95))
    api.client.defaults[RECEIVED_AT] = arrived
    answer = api.post("bids/", bid(40)).json()
    assert (answer["status"], rules(answer["findings"]), price()) == ("Superseded", ["bid.overtaken"], 95)


@pytest.mark.parametrize(("arrived", "status"), [("09:59:59", "Valid"), ("10:00:00", "Invalid")])
def test_a_gate_is_judged_by_when_the_call_reached_the_server(trader, arrived, status):
    api = Api(trader)
    api.client.defaults[RECEIVED_AT] = at(f"2020-06-14 {arrived}")()
    answer = api.post("bids/", row(day="2020-06-15")).json()
    assert (answer["status"], ResourceBid.objects.get().received_at) == (status, api.client.defaults[RECEIVED_AT])


def test_a_cancellation_is_judged_by_when_it_reached_the_server(trader):
    [verdict] = send(trader, row(day="2020-06-15"), when="2020-06-14 09:00")
    api = Api(trader)
    assert api.post(f"bids/{verdict.mrid}/cancel/", {}).status_code == 409
    api.client.defaults[RECEIVED_AT] = at("2020-06-14 09:59:59")()
    assert api.post(f"bids/{verdict.mrid}/cancel/", {}).json()["status"] == "Cancelled"


def test_an_upload_is_judged_by_when_submit_was_pressed_and_replaces_the_bid_generated_meanwhile(trader, monkeypatch):
    load(unit(must_offer_flag=True, **THERMAL))
    monkeypatch.setattr(steps, "MOST_BYTES_AT_ONCE", 10)
    with running_from("2090-06-14T09:50-07:00"):
        importing = Importing(trader, bid_table(40, DAY))
        running.run(importing.upload.pk)
        importing.press("_submit")
    assert importing.upload.state == Upload.State.SUBMITTING
    with running_from("2090-06-14T10:30-07:00"):
        must_offer.generate()
        assert standing_prices(f"{DAY} 08:00")["G1"] == 44
        running.run(importing.upload.pk)
    assert (importing.counts(), standing_prices(f"{DAY} 08:00")["G1"]) == ((0, 1, 0, 0), 40)
    assert ResourceBid.objects.get(created_iso=False).received_at == importing.upload.submitted_at


def test_a_bid_is_judged_again_if_its_registration_changes_before_it_is_stored(trader, monkeypatch):
    def hold(self, hold=intake.Intake.hold):
        change(unit(maximum_operating_limit=40))
        hold(self)

    monkeypatch.setattr(intake.Intake, "hold", hold)
    [verdict] = send(trader, row(maximum_economic_mw=50))
    assert ("bid.registered-limits" in rules(verdict.findings), states()) == (True, ["Invalid"])


def test_an_old_fleet_leaves_a_derate_alone_and_says_where(market, tmp_path):
    path = written(tmp_path, FLEET + "U3,Three,oops\n")
    import_files(path, skip_invalid=True)
    change(unit("U1", maximum_operating_limit=120))
    report = import_files(path, skip_invalid=True)
    [repeat] = [finding for finding in report.findings if finding.rule == "file.repeated"]
    assert (repeat.mrid, repeat.field, repeat.place.row) == ("U1", "maximum_operating_limit", 2)
    assert (counts(report), registered("U1")["maximum_operating_limit"]) == ((0, 0, 2, 1), 120)


def test_an_old_fleet_leaves_alone_a_derate_that_was_scheduled_before_it_first_came(market, tmp_path):
    load(unit("U1", name="One", maximum_operating_limit=200))
    change(unit("U1", maximum_operating_limit=120), effective="2090-01-01")
    import_files(path := written(tmp_path, FLEET))
    again = import_files(path, effective=at("2090-01-02")())
    assert (rules(again.findings), registered("U1", "2090-01-03")["maximum_operating_limit"]) == (
        ["file.repeated"],
        120,
    )


def test_a_file_that_was_misread_corrects_its_own_registrations_and_reference_data(market, tmp_path):
    units = written(tmp_path, "mrid;maximum_operating_limit\nU1;1.250\n")
    import_files(units, decimal_mark=",")
    assert (import_files(units, decimal_mark=".").findings, registered("U1")["maximum_operating_limit"]) == ([], 1.25)
    nodes = written(tmp_path, "mrid,name\nN,Plze\xf2\n".encode("latin-1"), "nodes.csv")
    import_files(nodes, kind=KINDS["pnodes"], encoding="cp1252")
    again = import_files(nodes, kind=KINDS["pnodes"], encoding="cp1250")
    assert (again.findings, Pnode.objects.get().name) == ([], "Plzeň")


def test_only_what_was_previewed_is_submitted(registrar):
    load(unit("U1", name="One", maximum_operating_limit=200), unit("U2", name="Two", maximum_operating_limit=250))
    importing = Importing(registrar, FLEET)
    change(unit("U1", maximum_operating_limit=120))
    importing.press("_submit")
    assert importing.proposed() == {"U2": {"maximum_operating_limit": 300}}


def test_only_what_was_previewed_of_reference_data_is_submitted(registrar):
    Pnode.objects.bulk_create([Pnode(mrid="N1", name="One"), Pnode(mrid="N2", name="Too")])
    importing = Importing(registrar, "mrid,name\nN1,One\nN2,Two\n", kind="pnodes")
    Api(staff("registrar")).patch("pnodes/N1/", {"name": "First"})
    importing.press("_submit")
    assert dict(Pnode.objects.values_list("mrid", "name")) == {"N1": "First", "N2": "Two"}


def test_a_clash_names_its_three_sides_and_a_new_preview_settles_it(registrar):
    load(unit("U1", name="One", maximum_operating_limit=150))
    importing = Importing(registrar, FLEET)
    change(unit("U1", maximum_operating_limit=120))
    importing.press("_submit")
    [clash] = [each for each in importing.upload.outcome["findings"] if each["rule"] == "request.conflict"]
    assert (clash["base"], clash["theirs"], clash["mine"], importing.upload.state) == (150, 120, 200, "Checked")
    importing.press("_check")
    importing.press("_submit")
    assert importing.proposed()["U1"] == {"maximum_operating_limit": 200}


def test_a_bid_that_clashes_on_submit_is_not_shown_as_a_success(trader):
    importing = Importing(trader, bid_table(40))
    Api(trader).post("bids/", bid(95))
    importing.press("_submit")
    assert "Rows with an error were rejected" in importing.page.text
    assert "mr-notice mr-success" not in importing.page.text


def test_a_clash_does_not_tell_a_buyer_the_sellers_value(market):
    buyer, _ = participant_user("B"), participant_user("A")
    load(unit("U1", market_participant="A", minimum_load_fuel_cost=7.77), unit("U2", market_participant="B"))
    importing = Importing(buyer, "mrid,minimum_load_fuel_cost\nU1,3\nU2,3\n")
    change(unit("U1", market_participant="B", minimum_load_fuel_cost=5))
    importing.press("_submit", skip_invalid="on")
    findings = importing.upload.outcome["findings"]
    assert ("request.conflict" in rules(findings), "7.77" in str(findings)) == (True, False)


def test_a_reason_that_would_make_a_repeat_apply_is_previewed_first(registrar, tmp_path):
    import_files(written(tmp_path, FLEET))
    change(unit("U1", maximum_operating_limit=120))
    importing = Importing(registrar, FLEET)
    importing.press("_submit", reason="The derate is over")
    assert (importing.upload.state, importing.counts()) == ("Checked", (0, 1, 1, 0))
    assert not ChangeRequest.objects.filter(status="Submitted").exists()
    importing.press("_submit")
    assert importing.proposed() == {"U1": {"maximum_operating_limit": 200}}


def test_two_parties_to_a_trade_who_write_at_once_are_both_heard(engine):
    terms = {
        "mrid": "T",
        "market_type": "DAM",
        "from_sc": "SA",
        "to_sc": "SB",
        "start_time": f"{DAY} 08:00",
        "stop_time": f"{DAY} 09:00",
    }
    seller, arrived = Api(participant_user("SA")), timezone.now()
    Api(participant_user("SB")).post("trades/", terms | {"counter_trade_quantity": 5})
    seller.client.defaults[RECEIVED_AT] = arrived
    seller.post("trades/", terms | {"trade_quantity": 5})
    assert [each["trade_status"] for each in seller.all("trades")] == ["Matched"]


@pytest.mark.parametrize("chunk", [1, 100])
def test_a_dry_run_of_several_files_reports_what_importing_them_does(market, tmp_path, monkeypatch, chunk):
    monkeypatch.setattr(recording, "CHUNK_ROWS", chunk)
    start = at("2026-03-01 10:00")()
    five, ten, later = ((start + timedelta(minutes=minutes)).isoformat() for minutes in (5, 10, 15))
    tables = {
        "units": "mrid,market_participant,pnode,maximum_operating_limit,energy_up_ramp_rate\nG1,A,N,100,1\n",
        "bids": bid_table(40),
        "readings": f"resource,measured_at,mw\nG1,{start.isoformat()},10\n",
        "dots": f"resource,instruction_time,dot\nG1,{five},50\nG1,{ten},90\nG1,{five},51\nG1,{later},101\nG2,{ten},1\n",
        "corrected": f"resource,instruction_time,dot\nG1,{ten},52\n",
        "replies": f"resource,instruction_time,accept_status\nG1,{ten},ACCEPT\n",
        "awards": f"resource,interval_start_time,product,cleared_mw\nG1,{five},EN,5\nG1,{five},EN,6\nG1,{five},EN,5\n",
    }
    files = [written(tmp_path, text, f"{name}.csv") for name, text in tables.items()]
    tried = import_files(*files, dry_run=True)
    assert stored("dot") == []
    done = import_files(*files)
    assert (counts(tried), tried.findings) == (counts(done), done.findings)
    assert (counts(done), stored("dot")) == ((8, 1, 1, 3), [50, 52, 101])
    assert [each.place.row for each in tried.findings if each.rule == "dot.ramp"] == [2, 3, 5]
