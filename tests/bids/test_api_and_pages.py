import pytest

from bidding.admin import detail
from bidding.models import ResourceBid
from tests.bids.making import open_day, row, send, states
from tests.clients import Api, inputs, signed_in
from tests.factories import load, participant_user, rules, staff, unit


@pytest.fixture
def api(trader):
    return Api(trader)


@pytest.fixture
def day(market):
    return open_day()


def whole(day, **changes):
    periods = [{"points": [[50, 20], [60, 25]]}, {"product": "RC", "points": [[10, 1]]}]
    return {"resource": "G1", "market_type": "DAM", "trading_date": day, "product_bids": periods} | changes


def test_one_bid_is_submitted_read_copied_and_cancelled(api, day):
    assert (api.post("generating-bids/", whole(day), validate_only="true").json()["status"], states()) == ("Valid", [])
    response = api.post("generating-bids/", whole(day, no_load_cost=5))
    assert (response.status_code, response.json()["outcome"]) == (201, "created")
    bid = api.read(response["Location"])
    assert (bid["status"], bid["market_participant"], bid["no_load_cost"], len(bid["product_bids"])) == (
        "Valid",
        "A",
        5,
        2,
    )
    assert api.post("generating-bids/", bid).json()["outcome"] == "unchanged"
    path = f"generating-bids/{bid['mrid']}"
    assert api.post(f"{path}/copy/", {"trading_dates": [open_day(5), "2001-01-01"]}).json() | {"results": None} == {
        "created": 1,
        "invalid": 1,
        **dict.fromkeys(("updated", "unchanged", "refused"), 0),
        "results": None,
    }
    assert [api.post(f"{path}/cancel/").status_code for _ in range(2)] == [200, 409]


def test_a_lone_invalid_bid_is_an_error_and_is_kept_with_its_findings(api, day):
    response = api.post("generating-bids/", row(day=day, price_1=9999))
    assert (response.status_code, response.json()["status"], "detail" in response.json()) == (400, "Invalid", True)
    [finding] = api.read(response["Location"])["findings"]
    assert (finding["rule"], finding["field"], len(finding["periods"])) == ("bid.price", "price_1", 1)


def test_each_bid_of_an_array_gets_its_own_verdict(api, day):
    bids = [
        whole(day),
        whole(day, resource="THEIRS"),
        row("L1", day=day, price_1=1500),
        whole(day, resource="G2", colour=1),
    ]
    results = api.post("bids/", bids).json()["results"]
    assert [(each["row"], each["outcome"], rules(each["findings"])) for each in results] == [
        (1, "created", []),
        (2, "refused", ["bid.authority"]),
        (3, "created", ["bid.soft-cap"]),
        (4, "refused", ["value.unknown-field"]),
    ]
    assert api.all("load-bids")[0]["needs_cost_verification"]


@pytest.mark.parametrize(
    "changes",
    [
        {"resource": None},
        {"market_type": "XYZ"},
        {"trading_date": "9999-12-31"},
        {"trading_date": None},
        {"trading_date": None, "start_time": "0001-01-02T00:00Z", "stop_time": "9999-12-30T00:00Z"},
        {"product_bids": "all"},
        {"product_bids": [{"points": [[1]]}]},
        {"product_bids": [{"points": [[True, 1]]}]},
        {"product_bids": [{"points": [[[1], {}]]}]},
        {"product_bids": [{"points": [[1e30, 1]]}]},
        {"product_bids": [{"product": 5}]},
        {"mw_1": 5},
        {"min_load": 5},
    ],
    ids=str,
)
def test_a_bid_that_cannot_be_read_is_a_400_and_is_not_kept(api, day, changes):
    response = api.post("generating-bids/", whole(day, **changes))
    assert (response.status_code, bool(response.json()["findings"]), states()) == (400, True, [])


@pytest.mark.parametrize("role", ["registrar", "approver", "dispatcher", "reader", "admin"])
def test_staff_read_bids_and_cannot_make_or_cancel_them(api, day, role):
    mrid, other = api.post("generating-bids/", whole(day)).json()["mrid"], Api(staff(role))
    assert [bid["mrid"] for bid in other.all("standing-bids", at=f"{day} 12:00")] == [mrid]
    calls = [other.post("generating-bids/", whole(day, no_load_cost=1)), other.post(f"bids/{mrid}/cancel/")]
    assert ([response.status_code for response in calls], states()) == ([403, 403], ["Valid"])


