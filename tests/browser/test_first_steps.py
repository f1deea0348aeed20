"""Register, bid and dispatch, on a new installation. The tests share one server, and do not depend on one another."""

import json
from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from tests.factories import PASSWORD
from tests.installation import Installation, fetch

PASTE = """(cell, text) => {
  const clipboardData = new DataTransfer();
  clipboardData.setData("text/plain", text);
  cell.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true, cancelable: true }));
}"""
DRAWN = """Object.fromEntries(
  Chart.getChart(document.querySelector("canvas")).data.datasets.map((set) => [set.label, set.data.map(({ y }) => y)])
)"""
# In one process, since each command takes a second or two to start. It prints a token last.
SET_UP = f"""
from django.contrib.auth.hashers import make_password
from django.core.management import call_command
from marketreg.core.models import User
call_command("init", preset="nem")
call_command("import", "units.csv", load=True)
# The author holds the approver's role too, so that only the rule of two people stands in the way.
roles = dict(author=["registrar", "approver"], second=["approver"], desk=["dispatcher"], trader=["participant"])
password = make_password({PASSWORD!r})
users = {{name: User.objects.create(username=name, roles=own, password=password) for name, own in roles.items()}}
users["trader"].affiliations.create(participant_id="A")
call_command("token", "desk")
"""


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """The installation, its address, and a dispatcher's token."""
    folder = tmp_path_factory.mktemp("first-steps")
    (folder / "units.csv").write_text(
        "mrid,minimum_operating_limit,maximum_operating_limit,market_participant\nG1,10,100,A\n"
    )
    here = Installation(folder / "home")
    token = here.run("shell", "--command", SET_UP).stdout.split()[-1]
    with here.serving() as (address, _):
        yield here, address, token


def test_a_registrar_changes_a_unit_and_a_second_person_approves(shared, served, sign_in):
    here, address, token = served
    here.run("import", "--load", shared / "data/rts-gmlc/bus.csv", shared / "data/rts-gmlc/gen.csv")
    author = sign_in(address, "author", PASSWORD)
    second = sign_in(address, "second", PASSWORD)

    def registered(query=""):
        unit = json.loads(fetch(f"{address}/api/v1/generators/101_CT_1/{query}", token))
        return (
            unit["maximum_operating_limit"],
            unit["heat_rate_curve"]["points"][-1][0],
            len(unit["forbidden_regions"]),
        )

    author.goto("/admin/resources/registeredgenerator/")
    author.fill("#searchbar", "101_CT_1")
    author.press("#searchbar", "Enter")
    author.wait_for_url("**q=101_CT_1*")
    author.get_by_role("link", name="101_CT_1", exact=True).click()
    author.get_by_label("Maximum operating limit (MW)").fill("2")
    author.locator("#field-heat_rate_curve").get_by_label("Output (MW)").last.fill("22")
    regions = author.locator("#field-forbidden_regions")
    regions.get_by_role("button", name="Add").click()
    regions.get_by_label("Low (MW)").fill("12")
    regions.get_by_label("High (MW)").fill("13")
    author.get_by_label("Pricing node").fill("10")
    expect(author.locator("#suggestions option[value='102']")).to_have_text("102 (Adams)")
    author.get_by_label("Pricing node").fill("101")
    author.get_by_label("Reason").fill("Uprate after overhaul")
    author.get_by_role("button", name="Submit for approval").click()
    expect(author.locator("#field-minimum_operating_limit")).to_contain_text(
        "8 MW is above maximum operating limit 2 MW"
    )

    author.get_by_label("Maximum operating limit (MW)").fill("22")
    author.get_by_role("button", name="Submit for approval").click()
    expect(author.locator("#status")).to_have_text("Submitted")
    expect(author.locator("#bar")).to_contain_text("someone else must decide")
    expect(author.get_by_role("button", name="Approve")).to_have_count(0)
    assert registered() == (20, 20, 0)

    second.get_by_role("link", name="Approval queue").click()
    second.locator("#result_list").get_by_role("link", name="Request 3").click()
    for field, side, text in [
        ("maximum_operating_limit", ".mr-before", "20 MW"),
        ("maximum_operating_limit", ".mr-after", "22 MW"),
        ("heat_rate_curve", ".mr-before mark", "20"),
        ("heat_rate_curve", ".mr-after mark", "22"),
    ]:
        expect(second.locator(f"[data-field={field}] {side}")).to_have_text(text)
    expect(second.locator("[data-field]")).to_have_count(3)
    second.get_by_role("button", name="Approve").click()
    expect(second.locator("#status")).to_have_text("Approved")

    yesterday = datetime.now(UTC) - timedelta(days=1)
    assert (registered(), registered(f"?as_of={yesterday:%Y-%m-%dT%H:%M:%SZ}")) == ((22, 22, 1), (20, 20, 0))

    second.goto("/api/v1/docs/")
    expect(second.locator("#operations-tag-generators")).to_be_visible()


def test_a_participant_enters_a_bid_sees_a_finding_beside_its_cell_and_mends_it(served, sign_in):
    _, address, token = served
    page = sign_in(address, "trader", PASSWORD)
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
    assert drawn == ["Bid", "Available limits"]
    [bid] = json.loads(fetch(f"{address}/api/v1/bids/?status=Valid", token))["results"]
    assert [period["points"][1][1] for period in bid["product_bids"]] == [30, 31, 31, 31, 31, 33, *[31] * 18]


def test_a_manual_instruction_and_its_reading_give_a_verdict_on_the_board_and_the_chart(served, sign_in):
    _, address, token = served
    page = sign_in(address, "desk", PASSWORD)
    page.get_by_role("link", name="Issue an instruction").first.click()
    page.get_by_label("Resource", exact=True).fill("G1")
    page.get_by_label("Desired MW").fill("150")
    page.get_by_role("button", name="Issue", exact=True).click()
    expect(page.locator("#field-reason")).to_contain_text("needs a reason")
    page.get_by_label("Reason").fill("Line out")
    page.get_by_role("button", name="Preview").click()
    expect(page.get_by_role("status")).to_contain_text("would be 100 MW")
    page.get_by_role("button", name="Issue", exact=True).click()
    expect(page.locator("#verdict")).to_have_text("No reading")

    [issued] = json.loads(fetch(f"{address}/api/v1/dots/", token))["results"]
    fetch(
        f"{address}/api/v1/readings/",
        token,
        {"resource": "G1", "measured_at": issued["instruction_time"], "mw": 85},
    )
    page.get_by_role("link", name="Board").first.click()
    expect(page.locator("#instructions tbody td")).to_contain_text(["G1", "100", "85", "-15", "Missed"])
    page.get_by_role("link", name="G1", exact=True).click()
    expect(page.locator("canvas")).to_be_visible()
    page.wait_for_function("Chart.getChart(document.querySelector('canvas'))")
    assert page.evaluate(DRAWN) == {"Missed": [85], "Reading": [85], "Target": [100], "": [90], "Tolerance": [110]}
