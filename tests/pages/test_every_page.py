"""Every page of the admin, on the demo's market with a little more. The market is made once, and never kept."""

import pytest
from django.contrib import admin
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection, transaction
from django.test import Client
from django.test.utils import CaptureQueriesContext
from django.urls import URLPattern, get_resolver, reverse
from django.utils import timezone

from marketreg import demo, installation
from marketreg.core.models import Role, User
from marketreg.workbench import attachments, home, quality
from marketreg.workbench.addresses import address
from marketreg.workbench.imports import saved, steps
from marketreg.workbench.models import Attachment, Upload
from marketreg.workbench.pages import quality as quality_page
from marketreg.workbench.pages import search, versions
from resources.admin import links, review
from resources.models import ChangeRequest, Holiday, ResourceVersion
from resources.operations import drafting
from tests.clients import signed_in
from tests.factories import change, load, participant_user, propose, unit

HOSTILE = '<script>alert(1)</script>"; --'


@pytest.fixture(scope="module")
def users(django_db_setup, django_db_blocker):
    with django_db_blocker.unblock(), transaction.atomic():
        with timezone.override(installation.set_up_market().zone):
            accounts = demo.populate("unused")
            add_hostile_names(accounts["admin"])
            Holiday.objects.bulk_create(Holiday(date=f"2090-01-0{day}", name=HOSTILE) for day in (1, 2))
        yield accounts
        transaction.set_rollback(True)


def add_hostile_names(user):
    curve = {"name": HOSTILE, "points": [[10, 9000], [20, 8000]]}
    named = dict.fromkeys(("name", "market_participant", "pnode"), HOSTILE)
    load(unit(HOSTILE, **named, former_references=[{"name": HOSTILE}], maximum_operating_limit=0))
    change(unit(HOSTILE, heat_rate_curve=curve, alias_name=HOSTILE), effective="2090-01-01")
    quality.waive([quality.worklist(user).get(mrid=HOSTILE).pk], user=user, reason=HOSTILE)
    participant_user(HOSTILE)
    request = propose(user, unit(HOSTILE, name=f"{HOSTILE}!", heat_rate_curve=curve), reason=HOSTILE)
    drafting.remark(request, user=user, comment=HOSTILE)
    attachments.attach(request, HOSTILE, b"x", user=user)
    quoted = '"' + HOSTILE.replace('"', '""') + '"'
    table = f"mrid,unit_type,{quoted}\n{quoted},{quoted},{quoted}\nNEW,GTUR,{quoted}\n"
    file = SimpleUploadedFile("<script>alert(1)<script>.csv", table.encode())
    upload = steps.begin([file], user=user, options={})
    upload.refresh_from_db()
    saved.keep(upload, HOSTILE)


def routes(patterns=None, prefix=""):
    """The names of the admin's routes and the workbench's, each with its parameters."""
    for each in get_resolver().url_patterns if patterns is None else patterns:
        if not isinstance(each, URLPattern):
            if each.namespace in ("admin", "workbench") or prefix:
                yield from routes(each.url_patterns, prefix or f"{each.namespace}:")
        elif prefix and each.name:
            yield prefix + each.name, list(each.pattern.regex.groupindex)


def pages(mrid):
    """An address for each route. One about a record is given the last of its model, if there is any."""
    own = ResourceVersion.objects.filter(resource__mrid=mrid, superseded_at=None).order_by("pk")
    first, last, state = own.first().pk, own.last().pk, own.last().registration_id
    upload, request = Upload.objects.last().pk, ChangeRequest.objects.filter(changes__mrid=mrid).last().pk
    special = {
        "workbench:search": [address("search", q=mrid[:4]), address("search", q=HOSTILE)],
        "workbench:upcoming": [address("upcoming", all=1)],
        "workbench:quality": [address("quality"), address("quality", waived=1), address("quality", csv=1)],
        "workbench:resource": [address("resource", mrid=mrid), address("resource", mrid=mrid, as_of="2091-01-01")],
        "workbench:compare": [address("compare", mrid=mrid, before=first, after=last)],
        "workbench:go_back": [address("go_back", mrid=mrid, version=last)],
        "workbench:clone": [address("clone", mrid=mrid)],
        "workbench:export": [reverse("workbench:export", args=["resources", "changerequest", "csv"])],
        "workbench:rejected": [reverse("workbench:rejected", args=[upload, 0])],
        "workbench:attach": [reverse("workbench:attach", args=[request])],
        "workbench:attachment": [reverse("workbench:attachment", args=[Attachment.objects.last().pk])],
        "admin:resources_changerequest_change": [links.request_page(request)],
        "admin:resources_registeredgenerator_change": [links.resource_page("RegisteredGenerator", state)],
        "admin:resources_registeredgenerator_history": [
            reverse("admin:resources_registeredgenerator_history", args=[state])
        ],
        "admin:dispatch_day": [address("admin:dispatch_day", resource=mrid)],
        "admin:bidding_default": [address("admin:bidding_default", resource=mrid)],
        "admin:app_list": [reverse("admin:app_list", args=["resources"])],
        "admin:auth_user_password_change": [reverse("admin:auth_user_password_change", args=[User.objects.last().pk])],
        # These are no pages.
        "admin:logout": [],
        "admin:view_on_site": [],
        "admin:autocomplete": [],
    }
    models = {f"admin:{model._meta.app_label}_{model._meta.model_name}": model for model in admin.site._registry}
    for name, parameters in routes():
        if name in special:
            yield from special[name]
        elif not parameters:
            yield reverse(name)
        elif parameters == ["number"]:
            yield reverse(name, args=[upload])
        elif row := next(models[key] for key in models if name.startswith(f"{key}_"))._default_manager.last():
            yield reverse(name, args=[row.pk])


