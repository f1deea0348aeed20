import pytest

from tests.clients import Api
from tests.factories import load, participant_user, staff, unit

LIMITS = {"minimum_operating_limit": 50, "maximum_operating_limit": 200}


@pytest.fixture
def owner(market):
    """A user of A, which has G1 and G2. B has THEIRS."""
    owners = {"G1": "A", "G2": "A", "THEIRS": "B"}
    load(*(unit(mrid, market_participant=name, **LIMITS) for mrid, name in owners.items()))
    return Api(participant_user("A"))


@pytest.fixture
def rival(owner):
    return Api(participant_user("B"))


@pytest.fixture
def dispatcher(market):
    return Api(staff("dispatcher"))
