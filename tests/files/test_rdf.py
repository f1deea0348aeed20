import io
from decimal import Decimal

import pytest
import rdflib
from rdflib.namespace import RDF

from bidding.kinds import BID_KINDS
from marketreg import demo
from marketreg.core.files.rdf.vocabulary import CIM, CIM16, OWN
from marketreg.core.files.rdf.writing import write_rdf
from marketreg.core.kinds import KINDS
from marketreg.core.values import parse_time
from resources.models import ChangeRequest, MarketParticipant, Pnode, Resource
from tests.clients import counts, import_files, written
from tests.core.standard import Standard
from tests.factories import load, registered, rules, unit
from tests.files.exports import exported


def document(body, namespace=CIM, prolog=""):
    return f'<?xml version="1.0"?>{prolog}\n<rdf:RDF xmlns:rdf="{RDF}" xmlns:cim="{namespace}">\n{body}\n</rdf:RDF>'


def generator(*lines, rest=""):
    head = '<cim:RegisteredGenerator rdf:ID="_g"><cim:IdentifiedObject.mRID>G1</cim:IdentifiedObject.mRID>'
    return "\n".join([head, *lines, "</cim:RegisteredGenerator>", rest])


def value(name, text):
    return f"<cim:{name}>{text}</cim:{name}>"


def link(name, target):
    return f'<cim:{name} rdf:resource="{target}"/>'


def thing(cim_class, name, *lines):
    return f'<cim:{cim_class} rdf:ID="_{name}">{"".join(lines)}</cim:{cim_class}>'


def point(curve, x, y):
    figures = value("CurveData.xvalue", x), value("CurveData.y1value", y)
    return thing("CurveData", f"p{x}", link("CurveData.Curve", f"#_{curve}"), *figures)


@pytest.fixture
def run(market, tmp_path):
    return lambda content, **options: import_files(written(tmp_path, content, "model.xml"), **options)


def test_the_demo_parses_with_rdflib_and_uses_only_what_the_cim_has(run, shared):
    standard, graph = Standard(shared), rdflib.Graph()
    demo.populate("unused")
    for name, kind in KINDS.items():
        if kind.in_cim and (name == "resources" or not kind.dated) and kind not in BID_KINDS:
            graph.parse(data=exported(name, "rdf"), format="xml")
    registry = {"RegisteredGenerator", "CurveData", "ResourceVerifiableCosts", "ElectronicAddress"}
    market = {"GeneratingBid", "BidPriceCurve", "DotInstruction", "InstructionClearingDOT", "Trade", "Commitments"}
    assert registry | market <= standard.check(graph)


def test_an_export_that_another_tool_wrote_out_again_is_unchanged(run):
    regions = [{"low_mw": low, "high_mw": low + 1} for low in (7, 1, 5, 3)]
    curve = {"points": [[x, 9000 + x] for x in range(1, 13)]}
    load(unit(forbidden_regions=regions, verifiable_costs=curve, price_set_flag_da="S", domains=["B", "A"], pnode="N"))
    MarketParticipant.objects.create(mrid="P", street_address_town="Alder", postal_address_town="Birch")
    graph = rdflib.Graph()
    for name in ("generators", "participants"):
        graph.parse(data=exported(name, "rdf"), format="xml")
    assert set(graph.objects(None, rdflib.URIRef(f"{CIM}RegisteredResource.priceSetFlagDA"))) == {
        rdflib.URIRef(f"{CIM}YesNo.NO")
    }
    assert list(map(str, graph.objects(None, rdflib.URIRef(f"{OWN}RegisteredResource.price_set_flag_da")))) == ["S"]
    report = run(graph.serialize(format="xml"))
    assert (counts(report), report.findings) == ((0, 0, 2, 0), [])


def test_an_export_as_of_a_date_restores_that_state_whole(run):
    load(unit(since="2020-01-01", name="Old"), unit(since="2021-01-01", name="New", pnode="N1"))
    kind, then, output = KINDS["generators"], parse_time("2020-06-01T00:00Z"), io.BytesIO()
    write_rdf(kind, kind.stream(kind.visible(None, as_of=then)), output, then)
    assert b"scenarioTime>2020-06-01T00:00:00Z<" in output.getvalue()
    assert counts(run(output.getvalue())) == (0, 1, 0, 0)
    assert (registered()["name"], "pnode" in registered()) == ("Old", False)


