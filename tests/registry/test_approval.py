from datetime import date

import pytest

from marketreg.core.findings import Conflict, Forbidden, Refused
from marketreg.core.values import parse_time
from resources import queries
from resources.models import ApprovalStage, ChangeRequest, Holiday, LeadTime, Resource
from resources.operations import approval, drafting
from tests.clients import import_files, written
from tests.factories import UserFactory, change, load, participant_user, propose, registered, rules, staff, unit


@pytest.fixture(autouse=True)
def fleet(market):
    limits = {"minimum_operating_limit": 10, "maximum_operating_limit": 100}
    load(unit("G1", market_participant="A", **limits), unit("G2", market_participant="B", **limits))


def maximum(mrid="G1", at=None):
    return registered(mrid, at)["maximum_operating_limit"]


def refusal(kind, operation, *args, **options):
    with pytest.raises(kind) as raised:
        operation(*args, **options)
    return raised.value


def test_nothing_changes_until_the_request_is_approved(registrar, approver):
    request = propose(registrar, unit(maximum_operating_limit=120), unit("G3"))
    assert (request.status, maximum(), registered("G3")) == ("Submitted", 100, None)
    assert approval.approve(request, user=approver).status == "Approved"
    assert (maximum(), registered("G3")["registration_status"]) == (120, "Active")


@pytest.mark.parametrize("who", [{"roles": ["registrar", "approver"]}, {"roles": ["admin"]}, {"is_superuser": True}])
@pytest.mark.parametrize("part", ["wrote", "edited", "submitted"])
def test_whoever_had_a_hand_in_a_request_cannot_decide_it(registrar, who, part):
    user = UserFactory(**who)
    request = propose(user if part == "wrote" else registrar, unit(maximum_operating_limit=120), submit=False)
    propose(user if part == "edited" else registrar, unit(name="x"), request=request, submit=False)
    drafting.submit(request, user=user if part == "submitted" else registrar)
    for decision in (approval.approve, approval.send_back, approval.reject):
        assert "someone else" in refusal(Forbidden, decision, request, user=user).detail
    assert maximum() == 100


@pytest.mark.parametrize("role", ["registrar", "monitor", "dispatcher", "reader"])
def test_only_the_role_of_an_open_stage_decides(registrar, role):
    request = propose(registrar, unit(name="x"))
    assert "role approver" in refusal(Forbidden, approval.approve, request, user=staff(role)).detail


def test_costs_of_an_existing_resource_need_a_monitor_too(registrar, monitor):
    both = staff("approver", "monitor")
    request = approval.approve(propose(registrar, unit(min_load_cost=5)), user=both)
    assert (request.status, registered().get("min_load_cost")) == ("Submitted", None)
    refusal(Forbidden, approval.approve, request, user=both)
    refusal(Forbidden, approval.approve, request, user=staff("approver"))
    assert approval.approve(request, user=monitor).status == "Approved"
    assert registered()["min_load_cost"] == 5


def test_costs_of_a_new_resource_need_no_monitor(registrar):
    assert [stage["role"] for stage in propose(registrar, unit("G3", min_load_cost=5)).stages] == ["approver"]


def test_stages_are_data(registrar):
    ApprovalStage.objects.create(name="Operations", role="dispatcher", approvals=2, sections=["ramping"])
    assert len(propose(registrar, unit(name="x")).stages) == 1
    request = propose(registrar, unit(energy_up_ramp_rate=2))
    statuses = [approval.approve(request, user=staff(role)).status for role in ("dispatcher", "approver", "dispatcher")]
    assert statuses == ["Submitted", "Submitted", "Approved"]


def test_with_no_stage_a_request_still_needs_an_approver(registrar):
    ApprovalStage.objects.all().delete()
    request = propose(registrar, unit(name="x"))
    assert (request.status, request.stages[0]["role"]) == ("Submitted", "approver")


