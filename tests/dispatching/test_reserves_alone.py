"""A real-time bid that has no energy leaves the day-ahead bid's energy in force."""

import pytest

from tests.bids.making import DAY, row, send
from tests.clients import Api, signed_in
from tests.factories import load, staff, unit


@pytest.fixture
def reader(trader):
    """From 10:00, G1 rebids only its reserve. G2 rebids its energy, but only until 10:30."""
    load(unit(certifications=[{"type": "SpinningReserve", "certified_mw": 10}]))
    hour = {"start": "10:00", "stop": "11:00"}
    verdicts = send(
        None,
        row(**hour, maximum_economic_mw=40),
        row(**hour, product="SR", mw_1=9, price_1=1),
        row(**hour, market_type="RTM", product="SR", mw_1=5, price_1=2),
        row("G2", **hour, price_1=30),
        {
            "resource": "G2",
            "market_type": "RTM",
            "start_time": f"{DAY} 10:00",
            "stop_time": f"{DAY} 11:00",
            "product_bids": [{"stop_time": f"{DAY} 10:30", "points": [[60, 35]]}],
        },
    )
    assert [verdict.status for verdict in verdicts] == ["Valid"] * 4
    return staff("reader")


def offered(bid):
    return bid and (bid["market_type"], [(period["product"], period["points"]) for period in bid["product_bids"]])


def test_the_supply_stack_has_the_day_ahead_energy(reader):
    def stack(query):
        page = signed_in(reader).get(f"/admin/bidding/resourcebid/stack/?at={DAY} {query}").context["page"]
        return [(block.resource, block.mw, block.price) for block, _, _ in page]

    assert stack("10:15") == [("G1", 40, 20), ("G2", 60, 35)]
    assert stack("10:30") == [("G1", 40, 20), ("G2", 50, 30)]
    assert stack("10:15&market_type=RTM") == [("G2", 60, 35)]


def test_a_clearing_engine_is_given_both_bids_and_the_day_ahead_limits(reader):
    first, second = Api(reader).read("clearing-inputs/", instruction_time=f"{DAY} 10:30")["results"][1:3]
    assert (first["resource"], first["maximum_mw"]) == ("G1", 40)
    assert offered(first["bid"]) == ("DAM", [("EN", [[50, 20]])])
    assert offered(first["reserve_bid"]) == ("RTM", [("SR", [[5, 2]])])
    assert (offered(second["bid"]), second["reserve_bid"]) == (("RTM", [("EN", [[60, 35]])]), None)


@pytest.mark.parametrize("page_size", [1, 10])
def test_standing_bids_lists_the_energy_beside_the_real_time_bid(reader, page_size):
    listed = Api(reader).all("standing-bids", at=f"{DAY} 10:15", page_size=page_size)
    assert [(bid["resource"], *offered(bid)) for bid in listed] == [
        ("G1", "DAM", [("EN", [[50, 20]])]),
        ("G1", "RTM", [("SR", [[5, 2]])]),
        ("G2", "RTM", [("EN", [[60, 35]])]),
    ]
