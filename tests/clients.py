"""The product as its users reach it: by the API, by a form, by importing a file."""

import json
from html.parser import HTMLParser
from urllib.parse import quote

from django.test import Client

from marketreg import importing, installation
from marketreg.core.files.options import ImportOptions


class Api:
    def __init__(self, user):
        self.user = user
        self.token = installation.new_token(user)
        self.client = Client(headers={"Authorization": f"Bearer {self.token}"})

    def call(self, method, path, body=None, headers=None, **query):
        content = body if isinstance(body, bytes) else b"" if body is None else json.dumps(body)
        address = path if path.startswith("http") else f"/api/v1/{path}"
        return self.client.generic(method, address, content, "application/json", headers=headers, query_params=query)

    def get(self, path, **query):
        return self.call("GET", path, **query)

    def post(self, path, body=None, **options):
        return self.call("POST", path, body, **options)

    def patch(self, path, body=None, **options):
        return self.call("PATCH", path, body, **options)

    def read(self, path, **query):
        response = self.get(path, **query)
        assert response.status_code == 200, response.content
        return response.json()

    def one(self, kind, mrid, **query):
        return self.read(f"{kind}/{quote(mrid, safe='')}/", **query)

    def all(self, kind, **query):
        page = self.read(f"{kind}/", **{"page_size": 1000, **query})
        results = page["results"]
        while page["next"]:
            page = self.read(page["next"])
            results += page["results"]
        return results


def signed_in(user):
    client = Client()
    client.force_login(user)
    return client


class _Inputs(HTMLParser):
    def __init__(self):
        super().__init__()
        self.values, self.open, self.templates = {}, None, 0

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        self.templates += tag == "template"
        if self.templates:
            return
        if tag == "input" and "name" in attrs and (attrs.get("type") != "checkbox" or "checked" in attrs):
            self.values[attrs["name"]] = attrs.get("value", "")
        elif tag in ("select", "textarea") and "name" in attrs:
            self.open = (tag, attrs["name"])
            self.values[attrs["name"]] = ""
        elif tag == "option" and "selected" in attrs and self.open:
            self.values[self.open[1]] = attrs["value"]

    def handle_data(self, data):
        if self.open and self.open[0] == "textarea":
            self.values[self.open[1]] += data.replace("\r\n", "\n").removeprefix("\n").replace("\n", "\r\n")

    def handle_endtag(self, tag):
        self.templates -= tag == "template"
        if tag in ("select", "textarea"):
            self.open = None


def inputs(response):
    """What a browser would send from a page's inputs, untouched."""
    assert response.status_code == 200
    parser = _Inputs()
    parser.feed(response.content.decode())
    return parser.values


def import_files(*paths, **options):
    return importing.import_paths(paths, ImportOptions(**options))


def written(folder, content, name="units.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def counts(report):
    return tuple(report.counts[outcome] for outcome in ("created", "updated", "unchanged", "skipped"))
