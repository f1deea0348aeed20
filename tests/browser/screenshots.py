"""Takes the pictures in docs/images from the demo: `python -m tests.browser.screenshots`."""

import re
import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.installation import Installation

IMAGES = Path(__file__).resolve().parents[2] / "docs/images"
SURVEY = b"""Unit ID,Technology,Max output (kW),Min up hours,Owner
GT01_1,Gas Turbine,43500,2,BASALT
QR_1,OCGT,48500,1.5,Basalt Power
QR_2,OCGT,TBD,1.5,Basalt Power
"""
FIELDS = {
    "Technology": "unit_type",
    "Max output": "maximum_operating_limit",
    "Min up": "min_on_time",
    "Owner": "market_participant",
}


def take(page, name, path=None, height=800):
    if path is not None:
        page.goto(f"/admin/{path}")
    page.wait_for_load_state()
    page.set_viewport_size({"width": 1280, "height": height})
    page.mouse.move(0, 0)
    # Charts follow a change of size a moment later.
    page.wait_for_timeout(500)
    page.screenshot(path=IMAGES / f"{name}.png")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def open_request(page, reason):
    page.goto("/admin/")
    page.get_by_role("row").filter(has_text=reason).get_by_role("link").first.click()


def as_registrar(page):
    """Returns the address of a request of many resources."""
    take(page, "home", "")
    take(page, "quality", "workbench/quality/")
    page.goto("/admin/workbench/resource/?mrid=GT04_2")
    page.get_by_role("link", name="Edit", exact=True).click()
    take(page, "form")
    page.goto("/admin/workbench/imports/")
    page.get_by_label("Files").set_input_files({"name": "survey.csv", "mimeType": "text/csv", "buffer": SURVEY})
    press(page, "Upload and preview")
    for title, field in FIELDS.items():
        page.get_by_label(f"Field for {title}").select_option(field)
    press(page, "Check again")
    take(page, "import", height=960)
    page.goto("/admin/resources/registeredgenerator/?q=GT0")
    page.locator("#action-toggle").check()
    page.get_by_label("Action", exact=True).select_option("edit_field")
    press(page, "Run")
    page.get_by_label("Field").select_option("maximum_operating_limit")
    press(page, "Choose")
    page.get_by_label("What to do").select_option("scale")
    page.get_by_label("Percentage", exact=True).fill("-5")
    page.get_by_label("Reason").fill("Derate in the heat wave")
    take(page, "bulk", height=560)
    press(page, "Submit for approval")
    page.wait_for_selector("#status")
    return page.url


def take_all(signed_in):
    large = as_registrar(signed_in("registrar"))
    page = signed_in("approver")
    page.goto(large)
    take(page, "summary")
    open_request(page, "Performance test")
    take(page, "review", height=1080)
    take(page, "outage-calendar", "resources/outage/calendar/", height=1250)
    page = signed_in("monitor")
    open_request(page, "coal handling")
    take(page, "costs")
    take(page, "compliance", "dispatch/dotinstruction/compliance/", 640)
    page = signed_in("dispatcher")
    take(page, "home-dispatcher", "", 640)
    take(page, "board", "dispatch/dotinstruction/board/")
    take(page, "day", "dispatch/dotinstruction/day/?resource=CC01_2x1")
    page = signed_in("participant")
    take(page, "home-participant", "")
    open_request(page, "Shorter rest")
    take(page, "returned", height=720)
    page.goto("/admin/bidding/resourcebid/enter/")
    page.get_by_label("Resource").select_option("GT01_1")
    press(page, "Open")
    page.get_by_label("02:00\N{EN DASH}03:00, Price 2", exact=True).fill("45.25")
    press(page, "Check")
    take(page, "bid-grid")
    take(signed_in("reader"), "resource", "workbench/resource/?mrid=ST01_1", 860)
    take(signed_in("admin"), "open-fields", "workbench/selfservice/", 720)


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        Installation(Path(folder) / "home").serving("demo") as (address, printed),
        sync_playwright() as playwright,
    ):
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)

        def signed_in(role):
            page = browser.new_page(base_url=address, viewport={"width": 1280, "height": 800})
            page.goto("/")
            page.fill("[name=username]", role)
            page.fill("[name=password]", re.search(r"Password: +(\S+)", printed)[1])
            page.get_by_role("button", name="Log in").click()
            page.wait_for_url("**/admin/")
            return page

        take_all(signed_in)


if __name__ == "__main__":
    main()
