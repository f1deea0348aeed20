"""A reserve's trapezium, by each way in and out."""

import json
import re

import pytest

from bidding.admin import detail
from bidding.models import ProductBid, ResourceBid
from bidding.offers import TRAPEZIUM
from tests.bids.making import DAY, open_day, row, send_one
from tests.bids.test_products import GRID
from tests.clients import Api, counts, import_files, inputs, signed_in, written
from tests.factories import load, staff, unit
from tests.files.exports import exported

CORNERS = dict(zip(TRAPEZIUM, (10, 20, 92, 100), strict=True))
RESERVE = {"product": "RU", "mw_1": 40, "maximum_economic_mw": 8, **CORNERS}


@pytest.fixture
def certified(trader):
    load(unit("G1", certifications=[{"type": "RegulationUp", "certified_mw": 8}]))
    return trader


def with_energy(user, **changes):
    energy = row(mw_1=60, minimum_economic_mw=10, maximum_economic_mw=60)
    return send_one(user, energy, row(**RESERVE | changes))


@pytest.mark.parametrize(
    ("change", "found"),
    [
        ({}, []),
        ({"low_breakpoint": 92}, []),
        ({"low_breakpoint": 93}, [("bid.trapezium", "low_breakpoint")]),
        ({"enablement_minimum": 21}, [("bid.trapezium", "enablement_minimum")]),
        ({"enablement_maximum": 91}, [("bid.trapezium", "high_breakpoint")]),
        ({"high_breakpoint": None}, [("bid.trapezium", "high_breakpoint")]),
        ({"maximum_economic_mw": 9}, [("bid.certification", "maximum_economic_mw")]),
        ({"maximum_economic_mw": -1}, [("bid.registered-limits", "maximum_economic_mw")]),
        ({"maximum_economic_mw": 101, "mw_1": 8}, [("bid.registered-limits", "maximum_economic_mw")]),
    ],
)
def test_its_corners_are_in_order_and_its_height_is_no_output(certified, change, found):
    verdict = with_energy(certified, **change)
    assert ([(each.rule, each.field) for each in verdict.findings], verdict.is_valid) == (found, not found)
    # Under a load, these are warnings.
    assert with_energy(None, **change).is_valid


def test_energy_has_none(trader):
    assert [each.rule for each in send_one(trader, row(**CORNERS)).findings] == ["bid.trapezium"]


def test_it_is_part_of_what_a_bid_offers(certified):
    outcomes = [with_energy(certified, low_breakpoint=mw).outcome for mw in (20, 20, 21)]
    assert outcomes == ["created", "unchanged", "updated"]


@pytest.mark.parametrize("form", ["csv", "xlsx", "json", "rdf"])
def test_an_export_holds_it(certified, tmp_path, form):
    with_energy(certified)
    report = import_files(written(tmp_path, exported("bids", form), f"bids.{form}"))
    assert (counts(report), report.findings) == ((0, 0, 1, 0), [])


def test_engines_get_it_and_the_page_draws_it(certified):
    with_energy(certified)
    entries = Api(staff("dispatcher")).get("clearing-inputs/", instruction_time=f"{DAY} 08:30").json()["results"]
    [periods] = [each["bid"]["product_bids"] for each in entries if each["resource"] == "G1"]
    assert [periods[1][name] for name in ("maximum_economic_mw", *TRAPEZIUM)] == [8, 10, 20, 92, 100]
    page = signed_in(certified).get(detail.address(ResourceBid.objects.get().pk), {"period": 1}).text
    assert ">10, 20, 92, 100<" in page
    drawn = json.loads(re.search('id="trapezium"[^>]*>(.*?)</script>', page)[1])
    assert drawn["series"][0]["points"] == [[10, 0], [20, 8], [92, 8], [100, 0]]


def test_the_grid_edits_it_and_an_edit_of_energy_leaves_its_height(trader):
    load(unit("G1", certifications=[{"type": "RegulationUp"}]))
    day, browser = open_day(), signed_in(trader)
    send_one(None, row(day=day, mw_1=60, maximum_economic_mw=30), row(day=day, **RESERVE | {"maximum_economic_mw": 30}))

    def edit(product, column, text):
        address = f"{GRID}?resource=G1&market_type=DAM&trading_date={day}&product={product}"
        form = inputs(browser.get(address))
        [cell] = [name for name, shown in form.items() if name.endswith(f"-{column}") and shown and name[0].isdigit()]
        assert browser.post(address, form | {cell: text, "_submit": ""}).status_code == 302

    edit("RU", "low_breakpoint", "25")
    edit("EN", "maximum_economic_mw", "55")
    reserve = ProductBid.objects.get(bid__state="Valid", product="RU")
    assert [getattr(reserve, name) for name in ("maximum_economic_mw", *TRAPEZIUM)] == [30, 10, 25, 92, 100]
