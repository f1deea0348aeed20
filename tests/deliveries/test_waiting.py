"""The live market does not wait for bulk work. Each test stops the work at a known point, on a connection of its own.

The live calls have a short `lock_timeout`, so one that would wait for a lock fails instead.
"""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from django.db import OperationalError, connection
from django.utils import timezone

from bidding.models import BidPriceCap
from bidding.operations import intake, recheck
from dispatch.operations import figures, recording
from marketreg.core.findings import Conflict
from marketreg.workbench.imports import running, steps
from resources.api import requests
from resources.models import ResourceVersion
from resources.operations import approval, imports, ledger, versions
from tests.bids.making import open_day, row, states
from tests.clients import Api, counts, import_files, written
from tests.dispatching.making import stored
from tests.factories import change, participant_user, propose, registered, rules, staff, unit
from tests.workbench.test_import import Importing

pytestmark = pytest.mark.django_db(transaction=True)
FLEET = "mrid,market_participant,maximum_operating_limit\nG1,A,40\nNEW,NEWCOMER,5\n"


@pytest.fixture
def stopped(monkeypatch):
    """`with stopped(work, owner, name) as result`: the work has returned from that function, and goes no further."""

    @contextmanager
    def stopping(work, owner, name, *, call=1):
        there, go_on, original, zone = (
            threading.Event(),
            threading.Event(),
            getattr(owner, name),
            timezone.get_current_timezone(),
        )
        calls = []

        def stop(*arguments, **options):
            result = original(*arguments, **options)
            if threading.current_thread().name.startswith("bulk"):
                calls.append(name)
                if len(calls) == call:
                    there.set()
                    assert go_on.wait(120)
            return result

        def run():
            try:
                with timezone.override(zone):
                    return work()
            finally:
                there.set()
                connection.close()

        monkeypatch.setattr(owner, name, stop)
        with ThreadPoolExecutor(1, "bulk") as pool:
            result = pool.submit(run)
            try:
                assert there.wait(120)
                assert len(calls) >= call, result.result()
                connection.cursor().execute("SET lock_timeout = '200ms'")
                yield result
            finally:
                go_on.set()
                connection.cursor().execute("RESET lock_timeout")
        result.result()

    return stopping


class Live:
    def __init__(self, trader):
        self.bidder, self.engine = Api(trader), Api(staff("dispatcher"))

    def bid(self, resource="G1", **values):
        return self.bidder.post("bids/", row(resource, day=open_day(), **values)).status_code

    def instruct(self, resource="G1", minute=5, mw=50):
        target = {"resource": resource, "instruction_time": f"2026-03-01 10:{minute:02}", "dot": mw}
        return self.engine.post("dots/", target).status_code

    def everything(self, resource="G1"):
        reading = {"resource": resource, "measured_at": "2026-03-01 10:05", "mw": 50}
        issued = self.engine.post("dots/issue/", {"resource": resource, "desired_mw": 30})
        return {
            self.bid(resource),
            self.instruct(resource),
            self.engine.post("readings/", reading).status_code,
            issued.status_code,
        }


@pytest.fixture
def live(trader):
    return Live(trader)


def dots_file(folder, *resources):
    lines = [f"{mrid},2026-03-01 10:{minute:02},50\n" for minute in (10, 15) for mrid in resources]
    return written(folder, "resource,instruction_time,dot\n" + "".join(lines), "dots.csv")


def test_nothing_waits_for_a_dry_run_of_a_fleet_with_its_bids_and_instructions(live, stopped, tmp_path):
    bids = (
        f"resource,market_type,start_time,stop_time,mw_1,price_1\nG1,DAM,{open_day()} 08:00,{open_day()} 09:00,40,9\n"
    )
    files = [written(tmp_path, FLEET), written(tmp_path, bids, "bids.csv"), dots_file(tmp_path, "G1")]
    with stopped(lambda: import_files(*files, dry_run=True), recording.Recorder, "finish") as report:
        assert live.everything() == {201}
    assert counts(report.result()) == (4, 1, 0, 0)


