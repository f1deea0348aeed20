"""A change that ends, and its call-off, in the browser."""

import json

from playwright.sync_api import expect

from tests.browser.test_first_steps import served  # noqa: F401
from tests.factories import PASSWORD
from tests.installation import fetch


def test_a_registrar_enters_a_two_week_derate_in_one_request_and_calls_it_off(served, sign_in, tmp_path):  # noqa: F811
    _, address, token = served
    author, second = (sign_in(address, name, PASSWORD) for name in ("author", "second"))

    def limits():
        units = (
            fetch(f"{address}/api/v1/generators/G1/?as_of=2090-03-{day}", token) for day in ("05", "06", "19", "20")
        )
        return [json.loads(unit)["maximum_operating_limit"] for unit in units]

    def submit_and_approve(name):
        author.screenshot(path=tmp_path / f"{name}-form.png")
        author.get_by_role("button", name="Submit for approval").click()
        expect(author.locator("#status")).to_have_text("Submitted")
        second.goto(author.url)
        second.screenshot(path=tmp_path / f"{name}-request.png")
        second.get_by_role("button", name="Approve").click()
        expect(second.locator("#status")).to_have_text("Approved")

    author.goto("/admin/resources/registeredgenerator/")
    author.get_by_role("link", name="G1", exact=True).click()
    author.get_by_label("Maximum operating limit (MW)").first.fill("60")
    author.get_by_label("Reason").fill("One mill is out")
    author.get_by_label("Effective from").fill("2090-03-06")
    author.get_by_label("Effective until").fill("2090-03-20")
    submit_and_approve("derate")
    expect(second.locator(".mr-facts").first).to_contain_text("Ends")
    assert limits() == [100, 60, 60, 100]

    author.goto("/admin/workbench/resource/?mrid=G1")
    expect(author.locator("#timeline li")).to_have_count(3)
    expect(author.locator("#timeline li").first).to_contain_text("End of Request")
    author.screenshot(path=tmp_path / "timeline.png")
    author.get_by_role("link", name="Call off", exact=True).click()
    author.get_by_label("Reason").fill("The mill is mended")
    submit_and_approve("call-off")
    assert limits() == [100, 100, 100, 100]
    author.goto("/admin/workbench/resource/?mrid=G1")
    expect(author.locator("#timeline li")).to_have_count(1)
