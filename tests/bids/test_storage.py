"""Stored energy in bids. G1 is a battery of -80 to 100 MW, which holds 10 to 200 MWh."""

import pytest
from django.db import transaction
from django.urls import reverse
from django.utils.http import urlencode

from bidding import queries
from bidding.admin import detail
from bidding.models import ResourceBid
from marketreg.core.values import parse_time
from tests.bids.making import open_day, row, send, send_one
from tests.clients import counts, import_files, inputs, signed_in, written
from tests.factories import load, rules, unit
from tests.files.exports import exported

BATTERY = {"minimum_operating_limit": -80, "rated_energy": 200, "minimum_stored_energy": 10}
STORED = {"initial_stored_energy": 60, "minimum_stored_energy": 50, "maximum_stored_energy": 150}


@pytest.fixture(autouse=True)
def battery(trader):
    load(unit(**BATTERY))


def stored_energy():
    """For each valid bid: its initial energy, and each period's minimum."""
    offers = queries.offers(list(ResourceBid.objects.filter(state="Valid").order_by("start_time"))).values()
    return [
        (offer.values.get("initial_stored_energy"), [each.get("minimum_stored_energy") for each in offer.periods])
        for offer in offers
    ]


def grid(trader, day, market_type="DAM"):
    choice = {"resource": "G1", "market_type": market_type, "trading_date": day}
    address, client = f"{reverse('admin:bidding_enter')}?{urlencode(choice)}", signed_in(trader)
    page = client.get(address)
    keys = [line.key for line in page.context["sheet"].lines]
    return keys, lambda cells: client.post(address, inputs(page) | cells | {"_submit": ""})


@pytest.mark.parametrize(
    ("field", "keeps", "breaks", "rule"),
    [
        ("initial_stored_energy", 0, -1, "range"),
        ("initial_stored_energy", 200, 200.1, "registered-limits"),
        ("minimum_stored_energy", 10, 9.9, "registered-limits"),
        ("minimum_stored_energy", 10, -1, "range"),
        ("minimum_stored_energy", 150, 150.1, "limit-order"),
        ("maximum_stored_energy", 200, 200.1, "registered-limits"),
    ],
)
def test_stored_energy_is_in_range_and_in_order(trader, field, keeps, breaks, rule):
    assert send_one(trader, row(**STORED | {field: keeps})).findings == []
    verdict = send_one(trader, row(**STORED | {field: breaks}))
    assert (verdict.outcome, [(f.rule, f.field) for f in verdict.findings]) == ("invalid", [(f"bid.{rule}", field)])


def test_stored_energy_belongs_to_the_energy_of_a_generator(trader):
    assert rules(send_one(trader, row(product="RC", minimum_stored_energy=50)).findings) == ["bid.range"]
    assert {(f.rule, f.field) for f in send_one(trader, row("L1", **STORED)).findings} == {
        ("value.unknown-field", name) for name in STORED
    }


def test_a_fingerprint_changes_only_with_stored_energy(trader):
    send_one(trader, row(maximum_economic_mw=50, self_sched_mw=20, no_load_cost=5))
    # As release 0.1.0 stored it.
    assert ResourceBid.objects.get().fingerprint == "b4c46fd6dc1d05d2fc17ab245aae6558"
    outcomes = [send_one(trader, row(**STORED | {name: 100})).outcome for name in (*STORED, "maximum_stored_energy")]
    assert outcomes == ["updated", "updated", "updated", "unchanged"]


def test_a_long_row_has_its_initial_energy_first_and_its_bounds_last(trader):
    send(trader, row(market_type="RTM", stop="11:00", **STORED))
    assert stored_energy() == [(60, [None]), (None, [None]), (None, [50])]


@pytest.mark.parametrize("form", ["csv", "xlsx", "json", "rdf"])
def test_stored_energy_comes_back_from_an_export(trader, tmp_path, form):
    with transaction.atomic():
        send_one(trader, row(**STORED), row(start="09:00", stop="10:00"))
        path = written(tmp_path, exported("bids", form), f"bids.{form}")
        assert counts(import_files(path)) == (0, 0, 1, 0)
        transaction.set_rollback(True)
    import_files(path)
    assert stored_energy() == [(60, [50, None])]


def test_a_battery_is_bid_both_ways_in_the_grid(trader):
    day = open_day()
    keys, submit = grid(trader, day)
    cells = {"minimum_economic_mw": -80, "mw_1": -30, "price_1": 5, "mw_2": 100, "price_2": 90}
    cells |= {"minimum_stored_energy": 50}
    response = submit({f"{keys[8]}-{name}": value for name, value in cells.items()} | {"initial_stored_energy": 60})
    bid = ResourceBid.objects.get()
    assert (response.url, stored_energy(), bid.errors.count()) == (detail.address(bid.pk), [(60, [50])], 0)
    [period] = queries.offers([bid])[bid.pk].effective_periods()
    assert (period["start_time"], period["minimum_economic_mw"]) == (parse_time(f"{day} 08:00"), -80)
    assert [tuple(point) for point in period["points"]] == [(-30, 5), (100, 90)]
    page = signed_in(trader).get(response.url).text
    assert all(text in page for text in ("Initial stored energy", "60 MWh", "Minimum stored energy", "50 MWh"))


def test_the_grid_keeps_the_bound_of_a_long_period_at_its_end(trader):
    day = open_day()
    send_one(None, row(day=day, stop="11:00", **STORED))
    grid(trader, day)[1]({})
    assert stored_energy() == [(60, [None, None, 50])]


def test_in_real_time_the_grid_gives_the_initial_energy_to_the_first_hour_only(trader):
    day = open_day()
    keys, submit = grid(trader, day, "RTM")
    curve = {"mw_1": 50, "price_1": 20}
    submit(
        {f"{key}-{name}": value for key in keys[8:10] for name, value in curve.items()} | {"initial_stored_energy": 60}
    )
    assert [initial for initial, _ in stored_energy()] == [60, None]
    grid(trader, day, "RTM")[1]({f"{keys[10]}-{name}": value for name, value in curve.items()})
    assert [initial for initial, _ in stored_energy()] == [60, None, None]
