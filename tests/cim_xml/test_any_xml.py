"""What holds of every XML layout."""

import zipfile

import pytest
from django.db import transaction
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

from bidding.kinds import ALL_BIDS
from marketreg import importing
from marketreg.core.files import limits
from marketreg.core.files.opening import open_bytes, open_path
from marketreg.core.files.options import ImportOptions
from marketreg.core.files.unreadable import Unreadable
from marketreg.core.senders import OPERATOR
from resources import queries
from tests.bids.making import open_day
from tests.cim_xml import making
from tests.cim_xml.making import ONE, TWO, errors, held, stated, thing, timed
from tests.factories import load, participant_user, unit
from tests.files.test_public_files_whole import XML_FILES
from tests.workbench.test_import import Importing

DAY = "2090-01-05"
SAMPLES = {
    "units": making.unit_list(
        making.series("2020-01-01", units={TWO: 300}),
        making.series("2022-01-01", units={TWO: 310, making.eic("THREE"): 20}),
    ),
    "outage": making.outage(
        making.period({1: 80, 3: 0}), making.period({1: 5}, "2090-01-01T04:00Z", "2090-01-01T06:00Z"), status="A05"
    ),
    "bids": making.bid_set(
        making.bid(
            DAY,
            making.product(
                "EN",
                timed("BidSchedule", DAY, "08:00", "09:00", making.curve((50, 20), (90, 30))),
                timed("Nomination", DAY, "09:00", "09:10", making.minutes({5: 10, 10: 12})),
            ),
            making.ramps((None, 2, 3)),
            resource=ONE,
        )
    ),
    "network": making.rdf(
        thing(
            "HydroGeneratingUnit",
            f"_{TWO}",
            stated("IdentifiedObject.name", "Weir"),
            stated("GeneratingUnit.maxOperatingP", 90_000_000, "http://iec.ch/TC57/CIM100#UnitSymbol.watt"),
        )
    ),
}
ODD_VALUES = ("", "NaN", "-INF", "1e400", "-1", "0", "9" * 30, "0001-01-01T00:00:00+14:00", "9999-12-31T24:00:00Z")
ODD_VALUES += ("2999-12-31T24:00:00", "1900-01-01", "PT0M", "P9999D", "..", "é\u202e", "x" * 5000, "99999999999999")


@pytest.fixture
def generator(market):
    load(unit(ONE, maximum_operating_limit=200, market_participant="A"))


def outcome(content):
    """Whether the import had anything to say, and all that it stored, which is then undone."""
    with transaction.atomic():
        try:
            report = importing.import_sources(open_bytes("sample.xml", content), ImportOptions())
        except Unreadable:
            return ["unreadable"], None
        timelines = queries.timelines([TWO, making.eic("THREE"), making.PLANT])
        units = {
            mrid: [(span.start, span.values | {"last_modified": None}) for span in each.spans]
            for mrid, each in timelines.items()
        }
        bids = [
            (each["product_bids"], each["raise_ramp_rate"], each["lower_ramp_rate"], each["status"])
            for each in ALL_BIDS.stream(ALL_BIDS.visible(OPERATOR))
        ]
        stored = units, held(), bids
        transaction.set_rollback(True)
    return report.findings, stored


def cut(data, root, content):
    return content[: data.draw(st.integers(0, len(content.rstrip()) - 1))]


def reordered(data, root, content):
    for element in list(root.iter()):
        # Only the points of a price curve are known by their order.
        if len(element) > 1 and not element.tag.endswith("BidPriceCurve"):
            element[:] = data.draw(st.permutations(list(element)))
    return etree.tostring(root)


def misspelt(data, root, content):
    element = data.draw(st.sampled_from(list(root.iter())))
    name = etree.QName(element)
    at, letter = data.draw(st.integers(1, len(name.localname) - 1)), data.draw(st.sampled_from(["", "q", "Z"]))
    element.tag = etree.QName(name.namespace, name.localname[:at] + letter + name.localname[at + 1 :])
    return etree.tostring(root)


@pytest.mark.parametrize("spoil", [cut, reordered, misspelt])
@pytest.mark.parametrize("layout", SAMPLES)
def test_spoilt_input_gives_a_finding_or_the_right_result(generator, layout, spoil):
    content = SAMPLES[layout].encode()
    findings, right = outcome(content)
    assert (findings, any(right)) == ([], True)

    @settings(max_examples=10 if spoil is reordered else 30)
    @given(st.data())
    def check(data):
        findings, stored = outcome(spoil(data, etree.fromstring(content), content))
        assert stored == right or (findings and spoil is not reordered)

    check()


