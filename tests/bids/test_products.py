"""Products are data: an admin adds a service, and everything follows."""

import pytest
import rdflib

from bidding.models import BidMarket, BidPriceCap
from bidding.models.enums import Product
from marketreg import installation
from resources.models import MarketProduct
from resources.models.products import STANDARD, forget_catalogue, terms_of
from tests.bids.making import DAY, row, send_one
from tests.clients import Api, counts, import_files, inputs, signed_in, written
from tests.core.standard import Standard
from tests.factories import load, registered, rules, staff, unit
from tests.files.exports import exported

ADD = "/admin/resources/marketproduct/add/"
GRID = "/admin/bidding/resourcebid/enter/"
FAST = {"code": "FAST_RESPONSE", "name": "Fast response", "direction": "Up", "needs_own_certification": "on"}
FIVE = ["EN", "RU", "RD", "SR", "NR"]


@pytest.fixture
def admin(market):
    return signed_in(staff("admin"))


@pytest.fixture
def added(trader, admin):
    """The service is added and opened in the admin, and G1 is certified for 30 MW of it."""
    assert admin.post(ADD, FAST).status_code == 302
    page = f"/admin/bidding/bidmarket/{BidMarket.objects.get(market_type='DAM').pk}/change/"
    assert admin.post(page, inputs(admin.get(page)) | {"products": ["EN", "FAST_RESPONSE"]}).status_code == 302
    load(unit("G1", certifications=[{"type": "FAST_RESPONSE", "certified_mw": 30}]))


def test_the_enumeration_and_the_data_agree():
    assert [(each.code, each.name) for each in STANDARD.values()] == Product.choices


def test_an_unknown_product_is_refused_with_those_that_there_are(trader):
    verdict = send_one(trader, row(product="FAST_RESPONSE"))
    assert verdict.outcome == "refused"
    assert "LFD (Load following down)." in verdict.findings[0].message


def test_an_added_service_is_bid_capped_awarded_and_described(added, trader, admin, reader):
    cap = {"product": "FAST_RESPONSE", "floor": 0, "hard_cap": 25}
    assert admin.post("/admin/bidding/bidpricecap/add/", cap).status_code == 302
    assert str(BidPriceCap.objects.get(product="FAST_RESPONSE")) == "All markets, Fast response"
    assert rules(send_one(trader, row(product="Fast response", mw_1=30, price_1=26)).findings) == ["bid.price"]
    for beyond in (row(product="FAST_RESPONSE", mw_1=31), row("G2", product="FAST_RESPONSE", mw_1=30)):
        assert rules(send_one(trader, beyond).findings) == ["bid.certification"]
    assert send_one(trader, row(product="fast_response", mw_1=30)).outcome == "created"
    assert reader.all("bids", status="Valid")[0]["product_bids"][0]["product"] == "FAST_RESPONSE"

    award = {"resource": "G1", "market_type": "DAM", "product": "FAST_RESPONSE", "award_mw": 5}
    award["interval_start_time"] = f"{DAY} 08:00"
    answer = Api(staff("dispatcher")).post("awards/", [award])
    assert answer.status_code in (200, 201), answer.json()
    assert [each["award_mw"] for each in reader.all("awards", product="FAST_RESPONSE")] == [5]

    grid = {"resource": "G1", "market_type": "DAM", "trading_date": DAY, "product": "FAST_RESPONSE"}
    assert '<option value="FAST_RESPONSE" selected>Fast response' in signed_in(trader).get(GRID, grid).text


