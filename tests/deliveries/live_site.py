"""An installation on a PostgreSQL of its own, whose locks a test holds to stop real processes at a known point."""

import json
import secrets
from contextlib import contextmanager

import psycopg
import requests

from tests.conftest import unavailable
from tests.installation import Installation
from tests.operating.clusters import PROGRAMS, Cluster
from tests.operating.traffic import FLEET

ACCOUNTS = """
import json
from django.test import Client
from marketreg import installation
from marketreg.core.models import User
accounts = {}
for role in ("registrar", "dispatcher", "participant"):
    user, client = User.objects.create(username=role, roles=[role]), Client()
    client.force_login(user)
    accounts[role] = {"token": installation.new_token(user), "session": client.cookies["sessionid"].value}
user.affiliations.create(participant_id="P")
print(json.dumps(accounts))
"""


class Site:
    def __init__(self, folder, database, url=None, **environment):
        self.folder, self.database = folder, database
        self.environment = {"DATABASE_URL": url or database.create(), "MARKETREG_SECRET_KEY": secrets.token_urlsafe(50)}
        self.here = Installation(folder / "home", **self.environment, **environment)
        self.here.run("init", "--preset", "nem")
        (folder / "fleet.csv").write_text(FLEET)
        self.here.run("import", "fleet.csv", "--load")
        self.accounts = json.loads(self.here.run("shell", "-v0", "-c", ACCOUNTS).stdout)

    def sql(self, statement):
        return self.database.sql(statement, "market")

    def value(self, statement):
        return self.sql(statement)[0][0]

    def waiting(self, event="relation"):
        """The connections that wait for this sort of lock."""
        return [pid for (pid,) in self.sql(f"SELECT pid FROM pg_stat_activity WHERE wait_event = '{event}'")]

    @contextmanager
    def locked(self, table, mode="SHARE"):
        with psycopg.connect(self.database.url()) as holder:
            holder.execute(f"LOCK TABLE {table} IN {mode} MODE")
            yield holder.rollback

    def browser(self, role):
        session, secret = requests.Session(), secrets.token_hex(16)
        session.trust_env = False
        session.cookies.update({"sessionid": self.accounts[role]["session"], "csrftoken": secret})
        session.headers["X-CSRFToken"] = secret
        return session


@contextmanager
def live_site(folder, **environment):
    if not PROGRAMS.is_dir():
        unavailable(f"PostgreSQL 15 is not at {PROGRAMS}.")
    with Cluster() as database:
        yield Site(folder, database, **environment)
