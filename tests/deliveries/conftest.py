from tests.journals.conftest import engine, trader  # noqa: F401 (the same market)
