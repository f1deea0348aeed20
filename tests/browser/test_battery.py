"""A battery, from its registration to an empty store, on a new installation."""

from datetime import UTC, datetime, timedelta

from playwright.sync_api import expect

from tests.browser.test_first_steps import PASTE, served  # noqa: F401 (an installation with a user for each role)
from tests.factories import PASSWORD

STORE_DRAWN = """Object.fromEntries(
  Chart.getChart(document.querySelectorAll("canvas")[1]).data.datasets
    .map((set) => [set.label, set.data.map(({ y }) => y)])
)"""
REGISTERED = {
    "mrid": "CELL1",
    "market_participant": "A",
    "minimum_operating_limit": "-60",
    "maximum_operating_limit": "60",
    "rated_energy": "40",
    "minimum_stored_energy": "4",
    "charge_efficiency": "80",
}


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def test_a_battery_is_registered_bid_both_ways_and_dispatched_until_it_is_empty(served, sign_in):  # noqa: F811
    address, day = served[1], f"{datetime.now(UTC) + timedelta(days=3):%Y-%m-%d}"
    author = sign_in(address, "author", PASSWORD)
    author.goto("/admin/resources/registeredgenerator/add/")
    for name, value in REGISTERED.items():
        author.locator(f"#field-{name} input").fill(value)
    author.locator("#field-registration_status select").select_option("Active")
    author.get_by_label("Reason").fill("A new battery")
    press(author, "Submit for approval")
    expect(author.locator("#status")).to_have_text("Submitted")
    second = sign_in(address, "second", PASSWORD)
    second.goto(author.url)
    press(second, "Approve")
    expect(second.locator("#status")).to_have_text("Approved")

    trader = sign_in(address, "trader", PASSWORD)
    trader.get_by_role("link", name="Enter a bid").click()
    trader.locator("#id_resource").select_option("CELL1")
    trader.get_by_label("Trading date").fill(day)
    press(trader, "Open")
    expect(trader.locator("#bid h2").first).to_contain_text("CELL1")
    trader.get_by_label("04:00\N{EN DASH}05:00, Min MW", exact=True).fill("-30")
    trader.get_by_label("04:00\N{EN DASH}05:00, MW 1", exact=True).evaluate(PASTE, "0\t20\t48\t90\r\n")
    if not (initial := trader.locator("#field-initial_stored_energy input")).is_visible():
        trader.get_by_text("Ramp rates, costs and other terms").click()
    initial.fill("10")
    press(trader, "Submit bid")
    expect(trader.locator("#status")).to_have_text("Valid")

    desk = sign_in(address, "desk", PASSWORD)
    # It stores 2 MWh and then 1, and so has 9 MWh to give: 2, 4, 2.5 and 0.5.
    for minute, desired, dot, why in [
        (5, -60, -30, "The bid's minimum is -30 MW."),
        (10, 0, 0, ""),
        (15, 60, 48, "The bid's maximum is 48 MW."),
        (20, 60, 48, "The bid's maximum is 48 MW."),
        (25, 60, 12, "The bid's maximum is 48 MW. It has 7 MWh stored, and its minimum is 4 MWh."),
        (30, 60, 0, "The bid's maximum is 48 MW. It has 4.5 MWh stored, and its minimum is 4 MWh."),
    ]:
        desk.goto("/admin/dispatch/dotinstruction/issue/?resource=CELL1")
        desk.get_by_label("Desired MW").fill(str(desired))
        desk.locator("#field-instruction_time input").fill(f"{day}T04:{minute:02}")
        desk.get_by_label("Reason").fill("A test of the store")
        if not dot and desired:
            press(desk, "Preview")
            expect(desk.get_by_role("status")).to_contain_text("It would leave 4 MWh stored.")
        press(desk, "Issue")
        expect(desk.locator("body")).to_contain_text(f"CELL1 is instructed to {dot} MW. {why}".strip())

    desk.get_by_role("link", name="Its day").click()
    expect(desk.get_by_role("heading", name="State of charge")).to_be_visible()
    desk.wait_for_function("Chart.getChart(document.querySelectorAll('canvas')[1])")
    assert desk.evaluate(STORE_DRAWN) == {
        "At the target": [12, 13, 11, 7, 4.5, 4],
        "Rated energy": [40, 40],
        "Minimum": [4, 4],
    }
