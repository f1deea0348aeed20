import pytest

from tests.clients import import_files, written


@pytest.fixture
def preset():
    return "nem"


@pytest.fixture
def run(market, tmp_path):
    def importing(*contents, **options):
        return import_files(*(written(tmp_path, each, f"{n}.xml") for n, each in enumerate(contents)), **options)

    return importing
