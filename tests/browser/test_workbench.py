"""A day's work on the demo's market. The tests share one server, and each keeps to resources of its own."""

import re
import time
from pathlib import Path

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.factories import PASSWORD
from tests.installation import Installation

HOSTILE = '<img src=x onerror=alert(1)><script>alert(1)</script>"; --'
# As `marketreg demo` does, but with an hour of dispatch in place of days.
POPULATE = f"""
from django.utils import timezone
from marketreg import demo, installation
with timezone.override(installation.initialise().zone):
    demo.populate({PASSWORD!r})
"""


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workbench")
    here = Installation(folder / "home", EMAIL_URL="")
    here.run("shell", "--command", POPULATE)
    with here.serving() as (address, _):
        yield {"address": address, "folder": folder}


@pytest.fixture
def as_a(demo, sign_in):
    """A page for a role. Each role signs in once."""

    def page_of(role, **options):
        page = sign_in(demo["address"], role, PASSWORD, **demo.get(role, {}), **options)
        demo[role] = {"storage_state": page.context.storage_state()}
        page.on("dialog", lambda dialog: pytest.fail("A name was run as a script."))
        return page

    return page_of


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def follow(page, name, within="#content"):
    page.locator(within).get_by_role("link", name=name).first.click()


def downloaded(page, name):
    with page.expect_download() as download:
        page.get_by_role("link", name=name).click()
    return download.value.suggested_filename, Path(download.value.path()).read_text("utf-8-sig")


def upload(page, name, text):
    page.goto("/admin/workbench/imports/")
    page.get_by_label("Files").set_input_files({"name": name, "mimeType": "text/csv", "buffer": text.encode()})
    press(page, "Upload and preview")


def approve(approver, author):
    expect(author.locator("#status")).to_have_text("Submitted")
    approver.goto(author.url)
    press(approver, "Approve")
    expect(approver.locator("#status")).to_have_text("Approved")


def charts(page):
    """What Chart.js has drawn: for each chart, its lines."""
    page.wait_for_function("[...document.querySelectorAll('canvas')].every((each) => Chart.getChart(each))")
    return page.eval_on_selector_all("canvas", "all => all.map(c => Chart.getChart(c).data.datasets.map(d => d.label))")


def test_each_home_page_leads_to_its_roles_work(as_a):
    registrar = as_a("registrar")
    registrar.locator(".mr-tiles a", has_text="Returned to me").click()
    expect(registrar.locator("#result_list")).to_contain_text("Faster ramp after retuning")
    monitor = as_a("monitor")
    expect(monitor.locator(".mr-tiles a").first).to_have_text("1Waiting for my decision")
    monitor.locator(".mr-tiles a", has_text="Take effect within a week").click()
    expect(monitor.locator("#content")).to_contain_text("New governor settings")
    dispatcher = as_a("dispatcher")
    dispatcher.locator(".mr-tiles a").first.click()
    expect(dispatcher).to_have_title(re.compile("Dispatch board"))


def test_a_file_is_mapped_once_and_a_large_one_then_runs_as_a_job(as_a):
    page, header = as_a("registrar"), "Unit ID,Technology,Max output (kW),Remark\n"
    upload(page, "survey.csv", f"{header}Q1,OCGT,48500,\nQ2,OCGT,-5,\n")
    expect(page.locator("#outcome")).to_contain_text("The layout is not recognised")
    page.get_by_label("Field for Technology").select_option(label="Unit type")
    page.get_by_label("Field for Max output").select_option(label="Maximum operating limit (MW)")
    page.get_by_label("Field for Remark").select_option(label="Leave it out")
    press(page, "Check again")
    expect(page.get_by_label("Unit of Max output")).to_have_value("kW")
    page.get_by_label("OCGT (2 rows)").select_option(label="Gas turbine")
    page.get_by_label("Save this mapping as").fill("Survey")
    press(page, "Check again")
    expect(page.locator("[data-mrid=Q1] [data-field=maximum_operating_limit] .mr-after")).to_have_text("48.5 MW")
    name, rows = downloaded(page, "Download the rejected rows")
    assert (name, rows.splitlines()[1].endswith("it cannot be negative.,Q2,OCGT,-5,")) == ("rejected-survey.csv", True)

    upload(page, "fleet.csv", header + "".join(f"Z{number:03},OCGT,1500,{'x' * 400}\n" for number in range(300)))
    expect(page.get_by_role("progressbar")).to_be_visible()
    expect(page.locator("#created")).to_have_text("300", timeout=60_000)
    expect(page.locator("#outcome")).to_contain_text("Read fleet.csv as a table of records. Mapping: Survey.")
    press(page, "Submit")
    page.get_by_role("status").get_by_role("link", name="Request").click(timeout=60_000)
    expect(page.locator("[data-summary=maximum_operating_limit]")).to_contain_text("+450 MW")
    follow(page, "Next")
    expect(page.locator("[data-mrid]").first).to_have_attribute("data-mrid", "Z025")


