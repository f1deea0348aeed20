"""The figures that the public market files must give."""

from collections import Counter
from decimal import Decimal

import pytest
from django.db import connection
from django.db.models import Count, Sum
from django.test.utils import CaptureQueriesContext

from resources.models import ChangeRequest, MarketParticipant, RegisteredGenerator, RegisteredLoad
from tests.clients import counts, import_files
from tests.factories import registered

nem = pytest.mark.parametrize("preset", ["nem"])


def test_rts_gmlc(shared, reader):
    files = shared / "data/rts-gmlc/gen.csv", shared / "data/rts-gmlc/bus.csv"
    report = import_files(*files)
    assert (report.has_errors, counts(report), report.also_created) == (False, (231, 0, 0, 0), {})
    assert (len(reader.all("pnodes")), reader.one("pnodes", "101")["name"]) == (73, "Abel")
    assert len(reader.all("generators")) == 158
    assert RegisteredGenerator.objects.aggregate(mw=Sum("maximum_operating_limit"))["mw"] == Decimal("14549.8")

    turbine = reader.one("generators", "101_CT_1")
    figures = {
        "unit_type": "GTUR",
        "fuel_source": "OIL",
        "pnode": "101",
        "minimum_operating_limit": 8,
        "maximum_operating_limit": 20,
        "energy_up_ramp_rate": 3,
        "energy_down_ramp_rate": 3,
        "min_on_time": 60,
        "min_off_time": 60,
        "min_load_cost": 1085.78,
        "cold_start_time": None,
        "registration_status": "Active",
        "valid_from": None,
    }
    assert {name: turbine[name] for name in figures} == figures
    assert turbine["start_up_cost_curves"][0]["points"] == [[0, 51.75], [60, 51.75]]
    assert turbine["heat_rate_curve"]["points"] == [
        [8, 13114, None],
        [12, None, 9456],
        [16, None, 9476],
        [20, None, 10352],
    ]
    steam = reader.one("generators", "101_STEAM_3")
    assert steam["start_up_cost_curves"][0]["points"] == [[180, 7144.02], [600, 10276.95], [720, 11172.01]]
    assert steam["heat_rate_curve"]["points"][0][0] == 30
    assert "9999" not in str({**reader.one("generators", "121_NUCLEAR_1"), "last_modified": None})

    condensers = {f"{bus}_SYNC_COND_1" for bus in (114, 214, 314)}
    # The file gives this one a charging load, and no MWh.
    store = "313_STORAGE_1"
    assert {finding.mrid for finding in report.findings} == {*condensers, "212_CSP_1", "121_NUCLEAR_1", store}
    assert [finding.rule for finding in report.findings if finding.mrid == store] == ["resource.negative-minimum"]
    assert counts(import_files(*files)) == (0, 0, 231, 0)
    assert ChangeRequest.objects.count() == 1


@nem
def test_aemo_register_of_2026(shared, reader):
    path = shared / "data/aemo/register/NEM-Registration-and-Exemption-List.xlsx"
    report = import_files(path)
    assert (report.has_errors, counts(report)) == (False, (563, 0, 0, 9))
    assert (RegisteredGenerator.objects.count(), RegisteredLoad.objects.count()) == (558, 5)
    assert RegisteredGenerator.objects.filter(minimum_operating_limit__lt=0).count() == 60
    assert len({finding.place.row for finding in report.findings if finding.rule == "file.skipped"}) == 9
    assert reader.one("generators", "W/HOE#1")["maximum_operating_limit"] == 285
    battery = reader.one("generators", "ADPBA1")
    names = ("nameplate_capacity", "maximum_operating_limit", "minimum_operating_limit", "energy_up_ramp_rate")
    assert [battery[name] for name in names] == [7.76, 6.15, -6, 4]
    disagreements = [f for f in report.findings if f.rule == "file.rows-disagree"]
    assert [(f.mrid, f.place.row) for f in disagreements if f.field != "certifications"] == [("ADPBA1", 3)]
    assert Counter(f.mrid for f in disagreements if f.field == "certifications") == {"SNB01": 4, "TARBESS1": 8}
    # 59 state a capacity, and two of those state 0.
    stores = dict(RegisteredGenerator.objects.exclude(rated_energy=None).values_list("mrid", "rated_energy"))
    assert (len(stores), float(sum(stores.values())), stores["HPR1"]) == (57, 19_953.1764, 194)
    assert sorted(f.mrid for f in report.findings if f.field == "rated_energy") == ["NESBESS1", "NESBESS2"]
    # Ten of the 1,166 are ERB01's, whose DUID has a space after it on the list of units.
    held = {each["mrid"]: each["certifications"] for each in reader.all("generators") + reader.all("loads")}
    assert (sum(map(len, held.values())), sum(map(bool, held.values())), len(held["ERB01"])) == (1166, 157, 10)
    assert {each["type"]: each["certified_mw"] for each in held["HPR1"]}["RAISE6SEC"] == 85
    not_read = {each.name: each.rows for each in report.not_read}
    assert not_read["Ancillary Services: DUID not on the list of units"] == 1535 - 1189
    assert not_read["Wholesale Demand Response Units"] == 29
    assert MarketParticipant.objects.filter(mrid__startswith="South Australian Water").count() == 1
    assert counts(import_files(path)) == (0, 0, 563, 9)