def test_a_participant_sees_nothing_of_the_bids_of_another(api, trader, day):
    load(unit("THEIRS", must_offer_flag=True, unit_type="WIND", operating_maintenance_cost=4321))
    [secret] = send(None, row("THEIRS", day=day, price_1=987.65, bid_set="hush", operating_mode="M"))
    own = api.post("generating-bids/", row(day=day, bid_set="hush", operating_mode="M")).json()
    assert own["findings"] == []
    for route, query in [("bids", {}), ("generating-bids", {"search": "g"}), ("standing-bids", {"at": f"{day} 08:00"})]:
        assert [bid["mrid"] for bid in api.all(route, **query)] == [own["mrid"]]
    assert (
        [each["market_participant"] for each in api.all("bid-sets")],
        api.read("must-offer/", trading_date=day)["results"],
    ) == (["A"], [])
    for response in (
        api.get(f"bids/{secret.mrid}/"),
        api.get("default-bids/THEIRS/"),
        api.post(f"bids/{secret.mrid}/cancel/"),
        api.post(f"bids/{secret.mrid}/copy/", {"trading_dates": [day]}),
    ):
        assert response.status_code == 404
    # Guessing the other's bid exactly must not be answered with "unchanged".
    guess = api.post(
        "bids/", row("THEIRS", day=day, price_1=987.65, bid_set="hush", operating_mode="M", mrid=secret.mrid)
    )
    assert (guess.status_code, guess.json()["mrid"]) == (403, None)

    browser, base = signed_in(trader), "/admin/bidding/resourcebid/"
    ids = dict(ResourceBid.objects.values_list("resource", "pk"))
    assert browser.get(detail.address(ids["THEIRS"])).status_code == 404
    pages = [
        base,
        f"{base}stack/?at={day} 08:00",
        f"{base}must-offer/?trading_date={day}",
        f"{base}default/?resource=THEIRS",
        f"{base}enter/?resource=THEIRS&trading_date={day}",
        f"{base}enter/?resource=G1&trading_date={day}&source={ids['THEIRS']}",
        f"{detail.address(ids['G1'])}?against={ids['THEIRS']}",
    ]
    for page in pages:
        response = browser.get(page)
        assert (response.status_code, [word for word in ("987.65", "4321", ">THEIRS<") if word in response.text]) == (
            200,
            [],
        ), page
    assert "987.65" in signed_in(staff("monitor")).get(pages[1]).text
    assert "4321" in signed_in(participant_user("B")).get(pages[3]).text


def test_the_supply_stack_is_cheapest_first_and_within_each_economic_maximum(trader, day):
    send(
        None,
        row(day=day, mw_2=90, price_2=40, maximum_economic_mw=70, self_sched_mw=20),
        row("G2", day=day, price_1=30),
    )
    send(None, row("L1", day=day), row("EXP", day=day), row("THEIRS", day=day, operating_mode="U"))
    rows = signed_in(staff("reader")).get(f"/admin/bidding/resourcebid/stack/?at={day} 08:30").context["page"]
    assert [(*block, total) for block, total, _ in rows] == [
        ("G1", 20, None, 20),
        ("G1", 30, 20, 50),
        ("G2", 50, 30, 100),
        ("G1", 20, 40, 120),
    ]


def test_the_page_of_a_revision_shows_how_it_differs(trader, day):
    send(None, row(day=day, stop="12:00", no_load_cost=5))
    send(None, row(day=day, stop="10:00"), row(day=day, start="10:00", stop="12:00", price_1=35, no_load_cost=6))
    page = signed_in(trader).get(detail.address(ResourceBid.objects.latest("pk").pk))
    assert page.context["differences"] == [
        ("No-load cost", "5 $/h", "6 $/h"),
        ("Curve: Energy, 10:00\N{EN DASH}12:00", "50 at 20", "50 at 35"),
    ]


@pytest.mark.parametrize("product", ["EN", "RC"])
def test_the_grid_sent_back_untouched_is_the_same_bid_and_an_edit_keeps_the_other_products(api, trader, day, product):
    terms = {"raise_ramp_rate": 2, "maximum_economic_mw": 50, "start_up_cost_curve": {"points": [[0, 1]]}}
    send(
        None,
        row(day=day, **terms),
        row(day=day, start="09:00", stop="10:00", **terms, self_sched_mw=20, self_sched_type="PT"),
        row(day=day, product="RC", price_1=3),
    )
    browser = signed_in(trader)
    page = f"/admin/bidding/resourcebid/enter/?resource=G1&trading_date={day}&product={product}"
    form = inputs(browser.get(page))
    assert (browser.post(page, form | {"_submit": ""}).status_code, states()) == (302, ["Valid"])
    cell = next(name for name, value in form.items() if name.endswith("price_1") and value)
    browser.post(page, form | {cell: "$1,000.00", "_submit": ""})
    [bid] = api.all("bids", status="Valid")
    prices = sorted((period["product"], period["points"][0][1]) for period in bid["product_bids"])
    assert (
        prices == {"EN": [("EN", 20), ("EN", 1000), ("RC", 3)], "RC": [("EN", 20), ("EN", 20), ("RC", 1000)]}[product]
    )
    assert (bid["raise_ramp_rate"], bid["maximum_economic_mw"], bid["start_up_cost_curve"]["points"]) == (
        2,
        50,
        [[0, 1]],
    )


@pytest.mark.parametrize(("day", "hours"), [("2090-03-12", 23), ("2090-11-05", 25)])
def test_the_grid_has_a_row_for_each_hour_of_the_day(trader, day, hours):
    page = signed_in(trader).get(f"/admin/bidding/resourcebid/enter/?resource=L1&trading_date={day}")
    assert len({row["line"].label for row in page.context["sheet"].rows()}) == hours


def test_the_real_time_grid_makes_a_bid_of_each_hour(trader, day):
    browser, page = (
        signed_in(trader),
        f"/admin/bidding/resourcebid/enter/?resource=IMP&trading_date={day}&market_type=RTM",
    )
    form = inputs(browser.get(page))
    hours = [name.removesuffix("mw_1") for name in form if name.endswith("-mw_1")][:3]
    browser.post(
        page, form | {f"{hour}{name}": "10" for hour in hours for name in ("mw_1", "price_1")} | {"_submit": ""}
    )
    assert list(ResourceBid.objects.values_list("market_type", "state")) == [("RTM", "Valid")] * 3