@pytest.mark.parametrize("layout", SAMPLES)
def test_odd_values_and_lost_or_doubled_elements_never_crash(generator, layout):
    @given(st.data())
    def check(data):
        root = etree.fromstring(SAMPLES[layout])
        element = data.draw(st.sampled_from(list(root.iterdescendants())))
        if not len(element) and data.draw(st.integers(0, 3)):
            element.text = data.draw(st.sampled_from(ODD_VALUES))
        elif data.draw(st.booleans()):
            element.getparent().remove(element)
        else:
            element.addnext(etree.fromstring(etree.tostring(element, with_tail=False)))
        report = importing.import_sources(open_bytes("sample.xml", etree.tostring(root)), ImportOptions(dry_run=True))
        assert report.findings or report.stored

    check()


@pytest.mark.parametrize("layout", SAMPLES)
def test_a_document_type_and_its_entities_are_refused(run, layout, tmp_path):
    (tmp_path / "secret").write_text("A SECRET")
    for prolog in ('<!DOCTYPE d [<!ENTITY e "x">]>', f'<!DOCTYPE d [<!ENTITY e SYSTEM "{tmp_path / "secret"}">]>', ""):
        for encoding in ("utf-8", "utf-16"):
            report = run((prolog + SAMPLES[layout].replace("</", "&e;</", 1)).encode(encoding))
            assert errors(report) == [("file.unreadable", None)]
            assert ("DOCTYPE" if prolog else "'e' not defined") in report.findings[0].message


@pytest.mark.parametrize("layout", SAMPLES)
def test_xml_beyond_a_limit_is_refused(run, layout, monkeypatch):
    deep = SAMPLES[layout].replace("</", "<a>" * 32 + "</a>" * 32 + "</", 1)
    assert errors(run(deep)) == [("file.too-large", None)]
    monkeypatch.setattr(limits, "MOST_DOCUMENT_BYTES", 0)
    assert errors(run(SAMPLES[layout])) == [("file.too-large", None)]


def filled(element, path=""):
    """The path of each text and attribute, as a report gives it, with its element and the attribute's name."""
    if (element.text or "").strip():
        yield path, element, ""
    yield from ((f"{path}/@{name}", element, name) for name in element.keys() if "{" not in name)  # noqa: SIM118
    for child in element:
        yield from filled(child, f"{path}/{etree.QName(child).localname}".lstrip("/"))


@pytest.mark.parametrize("pattern", XML_FILES)
def test_all_of_a_public_file_is_read_or_named(shared, market, pattern):
    [path] = (shared / "data").glob(pattern)
    sources = open_path(path)
    report = importing.import_sources(sources, ImportOptions(dry_run=True))
    assert not {"file.layout", "value.invalid", "value.required"} & {each.rule for each in report.findings}
    assert len(sources) == (len(zipfile.ZipFile(path).namelist()) if path.suffix == ".zip" else 1)
    for source in sources:
        named = {entry.name for entry in report.not_read if entry.file == source.name}
        read = set()
        for name, element, attribute in filled(source.document.root.node):
            if (element, attribute) in source.document.taken:
                read.add(name.rpartition("/")[2])
            else:
                assert any(f"{name}/".startswith(f"{each}/") for each in named), name
        assert named
        assert read & {"nominalP", "quantity"}


def test_each_layout_is_previewed_and_submitted_in_the_browser(generator, registrar):
    owner = participant_user("A")
    bids = making.bid_set(making.priced(open_day(), (50, 20), resource=ONE))
    for user, text, created in [(owner, SAMPLES["outage"], 1), (owner, bids, 1), (registrar, SAMPLES["units"], 2)]:
        upload = Importing(user, text, "sample.xml")
        assert upload.counts() == (created, 0, 0, 0)
        upload.press("_submit", reason="As published")
    assert "TimeSeries/MktPSRType/nominalIP_PowerSystemResources.nominalP" in upload.page.text
    assert set(upload.proposed()) == {TWO, making.eic("THREE")}
    assert (held(), ALL_BIDS.visible(OPERATOR).get().status) == ([(0, 2, 80), (2, 4, 0), (4, 6, 5)], "Valid")
