from datetime import UTC, datetime

import pytest
from django.utils import timezone

from marketreg import installation
from marketreg.workbench import quality
from marketreg.workbench.models import StateWarning, Waiver
from tests.clients import signed_in
from tests.factories import change, load, participant_user, staff, unit

PAGE = "/admin/workbench/quality/"


@pytest.fixture
def fleet(market):
    slow = {"quick_start_flag": True, "cold_start_time": 45}
    load(
        unit("G1", market_participant="A", **slow),
        unit("G2", market_participant="B", maximum_operating_limit=0, **slow),
        unit("G3", **slow),
        unit("G4", registration_status="Decommissioned", **slow),
    )


def listed(user, query=""):
    return [entry.mrid for entry in signed_in(user).get(f"{PAGE}?{query}").context["page"]]


def test_the_worklist_is_by_rule_and_participant(fleet, registrar):
    context = signed_in(registrar).get(PAGE).context
    assert [(rule, count) for rule, _, count in context["by_rule"]] == [
        ("resource.quick-start", 3),
        ("resource.no-capacity", 1),
    ]
    assert context["participants"] == [("B", 2), ("A", 1), (None, 1)]
    assert (listed(registrar, "rule=resource.quick-start&participant=B"), listed(registrar, "participant=")) == (
        ["G2"],
        ["G3"],
    )
    assert listed(participant_user("A")) == ["G1"]


def test_an_entry_clears_when_its_mending_takes_effect(fleet, registrar, monkeypatch):
    change(unit("G1", cold_start_time=20))
    change(unit("G3", cold_start_time=20), unit("G1", cold_start_time=99), effective="2090-01-01")
    assert listed(registrar) == ["G2", "G2", "G3"]
    monkeypatch.setattr(timezone, "now", lambda: datetime(2090, 1, 2, tzinfo=UTC))
    assert sorted(entry.mrid for entry in quality.worklist(registrar)) == ["G1", "G2", "G2"]


def test_a_waiver_needs_a_registrar_and_a_reason_and_covers_only_its_figures(fleet, registrar):
    def post(user, **data):
        entry = quality.entries(registrar).get(mrid="G1").pk
        return signed_in(user).post(PAGE, {"entry": entry, **data}, follow=True).text

    assert "A waiver needs a reason." in post(registrar, reason=" ")
    for user in (participant_user("A"), staff("approver")):
        assert "Only a registrar" in post(user, reason="Fine")
    assert not Waiver.objects.exists()
    post(registrar, reason="Agreed by letter")
    change(unit("G1", name="Another change"))
    assert ("G1" in listed(registrar), listed(registrar, "waived=1")) == (False, ["G1"])
    post(registrar, lift="")
    assert "G1" in listed(registrar)
    post(registrar, reason="Agreed by letter")
    change(unit("G1", cold_start_time=300))
    assert "G1" in listed(registrar)


def test_an_upgrade_checks_the_fleet_afresh(fleet, registrar):
    StateWarning.objects.update(rule="resource.retired")
    installation.set_up_market()
    assert listed(registrar, "rule=resource.quick-start") == ["G1", "G2", "G3"]
    assert len(listed(registrar)) == 4
