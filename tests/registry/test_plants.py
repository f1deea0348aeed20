"""Combined-cycle plants: who sees one, what is checked, and how it is counted."""

from decimal import Decimal

import pytest

from marketreg.core.findings import Refused
from marketreg.core.values import parse_time
from marketreg.workbench.models import SelfService
from resources import plants
from resources.admin import summary
from resources.models import ChangeRequest, CombinedCycleConfiguration, CombinedCyclePlant
from tests.clients import Api, signed_in
from tests.factories import change, load, participant_user, propose, rules, unit


def configuration(mrid, **raw):
    return unit(mrid, CombinedCycleConfiguration, **raw)


def net(request):
    return {row.name: row.net for row in summary.by_field(request.pk)}["maximum_operating_limit"]


@pytest.fixture
def plant(market):
    """The address of the page of a plant of 250 or 500 MW."""
    own = {"combined_cycle_plant": "CC", "market_participant": "A"}
    up = {"to_configuration": "CC_2x1", "transition_time": 45}
    report = load(
        configuration("CC_1x1", maximum_operating_limit=250, transitions=[up], **own),
        configuration("CC_2x1", maximum_operating_limit=500, **own),
        configuration("ALONE", maximum_operating_limit=70, market_participant="B"),
        unit("GT", maximum_operating_limit=30),
    )
    assert report.findings == []
    return f"/admin/resources/combinedcycleplant/{CombinedCyclePlant.objects.get().pk}/change/"


def test_a_total_takes_the_largest_of_each_plant():
    amounts = [("P", 250), ("P", 500), ("Q", 100), ("Q", None), (None, 30), (None, 30)]
    assert plants.total_mw((plant, mw and Decimal(mw)) for plant, mw in amounts) == 660
    assert plants.counted({"B": Decimal(5), "A": Decimal(5)}, {"A": "P", "B": "P"}) == {"A": 5}


def test_a_configuration_is_of_a_plant_from_a_date(plant):
    change(configuration("CC_2x1", combined_cycle_plant=None), effective="2090-01-01")
    assert plants.plants_at() == {"CC_1x1": "CC", "CC_2x1": "CC"}
    assert plants.plants_at(parse_time("2090-01-01")) == {"CC_1x1": "CC"}
    assert plants.plants_at(mrids=["GT", "CC_2x1"]) == {"CC_2x1": "CC"}


def test_the_summary_of_a_load_counts_a_plant_once(plant):
    assert net(ChangeRequest.objects.get()) == "+600 MW"


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ({"CC_1x1": 260}, "0 MW"),
        ({"CC_1x1": 260, "CC_2x1": 520, "ALONE": 71}, "+21 MW"),
        ({"CC_2x1": 200}, "-250 MW"),
        ({"CC_2x1": None}, "-250 MW"),
    ],
)
def test_the_summary_of_a_request_gives_the_change_in_what_the_plant_adds(plant, registrar, limits, expected):
    proposals = (configuration(mrid, maximum_operating_limit=mw) for mrid, mw in limits.items())
    assert net(propose(registrar, *proposals)) == expected


def test_one_page_has_the_plant_its_configurations_and_its_transitions(plant, registrar):
    page = signed_in(registrar).get(plant)
    assert [row.mrid for row in page.context["configurations"]] == ["CC_1x1", "CC_2x1"]
    assert [(row.origin, row.target) for row in page.context["transitions"]] == [("CC_1x1", "CC_2x1")]
    assert "<strong>500 MW</strong>" in page.text
    assert "45 min" in page.text
    change(configuration("CC_2x1", registration_status="Mothballed"))
    assert "<strong>250 MW</strong>" in signed_in(registrar).get(plant).text


def test_a_participant_sees_only_its_own_plant_and_configurations(plant):
    owner, rival = participant_user("A"), participant_user("B")
    assert [[each["mrid"] for each in Api(user).all("combined-cycle-plants")] for user in (owner, rival)] == [
        ["CC"],
        [],
    ]
    assert Api(rival).get("combined-cycle-plants/CC/").status_code == 404
    assert signed_in(rival).get(plant).status_code != 200
    assert Api(owner).patch("combined-cycle-plants/CC/", {"name": "x"}).status_code == 403
    joined = change(configuration("ALONE", combined_cycle_plant="CC"))
    assert rules(joined.findings) == ["resource.plant"]
    page = signed_in(rival).get(plant).text
    assert ("ALONE" in page, "CC_" in page, "500 MW" in page) == (True, False, False)
    assert net(propose(rival, configuration("ALONE", maximum_operating_limit=80))) == "+10 MW"


def test_a_participant_cannot_join_another_s_plant(plant):
    rival, joining = participant_user("B"), configuration("ALONE", combined_cycle_plant="CC")
    with pytest.raises(Refused) as closed:
        propose(rival, joining)
    assert "request.closed-field" in rules(closed.value.findings)
    SelfService.objects.update(open_fields=["combined_cycle_plant", "transitions"])
    with pytest.raises(Refused) as opened:
        propose(rival, joining)
    assert rules(opened.value.findings) == ["request.authority"]
    down = configuration("CC_2x1", transitions=[{"to_configuration": "CC_1x1"}])
    assert rules(propose(participant_user("A"), down).findings) == []


@pytest.mark.parametrize("target", ["CC_3x1", "cc_1x1", "ALONE", "GT"])
def test_a_transition_that_leads_out_of_the_plant_is_warned_of(plant, registrar, target):
    [finding] = propose(registrar, configuration("CC_2x1", transitions=[{"to_configuration": target}])).findings
    assert (finding.rule, finding.field, finding.is_error) == ("resource.plant", "transitions", False)
    assert target in finding.message


def test_a_transition_needs_the_approval_that_costs_need(plant, registrar):
    dearer = configuration("CC_1x1", transitions=[{"to_configuration": "CC_2x1", "transition_cost": 900}])
    assert {stage["role"] for stage in propose(registrar, dearer).stages} == {"approver", "monitor"}