def test_nothing_waits_for_a_preview_of_instructions(live, stopped, tmp_path):
    content, user = dots_file(tmp_path, "G1").read_bytes(), staff("dispatcher")
    with stopped(lambda: Importing(user, content), recording.Recorder, "finish") as upload:
        assert live.everything() == {201}
    assert upload.result().counts() == (2, 0, 0, 0)


def test_nothing_waits_for_the_rest_of_an_upload_that_has_stored_its_instructions(live, stopped, tmp_path, monkeypatch):
    monkeypatch.setattr(steps, "MOST_BYTES_AT_ONCE", 10)
    upload = Importing(staff("dispatcher"), dots_file(tmp_path, "G1").read_bytes())
    running.run(upload.upload.pk)
    upload.press("_submit")
    with stopped(lambda: running.run(upload.upload.pk, watched=True), recording.Recorder, "finish"):
        assert live.everything() == {201}
    assert upload.counts() == (2, 0, 0, 0)


@pytest.mark.parametrize(
    "point", [(imports._Import, "check"), (ledger, "add_changes"), (versions.versions_recorded, "send")]
)
def test_a_load_holds_up_nothing_until_its_last_step_and_judges_the_bids_that_came_meanwhile(
    live, stopped, tmp_path, point
):
    with stopped(lambda: import_files(written(tmp_path, FLEET)), *point):
        assert live.bid(maximum_economic_mw=50) == live.instruct() == 201
    assert states() == ["Invalid"]


def test_an_approval_holds_up_only_its_own_resources_and_only_in_its_last_step(live, stopped):
    request, approver = propose(staff("registrar"), unit(maximum_operating_limit=40)), staff("approver")
    with stopped(lambda: approval.approve(request, user=approver), recheck, "_apply"):
        assert live.everything("G2") == {201}
        with pytest.raises(OperationalError, match="lock timeout"):
            live.bid("G1")
    assert live.bid("G1", maximum_economic_mw=50) == 400


def test_an_approval_has_freed_its_resources_before_it_makes_its_answer(live, stopped):
    request, approver = propose(staff("registrar"), unit(maximum_operating_limit=90)), Api(staff("approver"))
    with stopped(lambda: approver.post(f"change-requests/{request.pk}/approve/", {}), requests, "answer") as answer:
        assert live.bid("G1") == 201
    assert answer.result().json()["status"] == "Approved"


def test_a_bid_that_comes_after_the_open_ones_were_judged_is_judged_too(live, stopped):
    request, approver = propose(staff("registrar"), unit(maximum_operating_limit=40)), staff("approver")
    assert live.bid(maximum_economic_mw=50) == 201
    with stopped(lambda: approval.approve(request, user=approver), recheck, "Judge"):
        assert live.bid(maximum_economic_mw=60) == 201
    assert states() == ["Superseded", "Invalid"]


def test_another_approval_goes_ahead_while_a_load_is_checked_and_both_hold(live, stopped, tmp_path):
    with stopped(lambda: import_files(written(tmp_path, FLEET)), imports._Import, "check") as report:
        change(unit("G2", name="Second"))
    assert (counts(report.result()), registered("G2")["name"]) == ((1, 1, 0, 0), "Second")
    latest = ResourceVersion.objects.filter(resource__mrid="G1").latest("pk").recorded_at
    assert latest > ResourceVersion.objects.filter(resource__mrid="G2").latest("pk").recorded_at
    assert ResourceVersion.objects.filter(resource__mrid="G1", valid_from=latest).exists()


def test_a_load_whose_records_change_while_it_is_checked_is_checked_again(live, stopped, tmp_path):
    with stopped(lambda: import_files(written(tmp_path, FLEET)), imports._Import, "check") as report:
        change(unit(minimum_operating_limit=60, name="Renamed"))
    assert (report.result().refused, rules(report.result().findings)) == (True, ["resource.limit-order"])
    assert (registered()["maximum_operating_limit"], registered("NEW")) == (100, None)


