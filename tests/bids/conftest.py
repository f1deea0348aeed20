import pytest

from resources.models import RegisteredInterTie, RegisteredLoad
from tests.factories import load, participant_user, unit

GENERATOR = {
    "market_participant": "A",
    "minimum_operating_limit": 10,
    "maximum_operating_limit": 100,
    "energy_up_ramp_rate": 3,
    "energy_down_ramp_rate": 4,
}


@pytest.fixture
def trader(market):
    """A user of participant A, which has a resource of each class. B has a generator too."""
    load(
        unit("G1", **GENERATOR),
        unit("G2", **GENERATOR),
        unit("THEIRS", **GENERATOR | {"market_participant": "B", "maximum_operating_limit": 77}),
        unit("L1", RegisteredLoad, market_participant="A", maximum_consumption=50),
        unit("IMP", RegisteredInterTie, market_participant="A", direction="I"),
        unit("EXP", RegisteredInterTie, market_participant="A", direction="E"),
    )
    return participant_user("A")
