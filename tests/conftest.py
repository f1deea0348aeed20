import os
import shutil
from pathlib import Path

import pytest
from django.db import connection
from django.utils import timezone
from hypothesis import HealthCheck, settings

from marketreg import installation
from resources.models.products import forget_catalogue
from tests.clients import Api
from tests.factories import UserFactory

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def unavailable(reason):
    """Skip, but never in CI, where a skip would hide a check that did not run."""
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def django_db_modify_db_settings(django_db_modify_db_settings, django_db_blocker):
    """The tests' own embedded server is thrown away, so it need not wait for the disk."""
    if "DATA_FOLDER" in connection.settings_dict:
        with django_db_blocker.unblock(), connection.cursor() as cursor:
            cursor.execute("ALTER SYSTEM SET fsync = off")
            cursor.execute("SELECT pg_reload_conf()")


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        unavailable(f"The public market files and CIM model are not at {SHARED}.")
    return SHARED


@pytest.fixture(scope="session")
def chromium():
    return shutil.which("chromium") or shutil.which("chromium-browser") or unavailable("Chromium is not on PATH.")


@pytest.fixture(autouse=True)
def no_products_of_another_test():
    yield
    forget_catalogue()


@pytest.fixture
def preset():
    return "us"


@pytest.fixture
def market(db, preset):
    """An installation with nothing registered, and the market's zone in force."""
    profile = installation.set_up_market(preset)
    with timezone.override(profile.zone):
        yield profile
    # A test's transaction never commits, so its deferred constraints would otherwise go unchecked.
    if connection.in_atomic_block and not connection.needs_rollback:
        connection.check_constraints()


@pytest.fixture
def registrar(market):
    return UserFactory(username="registrar", roles=["registrar"])


@pytest.fixture
def approver(market):
    return UserFactory(username="approver", roles=["approver"])


@pytest.fixture
def monitor(market):
    return UserFactory(username="monitor", roles=["monitor"])


@pytest.fixture
def reader(market):
    return Api(UserFactory(username="reader", roles=["reader"]))
