import csv
import io
from datetime import datetime
from decimal import Decimal
from unittest.mock import Mock

import pytest
from django.db import OperationalError
from django.utils import timezone
from procrastinate.contrib.django.models import ProcrastinateJob
from python_calamine import CalamineWorkbook

from marketreg.operating.models import AuditEntry
from marketreg.workbench import bulk, bulk_job
from marketreg.workbench.models import BulkEdit
from marketreg.workbench.pages import bulk as pages
from resources.admin import links
from resources.models import ChangeRequest, RegisteredLoad, RegisteredResource
from resources.operations import approval
from tests.clients import counts, import_files, inputs, signed_in, written
from tests.factories import change, load, participant_user, propose, registered, staff, unit

LIST = "/admin/resources/registeredgenerator/"


@pytest.fixture
def fleet(market):
    load(
        unit("G1", market_participant="A", minimum_operating_limit=10, maximum_operating_limit=100, unit_type="GTUR"),
        unit("G2", market_participant="A", minimum_operating_limit=40, maximum_operating_limit=50, unit_type="GTUR"),
        unit("G3", market_participant="B", unit_type="WIND", name="=cmd|' /C calc'!A0"),
        unit("L1", RegisteredLoad, market_participant="A"),
    )


def ticks(*mrids):
    return list(RegisteredResource.objects.filter(mrid__in=mrids).values_list("pk", flat=True))


def act(client, action, selected, address=LIST, **more):
    return client.post(address, {"action": action, "index": 0, "_selected_action": selected, **more})


def edit(client, page, field=None, **typed):
    if field:
        page = client.post("/admin/workbench/bulk/", inputs(page) | {"field": field, "_choose": ""})
    return client.post("/admin/workbench/bulk/", inputs(page) | {"_submit": "", **typed}, follow=True)


def submitted():
    return {row.mrid: row.after for row in ChangeRequest.objects.get(status="Submitted").changes.all()}


@pytest.mark.parametrize(
    ("how", "value", "expected"),
    [
        ("set", "50", {"G1": 50, "G3": 50}),
        ("scale", "-10", {"G1": 90, "G2": 45}),
        ("add", "0.5", {"G1": Decimal("100.5"), "G2": Decimal("50.5")}),
        ("clear", "", {"G1": None, "G2": None}),
    ],
)
def test_a_field_is_edited_across_resources_in_one_request(fleet, registrar, how, value, expected):
    client, name = signed_in(registrar), "maximum_operating_limit"
    edit(client, act(client, "edit_field", ticks("G1", "G2", "G3")), name, how=how, **{name: value})
    assert submitted() == {mrid: {name: new} for mrid, new in expected.items()}
    assert registered()[name] == 100


def test_a_percentage_applies_to_the_value_at_its_date(fleet, registrar):
    change(unit(maximum_operating_limit=200), effective="2090-01-01")
    client, name = signed_in(registrar), "maximum_operating_limit"
    edit(client, act(client, "edit_field", ticks("G1")), name, how="scale", effective_from="2091-01-01", **{name: "10"})
    assert submitted() == {"G1": {name: 220}}


def test_a_blank_clears_nothing_and_an_error_stops_all_unless_told(fleet, registrar):
    client, name = signed_in(registrar), "maximum_operating_limit"
    page = edit(client, act(client, "edit_field", ticks("G1", "G2")), name)
    assert "Give a value." in page.text
    page = edit(client, page, **{name: "30"})
    assert ("G2: Minimum operating limit 40 MW is above" in page.text, ChangeRequest.objects.count()) == (True, 1)
    page = edit(client, page, skip_invalid="on")
    assert ("Left out for their errors: G2." in page.text, submitted()) == (True, {"G1": {name: 30}})


def test_all_of_a_filtered_list_changes_status(fleet, registrar):
    client = signed_in(registrar)
    address = "/admin/resources/registeredresource/?market_participant=A"
    edit(client, act(client, "change_status", ticks("G1"), address, select_across=1), registration_status="Mothballed")
    assert submitted() == {mrid: {"registration_status": "Mothballed"} for mrid in ("G1", "G2", "L1")}


