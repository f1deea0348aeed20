import json

from playwright.sync_api import expect

from tests.installation import Installation, fetch

DRAWN = """Object.fromEntries(
  Chart.getChart(document.querySelector("canvas")).data.datasets.map((set) => [set.label, set.data.map(({ y }) => y)])
)"""


def test_a_manual_instruction_and_its_reading_give_a_verdict_on_the_board_and_the_chart(tmp_path, sign_in):
    here = Installation(tmp_path / "home")
    (tmp_path / "units.csv").write_text("mrid,minimum_operating_limit,maximum_operating_limit\nG1,10,100\n")
    here.run("init")
    with here.serving() as (address, _):
        here.run("import", "--load", "units.csv")
        page = sign_in(address, "desk", here.password_of_new("desk", "--role", "dispatcher"))
        token = here.run("token", "desk").stdout.strip()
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
