from decimal import Decimal

from bidding.default_bids import default_bid
from marketreg.core.schema import without_blanks
from tests.clients import import_files
from tests.factories import unit

UNIT = {
    "minimum_operating_limit": 10,
    "maximum_operating_limit": 30,
    "heat_rate_curve": {"points": [[10, 12000], [20, None, 9000], [30, None, 8000]]},
    "minimum_load_fuel_cost": 4,
    "operating_maintenance_cost": 2,
    "start_up_fuel_curve": {"points": [[0, 10]]},
    "other_start_up_cost": 5,
    "min_load_cost": 777,
    "start_up_cost_curves": [{"points": [[0, 888]]}],
}


def figures(**changes):
    bid = default_bid(without_blanks(unit(**UNIT | changes).values), Decimal(10))
    segments = [(segment["mw"], float(segment["price"])) for segment in bid.segments]
    return segments, bid.min_load_cost, [start["cost"] for start in bid.start_up_costs], bid.missing


def test_the_worked_example(shared, reader):
    import_files(shared / "data/rts-gmlc/gen.csv")
    bid = reader.one("default-bids", "101_CT_1")
    assert [(segment["mw"], segment["price"]) for segment in bid["segments"]] == [
        (12, 107.65),
        (16, 107.88),
        (20, 117.85),
    ]
    assert (bid["min_load_cost"], bid["start_up_costs"][0]["cost"]) == (1085.78, 51.75)
    assert bid["segments"][0]["working"].startswith("(9.456 MMBtu/MWh")
    assert [start["cost"] for start in reader.one("default-bids", "101_STEAM_3")["start_up_costs"]] == [
        7144.02,
        10276.95,
        11172.01,
    ]
    assert len(reader.all("default-bids")) == 158


def test_prices_are_raised_so_that_they_never_fall():
    assert figures() == ([(20, 41.8), (30, 41.8)], 500, [45], [])


def test_a_registered_cost_basis_uses_the_registered_figures():
    assert figures(minimum_load_cost_basis="REGC", start_up_cost_basis="REGC")[1:3] == (777, [888])


def test_averages_give_their_increments_and_the_curve_ends_at_the_maximum():
    averages = {"points": [[10, 12000], [20, 10000], [40, 10000]]}
    assert figures(heat_rate_curve=averages, minimum_operating_limit=15)[:2] == ([(20, 37.4), (30, 46.2)], 670)


def test_plant_that_burns_nothing_offers_at_its_running_cost_and_a_gap_is_named():
    assert figures(heat_rate_curve=None, unit_type="WIND")[0] == [(30, 2.2)]
    assert figures(heat_rate_curve=None)[::3] == ([], ["a heat rate curve"])
    assert figures(minimum_load_fuel_cost=None)[::3] == ([], ["a fuel price"])
