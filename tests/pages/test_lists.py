import pytest

from bidding.models import BidPriceCap
from marketreg.core.admin import paging
from marketreg.core.models import User
from resources.admin import links
from resources.admin.registrations import ResourceAdmin
from resources.models import MarketParticipant, RegisteredLoad
from tests.clients import inputs, signed_in
from tests.factories import change, load, participant_user, propose, staff, unit


def test_lists_search_and_filter(registrar):
    load(
        unit("A1", unit_type="GTUR", market_participant="P", former_references=[{"name": "OLD"}]),
        unit("B1", unit_type="WIND"),
    )
    MarketParticipant.objects.update(name="Northern Power")
    for query, found in [
        ("q=old", "A1"),
        ("q=1", "A1B1"),
        ("q=b+1", "B1"),
        ("q=north", "A1"),
        ("q=%25", ""),
        ("unit_type__exact=WIND", "B1"),
        ("market_participant=p", "A1"),
        ("o=-5", "A1B1"),
    ]:
        text = signed_in(registrar).get(f"/admin/resources/registeredgenerator/?{query}").text
        assert "".join(mrid for mrid in ("A1", "B1") if f">{mrid}<" in text) == found, query


@pytest.mark.parametrize("few", [2, 100])
def test_a_search_is_counted_sorted_and_paged_however_many_it_finds(registrar, monkeypatch, few):
    monkeypatch.setattr(paging, "FEW", few)
    monkeypatch.setattr(ResourceAdmin, "list_per_page", 2)
    load(unit("X", name="Wind"), *(unit(f"G{n}", name="Gas", maximum_operating_limit=n) for n in range(1, 6)))
    change(unit("G1", maximum_operating_limit=9))
    listing = signed_in(registrar).get("/admin/resources/registeredgenerator/?q=gas&o=-8&p=2").context["cl"]
    assert (listing.result_count, [row.mrid for row in listing.result_list]) == (5, ["G4", "G3"])


def test_the_filter_offers_the_classes_of_what_the_user_sees(registrar):
    load(unit(market_participant="A"), unit("L1", RegisteredLoad, market_participant="B"))
    for user, loads in ((registrar, True), (participant_user("A"), False), (participant_user("B"), True)):
        text = signed_in(user).get("/admin/resources/registeredresource/").text
        assert ("RegisteredLoad" in text) == loads


def test_requests_are_found_by_any_mrid_or_by_a_phrase(registrar):
    first = propose(registrar, unit("B7"), unit("A7"), reason="New gas plant")
    second = propose(registrar, unit("C1"), reason="Gas, new")
    for text, found in (("7", [first]), ("gas new", [second, first]), ('"new gas"', [first]), ("c1 plant", [])):
        page = signed_in(registrar).get(links.request_list(q=text))
        assert list(page.context["cl"].result_list) == found, text
    assert "B7 and 1 more" in signed_in(registrar).get(links.request_list()).text


def test_the_queue_holds_what_this_user_can_decide(registrar, approver, monitor):
    load(unit())
    plain, costly = propose(registrar, unit(name="x")), propose(registrar, unit(min_load_cost=1))
    propose(registrar, unit(name="y"), submit=False)
    for user, waiting in ((approver, {plain, costly}), (monitor, {costly}), (registrar, set())):
        assert set(signed_in(user).get(links.request_list(turn="mine")).context["cl"].result_list) == waiting


def test_a_page_has_each_thing_once_where_the_templates_are_found_twice(registrar, settings):
    """In a wheel they are also the app's own, so one that extended its namesake would extend itself first."""
    load(unit())
    [engine] = settings.TEMPLATES
    loaders = [("django.template.loaders.filesystem.Loader", engine["DIRS"]) for _ in range(2)]
    options = engine["OPTIONS"] | {"loaders": [*loaders, "django.template.loaders.app_directories.Loader"]}
    settings.TEMPLATES = [engine | {"APP_DIRS": False, "OPTIONS": options}]
    text = signed_in(registrar).get("/admin/resources/registeredgenerator/").text
    things = ("Export Excel", "keyboard.js", "Skip to the page", "registeredgenerator/add/")
    assert [text.count(thing) for thing in things] == [1, 1, 1, 1]


def test_price_caps_are_shown_as_people_write_them(market):
    browser, caps = signed_in(staff("admin")), "/admin/bidding/bidpricecap/"
    assert ">-150 $/MWh<" in browser.get(caps).text
    assert inputs(browser.get(f"{caps}{BidPriceCap.objects.get().pk}/change/"))["hard_cap"] == "2000"


def test_a_user_is_added_with_an_address_and_no_password_for_single_sign_on(market):
    sent = {"username": "new", "email": "new@example.org", "roles": "reader", "usable_password": "false"}
    browser = signed_in(staff("admin"))
    page = browser.get("/admin/core/user/add/")
    assert sent.keys() - {"roles"} <= inputs(page).keys()
    browser.post("/admin/core/user/add/", sent)
    user = User.objects.get(username="new")
    assert (user.email, user.has_usable_password()) == ("new@example.org", False)
