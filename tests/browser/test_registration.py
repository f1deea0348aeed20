import json
from datetime import UTC, datetime, timedelta

from playwright.sync_api import expect

from tests.installation import Installation, fetch


def test_a_registrar_changes_a_unit_and_a_second_person_approves(shared, tmp_path, sign_in):
    here = Installation(tmp_path / "home")
    here.run("init")
    with here.serving() as (address, _):
        here.run("import", "--load", shared / "data/rts-gmlc/bus.csv", shared / "data/rts-gmlc/gen.csv")
        # The author holds the approver's role too, so that only the rule of two people stands in the way.
        author = sign_in(address, "author", here.password_of_new("author", "--role", "registrar", "--role", "approver"))
        second = sign_in(address, "second", here.password_of_new("second", "--role", "approver"))
        token = here.run("token", "second").stdout.strip()

        def served(query=""):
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
        assert served() == (20, 20, 0)

        second.get_by_role("link", name="Approval queue").click()
        second.locator("#result_list").get_by_role("link", name="Request 2").click()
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
        assert (served(), served(f"?as_of={yesterday:%Y-%m-%dT%H:%M:%SZ}")) == ((22, 22, 1), (20, 20, 0))

        second.goto("/api/v1/docs/")
        expect(second.locator("#operations-tag-generators")).to_be_visible()
