"""Seasons and storage in a registration, by each way in."""

from datetime import date

import pytest
import rdflib

from marketreg.core import cim
from marketreg.core.files.rdf.vocabulary import CIM, OWN
from marketreg.core.values import BadValue
from resources.admin import links
from resources.models import RegisteredGenerator, RegisteredLoad
from tests.clients import Api, counts, import_files, inputs, signed_in, written
from tests.factories import load, registered, unit
from tests.files.exports import exported

SUMMER = {"first_day": "06-01", "last_day": "09-30", "maximum_operating_limit": 180}
LIMITS = {"minimum_operating_limit": 50, "maximum_operating_limit": 200}
EIA = "Entity ID,Plant ID,Generator ID,Prime Mover Code,Technology,Operating Year,Net Summer Capacity (MW)"


@pytest.mark.parametrize(
    ("raw", "day"), [(" 06-01 ", "06-01"), ("02-29", "02-29"), ("--12-31", "12-31"), (date(2026, 6, 1), "06-01")]
)
def test_a_day_of_the_year_is_read(raw, day):
    assert cim.MonthDay().parse(raw) == day


@pytest.mark.parametrize("raw", ["02-30", "13-01", "00-10", "6-1", "01/06", "June", 601, True, ["06-01"]])
def test_what_is_no_day_of_the_year_is_refused(raw):
    with pytest.raises(BadValue, match="06-01 is 1 June"):
        cim.MonthDay().parse(raw)


def test_seasons_go_through_approval_by_the_api(registrar, approver):
    load(unit(**LIMITS))
    api = Api(registrar)
    refused = api.patch("generators/G1/", {"seasonal_limits": [SUMMER | {"maximum_operating_limit": 40}]})
    assert [finding["message"] for finding in refused.json()["findings"]] == [
        "In the season 06-01 to 09-30, the registered minimum operating limit 50 MW is above"
        " maximum operating limit 40 MW."
    ]
    number = api.patch("generators/G1/", {"seasonal_limits": [SUMMER]}).json()["id"]
    assert api.one("generators", "G1")["seasonal_limits"] == []
    review = signed_in(approver).get(links.request_page(number)).text
    assert "09-30" in review
    assert "180 MW" in review
    assert Api(approver).post(f"change-requests/{number}/approve/", {}).status_code == 200
    assert registered()["seasonal_limits"] == [SUMMER]


def test_the_form_changes_a_season(registrar):
    load(unit(seasonal_limits=[SUMMER], **LIMITS))
    client, page = (
        signed_in(registrar),
        links.resource_page("RegisteredGenerator", RegisteredGenerator.objects.get().pk),
    )
    form = inputs(client.get(page))
    assert form["seasonal_limits-0-last_day"] == "09-30"
    assert "is not a day of the year" in client.post(page, form | {"seasonal_limits-0-last_day": "09-31"}).text


def test_eia_capacities_become_seasons_where_a_row_has_both(reader, tmp_path):
    rows = ["7,1,A,GT,Gas,2001,90,104.5,", "7,1,B,GT,Gas,2001,90, ,0", "7,2,C,BA,Batteries,2021,20,20,80"]
    path = written(tmp_path, "\n".join([f"{EIA},Net Winter Capacity (MW),Nameplate Energy Capacity (MWh)", *rows]))
    assert counts(import_files(path)) == (3, 0, 0, 0)
    assert registered("1_A")["seasonal_limits"] == [
        {"first_day": "06-01", "last_day": "09-30", "maximum_operating_limit": 90},
        {"first_day": "12-01", "last_day": "02-29", "maximum_operating_limit": 104.5},
    ]
    assert registered("1_B").keys().isdisjoint({"seasonal_limits", "rated_energy"})
    assert [(each["mrid"], each["rated_energy"]) for each in reader.all("generators", is_battery="true")] == [
        ("2_C", 80)
    ]
    assert counts(import_files(path)) == (0, 0, 3, 0)


def test_rts_gmlc_gives_its_round_trip_efficiency(market, tmp_path):
    header = "GEN UID,Unit Type,PMax MW,PMin MW,Pump Load MW,Storage Roundtrip Efficiency"
    assert not import_files(written(tmp_path, f"{header}\nS,STORAGE,50,0,50,85\nW,WIND,50,0,0,0\n")).has_errors
    assert (registered("S")["charge_efficiency"], registered("S")["discharge_efficiency"]) == (85, 100)
    assert "charge_efficiency" not in registered("W")


@pytest.fixture
def stores(market):
    load(
        unit("BAT1", unit_type="OTHR", rated_energy=400, charge_efficiency=90),
        unit("BAT2", minimum_operating_limit=-10),
        unit("BAT3", unit_type="OTHR", resource_sub_type="Batteries"),
        unit("FLY", unit_type="OTHR", rated_energy=5, resource_sub_type="Flywheels"),
        unit("CELL", unit_type="OTHR", minimum_operating_limit=0),
        unit("PUMP", unit_type="PTUR", rated_energy=900, minimum_operating_limit=-10),
        unit("BARE"),
        unit("LOAD", RegisteredLoad),
    )


def test_the_api_shows_and_filters_batteries(stores, reader, registrar):
    for answer, mrids in ((True, ["BAT1", "BAT2", "BAT3"]), (False, ["BARE", "CELL", "FLY", "PUMP"])):
        found = reader.all("generators", is_battery=answer)
        assert [(each["mrid"], each["is_battery"]) for each in found] == [(mrid, answer) for mrid in mrids]
    assert "is_battery" not in reader.one("resources", "LOAD")
    assert Api(registrar).patch("generators/BAT1/", reader.one("generators", "BAT1") | {"name": "x"}).status_code == 202


def test_pages_show_and_filter_batteries(stores, registrar):
    client = signed_in(registrar)
    for choice, mrids in (("battery", ["BAT1", "BAT2", "BAT3"]), ("OTHR", ["CELL", "FLY"])):
        page = client.get(f"/admin/resources/registeredgenerator/?unit_type__exact={choice}")
        assert [row.mrid for row in page.context["cl"].result_list] == mrids
        assert page.text.count(">Battery</td>") == (3 if choice == "battery" else 0)
    figures = dict(client.get("/admin/workbench/resource/?mrid=BAT1").context["figures"])
    assert figures == {"Unit type": "Battery", "Rated energy": "400 MWh", "Charge efficiency": "90 %"}


def test_a_battery_is_other_in_rdf(market):
    load(unit(unit_type="OTHR", rated_energy=400))
    graph = rdflib.Graph().parse(data=exported("generators", "rdf"), format="xml")
    stated = {str(name): str(value) for _, name, value in graph}
    assert stated[f"{CIM}RegisteredGenerator.unitType"] == f"{CIM}UnitType.OTHR"
    assert stated[f"{OWN}RegisteredGenerator.rated_energy"] == "400"
