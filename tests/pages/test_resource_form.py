from decimal import Decimal

import pytest
from django.utils.html import escape

from resources.admin import links
from resources.models import ChangeRequest, Pnode, RegisteredResource, ResourceVersion
from resources.operations import approval, drafting, ledger
from tests.clients import inputs, signed_in
from tests.factories import change, load, participant_user, propose, registered, staff, unit

SUBMIT, DRAFT = {"_submit": ""}, {"_draft": ""}


@pytest.fixture
def url(market):
    load(
        unit(
            name="Two\nlines <b>",
            description="More\nlines",
            market_participant="A",
            minimum_operating_limit=10,
            maximum_operating_limit="100.123456",
            commercial_op_date="2026-11-01T01:30:15.5-08:00",
            heat_rate_curve={"points": [[10, 9000], [100, None, 8000]], "is_net_gross_p": False},
            ownership=[{"market_participant": "A", "ownership_percent": 50}],
        )
    )
    return links.resource_page("RegisteredGenerator", RegisteredResource.objects.get().pk)


@pytest.fixture
def browser(registrar):
    return signed_in(registrar)


def proposed():
    return [change.after for change in ledger.changes_of(ChangeRequest.objects.exclude(author=None).latest("pk"))]


def beside(response, field):
    return response.text.split(f'id="id_{field}_notes"')[1].split("</div>")[0]


def test_an_untouched_form_changes_nothing(browser, url):
    assert "nothing to change" in browser.post(url, inputs(browser.get(url)) | SUBMIT).text


def test_findings_stand_beside_their_fields_and_typing_is_kept(browser, url):
    typed = {
        "minimum_operating_limit": "500",
        "min_on_time": "soon",
        "heat_rate_curve-0-points-1-0": "5",
        "reason": "r",
    }
    response = browser.post(url, inputs(browser.get(url)) | typed | SUBMIT)
    assert "500 MW is above" in beside(response, "minimum_operating_limit")
    assert "not a number" in beside(response, "min_on_time")
    assert "must be above the 10 MW" in beside(response, "heat_rate_curve")
    assert typed.items() <= inputs(response).items()
    assert ChangeRequest.objects.count() == 1


def test_check_shows_warnings_and_saves_nothing(browser, url):
    response = browser.post(url, inputs(browser.get(url)) | {"ramp_curve_type": "1", "_check": ""})
    assert "needs a ramp rate curve" in beside(response, "ramp_curve_type")
    assert ChangeRequest.objects.count() == 1


def test_a_form_opened_before_another_change_does_not_undo_it(browser, approver, url):
    form = inputs(browser.get(url))
    change(unit(maximum_operating_limit=120, heat_rate_curve=None))
    browser.post(url, form | {"alias_name": "mine"} | SUBMIT)
    assert proposed() == [{"alias_name": "mine"}]
    approval.approve(ChangeRequest.objects.latest("pk"), user=approver)
    assert (registered()["maximum_operating_limit"], "heat_rate_curve" in registered()) == (120, False)


def test_a_form_opened_before_a_change_of_the_same_field_shows_the_conflict(browser, url):
    form = inputs(browser.get(url))
    change(unit(maximum_operating_limit=120, alias_name="theirs"))
    response = browser.post(url, form | {"maximum_operating_limit": "130"} | SUBMIT)
    assert "was 100.123456 MW, and another change has made it 120 MW" in beside(response, "maximum_operating_limit")
    assert not ChangeRequest.objects.filter(status="Submitted").exists()
    assert browser.post(url, inputs(response) | SUBMIT).status_code == 302
    assert proposed() == [{"maximum_operating_limit": 130}]


def test_a_dated_change_starts_from_what_holds_at_its_date(browser, url):
    change(unit(maximum_operating_limit=120), effective="2080-01-01")
    browser.post(
        url, inputs(browser.get(url)) | {"maximum_operating_limit": "130", "effective_from": "2090-01-01"} | SUBMIT
    )
    assert ledger.changes_of(ChangeRequest.objects.latest("pk"))[0].before == {"maximum_operating_limit": 120}


def test_a_derate_is_ended_by_a_form_that_opened_on_the_present_value(browser, url):
    change(unit(maximum_operating_limit=50), effective="2080-01-01")
    response = browser.post(
        url, inputs(browser.get(url)) | {"alias_name": "x", "effective_from": "2090-01-01"} | SUBMIT
    )
    assert "50 MW. The form first showed: 100.123456 MW" in beside(response, "maximum_operating_limit")
    again = inputs(response)
    assert (again["maximum_operating_limit"], again["alias_name"]) == ("50", "x")
    browser.post(url, again | {"maximum_operating_limit": "100.123456"} | SUBMIT)
    assert proposed() == [{"alias_name": "x", "maximum_operating_limit": Decimal("100.123456")}]


