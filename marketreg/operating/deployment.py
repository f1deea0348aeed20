"""What `check --deploy` can see to be wrong, beside Django's own checks. All are warnings, and none writes anything."""

import time
from collections.abc import Iterator
from typing import Any
from urllib.parse import urlsplit

from django.conf import settings
from django.core import checks
from django.db import Error, connection
from django.http.request import validate_host

from marketreg.core import replica
from marketreg.operating import health

LOOPBACK = {"localhost", "127.0.0.1", "[::1]"}
MOST_SECONDS_APART = 1
# As docs/operations.md gives them.
CONNECTIONS_BESIDE_THREADS, CONNECTIONS_OF_A_WORKER = 4, 20
_FACTS = """
SELECT rolsuper, current_setting('server_encoding'), current_setting('synchronous_commit'),
    coalesce(has_schema_privilege(current_schema(), 'CREATE'), false)
        AND has_database_privilege(current_database(), 'TEMPORARY'),
    least(
        current_setting('max_connections')::int - current_setting('superuser_reserved_connections')::int,
        nullif(rolconnlimit, -1), nullif(datconnlimit, -1)
    ),
    extract(epoch FROM clock_timestamp())::float8
FROM pg_roles, pg_database WHERE rolname = current_user AND datname = current_database()
"""


def _warning(number: int, fault: str, remedy: str) -> checks.Warning:
    return checks.Warning(fault, hint=remedy, id=f"marketreg.W{number:03}")


def _of_settings() -> Iterator[checks.Warning]:
    public = urlsplit(settings.PUBLIC_URL)
    if set(settings.ALLOWED_HOSTS) <= LOOPBACK:
        yield _warning(1, "Only loopback's names are served.", "Set MARKETREG_ALLOWED_HOSTS to the public name.")
    if not settings.PUBLIC_URL:
        yield _warning(2, "E-mail will have no links.", "Set MARKETREG_URL to the address that browsers use.")
    elif not validate_host(public.hostname or "", settings.ALLOWED_HOSTS):
        fault = f"MARKETREG_URL is {settings.PUBLIC_URL}, whose host is not served."
        yield _warning(3, fault, "Begin it with https://, and put its host in MARKETREG_ALLOWED_HOSTS.")
    elif (public.scheme == "https") != settings.SECURE_SSL_REDIRECT:
        fault = f"MARKETREG_URL begins with {public.scheme}://, and MARKETREG_HTTPS says otherwise."
        yield _warning(4, fault, "Behind a proxy that ends TLS, use https:// and set MARKETREG_HTTPS=true.")
    if settings.SECURE_SSL_REDIRECT and not settings.PROXIES:
        fault = "MARKETREG_PROXIES is 0, so all callers have the proxy's address, and strangers share one rate limit."
        yield _warning(5, fault, "Set it to the number of proxies that add to X-Forwarded-For.")
    if settings.EMAIL_BACKEND.endswith(".console.EmailBackend"):
        yield _warning(6, "E-mail is printed by the job worker, and reaches nobody.", "Set EMAIL_URL.")


def _of_database() -> Iterator[checks.Warning]:
    if settings.SECRET_KEY_IS_GENERATED:
        fault = "The secret key is this machine's own, so a sign-in here would not hold on another."
        yield _warning(7, fault, "Give every machine the same MARKETREG_SECRET_KEY.")
    try:
        with connection.cursor() as cursor:
            asked = time.time()
            cursor.execute(_FACTS)
            answered = time.time()
            is_superuser, encoding, commit, may_create, most_connections, clock = cursor.fetchone()
        unwritable = health.why_unwritable()
    except Error as cause:
        yield _warning(8, f"The database cannot be used: {' '.join(str(cause).split())}", "Check DATABASE_URL.")
        return
    if unwritable:
        yield _warning(9, f"Nothing can be stored: {unwritable}.", "DATABASE_URL must name a primary that has room.")
    if is_superuser:
        yield _warning(10, "The database's role is a superuser.", "Use one that only owns this database.")
    if not may_create:
        yield _warning(11, "The database's role cannot create tables.", "Make it the owner of the database.")
    if encoding != "UTF8":
        yield _warning(12, f"The database's encoding is {encoding}.", "Create it with ENCODING 'UTF8'.")
    if commit == "off":
        yield _warning(13, "synchronous_commit is off, so a crash can lose acknowledged writes.", "Turn it on.")
    needed = 2 * (settings.WEB_THREADS + CONNECTIONS_BESIDE_THREADS) + CONNECTIONS_OF_A_WORKER
    if most_connections < needed and not getattr(connection, "is_pooled", False):
        fault = f"The database allows {most_connections} connections. Two web processes and a worker need {needed}."
        yield _warning(14, fault, "Raise max_connections, or the limit of the role or the database.")
    if (apart := max(asked - clock, clock - answered)) > MOST_SECONDS_APART:
        fault = f"This machine's clock and the database's are {apart:.0f} s apart."
        yield _warning(15, fault, "Keep them in step: gates are judged by them.")
    if replica.is_configured() and not unwritable and replica.bytes_behind() is None:
        yield _warning(16, "The replica does not answer, or is no standby.", "Check DATABASE_REPLICA_URL.")


@checks.register("marketreg", deploy=True)
def check(**_: Any) -> list[checks.Warning]:
    """The embedded database is the product's own to set up, and a check should not create one."""
    is_embedded = "DATA_FOLDER" in connection.settings_dict
    return [*_of_settings(), *(() if is_embedded else _of_database())]
