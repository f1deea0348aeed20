"""Keeps this checkout as a release: `python -m tests.releases.make NUMBER`."""

import atexit
import json
import os
import shutil
import sys
import tempfile
import zipfile
from pathlib import Path
from unittest import mock

import django

from tests.releases import clock, kept

# Workbooks are large, so there is one for each layout. The other formats are kept for every kind.
WORKBOOKS = ("resources", "generators", "participants", "scheduling-coordinators", "bids", "trades", "awards")
WORKBOOKS += ("dots", "readings", "dispatch-replies")


def enter_empty_home():
    """Apart from real data, and with no trace of who runs it."""
    home = tempfile.mkdtemp(prefix="marketreg-release-")
    atexit.register(shutil.rmtree, home, ignore_errors=True)
    for name in [name for name in os.environ if name.startswith(("MARKETREG_", "DATABASE_", "EMAIL_"))]:
        del os.environ[name]
    os.environ.update(MARKETREG_HOME=home, MARKETREG_ALLOWED_HOSTS="testserver", LOGNAME="operator")
    os.environ["DJANGO_SETTINGS_MODULE"] = "marketreg.settings"
    django.setup()
    return Path(home)


def write_exports(path, scratch):
    from django.core.management import call_command

    from marketreg.core.files.writers import formats_of
    from marketreg.core.kinds import KINDS

    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=9) as bundle:
        for name, kind in KINDS.items():
            assert kind.visible(None).exists(), f"story.py makes no {name}."
            for form in formats_of(kind):
                if form != "xlsx" or name in WORKBOOKS:
                    call_command("export", name, format=form, output=scratch)
                    bundle.writestr(f"{name}.{form}", scratch.read_bytes())


def write(folder, home):
    from django.core.management import call_command
    from django.utils import timezone

    from resources import queries
    from tests.releases import story, surface, tables

    (folder / "sent").mkdir(parents=True)
    with clock.running_from(story.BEGINS):
        call_command("init", preset="us")
        # While it is empty: the bid table has columns for as many points as any bid has.
        offered, shapes = surface.today(), tables.digests()
        with timezone.override(queries.market().zone):
            notes = story.Story(folder / "sent").tell()
    with clock.running_from("2025-04-01T12:00Z"):
        # The audit log names the backup's file, which would put this machine's path in it.
        with mock.patch.object(Path, "absolute", lambda path: Path(path.name)):
            call_command("backup", kept.Release(folder).backup)
        write_exports(folder / "exports.zip", home / "export")
    notes["migrations"] = kept.migration_digests()
    for name, content in (("notes", notes), ("surface", offered), ("tables", shapes)):
        (folder / f"{name}.json").write_text(json.dumps(content, indent=1, sort_keys=True) + "\n")


if __name__ == "__main__":
    if len(sys.argv) != 2 or not sys.argv[1].isdecimal():
        sys.exit("usage: python -m tests.releases.make NUMBER")
    if (target := kept.FOLDER / sys.argv[1]).exists():
        sys.exit(f"{target} exists. What is kept of a release is never made again.")
    home = enter_empty_home()
    write(home / "release", home)
    shutil.copytree(home / "release", target, copy_function=shutil.copyfile)
