import io

import pytest
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext

from marketreg.core.files.writers import WRITERS, formats_of
from marketreg.core.senders import OPERATOR
from resources.outages import operations, states
from resources.outages.kinds import OUTAGES
from tests.bids.making import row
from tests.clients import counts, import_files, written
from tests.deliveries.test_waiting import stopped  # noqa: F401 (a fixture)
from tests.factories import rules
from tests.files.making import workbook
from tests.outages.making import maximum, on, outage, planned
from tests.workbench.test_import import Importing

HEAD = "mrid,resource,outage_type,start_time,stop_time,available_mw,reason\n"


def table(*rows):
    return HEAD + "".join(f"{m},{r},{t},{on(a)},{on(b) if b else ''},{mw},{why}\n" for m, r, t, a, b, mw, why in rows)


def stepped():
    later, other = ("W", "g1", "Planned", 4, 6, 100, ""), ("X", "G2", "Forced", 2, None, 0, "")
    return table(later, other, ("W", "", "", 2, None, 0, "Work"))


def test_rows_of_one_mrid_are_its_steps_and_a_load_holds_at_once(owner, tmp_path):
    report = import_files(written(tmp_path, stepped()))
    assert (counts(report), report.findings) == ((2, 0, 0, 0), [])
    assert [maximum(n) for n in (1, 3, 5, 6)] == [200, 0, 100, 200]
    assert [owner.one("outages", "W")[name] for name in ("resource", "status", "reason")] == ["G1", "Approved", "Work"]
    assert counts(import_files(written(tmp_path, table(("W", "G1", "Planned", 2, 5, 70, ""))))) == (0, 1, 0, 0)
    assert [maximum(n) for n in (3, 5)] == [70, 200]


def test_an_upload_waits_for_approval_whatever_status_it_states(owner):
    rows = "".join(f"{status},G1,Planned,{on(2)},0,{status}\n" for status in ("Approved", "Cancelled"))
    importing = Importing(owner.user, "mrid,resource,outage_type,start_time,available_mw,status\n" + rows)
    assert (importing.counts(), owner.all("outages")) == ((1, 0, 1, 0), [])
    importing.press("_submit")
    assert ([(each["mrid"], each["status"]) for each in owner.all("outages")], maximum(3)) == (
        [("Approved", "Submitted")],
        200,
    )


@pytest.mark.parametrize(
    ("row", "rule", "line"),
    [
        (("W", "G1", "Planned", 6, 7, "some", ""), "value.invalid", 5),
        (("W", "G1", "Planned", 6, 7, "", ""), "value.required", 5),
        (("W", "G2", "Planned", 6, 7, 1, ""), "outage.steps", 5),
        (("W", "G1", "Planned", 5, 7, 1, ""), "outage.steps", 2),
    ],
)
def test_an_outage_with_a_bad_step_is_skipped_whole(owner, tmp_path, row, rule, line):
    report = import_files(written(tmp_path, stepped() + table(row).removeprefix(HEAD)))
    assert (counts(report), maximum(3)) == ((1, 0, 0, 1), 200)
    assert [(each.rule, each.mrid, each.place.row) for each in report.findings] == [(rule, "W", line)]


def test_a_row_with_no_mrid_does_not_bring_back_an_outage_that_has_ended(owner, tmp_path):
    trip = ("", "G1", "Forced", 2, None, 0, "")
    import_files(written(tmp_path, table(trip)))
    owner.patch(f"outages/{owner.all('outages')[0]['mrid']}/", {"stop_time": on(3)})
    report = import_files(written(tmp_path, table(trip, ("", "G2", "Forced", 2, None, 0, ""))))
    assert (counts(report), rules(report.findings), maximum(4)) == ((1, 0, 1, 0), ["outage.repeated"], 200)


def test_a_dry_run_finds_the_resources_and_outages_of_earlier_files(market, tmp_path):
    fleet = written(tmp_path, "mrid,maximum_operating_limit\nG1,200\nG2,200\n", "fleet.csv")
    later = written(tmp_path, table(("X", "G2", "Forced", 2, 3, 0, "")), "later.csv")
    files = (written(tmp_path, stepped(), "first.csv"), later, fleet)
    assert counts(import_files(*files, dry_run=True)) == counts(import_files(*files)) == (4, 1, 0, 0)