@nem
def test_aemo_register_of_2019(shared, market):
    report = import_files(shared / "data/aemo/2019-05/NEM Registration and Exemption List.xls")
    assert (report.has_errors, counts(report)) == (False, (386, 0, 0, 16))
    assert (RegisteredGenerator.objects.count(), RegisteredLoad.objects.count()) == (378, 8)
    assert [registered("MTGELWF1")[f"energy_{way}_ramp_rate"] for way in ("up", "down")] == [400, 200]
    # A row for each physical unit, with the figures on only one of them.
    assert [registered(mrid)["maximum_operating_limit"] for mrid in ("AGLHAL", "MCKAY1")] == [220, 300]
    assert registered("PUMP1")["maximum_consumption"] == 245


@nem
@pytest.mark.parametrize("order", ["together", "details first", "summary first"])
def test_aemo_history(shared, reader, order):
    summary, details = sorted((shared / "data/aemo/history").iterdir())
    batches = {
        "together": [[summary, details]],
        "details first": [[details], [summary]],
        "summary first": [[summary], [details]],
    }
    for files in batches[order]:
        assert not import_files(*files).has_errors
    assert Counter(RegisteredGenerator.objects.values_list("registration_status", flat=True)) == {
        "Active": 394,
        "Decommissioned": 142,
    }
    assert Counter(load["registration_status"] for load in reader.all("loads")) == {"Active": 27, "Decommissioned": 11}
    for field, as_of, value in [
        ("nameplate_capacity", "2003-01-01", 220),
        ("nameplate_capacity", "2004-01-01", 180),
        ("market_participant", "2005-01-01", "SOLARIS"),
        ("market_participant", "2006-06-01", "SOUTHHYD"),
        ("market_participant", "2008-01-01", "HALLETT"),
    ]:
        assert reader.one("generators", "AGLHAL", as_of=as_of)[field] == value
    assert reader.get("generators/AGLHAL/", as_of="2001-12-17T23:59:59+10:00").status_code == 404
    assert all(counts(import_files(*files)) == (0, 0, 574, 0) for files in batches[order])


def test_eia_inventory_loads_in_a_fixed_number_of_queries(shared, reader):
    with CaptureQueriesContext(connection) as queries:
        report = import_files(shared / "data/eia/may_generator2016.xlsx")
    assert len(queries) < 50
    assert (report.has_errors, counts(report)) == (False, (24_533, 0, 0, 787))
    generators = RegisteredGenerator.objects
    assert dict(generators.values_list("registration_status").annotate(Count("pk"))) == {
        "Active": 20_187,
        "Planned": 1_074,
        "Decommissioned": 3_272,
    }
    active = generators.filter(registration_status="Active")
    assert active.aggregate(mw=Sum("nameplate_capacity"))["mw"] == Decimal("1167975.9")
    assert active.filter(mrid__regex=r"^\d+_0").count() == 269
    dam = reader.one("generators", "2_1")
    assert (dam["name"], dam["unit_type"], dam["commercial_op_date"][:10]) == ("Bankhead Dam 1", "HYDR", "1963-07-01")
    assert reader.one("participants", dam["market_participant"])["name"] == "Alabama Power Co"