def test_the_exports_leave_room_for_a_lists_title_on_a_phone(as_a):
    page = as_a("registrar")
    page.set_viewport_size({"width": 390, "height": 700})
    page.goto("/admin/bidding/resourcebid/")
    title, first, last = (
        each.bounding_box()
        for each in (page.locator("h1"), page.get_by_text("Export Excel"), page.get_by_text("Export RawBidSet"))
    )
    assert title["y"] + title["height"] < first["y"]
    assert 0 <= first["x"] < last["x"] + last["width"] <= 390


def test_a_filtered_list_is_exported_and_edited_in_one_request_and_a_unit_is_cloned(as_a):
    page = as_a("registrar")
    page.goto("/admin/resources/registeredgenerator/?q=GT02")
    assert [row[:6] for row in downloaded(page, "Export CSV")[1].splitlines()[1:]] == ["GT02_1", "GT02_2", "GT02_3"]
    page.locator("#action-toggle").check()
    page.get_by_label("Action", exact=True).select_option(label="Edit a field")
    press(page, "Run")
    page.get_by_label("Field").select_option(label="Maximum operating limit")
    press(page, "Choose")
    page.get_by_label("What to do").select_option(label="Change it by a percentage")
    page.get_by_label("Percentage", exact=True).fill("-10")
    press(page, "Submit for approval")
    expect(page.locator("[data-field=maximum_operating_limit]")).to_have_count(3)
    expect(page.locator("#affected-bids")).to_contain_text(re.compile("Approval would invalidate [1-9]"))

    page.goto("/admin/workbench/resource/?mrid=GT02_1")
    follow(page, "Clone")
    page.get_by_label("mRID").fill("GT02_4")
    page.get_by_label("Name").fill(HOSTILE)
    press(page, "Submit for approval")
    expect(page.locator("[data-mrid=GT02_4] [data-field=name] .mr-after")).to_have_text(HOSTILE)
    assert ["After: average heat rate", "After: incremental heat rate"] in charts(page)


def test_a_resource_is_seen_at_a_date_compared_and_taken_back(as_a):
    page = as_a("registrar")
    page.goto("/admin/workbench/resource/?mrid=ST01_1")
    assert ["Average heat rate", "Incremental heat rate"] in charts(page)
    assert page.evaluate("JSON.parse(document.getElementById('heat_rate_curve').textContent).regions") == [
        [215, 235, "Forbidden"]
    ]
    expect(page.locator("#figures")).to_contain_text("Forbidden: 215 to 235 MW")
    expect(page.locator("#bids")).to_contain_text("DAM")
    expect(page.locator("#timeline")).to_contain_text("Scheduled")
    page.get_by_label("As of").fill("2020-01-01")
    press(page, "Show")
    expect(page.get_by_role("status")).to_contain_text("This is what held at 2020-01-01")
    expect(page.locator("#figures")).not_to_contain_text("Forbidden")
    follow(page, "Forbidden regions", "#timeline")
    expect(page.locator("[data-field=forbidden_regions] .mr-after")).to_contain_text("Mill changeover")
    follow(page, "Propose the values under Before")
    press(page, "Submit for approval")
    expect(page.locator("[data-field=forbidden_regions] .mr-after")).to_have_text("blank")


def test_an_approver_reviews_curves_and_attachments_and_the_author_gets_mail(as_a, demo):
    page = as_a("approver")
    page.get_by_role("row").filter(has_text="Performance test").get_by_role("link").click()
    assert [label.split(":")[0] for label in charts(page)[0]] == ["Before", "Before", "After", "After"]
    expect(page.locator("[data-field=cold_start_time]")).to_contain_text("too slow for a quick start")
    page.locator("#id_file").set_input_files({"name": "<b>.html", "mimeType": "text/html", "buffer": HOSTILE.encode()})
    press(page, "Attach")
    assert downloaded(page, "<b>.html")[1] == HOSTILE
    page.get_by_label("Comment").fill(HOSTILE)
    press(page, "Return")
    expect(page.locator("#discussion blockquote").last).to_have_text(HOSTILE)
    (log,) = demo["folder"].glob("*.log")
    deadline = time.monotonic() + 60
    while not re.search(r"is returned to you[^@]+@localhost\nTo: registrar@example.org", log.read_text()):
        assert time.monotonic() < deadline
        time.sleep(0.1)