def test_one_edited_point_does_not_quietly_replace_the_curve_that_holds_at_its_date(browser, url):
    change(unit(heat_rate_curve={"points": [[10, 9500], [100, None, 8500]]}), effective="2080-01-01")
    typed = {"heat_rate_curve-0-points-0-1": "9100", "effective_from": "2090-01-01"}
    response = browser.post(url, inputs(browser.get(url)) | typed | SUBMIT)
    assert "8500" in beside(response, "heat_rate_curve")
    assert browser.post(url, inputs(response) | SUBMIT).status_code == 302


def test_a_correction_of_the_undated_first_version_is_not_applied_from_today(browser, url):
    change(unit(maximum_operating_limit=120), effective="2020-01-01")
    page = f"{url}?version={ResourceVersion.objects.get(superseded_at=None, is_first=True).pk}"
    typed = inputs(browser.get(page)) | {"maximum_operating_limit": "90"}
    response = browser.post(page, typed | SUBMIT)
    assert "Give the date" in beside(response, "effective_from")
    browser.post(page, typed | {"effective_from": "2010-01-01", "reason": "Misread"} | SUBMIT)
    assert proposed() == [{"maximum_operating_limit": 90}]


def test_joining_a_draft_does_not_move_its_date(browser, registrar, url):
    draft = propose(registrar, unit("G2"), effective="2080-01-01", submit=False)
    typed = {"alias_name": "x", "add_to": draft.pk, "effective_from": "2090-01-01"}
    assert "2080-01-01" in beside(browser.post(url, inputs(browser.get(url)) | typed | DRAFT), "effective_from")
    assert ChangeRequest.objects.get(pk=draft.pk).change_count == 1


def test_a_closed_request_asks_for_nothing_to_be_mended(browser, registrar, url):
    request = propose(registrar, unit(minimum_operating_limit=500), submit=False)
    assert "must be mended" in browser.get(links.request_page(request.pk)).text
    drafting.withdraw(request, user=registrar)
    assert "must be mended" not in browser.get(links.request_page(request.pk)).text


def test_a_request_whose_changes_carry_dates_does_not_say_on_approval(browser, registrar, url):
    request = propose(registrar, unit(since="2080-01-01", name="x"), unit(since="2090-01-01", name="y"))
    page = browser.get(links.request_page(request.pk)).text
    assert ("On approval" in page, "As each change says" in page) == (False, True)


def test_a_conflict_stands_beside_the_dated_change_that_has_it(browser, registrar, url):
    request = propose(registrar, unit(since="2080-01-01", name="x"), unit(since="2090-01-01", name="y"))
    change(unit(name="theirs"), effective="2085-01-01")
    cards = browser.get(links.request_page(request.pk)).context["cards"]
    assert [card["has_conflicts"] for card in cards] == [False, True]


def test_the_author_of_a_large_request_is_shown_a_conflict_on_any_page_and_can_settle_it(
    browser, registrar, monkeypatch
):
    monkeypatch.setattr(approval, "MOST_CHECKED_ON_SIGHT", 10)
    mrids = [f"U{number:02}" for number in range(30)]
    load(*map(unit, mrids[:-1]), unit(mrids[-1], maximum_operating_limit=0))
    request = propose(registrar, *(unit(mrid, name="mine") for mrid in mrids), effective="2020-01-01")
    change(unit("U28", name="theirs"), effective="2020-01-01")
    page = browser.get(links.request_page(request.pk))
    assert "Keep mine" in page.text
    assert {(finding.rule, finding.mrid) for finding in page.context["other_findings"]} == {
        ("request.conflict", "U28"),
        ("request.backdated", None),
    }
    assert (("warning", "resource.no-capacity"), 1) in page.context["by_rule"]
    browser.post(links.request_page(request.pk), inputs(page) | {"step": "keep-mine"})
    assert "Keep mine" not in browser.get(links.request_page(request.pk)).text


def test_an_endless_number_is_no_server_error(browser, registrar, url):
    endless = "9" * 5000
    assert browser.get(f"{url}?version={endless}").status_code == 404
    assert browser.get(f"/admin/resources/registeredgenerator/{endless}/change/").status_code == 404
    page = links.request_page(propose(registrar, unit(name="x")).pk)
    assert browser.post(page, {"step": "withdraw", "revision": endless}).status_code == 400


def test_a_draft_is_reopened_mended_and_submitted(browser, url):
    saved = browser.post(url, inputs(browser.get(url)) | {"minimum_operating_limit": "500", "alias_name": "x"} | DRAFT)
    reopened = browser.get(saved.url)
    assert "500 MW is above" in beside(reopened, "minimum_operating_limit")
    browser.post(saved.url, inputs(reopened) | {"minimum_operating_limit": "10"} | SUBMIT)
    assert (proposed(), ChangeRequest.objects.get(author__isnull=False).status) == ([{"alias_name": "x"}], "Submitted")


