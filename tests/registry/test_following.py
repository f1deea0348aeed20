"""Changes that follow one which still waits."""

from itertools import permutations

import pytest

from marketreg.core.findings import Conflict, Forbidden, Refused
from marketreg.core.values import parse_time
from resources.admin import links
from resources.models import ChangeRequest, RegisteredGenerator
from resources.operations import approval, drafting
from tests.clients import Api, import_files, inputs, signed_in, written
from tests.factories import approved, change, load, participant_user, propose, registered, rules, staff, unit
from tests.registry.test_approval import refusal
from tests.registry.test_ends import limit, limits


@pytest.fixture(autouse=True)
def fleet(market):
    load(limit(200, market_participant="A"))


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_a_derate_a_step_and_a_restoration_apply_in_any_order(registrar, order):
    requests = [
        propose(registrar, limit(mw), effective=f"2090-01-{day}") for mw, day in ((120, 10), (150, 15), (200, 24))
    ]
    restore = requests[2].changes.get()
    assert (restore.before, rules(requests[2].findings)) == ({"maximum_operating_limit": 150}, ["request.follows"])
    for index in order:
        approved(requests[index])
    assert limits(9, 10, 15, 24) == [200, 120, 150, 200]


def test_a_change_that_nobody_saw_is_still_a_conflict(registrar, approver):
    derate = propose(registrar, limit(120), effective="2090-01-10")
    restore = propose(registrar, limit(200), effective="2090-01-24")
    rival = propose(registrar, limit(130), effective="2090-01-10")
    approved(derate)
    change(limit(170), effective="2090-01-20")
    for request in (restore, rival):
        findings = refusal(Conflict, approval.approve, request, user=approver).findings
        assert rules(each for each in findings if each.is_error) == ["request.conflict"]


@pytest.mark.parametrize("derate_is_approved", [False, True])
def test_a_restoration_outlasts_an_edit_of_its_request(registrar, derate_is_approved):
    derate = propose(registrar, limit(120), effective="2090-01-10")
    restore = propose(registrar, limit(200), effective="2090-01-24")
    if derate_is_approved:
        approved(derate)
    approved(propose(registrar, unit(name="x"), effective="2090-01-24", request=restore))
    if not derate_is_approved:
        approved(derate)
    assert limits(10, 24) == [120, 200]


def test_nothing_is_followed_that_the_author_cannot_see_or_that_is_anothers_draft(registrar):
    propose(registrar, limit(120), effective="2090-01-10")
    propose(registrar, unit(name="x"), effective="2090-01-10", submit=False)
    for user, same in ((participant_user("A"), limit(200)), (staff("registrar"), unit(name=None))):
        assert rules(refusal(Refused, propose, user, same, effective="2090-01-24").findings) == ["request.empty"]


@pytest.mark.parametrize("by_participant", [False, True])
@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_a_change_follows_a_first_registration_in_either_order(registrar, approver, order, by_participant):
    user = participant_user("A") if by_participant else registrar
    first = propose(user, limit(50, "NEW"), effective="2090-01-10")
    sent = Api(user).patch("generators/NEW/", {"maximum_operating_limit": 80, "effective_from": "2090-01-20"})
    assert (sent.status_code, rules(sent.json()["findings"])) == (202, ["request.waits"])
    requests = [first, ChangeRequest.objects.get(pk=sent.json()["id"])]
    one = approval.approve(requests[order[0]], user=approver)
    if order[0]:
        assert (one.status, one.waits_for, registered("NEW", "2090-01-20")) == ("Submitted", first, None)
        assert "all its approvals" in refusal(Forbidden, approval.approve, one, user=staff("approver")).detail
    approval.approve(requests[order[1]], user=approver)
    assert limits(10, 19, 20, mrid="NEW") == [50, 50, 80]
    assert not ChangeRequest.objects.filter(status="Submitted").exists()


def test_another_participant_cannot_tell_that_a_first_registration_waits():
    propose(participant_user("A"), limit(50, "NEW"))
    assert Api(participant_user("B")).patch("generators/NEW/", {"name": "x"}).status_code == 404


@pytest.mark.parametrize("fate", ["rejected", "withdrawn", "edited"])
def test_a_request_that_waited_in_vain_goes_back_to_its_author(registrar, approver, fate):
    uprate = propose(registrar, limit(300), effective="2090-01-10")
    floor = approval.approve(
        propose(registrar, unit(minimum_operating_limit=250), effective="2090-01-20"), user=approver
    )
    assert floor.waits_for == uprate
    if fate == "rejected":
        approval.reject(uprate, user=approver)
    elif fate == "withdrawn":
        drafting.withdraw(uprate, user=registrar)
    else:
        approved(propose(registrar, limit(220), effective="2090-01-10", request=uprate))
    floor.refresh_from_db()
    assert (floor.status, floor.waits_for) == ("Returned", None)
    assert "minimum_operating_limit" not in registered(at="2090-01-20")


def test_an_edit_stops_a_request_from_applying_on_the_approvals_that_it_had(registrar, approver):
    uprate = propose(registrar, limit(300), effective="2090-01-10")
    floor = approval.approve(
        propose(registrar, unit(minimum_operating_limit=250), effective="2090-01-20"), user=approver
    )
    propose(registrar, unit(minimum_operating_limit=290), effective="2090-01-20", request=floor)
    approved(uprate)
    assert "minimum_operating_limit" not in registered(at="2090-01-20")


def test_a_file_follows_another_request_and_never_its_own(registrar, tmp_path):
    derate = propose(registrar, limit(120), effective="2090-01-10")
    path = written(tmp_path, "mrid,maximum_operating_limit,effective_from\nG1,200,2090-01-24\nG1,190,2090-01-28\n")
    first, again = (import_files(path, user=registrar) for _ in range(2))
    assert (again.change_request, again.stored) == (first.change_request, 0)
    approved(ChangeRequest.objects.get(pk=first.change_request))
    approved(derate)
    assert limits(10, 24, 28) == [120, 200, 190]


def test_the_form_shows_what_waits_so_that_the_old_value_can_be_typed(registrar):
    propose(registrar, limit(120), effective="2090-01-10")
    client, url = signed_in(registrar), links.resource_page("RegisteredGenerator", RegisteredGenerator.objects.get().pk)
    moved = client.post(url, inputs(client.get(url)) | {"effective_from": "2090-01-24", "_submit": ""})
    assert inputs(moved)["maximum_operating_limit"] == "120"
    assert client.post(url, inputs(moved) | {"maximum_operating_limit": "200", "_submit": ""}).status_code == 302
    restore = ChangeRequest.objects.get(effective_from=parse_time("2090-01-24"))
    assert restore.changes.get().after == {"maximum_operating_limit": 200}
