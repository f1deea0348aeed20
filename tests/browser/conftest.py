"""Real Chromium against a real server. A console error, or a request to another origin, fails the test."""

import pytest
from playwright.sync_api import sync_playwright


@pytest.fixture(scope="module")
def browser(chromium):
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
        with playwright.chromium.launch(executable_path=chromium, args=quiet) as launched:
            yield launched


@pytest.fixture
def sign_in(browser):
    faults = []

    def page_of(address, username, password, **options):
        page = browser.new_context(base_url=address, viewport={"width": 1280, "height": 900}, **options).new_page()
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda fault: faults.append(str(fault)))
        page.on("request", lambda sent: sent.url.startswith((address, "data:", "blob:")) or faults.append(sent.url))
        if "storage_state" in options:
            page.goto("/admin/")
            return page
        page.goto("/")
        page.fill("[name=username]", username)
        page.fill("[name=password]", password)
        page.get_by_role("button", name="Log in").click()
        page.wait_for_url("**/admin/")
        return page

    yield page_of
    for context in browser.contexts:
        context.close()
    assert faults == []
