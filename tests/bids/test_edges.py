"""Generated bids, copies and the real-time grid, where they meet what stood before."""

from datetime import date

import pytest

from bidding import queries
from bidding.models import ProductBid
from bidding.offers import points_text
from bidding.operations import lifecycle, must_offer
from bidding.readers import documents, rows
from marketreg.core import exact_json
from marketreg.core.findings import Refused
from marketreg.core.schema import schema_of
from marketreg.core.values import BadValue
from tests.bids.making import DAY, IN_TIME, at, open_day, row, send, send_one, standing_prices
from tests.bids.test_life_cycle import THERMAL, bid_of
from tests.clients import inputs, signed_in
from tests.factories import change, load, rules, unit


@pytest.mark.parametrize("preset", ["nem"])
@pytest.mark.parametrize("cancelled", [True, False])
def test_a_generated_bid_leaves_alone_the_intervals_before_a_withdrawal(trader, cancelled):
    load(unit(must_offer_flag=True, **THERMAL))
    bid = bid_of(send_one(trader, row(stop="12:00", maximum_economic_mw=50)))
    if cancelled:
        lifecycle.cancel(bid, user=trader, clock=at(f"{DAY} 10:02"))
    else:
        change(unit(maximum_operating_limit=40), clock=at(f"{DAY} 10:02"))
    must_offer.generate(at(f"{DAY} 10:06"))
    prices = [standing_prices(f"{DAY} {time}").get("G1") for time in ("07:00", "08:00", "10:04", "10:05", "23:00")]
    assert prices == [None, 20, 20, 44, 44]


def test_a_must_offer_unit_that_is_derated_during_the_day_still_gets_a_bid(trader):
    load(unit(must_offer_flag=True, **THERMAL), unit("G2", must_offer_flag=True, **THERMAL))
    change(unit(maximum_operating_limit=60), effective=f"{DAY} 12:00")
    verdicts = [each for each in must_offer.generate(at("2090-06-14 10:00")) if each.offer.start > at(IN_TIME)()]
    assert {each.offer.resource: each.offer.values.get("maximum_economic_mw") for each in verdicts} == {
        "G1": None,
        "G2": 100,
    }
    assert standing_prices(f"{DAY} 13:00") == {"G1": 44, "G2": 44}


def test_a_copy_does_not_drop_one_of_two_overlapping_periods(trader):
    bid = bid_of(send_one(trader, row(), row(price_1=30)))
    with pytest.raises(Refused, match="overlaps"):
        lifecycle.copy(bid, [date(2090, 6, 16)], user=trader, clock=at(IN_TIME))


@pytest.mark.parametrize(("price", "found"), [(1000, []), ("1000.01", ["bid.soft-cap"]), (2001, ["bid.price"])])
def test_a_load_reduction_above_the_soft_cap_is_marked(trader, price, found):
    assert rules(send_one(trader, row("L1", load_reduction_price_curves=[{"points": [[5, price]]}])).findings) == found


def test_the_real_time_grid_keeps_the_terms_of_each_hour_and_says_that_an_emptied_one_stands(trader):
    day = open_day()
    hour = {"day": day, "market_type": "RTM"}
    send(
        None,
        row(**hour, startup_cost=100, raise_ramp_rate=1),
        row(
            **hour,
            start="09:00",
            stop="10:00",
            startup_cost=200,
            lower_ramp_rate=2,
            start_up_cost_curve={"points": [[0, 1]]},
        ),
    )

    def terms():
        offers = queries.offers(list(queries.bids(None).filter(state="Valid"))).values()
        names = ("startup_cost", "no_load_cost", "raise_ramp_rate", "lower_ramp_rate")
        return [
            (*map(each.values.get, names), "start_up_cost_curve" in each.values)
            for each in sorted(offers, key=lambda each: each.start)
        ]

    browser, page = (
        signed_in(trader),
        f"/admin/bidding/resourcebid/enter/?resource=G1&trading_date={day}&market_type=RTM",
    )
    form = inputs(browser.get(page)) | {"no_load_cost": "7", "_submit": ""}
    assert browser.post(page, form).status_code == 302
    assert terms() == [(100, 7, 1, None, False), (200, 7, None, 2, True)]

    first = next(name for name, value in form.items() if name.endswith("-mw_1") and value).removesuffix("mw_1")
    response = browser.post(page, form | {f"{first}mw_1": "", f"{first}price_1": ""}, follow=True)
    assert "Whatever stood for 08:00\N{EN DASH}09:00 still stands." in response.content.decode()


@pytest.mark.parametrize("preset", ["nem"])
def test_with_no_gate_a_bid_that_has_run_its_course_does_not_bar_the_rest_of_the_day(trader):
    send_one(trader, row())
    later = send_one(trader, row(start="14:00", stop="15:00", price_1=30), when=f"{DAY} 08:57")
    assert (later.status, later.findings) == ("Valid", [])
    prices = [standing_prices(f"{DAY} {time}").get("G1") for time in ("08:00", "08:59", "09:00", "14:00")]
    assert prices == [20, 20, None, 30]


@pytest.mark.parametrize(
    ("sent", "taken"),
    [
        ("[[1, 1], [2.50, 1e2]]", "{{1,1},{2.5,100}}"),
        ("[[1, -0.0], [2, 0e-999999999]]", "{{1,0},{2,0}}"),
        ('[[1, 1.0000005], ["2", 3]]', "{{1,1.000001},{2,3}}"),
        *((odd, None) for odd in ("[[1, true]]", "[[1, NaN]]", "[[1, 1e14]]", "[[1, 1, 1]]", "[[1, null]]", "[1, 1]")),
    ],
)
def test_a_curve_is_read_alike_after_its_numbers_have_been_seen(sent, taken):
    parser, member = documents.Parser(), schema_of(ProductBid).fields["points"]
    parser.points(member, [[0, 1], [2, 3]])
    if taken:
        assert points_text(parser.points(member, exact_json.loads(sent))) == taken
    else:
        with pytest.raises(BadValue):
            parser.points(member, exact_json.loads(sent))


def test_long_rows_are_cut_into_only_so_many_bids(trader, monkeypatch):
    monkeypatch.setattr(rows, "MOST_CUTS", 2)
    long = {"market_type": "RTM", "start": "08:00", "stop": "12:00"}
    verdicts = send(trader, row(**long), row("G2", **long), row("L1"))
    assert [(each.offer.resource, each.outcome) for each in verdicts] == [
        *[("G1", "created")] * 4,
        ("G2", "refused"),
        ("L1", "created"),
    ]
    assert "Send this one separately" in verdicts[4].findings[0].message
