"""A test that takes `upgraded` runs once for each release, on its own copy of that release's installation.

It may call the product's code, `tests.clients` or `upgraded.installation.run`. It takes neither `db` nor `market`.
"""

import pytest

from tests.releases.databases import new_database
from tests.releases.kept import RELEASES


@pytest.fixture(scope="session", params=RELEASES, ids=str)
def release(request):
    return request.param


@pytest.fixture(scope="session")
def restored(release, tmp_path_factory):
    """Its backup after `restore` and `init`. Tests use copies."""
    with new_database(tmp_path_factory.mktemp("restored")) as database:
        database.installation.run("restore", release.backup)
        database.installation.run("init")
        yield database


@pytest.fixture
def upgraded(restored, tmp_path, django_db_blocker):
    with new_database(tmp_path, restored) as database, django_db_blocker.unblock(), database.in_use():
        yield database


@pytest.fixture(scope="session")
def initialised(tmp_path_factory):
    with new_database(tmp_path_factory.mktemp("initialised")) as database:
        database.installation.run("init", "--preset", "us")
        yield database


@pytest.fixture
def empty(initialised, tmp_path, django_db_blocker):
    with new_database(tmp_path, initialised) as database, django_db_blocker.unblock(), database.in_use():
        yield database