def test_editing_voids_approvals(registrar, approver, monitor):
    request = approval.approve(propose(registrar, unit(min_load_cost=5)), user=approver)
    propose(registrar, unit(min_load_cost=500), request=request)
    assert approval.approve(request, user=monitor).status == "Submitted"
    assert approval.approve(request, user=approver).status == "Approved"
    assert registered()["min_load_cost"] == 500


def test_a_comment_is_no_edit(registrar, approver, monitor):
    request = approval.approve(propose(registrar, unit(min_load_cost=5)), user=approver)
    drafting.remark(request, user=monitor, comment="Looks right.")
    assert approval.approve(request, user=monitor).status == "Approved"


def test_an_approver_cannot_approve_a_revision_that_they_did_not_read(registrar, approver):
    request = propose(registrar, unit(maximum_operating_limit=120))
    propose(registrar, unit(maximum_operating_limit=999), request=request)
    assert rules(refusal(Conflict, approval.approve, request, user=approver, revision=1).findings) == ["request.edited"]


def test_a_returned_request_is_corrected_and_submitted_again(registrar, approver):
    request = approval.send_back(propose(registrar, unit(maximum_operating_limit=1200, name="x")), user=approver)
    refusal(Conflict, approval.approve, request, user=approver)
    propose(registrar, unit(maximum_operating_limit=120), request=request)
    approval.approve(request, user=approver)
    assert (maximum(), registered()["name"]) == (120, "x")


@pytest.mark.parametrize("ending", [approval.approve, approval.reject, drafting.withdraw])
def test_a_closed_request_stays_closed(registrar, approver, ending):
    request = ending(propose(registrar, unit(name="x")), user=registrar if ending is drafting.withdraw else approver)
    refusal(Conflict, approval.approve, request, user=staff("approver"))
    refusal(Conflict, drafting.submit, request, user=registrar)
    refusal(Conflict, propose, registrar, unit(name="y"), request=request)
    assert registered().get("name") == ("x" if ending is approval.approve else None)


def test_a_draft_may_break_rules_but_cannot_be_submitted(registrar, approver):
    request = propose(registrar, unit(maximum_operating_limit=5), submit=False)
    assert rules(request.findings) == ["resource.limit-order"]
    refusal(Conflict, approval.approve, request, user=approver)
    assert rules(refusal(Refused, drafting.submit, request, user=registrar).findings) == ["resource.limit-order"]


def test_a_draft_of_a_new_resource_can_be_edited(registrar, approver):
    request = propose(registrar, unit("G3", name="x", alias_name="y"), submit=False)
    propose(registrar, unit("G3", name="z", alias_name=None), request=request)
    approval.approve(request, user=approver)
    assert (registered("G3")["name"], registered("G3").get("alias_name")) == ("z", None)


def test_a_request_that_changes_nothing_is_refused(registrar):
    assert rules(refusal(Refused, propose, registrar, unit(maximum_operating_limit=100)).findings) == ["request.empty"]


def test_requests_on_different_fields_both_apply(registrar, approver):
    first, second = propose(registrar, unit(maximum_operating_limit=120)), propose(registrar, unit(name="x"))
    approval.approve(first, user=approver)
    approval.approve(second, user=approver)
    assert (maximum(), registered()["name"]) == (120, "x")


@pytest.mark.parametrize(("keep_mine", "outcome"), [(True, 130), (False, 120)])
def test_the_later_request_on_one_field_is_a_conflict_until_its_author_chooses(registrar, approver, keep_mine, outcome):
    later = propose(registrar, unit(maximum_operating_limit=130, name="x"))
    change(unit(maximum_operating_limit=120))
    [conflict] = refusal(Conflict, approval.approve, later, user=approver).findings
    assert conflict.details == {"base": 100, "theirs": 120, "mine": 130}
    propose(registrar, unit(alias_name="an edit elsewhere settles nothing"), request=later, submit=False)
    refusal(Conflict, drafting.submit, later, user=registrar)
    drafting.resolve(later, user=registrar, keep_mine=keep_mine)
    approval.approve(drafting.submit(later, user=registrar), user=approver)
    assert (maximum(), registered()["name"]) == (outcome, "x")


