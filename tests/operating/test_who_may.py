import json
import re
from http.cookies import SimpleCookie
from typing import NamedTuple
from urllib.parse import quote

import pytest
from django.contrib import admin
from django.db import transaction
from django.template.response import SimpleTemplateResponse
from django.test import Client
from django.urls import URLPattern, get_resolver
from django.utils.regex_helper import normalize

from resources import queries
from resources.models import ChangeRequest
from tests.clients import signed_in
from tests.operating.who_may import ANYONE, TABLE
from tests.operating.world import PRIVATE, World, any_row

# What a request must say to get as far as the question of who is asking.
BODIES = {
    "PATCH change-requests-detail": {"reason": "Another"},
    "POST change-requests-resolve": {"keep": "mine"},
    "POST change-requests-comment": {"comment": "Seen"},
}
ONLY_READ = ("_history", "_redirect", "_find", "_suggest", "_changelist", ":autocomplete")
OUTSIDERS = ("rival", "roleless", "anonymous")


class Route(NamedTuple):
    name: str
    template: str
    view: object

    @property
    def is_api(self):
        return self.template.startswith("api/") or self.name == "metrics"

    @property
    def methods(self):
        if actions := getattr(self.view, "actions", None):
            return [method.upper() for method in actions if method != "head"]
        return ["GET"] if self.is_api or self.name.endswith(ONLY_READ) else ["GET", "POST"]


def all_routes(patterns=None, prefix="", namespace=""):
    earlier = ""
    for each in get_resolver().url_patterns if patterns is None else patterns:
        [(template, _), *_] = normalize(each.pattern.regex.pattern)
        if not isinstance(each, URLPattern):
            inner = f"{namespace}{each.namespace}:" if each.namespace else namespace
            yield from all_routes(each.url_patterns, prefix + template, inner)
            continue
        # Each model's last route in the admin has no name, and redirects to the one before.
        is_redirect = template == "%(object_id)s/" and earlier.endswith("_change")
        name = each.name or (f"{earlier.removesuffix('_change')}_redirect" if is_redirect else each.callback.__name__)
        yield Route(namespace + name, prefix + template, each.callback)
        earlier = name


def row_for(call):
    return next((row for row in TABLE if re.fullmatch(row[0], call)), None)


def path_of(route, world):
    """Where the route is a kind's or a model's, its first record stands for it, unless the world says otherwise."""
    values = dict(world.places.get(route.name, {}))
    query = values.pop("query", "")
    for name in set(re.findall(r"%\((\w+)\)s", route.template)) - set(values):
        kind = getattr(getattr(route.view, "cls", None), "kind", None)
        pages = {f"admin/{model._meta.label_lower.replace('.', '/')}/": model for model in admin.site._registry}
        model = (
            kind.model if kind else next((m for start, m in pages.items() if route.template.startswith(start)), None)
        )
        assert model, f"Say in World.places what {name} is in {route.name}."
        row = world.submitted if model is ChangeRequest else any_row(model)
        values[name] = quote(str(getattr(row, kind.key if kind else "pk")), safe="")
    return f"/{route.template % values}{query}"


def is_let_in(answer):
    assert answer.status_code < 500, answer
    if answer.status_code != 302:
        return answer.status_code not in (401, 403, 404)
    # The admin sends those who ask for a record that they may not see to the home page, with a message.
    return not (answer.url.startswith("/admin/login/") or (answer.url == "/admin/" and "messages" in answer.cookies))


def ask(client, route, method, path):
    """The answer. Neither the client nor the market is left changed."""
    cookies = {name: morsel.value for name, morsel in client.cookies.items()}
    if method == "GET":
        answer = client.get(path)
    else:
        body = json.dumps(BODIES.get(f"{method} {route.name}", {})) if route.is_api else ""
        with transaction.atomic():
            answer = client.generic(method, path, body, "application/json")
            transaction.set_rollback(True)
    client.cookies = SimpleCookie(cookies)
    return answer


def test_every_route_is_in_the_table_and_every_row_has_a_route():
    rows = {
        f"{method} {route.name}": row_for(f"{method} {route.name}")
        for route in all_routes()
        for method in route.methods
    }
    assert [call for call, row in rows.items() if row is None] == []
    assert [row[0] for row in TABLE if row not in rows.values()] == []
    assert row_for("GET things-list") is row_for("GET admin:resources_thing_change") is None


@pytest.mark.long
@pytest.mark.parametrize("of_api", [True, False], ids=["api", "pages"])
def test_each_route_lets_in_those_that_the_table_names_and_no_other(market, settings, monkeypatch, of_api):
    # Thousands of requests are made, so each is spared what has no bearing on who is let in.
    settings.RATE_LIMIT = settings.ANONYMOUS_RATE_LIMIT = 0
    settings.SESSION_ENGINE = "django.contrib.sessions.backends.signed_cookies"
    monkeypatch.setattr(queries, "market", lambda: market)
    world, wrong = World(), []
    clients = {who: api.client if of_api else signed_in(api.user) for who, api in world.apis.items()}
    clients["anonymous"] = Client()
    assert set(clients) == ANYONE
    paths = {route: path_of(route, world) for route in all_routes() if route.is_api == of_api}
    let_in = {(route, method): set() for route in paths for method in route.methods}
    for who, client in clients.items():
        with monkeypatch.context() as patch:
            # Drawing a page takes far longer than deciding on it, and only an outsider's is read.
            if who not in OUTSIDERS and not of_api:
                patch.setattr(SimpleTemplateResponse, "rendered_content", "")
                patch.setattr(admin.site, "each_context", lambda request: {})
            for (route, method), those in let_in.items():
                answer = ask(client, route, method, paths[route])
                text = b"".join(answer).decode(errors="replace")
                those.update([who] * is_let_in(answer))
                if who in OUTSIDERS and PRIVATE in text and PRIVATE not in paths[route]:
                    wrong.append(f"{method} {route.name} shows {who} what is the owner's")
    for (route, method), those in let_in.items():
        _, expected = row_for(f"{method} {route.name}") or (None, set())
        if those != expected:
            wrong.append(
                f"{method} {route.name} lets in {sorted(those - expected)}, keeps out {sorted(expected - those)}"
            )
    assert not wrong, "\n".join(wrong)
