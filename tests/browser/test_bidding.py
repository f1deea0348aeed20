import json
from datetime import UTC, datetime, timedelta

from playwright.sync_api import expect

from tests.installation import Installation, fetch

PASTE = """(cell, text) => {
  const clipboardData = new DataTransfer();
  clipboardData.setData("text/plain", text);
  cell.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true, cancelable: true }));
}"""


def test_a_participant_enters_a_bid_sees_a_finding_beside_its_cell_and_mends_it(tmp_path, sign_in):
    here = Installation(tmp_path / "home")
    (tmp_path / "units.csv").write_text(
        "mrid,minimum_operating_limit,maximum_operating_limit,market_participant\nG1,10,100,A\n"
    )
    here.run("init", "--preset", "nem")
    with here.serving() as (address, _):
        here.run("import", "--load", "units.csv")
        page = sign_in(address, "trader", here.password_of_new("trader", "--role", "participant", "--participant", "A"))
        page.get_by_role("link", name="Enter a bid").click()
        page.get_by_label("Trading date").fill(f"{datetime.now(UTC) + timedelta(days=3):%Y-%m-%d}")
        page.get_by_role("button", name="Open").click()

        def cell(hour, heading):
            return page.get_by_label(f"{hour:02}:00\N{EN DASH}{hour + 1:02}:00, {heading}", exact=True)

        cell(4, "MW 1").evaluate(PASTE, "1\n" * 25)
        expect(page.locator("#paste-note")).to_contain_text("Nothing was pasted")
        cell(4, "MW 1").evaluate(PASTE, "50\t20\t100\t30\r\n50\t21\t100\t31\r\n")
        cell(5, "MW 1").focus()
        page.get_by_role("button", name="Fill down").click()
        cell(9, "Price 2").fill("3")
        page.get_by_role("button", name="Submit bid").click()

        expect(page.locator("#verdict")).to_contain_text("The bid is invalid")
        expect(page.locator(".bid-grid [aria-invalid]")).to_have_count(1)
        expect(cell(9, "Price 2")).to_have_accessible_description(
            "Price 2: Price 3 is below the 21 before it. Supply prices never fall."
        )
        expect(cell(9, "Price 2")).to_be_focused()
        cell(9, "Price 2").fill("33")
        page.get_by_role("button", name="Submit bid").click()

        expect(page.locator("#status")).to_have_text("Valid")
        expect(page.locator("#differences")).to_contain_text("50 at 21, 100 at 33")
        drawn = page.evaluate("Chart.getChart(document.querySelector('canvas')).data.datasets.map(each => each.label)")
        assert drawn == ["Bid", "Registered limits"]
        [bid] = json.loads(fetch(f"{address}/api/v1/bids/?status=Valid", here.run("token", "trader").stdout.strip()))[
            "results"
        ]
        assert [period["points"][1][1] for period in bid["product_bids"]] == [30, 31, 31, 31, 31, 33, *[31] * 18]
