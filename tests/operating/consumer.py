"""A downstream system, as docs/feed.md describes one."""

import json
from collections import defaultdict

import requests

from tests.clients import Api


class Remote(Api):
    """The API of a real server."""

    # To trust, where it is reached over TLS.
    certificate = True

    def __init__(self, server, token):
        self.address, self.token = server.address, token

    def call(self, method, path, body=None, headers=None, **query):
        address = path if path.startswith("http") else f"{self.address}/api/v1/{path}"
        headers = {"Authorization": f"Bearer {self.token}", **(headers or {})}
        with requests.Session() as session:
            session.trust_env, session.verify = False, self.certificate
            return session.request(method, address, params=query, json=body, headers=headers, timeout=90)


class Consumer:
    def __init__(self, api, *, from_snapshot=False, **query):
        self.api, self.cursor, self.copy, self.events = api, "", defaultdict(dict), []
        if from_snapshot:
            snapshot = self.read("snapshot/", **query)
            self.cursor = snapshot["cursor"]
            for kind, records in snapshot["records"].items():
                self.copy[kind] = by_key(records)

    def read(self, path, **query):
        answer = self.api.get(path, **query)
        assert answer.status_code == 200, answer.text
        return json.loads(b"".join(answer))

    def follow(self, page_size=1000):
        """Returns the new events."""
        seen = len(self.events)
        while True:
            page = self.read("events/", after=self.cursor, page_size=page_size)
            for event in page["results"]:
                if event["effect"] == "put":
                    self.copy[event["kind"]][event["key"]] = event["data"]
                elif event["effect"] == "remove":
                    del self.copy[event["kind"]][event["key"]]
            self.events += page["results"]
            self.cursor = page["cursor"]
            if not page["next"]:
                return self.events[seen:]

    def news(self):
        return [(event["type"], event["key"]) for event in self.follow() if event["kind"] != "change-requests"]


def by_key(records):
    return {str(record.get("mrid") or record["id"]): record for record in records}