def test_the_description_of_the_api_follows_without_a_restart(admin, reader):
    def listed():
        description = reader.client.get("/api/v1/schema/", headers={"Accept": "application/json"}).json()
        shapes = description["components"]["schemas"]
        period = shapes["GeneratingBid"]["properties"]["product_bids"]["items"]["properties"]
        certification = shapes["RegisteredGenerator"]["properties"]["certifications"]["items"]["properties"]
        return period["product"]["enum"][-1], certification["type"]["enum"][-1]

    assert listed() == ("LFD", "SynchronousCondenser")
    admin.post(ADD, FAST)
    assert listed() == ("FAST_RESPONSE", "FAST_RESPONSE")
    added = {"code": "FAST_RESPONSE", "name": "Fast response", "direction": "Up", "certifications": ["FAST_RESPONSE"]}
    assert reader.read("products/")["results"][-1] == added


def test_rdf_gives_an_added_service_no_literal_that_the_cim_lacks(added, trader, shared, tmp_path):
    send_one(trader, row(product="FAST_RESPONSE", mw_1=30), row())
    for kind, records in (("bids", 1), ("generators", 3)):
        graph = rdflib.Graph().parse(data=exported(kind, "rdf"), format="xml")
        Standard(shared).check(graph)
        report = import_files(written(tmp_path, graph.serialize(format="xml"), f"{kind}.rdf"))
        assert (counts(report)[:2], report.has_errors) == ((0, 0), False), report.findings
        assert counts(report)[2] >= records
    assert registered()["certifications"] == [{"type": "FAST_RESPONSE", "certified_mw": 30}]


def test_a_script_that_has_read_nothing_yet_knows_an_added_service(added):
    forget_catalogue()
    assert terms_of("FAST_RESPONSE").needs == ("FAST_RESPONSE",)
    forget_catalogue()
    assert unit("G2", certifications=[{"type": "Fast response"}]).values["certifications"][0]["type"] == "FAST_RESPONSE"


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"code": "R_U"}, "mistaken for the product RU"),
        ({"code": "ENERGY"}, "mistaken for the product EN"),
        ({"name": "spinning Reserve"}, "mistaken for the product SR"),
        ({"code": "<b>"}, "Use capitals"),
        ({"code": "RU"}, "already exists"),
        ({"direction": ""}, "needs a direction"),
    ],
)
def test_a_product_that_could_mislead_is_not_added(admin, change, complaint):
    assert complaint in admin.post(ADD, FAST | change).text
    assert MarketProduct.objects.count() == 9


def test_a_code_never_changes(added, admin):
    product = MarketProduct.objects.get(code="FAST_RESPONSE")
    admin.post(f"/admin/resources/marketproduct/{product.pk}/change/", FAST | {"code": "OTHER", "name": "Quick"})
    product.refresh_from_db()
    assert (product.code, product.name) == ("FAST_RESPONSE", "Quick")


@pytest.mark.parametrize("preset", ["nem"])
@pytest.mark.parametrize(("hard_cap", "upgraded_cap"), [(25_000, 30_000), (18_000, 18_000)])
def test_an_upgraded_nem_market_gains_the_services_once_and_keeps_its_settings(market, hard_cap, upgraded_cap):
    MarketProduct.objects.all().delete()
    BidPriceCap.objects.update(hard_cap=hard_cap)
    BidMarket.objects.filter(market_type="DAM").update(products=FIVE[:4], max_segments=7, segments_each_way=False)
    BidMarket.objects.filter(market_type="RTM").update(products=["EN"])
    installation.set_up_market()
    day_ahead, real_time = BidMarket.objects.order_by("market_type")
    services = [f"{way}{speed}" for way in ("RAISE", "LOWER") for speed in ("1SEC", "6SEC", "60SEC", "5MIN")]
    assert (day_ahead.products, day_ahead.max_segments, real_time.products) == (FIVE[:4] + services, 7, ["EN"])
    assert BidPriceCap.objects.get().hard_cap == upgraded_cap
    assert (terms_of("LOWER5MIN").direction, terms_of("LOWER5MIN").needs) == ("Down", ("LOWER5MIN",))

    BidMarket.objects.update(products=FIVE)
    installation.set_up_market()
    assert [each.products for each in BidMarket.objects.all()] == [FIVE, FIVE]
