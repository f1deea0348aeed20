from decimal import Decimal

import pytest

from marketreg.core.files.rdf.datatypes import in_unit
from marketreg.core.files.rdf.vocabulary import CIM, CIM16
from marketreg.core.values import BadValue
from resources.models import Resource
from tests.cim_xml.making import errors, rdf, stated, tag, thing
from tests.clients import counts
from tests.factories import registered

WATT = f"{CIM}UnitSymbol.watt"
LIMITS = stated("GeneratingUnit.minOperatingP", 15), stated("GeneratingUnit.maxOperatingP", 90)
HYDRO = thing("HydroGeneratingUnit", "_H1", stated("IdentifiedObject.name", "Weir 1"), *LIMITS)


def link(name, target):
    return tag(f"cim:{name}", **{"rdf:resource": target})


def limits(mrid):
    return tuple(registered(mrid).get(f"{end}_operating_limit") for end in ("minimum", "maximum"))


@pytest.mark.parametrize(
    ("text", "datatype", "unit", "expected"),
    [
        ("20000000.0", WATT, "MW", "20"),
        ("2e7", f"{CIM}UnitSymbol.W", "MW", "20"),
        ("1500", f"{CIM16}ActivePower.kW", "MW", "1.5"),
        ("20", f"{CIM}UnitSymbol.megawatt", "MW", "20"),
        ("20", f"{CIM}ActivePower", "MW", "20"),
        ("20", "http://www.w3.org/2001/XMLSchema#float", "MW", "20"),
        ("50000", f"{CIM}UnitSymbol.WPers", "MW/min", "3"),
        ("50000", f"{CIM}UnitSymbol.watt / second", "MW/min", "3"),
        ("7200", f"{CIM}Seconds", "min", "120"),
        ("4000", f"{CIM}UnitSymbol.kilowatt_hour", "MWh", "4"),
        ("3.6e14", f"{CIM}UnitSymbol.joule", "MWh", "100000"),
    ],
)
def test_a_datatype_is_converted(text, datatype, unit, expected):
    assert Decimal(in_unit(text, datatype, unit)) == Decimal(expected)


@pytest.mark.parametrize(
    ("text", "symbol", "unit"),
    [
        *(("1", symbol, "MW") for symbol in ("VAr", "Wh", "mW", "horsepower", "")),
        *(("1", "watt", unit) for unit in ("$/MWh", "")),
        *((text, "watt", "MW") for text in ("x", "nan", "1e999999999")),
    ],
)
def test_what_cannot_be_converted_is_refused(text, symbol, unit):
    with pytest.raises(BadValue):
        in_unit(text, f"{CIM}UnitSymbol.{symbol}", unit)


def test_watts_are_read_as_megawatts_in_fields_and_curves(run):
    def generator(datatype):
        point = stated("CurveData.xvalue", 20_000_000, WATT), stated("CurveData.y1value", 2)
        own = stated("RegisteredGenerator.maximumOperatingLimit", "20000000.0", datatype)
        return rdf(
            thing("RegisteredGenerator", "_G", own, link("RegisteredResource.RampRateCurve", "#_c")),
            thing("RampRateCurve", "_c"),
            thing("CurveData", "_p", link("CurveData.Curve", "#_c"), *point),
        )

    report = run(generator(f"{CIM}UnitSymbol.volt"))
    assert errors(report) == [("value.invalid", "maximum_operating_limit")]
    assert "'volt', which cannot be converted to MW" in report.findings[0].message
    assert errors(run(generator(WATT))) == []
    assert (limits("G")[1], registered("G")["ramp_rate_curves"][0]["points"][0][0]) == (20, 20)


@pytest.mark.parametrize(
    "namespace", [CIM, CIM16, "http://iec.ch/TC57/2016/CIM-schema-cim17#", "http://cim.ucaiug.io/ns#"]
)
def test_a_network_model_gives_its_generating_units(run, namespace):
    pump = link(
        "HydroGeneratingUnit.energyConversionCapability", f"{namespace}HydroEnergyConversionKind.pumpAndGenerator"
    )
    others = (
        thing("HydroGeneratingUnit", "_H2", *LIMITS, pump),
        thing("Substation", "_S", stated("IdentifiedObject.name", "Weir")),
    )
    report = run(rdf(HYDRO, *others, namespace=namespace))
    assert (counts(report), [(each.name, each.rows) for each in report.not_read]) == ((2, 0, 0, 0), [("Substation", 1)])
    assert (limits("H1"), registered("H1")["name"], registered("H1")["fuel_source"]) == ((15, 90), "Weir 1", "WATR")
    assert [registered(mrid)["unit_type"] for mrid in ("H1", "H2")] == ["HYDR", "PTUR"]


def test_the_other_profiles_of_a_model_are_named_and_add_no_unit(run):
    fuel = link("FossilFuel.ThermalGeneratingUnit", "#_T"), link("FossilFuel.fossilFuelType", f"{CIM}FuelType.lignite")
    cell = stated("PowerElectronicsUnit.minP", -5e6, WATT), stated("PowerElectronicsUnit.maxP", 5)
    equipment = rdf(
        thing("ThermalGeneratingUnit", "_T", stated("IdentifiedObject.mRID", "ST1"), *LIMITS),
        thing("FossilFuel", "_F", *fuel),
        thing("BatteryUnit", "_B", *cell, stated("BatteryUnit.ratedE", 10)),
    )
    header = tag("md:FullModel", tag("md:Model.profile", "http://entsoe.eu/CIM/SteadyStateHypothesis/1/1"))
    set_points = rdf(
        header, thing("ThermalGeneratingUnit", "#_T", stated("GeneratingUnit.normalPF", 1), by="rdf:about")
    )
    assert errors(run(set_points)) == [("file.layout", None)]
    report = run(set_points, equipment)
    assert (counts(report), [(each.file, each.name) for each in report.not_read]) == (
        (2, 0, 0, 0),
        [("0.xml", "ThermalGeneratingUnit")],
    )
    assert (registered("ST1")["fuel_source"], limits("B"), registered("B")["rated_energy"]) == ("COAL", (-5, 5), 10)


def test_beside_registered_resources_the_units_are_only_named(run):
    report = run(rdf(HYDRO, thing("RegisteredGenerator", "_G", stated("IdentifiedObject.name", "Weir 1"))))
    assert ([each.mrid for each in Resource.objects.all()], [each.name for each in report.not_read]) == (
        ["G"],
        ["HydroGeneratingUnit"],
    )
