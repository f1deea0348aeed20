from ipaddress import ip_network

import pytest

from tests.clients import Api
from tests.factories import UserFactory
from tests.operating.peers import Receiver


@pytest.fixture
def boss(market):
    return UserFactory(username="boss", roles=["admin"])


@pytest.fixture
def admin_api(boss):
    return Api(boss)


@pytest.fixture
def receiver(settings):
    settings.WEBHOOK_NETWORKS = [ip_network("127.0.0.1/32")]
    with Receiver() as running:
        yield running