def test_a_tick_outlasts_a_change_to_its_resource(fleet, registrar):
    client, selected = signed_in(registrar), ticks("G1", "G2")
    change(unit(name="since"))
    edit(client, act(client, "change_participant", selected), market_participant="b")
    assert submitted() == {"G1": {"market_participant": "B"}, "G2": {"market_participant": "B"}}


def test_a_participant_edits_only_its_own_and_a_reader_nothing(fleet):
    client = signed_in(participant_user("A"))
    page = act(client, "edit_field", ticks("G1", "G3"))
    assert (page.context["named"], 'value="must_offer_flag"' in page.text) == (["G1"], False)
    assert signed_in(staff("reader")).post("/admin/workbench/bulk/", inputs(page)).status_code == 403
    edit(client, page, "min_on_time", min_on_time="5")
    assert submitted() == {"G1": {"min_on_time": 5}}


def test_a_clone_has_the_figures_but_not_the_identity(registrar, approver):
    curve = {"points": [[10, 9000], [20, 8500]]}
    load(unit(heat_rate_curve=curve, min_on_time=60, alias_name="Old Faithful", former_references=[{"name": "X"}]))
    client, address = signed_in(registrar), "/admin/workbench/resource/clone/?mrid=G1"
    assert "differs only in case" in client.post(address, {"mrid": "g1", "_submit": ""}).text
    client.post(address, {"mrid": "G2", "name": "Twin", "_submit": ""})
    approval.approve(ChangeRequest.objects.get(status="Submitted"), user=approver)
    copy = registered("G2")
    assert (copy["heat_rate_curve"], copy["min_on_time"]) == (registered()["heat_rate_curve"], 60)
    assert (copy["name"], copy["registration_status"]) == ("Twin", "Planned")
    assert copy.keys().isdisjoint({"alias_name", "former_references"})


def exported(user, path):
    response = signed_in(user).get(f"/admin/workbench/export/{path}")
    assert response["Content-Disposition"].startswith("attachment")
    return b"".join(response.streaming_content)


def test_a_list_is_exported_as_filtered_and_reads_back_unchanged(fleet, registrar, tmp_path):
    def rows(user, query):
        content = exported(user, f"resources/registeredgenerator.csv?{query}")
        return {row["mrid"]: row["name"] for row in csv.DictReader(io.StringIO(content.decode("utf-8-sig")))}

    assert rows(registrar, "unit_type__exact=WIND&p=1") == {"G3": "'=cmd|' /C calc'!A0"}
    assert list(rows(participant_user("A"), "q=G")) == ["G1", "G2"]
    book = exported(registrar, "resources/registeredgenerator.xlsx?market_participant=A")
    assert len(CalamineWorkbook.from_filelike(io.BytesIO(book)).get_sheet_by_index(0).to_python()) == 3
    text = exported(registrar, "resources/registeredresource.csv")
    for content, size in ((book, 2), (text, 4)):
        assert counts(import_files(written(tmp_path, content), user=registrar)) == (0, 0, size, 0)


def test_any_other_list_is_exported_with_its_columns(fleet, registrar):
    request = propose(registrar, unit(name="x"), reason="=1+1")
    text = exported(registrar, "resources/changerequest.csv?status__exact=Submitted").decode("utf-8-sig")
    (row,) = csv.DictReader(io.StringIO(text))
    assert (row["Request"], row["Status"], row["Reason"]) == (str(request), "Submitted", "'=1+1")
    assert signed_in(registrar).get("/admin/workbench/export/core/user.csv").status_code == 403


