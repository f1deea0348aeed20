import pytest
from django.contrib import admin
from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from marketreg import demo
from marketreg.core.models import Role
from resources.admin import links
from resources.models import ChangeRequest
from tests.clients import signed_in
from tests.factories import load, propose, staff, unit


def pages():
    """Each model's list, its form for a new record, and the form and history of its first record."""
    yield reverse("admin:index")
    for model in admin.site._registry:
        name = f"admin:{model._meta.app_label}_{model._meta.model_name}"
        yield reverse(f"{name}_changelist") + "?q=a"
        yield reverse(f"{name}_add")
        if row := model._default_manager.order_by("pk").first():
            yield from (reverse(f"{name}_{view}", args=[row.pk]) for view in ("change", "history"))


@pytest.mark.parametrize("role", Role.values)
def test_every_page_works_or_is_refused_cleanly(market, role):
    client = signed_in(demo.populate("unused")[role])
    requests = map(links.request_page, ChangeRequest.objects.values_list("pk", flat=True).order_by("-pk")[:8])
    statuses = {page: client.get(page, follow=True).status_code for page in [*pages(), *requests]}
    assert {page: status for page, status in statuses.items() if status not in (200, 403, 404)} == {}
    assert statuses["/admin/resources/registeredgenerator/?q=a"] == 200
    assert (statuses["/admin/core/user/?q=a"] == 200) == (role == "admin")
    assert (statuses["/admin/resources/approvalstage/add/"] == 200) == (role == "admin")
    assert (statuses["/admin/resources/registeredload/add/"] == 200) == (role in ("admin", "registrar", "participant"))


def test_no_page_opens_without_a_sign_in(market):
    load(unit())
    for page in pages():
        assert Client().get(page).url.startswith("/admin/login/"), page


@pytest.mark.parametrize("model", ["registeredresource", "registeredgenerator", "changerequest", "marketparticipant"])
def test_a_list_takes_the_same_queries_however_long(registrar, model):
    client = signed_in(staff("admin"))

    def queries_after(numbers):
        for number in numbers:
            load(unit(f"G{number}", market_participant=f"P{number}", pnode=f"N{number}"))
            propose(registrar, unit(f"G{number}", name="x"))
        with CaptureQueriesContext(connection) as captured:
            assert client.get(f"/admin/resources/{model}/").status_code == 200
        return len(captured)

    assert queries_after([0]) == queries_after(range(1, 5))


def test_lists_search_and_filter(registrar):
    load(
        unit("A1", unit_type="GTUR", market_participant="P", former_references=[{"name": "OLD"}]),
        unit("B1", unit_type="WIND"),
    )
    for query, found in [
        ("q=old", "A1"),
        ("unit_type__exact=WIND", "B1"),
        ("market_participant=p", "A1"),
        ("o=-5", "A1B1"),
    ]:
        text = signed_in(registrar).get(f"/admin/resources/registeredgenerator/?{query}").text
        assert "".join(mrid for mrid in ("A1", "B1") if f">{mrid}<" in text) == found, query


def test_the_queue_holds_what_this_user_can_decide(registrar, approver, monitor):
    load(unit())
    plain, costly = propose(registrar, unit(name="x")), propose(registrar, unit(min_load_cost=1))
    propose(registrar, unit(name="y"), submit=False)
    for user, waiting in ((approver, {plain, costly}), (monitor, {costly}), (registrar, set())):
        assert set(signed_in(user).get(links.request_list(turn="mine")).context["cl"].result_list) == waiting


def test_what_users_write_stays_text(registrar, approver):
    script = '<script>alert("x")</script>'
    load(unit(script, name=script, market_participant=script, former_references=[{"name": script}]))
    request = propose(registrar, unit(script, name=f"{script}!", former_references=None), reason=script)
    client = signed_in(staff("admin"))
    client.post(links.request_page(request.pk), {"step": "comment", "comment": script, "revision": 1})
    texts = [
        client.get(page.removesuffix("?q=a"), follow=True).text for page in [*pages(), links.request_page(request.pk)]
    ]
    assert not any("<script>alert" in text for text in texts)
    assert texts[-1].count("&lt;script&gt;alert") >= 6
