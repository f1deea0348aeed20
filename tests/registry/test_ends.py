"""Changes that end."""

from itertools import permutations

import pytest
from django.core.management import call_command
from django.db import connection
from django.test.utils import CaptureQueriesContext
from procrastinate.contrib.django.models import ProcrastinateJob

from marketreg.core.findings import Conflict, Refused
from marketreg.core.values import parse_time
from marketreg.operating.models import AuditEntry
from marketreg.workbench import notices
from resources.models import ChangeRequest
from resources.operations import approval, drafting
from tests.clients import Api, import_files, signed_in, written
from tests.factories import UserFactory, approved, called_off, change, load, propose, registered, rules, unit
from tests.registry.test_approval import refusal
from tests.workbench.test_bulk import act, edit, ticks
from tests.workbench.test_import import Importing

DERATE = {"effective": "2090-01-10", "until": "2090-01-24"}


@pytest.fixture(autouse=True)
def fleet(market):
    load(*(unit(mrid, market_participant="A", maximum_operating_limit=200) for mrid in ("G1", "G2")))


def limit(mw, mrid="G1", **more):
    return unit(mrid, maximum_operating_limit=mw, **more)


def limits(*days, mrid="G1"):
    """On these days of January 2090."""
    return [registered(mrid, f"2090-01-{day:02}")["maximum_operating_limit"] for day in days]


@pytest.mark.parametrize(
    ("day", "outcome"),
    [("05", [180, 120, 120, 180, 180]), ("15", [200, 120, 180, 180, 180]), ("28", [200, 120, 120, 200, 180])],
)
def test_a_lasting_change_before_inside_or_after_a_period_gives_one_result_in_any_order(registrar, day, outcome):
    for number, (writing, approving) in enumerate((a, b) for a in permutations("PL") for b in permutations("PL")):
        load(limit(200, mrid := f"U{number}"))
        asks = {"P": (120, DERATE), "L": (180, {"effective": f"2090-01-{day}"})}
        requests = {key: propose(registrar, limit(asks[key][0], mrid), **asks[key][1]) for key in writing}
        for key in approving:
            if (day, writing, approving[0], key) == ("05", ("P", "L"), "L", "P"):
                # The value from which the period's author started has changed since.
                refusal(Conflict, approved, requests[key])
                requests[key] = drafting.submit(
                    drafting.resolve(requests[key], user=registrar, keep_mine=True), user=registrar
                )
            approved(requests[key])
        assert limits(9, 10, 23, 24, 28, mrid=mrid) == outcome


def test_whoever_approves_a_change_inside_or_before_a_period_is_told(registrar):
    change(limit(120), **DERATE)
    assert rules(propose(registrar, limit(180), effective="2090-01-15").findings) == ["request.takes-over"]
    assert rules(propose(registrar, limit(100), effective="2090-01-05").findings) == ["request.later-change"]


@pytest.mark.parametrize(
    ("days", "until", "warned"),
    [
        (("12-01", "02-29"), "2090-01-24", True),
        (("01-23", "01-31"), "2090-01-24", True),
        (("01-24", "01-31"), "2090-01-24", False),
        (("06-01", "09-30"), None, True),
    ],
)
def test_a_derate_that_a_season_replaces_gets_a_warning(registrar, days, until, warned):
    load(unit(seasonal_limits=[{"first_day": days[0], "last_day": days[1], "maximum_operating_limit": 210}]))
    findings = propose(registrar, limit(120), effective="2090-01-10", until=until).findings
    assert rules(findings) == ["request.season"] * warned
    assert all(f"From {days[0]} to {days[1]} the season's 210 MW holds instead." in each.message for each in findings)


def test_a_period_approved_meanwhile_conflicts_with_a_change_for_its_own_date_or_for_now(registrar, approver):
    same_day, at_once = propose(registrar, limit(180), effective="2090-01-10"), propose(registrar, limit(210, "G2"))
    change(limit(120), **DERATE)
    change(limit(120, "G2"), until="2090-01-24")
    for request in (same_day, at_once):
        assert rules(refusal(Conflict, approval.approve, request, user=approver).findings) == ["request.conflict"]


def test_a_period_is_lengthened_by_giving_its_value_with_a_later_end(registrar):
    change(limit(120), **DERATE)
    assert rules(refusal(Refused, propose, registrar, limit(120), **DERATE).findings) == ["request.empty"]
    change(limit(120), effective="2090-01-15", until="2090-01-31")
    assert limits(9, 10, 24, 30, 31) == [200, 120, 120, 120, 200]


def test_what_resumes_must_pass_the_rules(registrar):
    change(limit(300), **DERATE)
    refused = refusal(Refused, propose, registrar, unit(minimum_operating_limit=250), effective="2090-01-12")
    assert refused.detail.startswith("From 2090-01-24 00:00 PST: Minimum operating limit 250 MW is above")
    retired = refusal(Refused, propose, registrar, unit(registration_status="Decommissioned"), **DERATE)
    assert rules(retired.findings) == ["resource.status"]


@pytest.mark.parametrize(
    ("mrid", "effective", "until"),
    [("G1", "2090-01-10", "2090-01-10"), ("G1", None, "2020-01-01"), ("NEW", "2090-01-10", "2090-01-24")],
)
def test_an_end_follows_its_start_and_a_first_registration_has_none(registrar, mrid, effective, until):
    [finding] = refusal(Refused, propose, registrar, limit(120, mrid), effective=effective, until=until).findings
    assert (finding.rule, finding.field, finding.mrid) == ("request.period", "effective_until", mrid)


