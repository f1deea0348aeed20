"""A trip, from the participant's report to the dispatcher's next target."""

from playwright.sync_api import expect

from tests.factories import PASSWORD
from tests.installation import Installation

POPULATE = f"""
from pathlib import Path
from marketreg import importing, installation
from marketreg.core.files.options import ImportOptions
from marketreg.core.models import User
from resources.models import Affiliation

installation.initialise()
assert importing.import_paths([Path("units.csv")], ImportOptions()).stored == 1
for role in ("dispatcher", "participant"):
    user = User.objects.create_user(role, password={PASSWORD!r}, roles=[role], is_staff=True)
Affiliation.objects.create(user=user, participant_id="A")
"""


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def ask_for_200_mw(page, button):
    page.goto("/admin/dispatch/dotinstruction/issue/?resource=G1")
    page.fill("[name=desired_mw]", "200")
    page.fill("[name=reason]", "Evening peak")
    press(page, button)


def test_a_participant_reports_a_trip_and_the_next_target_respects_it(sign_in, tmp_path):
    units = "mrid,market_participant,minimum_operating_limit,maximum_operating_limit\nG1,A,50,200\n"
    (tmp_path / "units.csv").write_text(units)
    here = Installation(tmp_path / "home", EMAIL_URL="")
    here.run("shell", "--command", POPULATE)
    with here.serving() as (address, _):
        participant, dispatcher = (sign_in(address, role, PASSWORD) for role in ("participant", "dispatcher"))
        ask_for_200_mw(dispatcher, "Preview")
        expect(dispatcher.get_by_role("status")).to_contain_text("The target would be 200 MW")
        dispatcher.locator("#field-instruction_time input").fill("2090-06-15T10:05")
        press(dispatcher, "Issue")
        expect(dispatcher.get_by_text("G1 is instructed to 200 MW")).to_be_visible()

        participant.goto("/admin/workbench/resource/?mrid=G1")
        participant.locator("#outages").get_by_role("link", name="Report a trip").click()
        participant.get_by_label("Available MW").fill("120")
        participant.get_by_label("Reason").fill("A feed pump tripped")
        press(participant, "Report")
        expect(participant.locator("#terms")).to_contain_text("Under way")

        ask_for_200_mw(dispatcher, "Issue")
        expect(dispatcher.get_by_text("G1 is instructed to 120 MW")).to_be_visible()

        dispatcher.goto("/admin/dispatch/dotinstruction/board/")
        expect(dispatcher.locator("#overtaken")).to_contain_text("G1 is sent to 200 MW at 2090-06-15 10:05")
        dispatcher.screenshot(path=tmp_path / "board.png")
        dispatcher.get_by_role("link", name="Issue again").click()
        dispatcher.fill("[name=desired_mw]", "200")
        dispatcher.fill("[name=reason]", "The trip")
        press(dispatcher, "Issue")
        expect(dispatcher.get_by_text("G1 is instructed to 120 MW")).to_be_visible()
        dispatcher.goto("/admin/dispatch/dotinstruction/board/")
        expect(dispatcher.locator("#overtaken")).to_have_count(0)

        press(participant, "It is back now")
        expect(participant.locator("#terms")).to_contain_text("Revision 2 holds")
        ask_for_200_mw(dispatcher, "Preview")
        expect(dispatcher.get_by_role("status")).to_contain_text("The target would be 200 MW")