@pytest.mark.parametrize("role", Role.values)
def test_every_page_works_or_is_refused_cleanly_and_shows_names_as_text(users, db, role):
    client, statuses, hostile = signed_in(users[role]), {}, set()
    for page in pages("GT01_1" if role in (Role.PARTICIPANT, Role.READER) else HOSTILE):
        response = client.get(page)
        statuses[page] = response.status_code
        if not response.streaming and "html" in response["Content-Type"]:
            assert "<script>alert" not in response.text, page
            hostile.update([page.split("?")[0]] * ("&lt;script&gt;alert" in response.text))
    assert {page: status for page, status in statuses.items() if status not in (200, 302, 403, 404, 405)} == {}
    assert statuses["/admin/"] == statuses["/admin/resources/registeredgenerator/"] == 200
    for page, roles in {
        "/admin/core/user/": ["admin"],
        "/admin/resources/approvalstage/add/": ["admin"],
        "/admin/resources/registeredload/add/": ["admin", "registrar", "participant"],
        "/admin/workbench/imports/": ["admin", "registrar", "participant", "dispatcher"],
    }.items():
        assert statuses[page] == (200 if role in roles else 403), page
    if role == Role.ADMIN:
        own = ("search", "upcoming", "quality", "resource", "compare", "go_back", "clone", "imports")
        assert hostile >= {*map(address, own), reverse("workbench:import", args=[Upload.objects.last().pk])}


def test_every_list_is_exported(users, db):
    client = signed_in(users["admin"])
    for opts in (model._meta for model in admin.site._registry):
        response = client.get(reverse("workbench:export", args=[opts.app_label, opts.model_name, "csv"]), {"q": "GT01"})
        assert b"".join(response.streaming_content).startswith("\ufeff".encode()), opts


def test_no_page_opens_without_a_sign_in(users, db):
    stranger = Client()
    for page in set(pages(HOSTILE)) - {reverse("admin:login")}:
        assert stranger.get(page).url.startswith("/admin/login/"), page


def test_no_list_takes_more_queries_for_more_rows(users, db, monkeypatch):
    client = signed_in(users["admin"])
    lists = [
        (reverse(f"admin:{model._meta.app_label}_{model._meta.model_name}_changelist"), page, "list_per_page")
        for model, page in admin.site._registry.items()
    ]
    load_of_the_fleet = ChangeRequest.objects.filter(status="Loaded").first()
    lists += [
        (address("quality"), quality_page, "ENTRIES_PER_PAGE"),
        (address("search", q="GT"), search, "RESOURCES_PER_PAGE"),
        (address("upcoming"), versions, "VERSIONS_PER_PAGE"),
        (links.request_page(load_of_the_fleet.pk) + "?q=GT0", review, "CHANGES_PER_PAGE"),
        (reverse("admin:index"), home, "ROWS_SHOWN"),
    ]

    def queries(page, holder, name, rows):
        monkeypatch.setattr(holder, name, rows)
        with CaptureQueriesContext(connection) as captured:
            assert client.get(page).status_code in (200, 302)
        # Each kind of part that any row has is read in one query.
        return len([each for each in captured if '."registration_id" = ANY' not in each["sql"]])

    assert [each[0] for each in lists if queries(*each, 1) < queries(*each, 12)] == []


@pytest.mark.parametrize("role", ["admin", "approver", "participant"])
def test_every_number_on_the_home_page_is_that_of_its_list(users, db, role):
    client = signed_in(users[role])
    tiles = [tile for _, tiles in client.get("/admin/").context["groups"] for tile in tiles]
    for tile in tiles:
        context = client.get(tile.link).context
        if "tally" in context:
            listed = context["tally"][{"Ins": "all", "Mis": "missed", "Wit": "unknown"}[tile.label[:3]]]
        elif "compliance" in tile.link:
            listed = sum(row["missed"] > 0 for row in context["page"].paginator.object_list)
        else:
            listed = context["cl"].result_count if "cl" in context else context["page"].paginator.count
        assert listed == tile.number, tile.label
    assert sum(tile.number > 0 for tile in tiles) >= 10