def test_a_problem_clears_when_mended_and_another_is_waived(as_a):
    page = as_a("registrar")
    page.locator(".mr-tiles a", has_text="Data-quality problems").click()
    follow(page, "A quick-start unit", "#by-rule")
    worklist = page.url
    page.locator("[data-mrid=GT08_2]").get_by_role("checkbox").check()
    page.get_by_label("Reason").fill("Agreed by letter")
    press(page, "Waive")
    expect(page.locator("[data-mrid]")).to_have_count(1)
    follow(page, "Open the field", "[data-mrid=GT03_1]")
    page.get_by_label("Cold start time").fill("25")
    press(page, "Submit for approval")
    approve(as_a("approver"), page)
    page.goto(worklist)
    expect(page.locator("#entries h2")).to_have_text("0 problems")
    follow(page, "Waived")
    expect(page.locator("[data-mrid=GT08_2]")).to_contain_text("Agreed by letter")


def test_search_and_filters_work_by_keyboard_alone(as_a):
    page = as_a("reader")
    page.wait_for_load_state()
    page.keyboard.press("/")
    page.keyboard.type("basalt-solar\n")
    expect(page).to_have_title(re.compile("PV02_1"))
    page.goto("/admin/resources/registeredgenerator/")

    def tab_to(target):
        for _ in range(60):
            page.keyboard.press("Tab")
            if target.evaluate("each => each === document.activeElement"):
                return
        pytest.fail(f"Tab does not reach {target}.")

    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    tab_to(page.get_by_role("button", name="Filters", exact=True))
    page.keyboard.press("Enter")
    expect(page.locator("#changelist-filter :focus")).to_have_count(1)
    tab_to(page.locator("#changelist-filter [name=market_participant]"))
    page.keyboard.type("fjord\n")
    page.wait_for_url("**market_participant=fjord*")
    tab_to(page.get_by_label("Search the registry"))
    page.keyboard.type("Cirrus\n")
    expect(page.locator("#resources")).to_contain_text("PV02_1")


def test_a_participant_proposes_what_the_operator_has_opened(as_a):
    page = as_a("participant")
    page.get_by_role("row").filter(has_text="Shorter rest").get_by_role("link").first.click()
    expect(page.locator(".mr-notice").first).to_contain_text("Please attach the maker's statement.")
    follow(page, "Edit")
    expect(page.get_by_label("Min off time")).to_have_value("20")
    expect(page.get_by_label("Flexible offer flag")).to_have_count(0)
    admin = as_a("admin")
    admin.goto("/admin/workbench/selfservice/")
    admin.get_by_label("Flexible offer flag").check()
    press(admin, "Save")
    expect(admin.get_by_text("fields are open to participants")).to_be_visible()
    page.reload()
    page.get_by_label("Flexible offer flag").select_option("Yes")
    press(page, "Submit for approval")
    expect(page.locator("#status")).to_have_text("Submitted")
    expect(page.locator("[data-field]")).to_have_count(2)


MAIN_PAGES = [
    "",
    "resources/registeredgenerator/?q=GT01",
    "resources/changerequest/?q=GT04_2",
    "workbench/resource/?mrid=ST01_1",
    "workbench/resource/compare/?mrid=ST01_1",
    "workbench/quality/",
    "workbench/search/?q=GT01",
    "workbench/scheduled/",
    "workbench/imports/",
    "bidding/resourcebid/must-offer/",
    "dispatch/dotinstruction/board/",
]


@pytest.mark.long
def test_axe_finds_nothing_serious_in_light_or_dark(as_a):
    page, faults = as_a("admin"), {}

    def check():
        page.wait_for_load_state()
        assert page.evaluate("document.documentElement.scrollWidth") <= 1280, page.url
        for theme, options in (("light", {}), ("dark", {"runOnly": ["color-contrast", "link-in-text-block"]})):
            page.evaluate("theme => Alpine.$data(document.documentElement).switchTheme(theme)", theme)
            page.wait_for_function("document.getAnimations().every((each) => each.playState !== 'running')")
            assert page.evaluate("document.documentElement.classList.contains('dark')") == (theme == "dark")
            for fault in Axe().run(page, options={"resultTypes": ["violations"], **options}).response["violations"]:
                if fault["impact"] in ("serious", "critical"):
                    faults[page.url, theme, fault["id"]] = [node["html"][:200] for node in fault["nodes"][:3]]

    for path in MAIN_PAGES:
        page.goto(f"/admin/{path}")
        for everything in page.locator("#action-toggle").all():
            everything.check()
        check()
    upload(page, "survey.csv", "mrid,unit_type,Colour\nQ8,Sun,red\nQ9,GTUR,red\n")
    expect(page.locator("#findings")).to_be_visible()
    check()
    for path in ("resources/changerequest/?q=GT04_2", "resources/registeredload/", "bidding/resourcebid/"):
        page.goto(f"/admin/{path}")
        page.locator("#result_list tbody th a").first.click()
        expect(page.locator("#result_list")).to_have_count(0)
        check()
    assert faults == {}