def test_a_load_does_not_create_a_participant_that_was_added_while_it_was_checked(live, stopped, tmp_path):
    with stopped(lambda: import_files(written(tmp_path, FLEET)), imports._Import, "check") as report:
        Api(staff("registrar")).post("participants/", {"mrid": "Newcomer"})
    assert (report.result().also_created, registered("NEW")["market_participant"]) == ({}, "Newcomer")


def test_an_approval_whose_resource_changes_while_it_is_checked_is_refused(live, stopped):
    request, approver = propose(staff("registrar"), unit(maximum_operating_limit=40)), staff("approver")
    with pytest.raises(Conflict), stopped(lambda: approval.approve(request, user=approver), approval, "_rehearsed"):
        change(unit(maximum_operating_limit=70))
    assert registered()["maximum_operating_limit"] == 70


def test_my_bid_does_not_wait_for_a_rivals_batch_that_names_my_unit(live, stopped):
    rival, batch = Api(participant_user("B")), [row(mrid, day=open_day(), bid_set="S") for mrid in ("G1", "THEIRS")]
    with stopped(lambda: rival.post("bids/", batch).json(), intake.Intake, "store") as answer:
        assert live.bid(bid_set="S") == 201
    assert [each["outcome"] for each in answer.result()["results"]] == ["refused", "created"]


def test_a_bid_that_was_checked_before_a_cap_was_lowered_is_judged_by_the_new_one(live, stopped):
    with stopped(lambda: live.bid(price_1=900), intake.Intake, "check") as status:
        BidPriceCap.objects.update(soft_cap=None, hard_cap=500)
        recheck.follow_settings()
    assert (status.result(), states()) == (400, ["Invalid"])


def test_a_long_file_is_worked_out_with_no_lock_and_again_if_a_live_row_bears_on_it(
    live, stopped, tmp_path, monkeypatch
):
    monkeypatch.setattr(recording, "SLICE_ROWS", 2)
    with stopped(lambda: import_files(dots_file(tmp_path, "G1", "G2")), figures, "for_instructions", call=2):
        assert stored("dot") == [50, 50]
        assert live.instruct("G2", 5, 20) == 201
    # G2's first loaded target follows the live one: the mean of 20 and 50 MW, for five minutes.
    assert stored("expected_energy") == [4.166667, 4.166667, 1.666667, 2.916667, 4.166667]


def test_a_long_file_that_is_interrupted_keeps_whole_slices_and_can_be_sent_again(live, tmp_path, monkeypatch):
    def second(recorder, checked, store=recording.Recorder._store):
        store(recorder, checked)
        if checked.rows[0].values["resource"] == "G2":
            raise KeyboardInterrupt

    monkeypatch.setattr(recording, "SLICE_ROWS", 2)
    path = dots_file(tmp_path, "G1", "G2")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(recording.Recorder, "_store", second)
        import_files(path)
    assert live.instruct("G1", 10, 60) == 201
    report = import_files(path)
    assert (counts(report), rules(report.findings), stored("dot")) == ((2, 0, 2, 0), ["dot.repeated"], [60, 50, 50, 50])


def test_one_file_that_is_sent_twice_at_once_makes_one_request(live, stopped, tmp_path):
    path, user = written(tmp_path, "mrid,maximum_operating_limit\nG1,40\n"), staff("registrar")
    with stopped(lambda: import_files(path, user=user), imports._Import, "check") as slower:
        number = import_files(path, user=user).change_request
    assert (slower.result().change_request, rules(slower.result().findings)) == (number, ["file.submitted"])


def test_the_rest_of_a_long_file_goes_to_the_buyer_of_a_unit_that_is_sold_meanwhile(
    live, stopped, tmp_path, monkeypatch
):
    monkeypatch.setattr(recording, "SLICE_ROWS", 2)
    with stopped(lambda: import_files(dots_file(tmp_path, "G1", "G2")), figures, "for_instructions", call=2):
        change(unit("G2", market_participant="B"), effective="2026-03-01 10:12")
    assert stored("market_participant") == ["A", "A", "A", "B"]