def test_rules_run_again_on_the_merged_result_and_the_request_applies_whole_or_not_at_all(registrar, approver):
    request = propose(registrar, unit("G2", name="x"), unit(minimum_operating_limit=60), unit("G3"))
    change(unit(maximum_operating_limit=50))
    assert rules(refusal(Conflict, approval.approve, request, user=approver).findings) == ["resource.limit-order"]
    assert ("name" in registered("G2"), registered("G3")) == (False, None)
    assert ChangeRequest.objects.get(pk=request.pk).status == "Submitted"


def test_rules_run_on_every_later_version(registrar, approver):
    request = propose(registrar, unit(minimum_operating_limit=60))
    change(unit(maximum_operating_limit=50), effective="2090-01-01")
    [finding] = refusal(Conflict, approval.approve, request, user=approver).findings
    assert finding.message.startswith("From 2090-01-01 00:00 PST: Minimum operating limit 60 MW is above")


def test_a_dated_change_keeps_the_changes_approved_for_later_dates():
    change(unit(maximum_operating_limit=150), effective="2090-01-01")
    request = change(unit(maximum_operating_limit=120, name="x"), effective="2080-01-01")
    assert rules(request.findings) == ["request.later-change"]
    assert [maximum(at=at) for at in ("2079-12-31 23:59", "2080-01-01", "2090-01-01")] == [100, 120, 150]
    assert registered(at="2095-01-01")["name"] == "x"


def test_a_later_change_is_kept_even_when_it_equals_the_value_before_it():
    change(unit(maximum_operating_limit=150), effective="2090-01-01")
    change(unit(maximum_operating_limit=150), effective="2080-01-01")
    change(unit(maximum_operating_limit=130), effective="2080-01-01")
    assert maximum(at="2090-01-01") == 150


def test_two_requests_cannot_register_one_mrid(registrar, approver):
    late = propose(registrar, unit("new"))
    change(unit("NEW"))
    assert rules(refusal(Conflict, approval.approve, late, user=approver).findings) == ["resource.duplicate"]


@pytest.mark.parametrize(("first", "second"), [("Abc", "aBC"), ("Émile", "émile")])
def test_mrids_cannot_differ_only_in_case(registrar, first, second):
    assert rules(refusal(Refused, propose, registrar, unit(first), unit(second)).findings) == ["resource.duplicate"]
    load(unit(first))
    assert rules(refusal(Refused, propose, registrar, unit(second)).findings) == ["resource.duplicate"]
    assert Resource.objects.count() == 3


def test_only_a_backdated_correction_or_a_load_may_break_the_life_cycle(registrar):
    change(
        unit(registration_status="Decommissioned"),
        unit("G2", registration_status="Decommissioned"),
        effective="2020-01-01",
    )
    revived = refusal(Refused, propose, registrar, unit(registration_status="Active"))
    assert rules(revived.findings) == ["resource.status"]
    change(unit(registration_status="Active"), effective="2021-01-01")
    load(unit("G2", registration_status="Planned"))
    assert [registered(mrid)["registration_status"] for mrid in ("G1", "G2")] == ["Active", "Planned"]


def test_a_status_must_suit_the_one_approved_for_later(registrar):
    change(unit(registration_status="Mothballed"), effective="2090-01-01")
    refused = refusal(Refused, propose, registrar, unit(registration_status="Decommissioned"))
    assert "Decommissioned cannot become Mothballed" in refused.detail


def test_status_cannot_be_cleared(registrar):
    assert rules(refusal(Refused, propose, registrar, unit(registration_status=None)).findings) == ["value.required"]


def test_backdating_needs_a_reason(registrar):
    [finding] = refusal(Refused, propose, registrar, unit(name="x"), effective="2020-01-01", reason=None).findings
    assert (finding.rule, finding.field) == ("request.backdated", "reason")
    assert rules(propose(registrar, unit(name="x"), effective="2020-01-01").findings) == ["request.backdated"]
    assert propose(registrar, unit(name="x"), reason=None).findings == []