@pytest.mark.parametrize(
    ("namespace", "edition", "encoding"), [(CIM, 1, "utf-8"), (CIM16, 1, "utf-16"), (CIM16, 2, "utf-8-sig")]
)
def test_both_editions_and_namespaces_are_read_with_associations_from_either_end(run, namespace, edition, encoding):
    load(unit(name="Kept"))
    rest = [
        thing("Pnode", "n", value("IdentifiedObject.mRID", "N1"), link("Pnode.RegisteredResources", "#_g")),
        thing("RampRateCurve", "c", link("RampRateCurve.RegisteredResource", "#_g")),
        point("c", 100, 3),
        point("c", 20, 2),
        thing(
            "ResourceCertification",
            "q",
            link("ResourceCertification.RegisteredResource", "#_g"),
            link("ResourceCertification.type", f"{namespace}ResourceCertificationKind.Energy"),
        ),
    ]
    body = generator(
        value("RegisteredGenerator.commercialOperationDate", "2020-01-01T00:00:00Z"),
        link("RegisteredGenerator.unitType", f"{namespace}UnitType.GTUR"),
        rest="\n".join(rest),
    )
    if edition == 2:
        body = body.replace('rdf:ID="_', 'rdf:about="urn:uuid:').replace('"#_', '"urn:uuid:')
    report = run(document(body, namespace).encode(encoding))
    assert (counts(report), rules(report.findings)) == ((1, 1, 0, 0), [])
    state = registered()
    assert (state["name"], state["pnode"], state["unit_type"]) == ("Kept", "N1", "GTUR")
    assert state["commercial_operation_date"] == parse_time("2020-01-01T00:00Z")
    assert state["ramp_rate_curves"] == [{"points": [[20, 2, None], [100, 3, None]]}]
    assert (state["certifications"], "market_certifications" in state) == ([{"type": "Energy"}], False)


def test_the_standards_example_is_read(run, shared):
    run((shared / "cim/example.rdf.xml").read_bytes(), skip_invalid=True)
    state = registered("00000001-aaaa-4bbb-8ccc-dddddddddddd")
    wanted = {"low_control_limit": Decimal("20.5"), "dispatchable": False, "quick_start_flag": True, "rmr_flag": "1"}
    assert state.items() >= wanted.items()


def test_as_a_user_it_is_a_change_request_and_what_is_unknown_is_reported(run, registrar):
    body = generator(
        value("RegisteredGenerator.maximumOperatingLimt", 5), rest=thing("Breaker", "a") + thing("Breaker", "b")
    )
    report = run(document(body), user=registrar)
    assert (ChangeRequest.objects.get(pk=report.change_request).status, Resource.objects.count()) == ("Submitted", 0)
    unknown_property, unknown_class = report.findings
    assert (unknown_property.rule, unknown_property.place.row) == ("file.unknown-property", 4)
    assert "'cim:RegisteredGenerator.maximumOperatingLimit'?" in unknown_property.message
    assert (unknown_class.rule, "2 times" in unknown_class.message) == ("file.unknown-class", True)


def test_a_link_may_lead_into_another_file(market, tmp_path):
    nodes = thing("Pnode", "n", value("IdentifiedObject.mRID", "N1"))
    units = generator(link("RegisteredResource.Pnode", "#_n"))
    report = import_files(written(tmp_path, document(units), "a.xml"), written(tmp_path, document(nodes), "b.xml"))
    assert (report.findings, registered()["pnode"], Pnode.objects.get().mrid) == ([], "N1", "N1")


LIMIT, CURVE = "RegisteredGenerator.maximumOperatingLimit", link("RegisteredGenerator.FuelCostCurve", "#_c")
KILOWATTS = link("Curve.xUnit", f"{CIM}UnitSymbol.W"), link("Curve.xMultiplier", f"{CIM}UnitMultiplier.k")
BAD = {
    "entity": (document(generator(value(LIMIT, "&a;")), prolog='<!DOCTYPE r [<!ENTITY a "1">]>'), None, "DOCTYPE"),
    "DTD in UTF-16": (document(generator(), prolog='<!DOCTYPE r SYSTEM "r.dtd">').encode("utf-16"), None, "DOCTYPE"),
    "cut short": (document(generator())[:-12], 4, "not valid XML"),
    "other XML": ('<?xml version="1.0"?><Workbook/>', 1, "not rdf:RDF"),
    "other namespace": (document(generator(), "urn:other#"), None, "CIM100"),
    "deep": (document("<cim:A>" * 40 + "</cim:A>" * 40), 3, "nested"),
    "bad value": (document(generator(value(LIMIT, "high"))), 4, "'high' is not a number"),
    "two values": (document(generator(value(LIMIT, 1), value(LIMIT, 2))), 4, "both '1' and '2'"),
    "text for a link": (document(generator(value("RegisteredResource.Pnode", "N1"))), 4, "rdf:resource"),
    "absent part": (document(generator(CURVE)), 4, "does not describe"),
    "other unit": (
        document(generator(CURVE, rest=thing("FuelCostCurve", "c", *KILOWATTS) + point("c", 1, 1))),
        4,
        "in MW",
    ),
}


@pytest.mark.parametrize("fault", BAD)
def test_a_bad_file_is_refused_with_its_line_and_cause(run, fault):
    content, line, words = BAD[fault]
    [finding] = [finding for finding in run(content).findings if finding.is_error]
    assert (finding.place.row, words in finding.message) == (line, True), finding
    assert not Resource.objects.exists()
