"""Whole databases beside the tests' own, on the same server. Commands and this process can both use one."""

import uuid
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

import psycopg
from django.conf import global_settings
from django.contrib.contenttypes.models import ContentType
from django.db import connection
from django.test import override_settings
from django.utils import timezone

from marketreg import settings
from resources import queries
from tests.installation import Installation


def _url(name):
    given = connection.get_connection_params()
    user, password, host = (quote(str(given.get(part) or ""), safe="") for part in ("user", "password", "host"))
    return f"postgres://{user}{password and ':'}{password}@{host}:{given.get('port') or 5432}/{name}"


def _on_server(statement):
    with psycopg.connect(_url("postgres"), autocommit=True) as server:
        server.execute(statement)


@dataclass(frozen=True)
class Database:
    name: str
    home: Path

    @property
    def installation(self):
        """Its `run` gives it a command, in a process of its own."""
        return Installation(self.home, DATABASE_URL=_url(self.name))

    @contextmanager
    def connected(self):
        own = connection.settings_dict["NAME"]
        self._connect_to(self.name)
        try:
            yield
        finally:
            self._connect_to(own)

    @contextmanager
    def in_use(self):
        """Within this, the product's code in this process reads and commits to it, in its market's zone."""
        # The tests' settings have a quicker hasher, and not the one that made real passwords.
        hashers = getattr(settings, "PASSWORD_HASHERS", global_settings.PASSWORD_HASHERS)
        with self.connected(), override_settings(PASSWORD_HASHERS=hashers), timezone.override(queries.market().zone):
            yield

    @staticmethod
    def _connect_to(name):
        connection.close()
        connection.settings_dict["NAME"] = name
        ContentType.objects.clear_cache()


@contextmanager
def new_database(folder, copy_of=None):
    database = Database(f"release_{uuid.uuid4().hex}", folder / "home")
    _on_server(f"CREATE DATABASE {database.name}" + (f" TEMPLATE {copy_of.name}" if copy_of else ""))
    try:
        yield database
    finally:
        _on_server(f"DROP DATABASE {database.name} WITH (FORCE)")
