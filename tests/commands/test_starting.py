"""The embedded database on machines that are not as they should be."""

import pytest

from tests.installation import Installation

pytestmark = pytest.mark.long


def test_it_starts_with_a_locale_that_is_not_installed_and_any_other_failure_shows_its_cause(tmp_path):
    here = Installation(tmp_path / "home", LANG="xx_XX.UTF-8", LC_ALL="", LC_CTYPE="")
    assert "Ready" in here.run("init").stdout
    with (here.home / "postgres/postgresql.conf").open("a") as configuration:
        configuration.write("shared_buffers = plenty\n")
    assert 'invalid value for parameter "shared_buffers"' in here.run("init", status=1).stderr


def test_a_database_that_cannot_be_created_shows_why_and_names_no_log(tmp_path):
    (tmp_path / "home/postgres").mkdir(parents=True)
    (tmp_path / "home/postgres/notes.txt").touch()
    said = Installation(tmp_path / "home").run("init", status=1).stderr
    assert "exists but is not empty" in said and "postgres/log" not in said
