import pytest

from resources.models import AggregateNode, Pnode, SchedulingCoordinator
from tests.bids.conftest import trader  # noqa: F401 (the same fleet)
from tests.clients import Api
from tests.factories import staff


@pytest.fixture
def engine(trader):  # noqa: F811
    """A dispatcher's client, in a market where the coordinator SA acts for A, and SB for B."""
    for letter in "AB":
        SchedulingCoordinator.objects.create(mrid=f"S{letter}", market_participant_id=letter)
    Pnode.objects.create(mrid="N")
    AggregateNode.objects.create(mrid="AN")
    return Api(staff("dispatcher"))