def test_a_dry_run_judges_bids_and_targets_by_the_outages_of_earlier_files(owner, tmp_path):
    owner.post("outages/", outage("X", resource="G2"))
    outages = written(tmp_path, table(("W", "G1", "Forced", 2, 6, 0, ""), ("X", "G2", "Forced", 2, 3, 0, "")), "o.csv")
    targets = written(tmp_path, f"resource,instruction_time,dot\nG1,{on(4)},150\nG2,{on(4)},150\n", "targets.csv")
    offer = f"resource,market_type,start_time,stop_time,mw_1,price_1\nG1,DAM,{on(4)},{on(4, 1)},150,20\n"
    files = (targets, written(tmp_path, offer, "bids.csv"), outages)
    foreseen, found = import_files(*files, dry_run=True).findings, import_files(*files).findings
    assert [(each.rule, each.mrid) for each in found] == [("bid.availability", "G1"), ("dot.limits", "G1")]
    assert foreseen == found


def as_said(api):
    return [{n: v for n, v in each.items() if not n.endswith("_at")} for each in api.all("outages")]


@pytest.mark.parametrize("form", ["csv", "xlsx", "json"])
def test_an_export_is_unchanged_here_and_makes_the_same_outages_elsewhere(owner, dispatcher, tmp_path, form):
    steps = [{"start_time": on(3), "stop_time": on(4), "available_mw": "0.5"}]
    with transaction.atomic():
        outages = [planned(mrid, periods=steps) for mrid in ("WAITS", "REVISED", "APPROVED", "REJECTED")]
        owner.post("outages/", [*outages, outage("OPEN", stop_time=None, reason='=1+1, "é"'), outage("CANCELLED")])
        for path in ("REVISED/approve", "APPROVED/approve", "REJECTED/reject", "CANCELLED/cancel"):
            assert dispatcher.post(f"outages/{path}/", {"comment": "So"}).status_code == 200
        owner.patch("outages/REVISED/", {"stop_time": on(9)})
        before, output = as_said(owner), io.BytesIO()
        WRITERS[form](OUTAGES, OUTAGES.stream(OUTAGES.visible(OPERATOR)), output)
        path = written(tmp_path, output.getvalue(), f"export.{form}")
        for who in (OPERATOR, owner.user):
            report = import_files(path, user=who)
            assert (counts(report), report.findings) == ((0, 0, 6, 0), [])
        transaction.set_rollback(True)
    report = import_files(path)
    assert (counts(report), report.findings, as_said(owner)) == ((6, 0, 0, 0), [], before)
    assert formats_of(OUTAGES) == ["csv", "xlsx", "json"]


def test_a_longer_file_takes_no_more_queries_but_its_locks(owner, tmp_path):
    def queries(size):
        path = written(tmp_path, table(*((f"{size}-{n}", "G1", "Forced", 2, 3, n, "") for n in range(size))))
        with CaptureQueriesContext(connection) as log:
            assert import_files(path).stored == size
        return len([each for each in log if "advisory" not in each["sql"]])

    assert queries(2) == queries(40)


@pytest.mark.django_db(transaction=True)
def test_a_trip_does_not_wait_for_a_file_of_outages_of_the_same_resource(owner, stopped, tmp_path):  # noqa: F811
    with stopped(lambda: import_files(written(tmp_path, stepped())), states, "store"):
        assert owner.post("outages/", outage(None)).status_code == 201
    assert len(owner.all("outages")) == 3


@pytest.mark.django_db(transaction=True)
def test_a_revision_that_comes_while_an_approval_is_checked_is_not_approved(owner, dispatcher, stopped):  # noqa: F811
    owner.post("outages/", planned())
    with stopped(lambda: dispatcher.post("outages/O1/approve/"), operations, "_require_decidable") as answer:
        assert owner.patch("outages/O1/", {"available_mw": 0}).status_code == 200
    assert (answer.result().status_code, maximum(3)) == (409, 200)


def test_one_workbook_may_hold_outages_bids_and_readings(owner, tmp_path):
    bid = row("G1", mw_1=50)
    sheets = {
        "Work": [line.split(",") for line in table(("X", "G2", "Forced", 2, None, 0, "")).splitlines()],
        "Offers": [list(bid), list(map(str, bid.values()))],
        "Meters": [["resource", "measured_at", "mw"], ["G1", "2026-01-01 10:00", 5]],
    }
    report = import_files(workbook(tmp_path / "all.xlsx", sheets))
    assert ([each for each in report.findings if each.is_error], counts(report), report.not_read) == (
        [],
        (3, 0, 0, 0),
        [],
    )