def test_lead_time_counts_business_days(registrar):
    LeadTime.objects.update(business_days=5)
    Holiday.objects.create(date=date(2090, 1, 10), name="A Tuesday off")
    friday = {"clock": lambda: parse_time("2090-01-06 16:00"), "reason": None}
    assert queries.end_of_lead_time(friday["clock"]()) == date(2090, 1, 16)
    assert propose(registrar, unit(name="x"), effective="2090-01-16", **friday).findings == []
    for early in ("2090-01-15 23:59", None):
        refused = refusal(Refused, propose, registrar, unit(name="x"), effective=early, **friday)
        assert rules(refused.findings) == ["request.lead-time"]


def test_a_change_cannot_precede_the_registration(registrar):
    change(unit("G3"), effective="2090-01-01")
    refused = refusal(Refused, propose, registrar, unit("G3", name="x"), effective="2080-01-01")
    assert rules(refused.findings) == ["request.too-early"]
    change(unit("G3", name="from its first day"))
    assert (registered("G3"), registered("G3", "2090-01-01")["name"]) == (None, "from its first day")


def test_a_link_must_lead_somewhere_and_takes_the_stored_spelling(registrar):
    owner = [{"market_participant": "nobody"}]
    assert rules(refusal(Refused, propose, registrar, unit(ownership=owner)).findings) == ["value.unknown-link"]
    change(unit(market_participant="b"))
    assert registered()["market_participant"] == "B"


def test_a_participant_proposes_for_its_own_resources_only(registrar, approver):
    user = participant_user("A")
    for foreign in (unit("G2", name="x"), unit(market_participant="B"), unit("G3", market_participant="B")):
        refusal(Forbidden, propose, user, foreign, submit=False)
    request = propose(user, unit(name="x"), unit("G3"))
    refusal(Forbidden, propose, registrar, unit("G2", name="x"), request=request)
    refusal(Forbidden, drafting.withdraw, request, user=participant_user("B"))
    approval.approve(request, user=approver)
    assert registered("G3")["market_participant"] == "A"


def test_a_request_lapses_when_its_resource_changes_hands(approver):
    request = propose(participant_user("A"), unit(maximum_operating_limit=120))
    change(unit(market_participant="B", maximum_operating_limit=77))
    [finding] = refusal(Conflict, approval.approve, request, user=approver).findings
    assert (finding.rule, finding.details) == ("request.authority", None)


def test_a_participant_learns_nothing_of_the_versions_that_another_will_own(approver):
    bought = {"minimum_operating_limit": 77, "hot_start_time": 432, "cold_start_time": 321}
    change(unit(market_participant="B", **bought), effective="2090-01-01")
    seller = participant_user("A")
    assert propose(seller, unit(name="x")).findings == []
    [finding] = refusal(Refused, propose, seller, unit(maximum_operating_limit=50)).findings
    assert (finding.rule, "77" in finding.message) == ("resource.limit-order", False)
    assert finding.message.startswith("From 2090-01-01 00:00 PST: ")


def test_an_approver_is_told_that_a_date_inside_the_lead_time_has_passed(registrar, approver):
    LeadTime.objects.update(business_days=5)
    request = propose(registrar, unit(name="x"), effective="2090-01-09", clock=lambda: parse_time("2090-01-06"))
    approved = approval.approve(request, user=approver, clock=lambda: parse_time("2090-01-20"))
    assert rules(approved.findings) == ["request.lead-time", "request.overdue"]


def test_warnings_about_a_file_reach_the_approver_after_an_edit_and_a_return(registrar, approver, tmp_path):
    report = import_files(written(tmp_path, "mrid,name\nG1,x\nG1,x\n"), user=registrar)
    request = approval.send_back(ChangeRequest.objects.get(pk=report.change_request), user=approver)
    request = drafting.submit(propose(registrar, unit("G2", name="y"), request=request, submit=False), user=registrar)
    assert rules(approval.current_findings(request)) == ["file.repeated-row"]
    assert rules(drafting.remove(request, "G1", user=registrar).findings) == []