def test_a_new_resource_is_drafted_and_another_joins_its_request(browser, url):
    add = links.resource_page("RegisteredLoad")
    assert "cannot be blank" in beside(browser.post(add, inputs(browser.get(add)) | DRAFT), "mrid")
    saved = browser.post(add, inputs(browser.get(add)) | {"mrid": "L/1", "reason": "Both"} | DRAFT)
    browser.post(saved.url, inputs(browser.get(saved.url)) | {"maximum_consumption": "5"} | DRAFT)
    request = ChangeRequest.objects.get(status="Draft")
    browser.post(url, inputs(browser.get(url)) | {"alias_name": "x", "add_to": request.pk} | SUBMIT)
    assert proposed() == [{"registration_status": "Planned", "maximum_consumption": 5}, {"alias_name": "x"}]
    assert ChangeRequest.objects.get(status="Submitted").reason == "Both"


def test_removing_every_entry_clears_a_part(browser, url):
    form = {name: value for name, value in inputs(browser.get(url)).items() if not name.startswith("ownership-")}
    browser.post(url, form | SUBMIT)
    assert proposed() == [{"ownership": None}]


def test_no_button_or_action_gets_round_approval(url):
    admin = signed_in(staff("admin"))
    form = inputs(admin.get(url)) | {"alias_name": "x"}
    for button in ("_save", "_continue", "_saveasnew", "_submit"):
        admin.post(url, form | {button: ""})
    state = RegisteredResource.objects.get()
    assert admin.post(url.replace("change/", "delete/"), {"post": "yes"}).status_code == 403
    listing = "/admin/resources/registeredgenerator/"
    admin.post(listing, {"action": "delete_selected", "_selected_action": state.pk, "post": "yes"})
    request = ChangeRequest.objects.get(status="Submitted")
    assert "someone else" in admin.post(links.request_page(request.pk), {"step": "approve", "revision": 1}).text
    assert (ResourceVersion.objects.count(), registered().get("alias_name")) == (1, None)


def test_a_reader_sees_values_and_cannot_post(browser, url):
    form, reader = inputs(browser.get(url)), signed_in(staff("reader"))
    page = reader.get(url)
    assert (escape("lines <b>") in page.text, "Submit for approval" in page.text) == (True, False)
    assert reader.post(url, form | {"alias_name": "x"} | SUBMIT).status_code == 403


def test_a_forged_form_is_refused(browser, url):
    assert browser.post(url, inputs(browser.get(url)) | {"opened_with": "x"} | SUBMIT).status_code == 400


def test_a_resource_shows_its_pending_requests_and_its_history(browser, registrar, url):
    change(unit(maximum_operating_limit=120), effective="2020-01-01")
    propose(registrar, unit(alias_name="x"), reason="Still waiting")
    assert "Still waiting" in browser.get(url).text
    history = browser.get(url.replace("change/", "history/")).text
    assert all(text in history for text in ("100.123456 MW", "120 MW", "2020-01-01 00:00 PST"))
    superseded = ResourceVersion.objects.exclude(superseded_at=None).get()
    old = browser.get(f"{url}?version={superseded.pk}").text
    assert ("100.123456 MW" in old, "Submit for approval" in old) == (True, False)


def test_a_participant_reaches_nothing_of_another(url):
    load(unit("MINE", market_participant="B"))
    request = propose(participant_user("A"), unit(alias_name="x"))
    outsider = signed_in(participant_user("B"))
    own = links.resource_page("RegisteredGenerator", RegisteredResource.objects.get(mrid="MINE").pk)
    version = ResourceVersion.objects.get(resource__mrid="G1")
    for path in (
        url,
        url.replace("change/", "history/"),
        links.request_page(request.pk),
        f"{own}?version={version.pk}",
        f"{own}?request={request.pk}",
    ):
        assert outsider.get(path).status_code == 404, path
    listing = outsider.get("/admin/resources/registeredresource/").text
    assert (">MINE<" in listing, ">G1<" in listing) == (True, False)
    source = {"app_label": "resources", "model_name": "registeredresource", "field_name": "market_participant"}
    assert [each["id"] for each in outsider.get("/admin/autocomplete/", source).json()["results"]] == ["B"]


def test_a_reference_form_keeps_a_change_made_since_it_was_opened_and_shows_who_changed_what(browser):
    add = "/admin/resources/pnode/add/"
    browser.post(add, inputs(browser.get(add)) | {"mrid": "N1", "name": "One"})
    page = f"/admin/resources/pnode/{Pnode.objects.get().pk}/change/"
    form = inputs(browser.get(page))
    Pnode.objects.update(name="Uno")
    browser.post(page, form | {"is_public": "Yes"})
    assert Pnode.objects.values_list("name", "is_public").get() == ("Uno", True)
    history = browser.get(page.replace("change/", "history/")).text.split("<tbody>")[1]
    assert all(text in history for text in ("One →", "Uno", "registrar"))