def test_a_change_whose_end_passed_while_it_waited_is_not_approved(registrar, approver):
    request = propose(registrar, limit(120), until="2090-01-24")
    late = refusal(Conflict, approval.approve, request, user=approver, clock=lambda: parse_time("2090-01-25"))
    assert rules(late.findings) == ["request.period"]


def test_the_api_takes_an_end_in_the_query_the_body_or_an_entry(registrar):
    api = Api(registrar)
    entries = [{"mrid": "G1", "maximum_operating_limit": 120}, {"mrid": "G2", "maximum_operating_limit": 110}]
    entries[1]["effective_until"] = "2090-01-12"
    made = api.patch("generators/", entries, effective_from="2090-01-10", effective_until="2090-01-20").json()
    assert [each["effective_until"] for each in made["diff"]] == [None, "2090-01-12T00:00:00-08:00"]
    edited = api.patch(f"change-requests/{made['id']}/", {"effective_until": "2090-01-24"}).json()
    assert edited["effective_until"] == "2090-01-24T00:00:00-08:00"
    joined = api.patch("generators/G1/", {"name": "x", "effective_until": "2090-01-25"}, change_request=made["id"])
    assert rules(joined.json()["findings"]) == ["request.one-date"]
    api.post(f"change-requests/{made['id']}/submit/", {})
    approved(ChangeRequest.objects.get(pk=made["id"]))
    assert (limits(9, 10, 23, 24), limits(11, 12, mrid="G2")) == ([200, 120, 120, 200], [110, 200])
    entry = AuditEntry.objects.get(subject="resource", record="G2", action="changed")
    assert parse_time(entry.details["effective_until"]) == parse_time("2090-01-12")


def test_bulk_edit_takes_an_end(registrar):
    client = signed_in(registrar)
    page = act(client, "edit_field", ticks("G1", "G2"))
    typed = {"effective_from": "2090-01-10", "effective_until": "2090-01-24", "maximum_operating_limit": "120"}
    edit(client, page, "maximum_operating_limit", how="set", **typed)
    approved(ChangeRequest.objects.get(status="Submitted"))
    assert limits(9, 10, 24) == limits(9, 10, 24, mrid="G2") == [200, 120, 200]


def test_a_file_gives_ends_in_a_column_or_by_an_option_and_may_come_again(tmp_path):
    rows = "G1,120,2090-01-10,2090-01-24\nG1,190,2090-01-10,\nG1,90,2090-01-10,2090-01-12\n"
    path = written(tmp_path, "mrid,maximum_operating_limit,effective_from,effective_until\n" + rows)
    assert import_files(path).counts["updated"] == 1
    assert limits(9, 10, 12, 24) == [200, 90, 120, 190]
    assert import_files(path).stored == 0
    other = written(tmp_path, "mrid,maximum_operating_limit\nG2,120\n", "other.csv")
    call_command("import", other, "--load", "--effective", "2090-01-10", "--effective-until", "2090-01-24")
    assert limits(9, 10, 24, mrid="G2") == [200, 120, 200]


def test_an_upload_takes_an_end_and_the_approver_is_told_of_it(registrar):
    UserFactory(roles=["approver"], email="approver@example.org")
    importing = Importing(registrar, "mrid,maximum_operating_limit\nG1,120\n")
    importing.press("_check", effective_from="2090-01-10T00:00", effective_until="2090-01-24T00:00")
    importing.press("_submit")
    [mail] = ProcrastinateJob.objects.filter(task_name=notices.send_mail.name, args__to="approver@example.org")
    assert "Ends: 2090-01-24 00:00 PST" in mail.args["body"]
    approved(importing.upload.change_request)
    assert limits(9, 10, 24) == [200, 120, 200]


def test_an_old_file_neither_undoes_a_derate_nor_makes_it_last(tmp_path):
    before = written(tmp_path, "mrid,maximum_operating_limit\nG1,200\n", "before.csv")
    derate = written(tmp_path, "mrid,maximum_operating_limit\nG1,120\n", "derate.csv")
    during = written(tmp_path, "mrid,maximum_operating_limit\nG1,120.0\n", "during.csv")
    import_files(before)
    import_files(derate, effective=parse_time("2090-01-10"), effective_until=parse_time("2090-01-24"))
    assert rules(import_files(derate).findings) == ["file.repeated"]
    assert rules(import_files(before, effective=parse_time("2090-01-15")).findings) == ["file.repeated"]
    assert import_files(during, effective=parse_time("2090-01-15")).stored == 0
    for path in (derate, during):
        assert rules(import_files(path, effective=parse_time("2090-01-25")).findings) == ["file.repeated"]
    assert limits(9, 10, 23, 24, 31) == [200, 120, 120, 200, 200]


def test_a_history_loaded_later_leaves_a_period_as_it_is():
    change(limit(120), **DERATE)
    load(limit(150, since="2010-01-01"), limit(160, since="2015-01-01"))
    assert [registered(at=at)["maximum_operating_limit"] for at in ("2012-01-01", "2016-01-01")] == [150, 160]
    assert limits(9, 10, 24) == [200, 120, 200]


def test_the_number_of_queries_does_not_grow_with_the_request(registrar):
    def queries(count):
        mrids = [f"U{count}-{number}" for number in range(count)]
        load(*(limit(200, mrid) for mrid in mrids))
        propose(registrar, *(limit(190, mrid) for mrid in mrids), effective="2090-01-05")
        with CaptureQueriesContext(connection) as captured:
            called_off(change(*(limit(120, mrid) for mrid in mrids), **DERATE))
        return len(captured)

    assert queries(2) == queries(15)
