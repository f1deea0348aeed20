import pytest

from tests.bids.conftest import trader  # noqa: F401 (the same fleet)
from tests.factories import staff


@pytest.fixture
def dispatcher(trader):  # noqa: F811
    return staff("dispatcher")