def test_a_large_request_has_a_summary_that_leads_to_its_diffs(registrar, approver):
    load(*(unit(f"G{n:02}", maximum_operating_limit=100, name="x") for n in range(30)))
    edits = [unit(f"G{n:02}", maximum_operating_limit=n, **({"name": None} if n > 27 else {})) for n in range(30)]
    address = links.request_page(propose(registrar, *edits).pk)

    def mrids(query):
        return [card["change"].mrid for card in signed_in(approver).get(f"{address}?{query}").context["cards"]]

    assert signed_in(approver).get(address).context["by_field"] == [
        ("name", "Name", 2, 2, "", ""),
        ("maximum_operating_limit", "Maximum operating limit", 30, 0, "0 to 29 MW", "-2565 MW"),
    ]
    assert (mrids("field=name"), mrids("rule=resource.no-capacity"), mrids("q=g17")) == (
        ["G28", "G29"],
        ["G00"],
        ["G17"],
    )
    assert len(mrids("page=2")) == 5


class Queued:
    """A user who has sent an edit of G1 and G2, which counts as large."""

    def __init__(self, user, **typed):
        self.client, name = signed_in(user), "maximum_operating_limit"
        first = act(self.client, "edit_field", ticks("G1", "G2"))
        form = self.client.post("/admin/workbench/bulk/", inputs(first) | {"field": name, "_choose": ""})
        self.sent = inputs(form) | {name: "60", "_submit": ""} | typed
        self.address = self.client.post("/admin/workbench/bulk/", self.sent).url

    def run_jobs(self):
        for job in ProcrastinateJob.objects.filter(task_name__endswith="run_bulk_edit"):
            bulk_job.run(job.args["edit"])
        return self.client.get(self.address, follow=True)


@pytest.fixture
def large(fleet, monkeypatch):
    monkeypatch.setattr(pages, "MOST_RESOURCES_AT_ONCE", 1)


def test_a_large_edit_waits_for_a_job_which_acts_once_as_its_user(large, registrar):
    queued = Queued(registrar, effective_from="2090-01-01 00:00")
    assert queued.client.post("/admin/workbench/bulk/", queued.sent).url == queued.address
    assert "<progress" in queued.client.get(queued.address).text
    assert queued.client.get(f"{queued.address}progress/").json()["running"]
    assert not ChangeRequest.objects.filter(status="Submitted").exists()
    queued.run_jobs()
    page, request = queued.run_jobs(), ChangeRequest.objects.get(status="Submitted")
    assert page.redirect_chain == [(links.request_page(request.pk), 302)]
    assert submitted() == {mrid: {"maximum_operating_limit": 60} for mrid in ("G1", "G2")}
    assert request.effective_from == datetime(2090, 1, 1, tzinfo=timezone.get_current_timezone())
    assert AuditEntry.objects.get(action="submitted", record=str(request.pk)).user == "registrar"
    assert queued.address in queued.client.get("/admin/workbench/imports/").text
    assert signed_in(staff("admin")).get(queued.address).status_code == 404


def test_a_large_edit_that_is_refused_ends_at_its_form_as_it_was_typed(large, registrar):
    queued = Queued(registrar, maximum_operating_limit="30", reason="Dust & <heat>")
    page = queued.run_jobs()
    assert "<li>G2: " in page.text
    assert [inputs(page)[name] for name in ("maximum_operating_limit", "reason")] == ["30", "Dust & <heat>"]
    queued.address = edit(queued.client, page, skip_invalid="on").redirect_chain[0][0]
    assert "Left out for their errors: G2." in queued.run_jobs().text
    assert submitted() == {"G1": {"maximum_operating_limit": 30}}


def test_a_large_edit_outlasts_an_outage_and_reports_any_other_fault(large, registrar, monkeypatch):
    queued = Queued(registrar)
    monkeypatch.setattr(bulk, "edits", Mock(side_effect=[OperationalError, ValueError]))
    with pytest.raises(OperationalError):
        queued.run_jobs()
    page = queued.run_jobs()
    assert (pages.JOB_FAILED in page.text, inputs(page)["maximum_operating_limit"]) == (True, "60")


def test_a_large_edit_is_refused_if_its_user_has_lost_the_role_meanwhile(large, registrar):
    queued = Queued(registrar)
    registrar.roles = ["reader"]
    registrar.save()
    queued.run_jobs()
    assert (BulkEdit.objects.get().state, ChangeRequest.objects.filter(status="Submitted").count()) == ("Refused", 0)
